import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimcli.errors import InputError
from stimcli.files import cells
from stimcli.files.tables import read_numbers, read_table
from stimcli.files.text import decode, is_guessed


def saved(content, name="t.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def workbook(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save("t.xlsx")
    return Path("t.xlsx")


def values(table):
    return [[cell.text if cell.number is None else cell.number for cell in row.cells] for row in table.rows]


CLEAN = "sf,ori,label\n1.5,-45,café\n0.25,90,b\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("-", "−"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN + ",,\n" * 60,
        "sf;ori;label\n1,5;-45;café\n0,25;90;b\n",
        "sf\tori\tlabel\n1,5\t-45\tcafé\n0,25\t90\tb\n",
        "sf ori label\n1,5 -45 café\n0,25 90 b\n",
        'sf,ori,label\n"1,5",-45,café\n"0,25",90,b\n',
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Pilot study\n" + CLEAN,
        "Pilot,,\n,,\n" + CLEAN,
        "Pilot study, March\nRoom: 12\n\n" + CLEAN,
        "Pilot study, March\n" + CLEAN.replace(",", ";"),
        "# a comment, with a comma\n" + CLEAN + "# the end\n",
        ",sf,ori,label\n0,1.5,-45,café\n1,0.25,90,b\n",
        "sf,ori,label\nc/deg,(deg),\n1.5,-45,café\n0.25,90,b\n",
        "sf,ori,label\n1.5,-45,café\nsf,ori,label\n25%,9e1,b",
    ],
)
def test_files_as_people_save_them_read_alike(content):
    table = read_table(saved(content))
    assert table.columns == ["sf", "ori", "label"]
    assert values(table) == [[1.5, -45, "café"], [0.25, 90, "b"]]


@pytest.mark.parametrize(
    ("content", "columns", "rows"),
    [
        ("a;b\n1,5;0,25\n", ["a", "b"], [[1.5, 0.25]]),
        ("a,b\n1,5\n0,25\n", ["a", "b"], [[1, 5], [0, 25]]),
        ("sf\n1,5\n0,25\n", ["sf"], [[1.5], [0.25]]),
        ("sf\n1,5\n", ["sf"], [[1.5]]),
        ("sf\n2\n", ["sf"], [[2]]),
        ("My conditions\nsf\n1\n2\n", ["sf"], [[1], [2]]),
        ("My conditions\n\nword\ncat\ndog\n", ["word"], [["cat"], ["dog"]]),
        ("sf\nori/2\n1\n2\n", ["sf"], [["ori/2"], [1], [2]]),
        ("text\nhello there\ngood bye\n", ["text"], [["hello there"], ["good bye"]]),
        ("size\n2 deg\n3 deg\n", ["size"], [["2 deg"], ["3 deg"]]),
        ("pos\n[1, 2]\n[3, 4]\n", ["pos"], [["[1, 2]"], ["[3, 4]"]]),
        ("pos,sf\n[1,2],3\n", ["pos", "sf"], [["[1,2]", 3]]),
        ("color,sf\n#ff0000,1\n#00f,2\n", ["color", "sf"], [["#ff0000", 1], ["#00f", 2]]),
        ("a,b\n1\n,2\n", ["a", "b"], [[1, ""], ["", 2]]),
        ("a,b\nx;y,1\nz;w,2\n", ["a", "b"], [["x;y", 1], ["z;w", 2]]),
        ("a;b\n1,500;0,25\n", ["a", "b"], [[1.5, 0.25]]),
        ("a;b\n1.500;0.25\n", ["a", "b"], [[1.5, 0.25]]),
        ('a,b\n"1,200.5",1\n', ["a", "b"], [[1200.5, 1]]),
        ("GunValue red Y green Y\n0 1 2\n", ["GunValue", "red Y", "green Y"], [[0, 1, 2]]),
        ("Gun value   Light out\n0   1\n", ["Gun value", "Light out"], [[0, 1]]),
        ("# level lum\n0 1\n2 3\n", ["level", "lum"], [[0, 1], [2, 3]]),
    ],
)
def test_small_tables(content, columns, rows):
    table = read_table(saved(content))
    assert (table.columns, values(table)) == (columns, rows)


def test_known_names_tell_a_header_from_a_title():
    assert read_table(saved("Pilot run\nword\ncat\n"), known=["WORD"]).columns == ["word"]
    assert read_table(saved("what,how\nsf,up\nori,down\n"), known=["sf"]).columns == ["what", "how"]


def test_lines_text_and_notices_are_kept():
    table = read_table(saved('Pilot\n\nid,note\n007,"two\nlinés"\n="010",x\n'.encode("cp1252")))
    assert [(row.line, row.cells[0].text) for row in table.rows] == [(4, "007"), (6, "010")]
    assert [notice.code for notice in table.notices] == ["code-page", "table-skipped"]


@pytest.mark.parametrize("text", ["02-Jan", "01. Mai", "2024-01-02", "1/2/2024", "01.05.2024", "12:30:00"])
def test_dates_are_marked(text):
    table = read_table(saved(f"a;b\n{text};1\n"))
    with pytest.raises(InputError, match=r't.csv:2: column "a": .* is a date'):
        table.number(table.rows[0], 0)


@pytest.mark.parametrize("text", ["1/2", "0:4:270(0.25)", "-3:3(2)", "may", "nan", "1e999"])
def test_expressions_and_words_are_neither_dates_nor_numbers(text):
    assert read_table(saved(f"a,b\n1,{text}\n")).rows[0].cells[1] == cells.Cell(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("1,2\n3,4\n", "holds numbers"),
        ("a,a\n1,2\n", 'two columns are named "a"'),
        ("a,b\n1,2\n1,5,2\n", r":3: .* column 3, which has no name"),
        ("a,b\n1,x\n2,hello, world\n", r":3: .* column 3, which has no name"),
        ("a,b,c\n1,2,x\n1,5,2,y\n", r":3: .* column 4, which has no name"),
        ("a,b,,\n1,2,,\n1,5,2,,\n", r":3: .* column 3, which has no name"),
        ("a;b\n1;2;3\n4;5;6\n", r":2: .* column 3, which has no name"),
        ("a,,c\n1,2,3\nx,y,z\n", r":2: .* column 2, which has no name"),
        ('a,b\n"1,500",2\n', "could be 1.5 or 1500"),
        ("a;b\n1.500;0,5\n", "could be 1.5 or 1500"),
        ('a,b\n1,"x\n2,y\n', ":2: a quote"),
        ("a,b\n1,#DIV/0!\n", "spreadsheet's error"),
        (b"\xd0\xcf\x11\xe0rest", "old .xls"),
        (b"PK\x03\x04broken", "damaged"),
        pytest.param("a\n" + "1\n" * (cells.MAX_ROWS + 2), "limit of 200,000 rows", id="long"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "sf,ori\n1.5,-45,too faint\n0.25,90\n",
        "sf,ori,\n1.5,-45,too faint\n0.25,90,\n",
        "sf,ori\n1.5,-45,,too faint\n0.25,90\n",
        "sf,ori,\n1.5,-45,too faint\n0.25,90,fine\n,,ask again\n",
        ",sf,ori\ntoo faint,1.5,-45\n,0.25,90\n",
        "sf,,ori\n1.5,too faint,-45\n0.25,,90\n",
        "sf;ori\n1,5;-45;too faint\n0,25;90;12\n",
        [["sf", "ori"], [1.5, -45, "too faint"], [0.25, 90], [], [None, None, None, 0.875]],
    ],
)
def test_notes_in_unnamed_columns_are_skipped(content):
    table = read_table(saved(content) if isinstance(content, str) else workbook(content), known=["sf"])
    assert (table.columns, values(table)) == (["sf", "ori"], [[1.5, -45], [0.25, 90]])
    (notice,) = table.notices
    assert notice.code == "table-note" and ':2: skipped "too faint" as a note' in notice.message


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("a\tb\nn/a\t1\n2\tN/A\n", [["", 1], [2, ""]]),
        ("a\tb\nn/a\tn/a\n1\t2\n3\t4\n", [["", ""], [1, 2], [3, 4]]),
        ("a b\n1 2\nn/a n/a\n", [[1, 2], ["", ""]]),
        ("a\n1,5\n2,5\nn/a\n", [[1.5], [2.5], [""]]),
        ([["a", "b"], ["n/a", 1], ["n/a", "n/a"]], [["", 1], ["", ""]]),
    ],
)
def test_n_a_is_an_empty_cell_and_keeps_its_row(content, rows):
    table = read_table(saved(content) if isinstance(content, str) else workbook(content))
    assert values(table) == rows and not table.notices


def test_a_row_of_n_a_with_a_note_is_still_a_row():
    table = read_table(saved("a\tb\n1\t2\nn/a\tn/a\tcatch trial\n\t\task again\n3\t4\n"), known=["a"])
    assert values(table) == [[1, 2], ["", ""], [3, 4]]


def test_workbook():
    def change(sheet):
        sheet["B4"].number_format = "000"
        sheet.merge_cells("D4:D5")
        for row in range(6, 66):
            sheet.cell(row, 1).number_format = "0.00"

    rows = [["Pilot"], [], [" sf ", "id", "on", "block"], [0.1 + 0.2, 7, True, "a"], ["1,5", "007", None]]
    table = read_table(workbook(rows, change))
    assert table.columns == ["sf", "id", "on", "block"]
    assert values(table) == [[0.3, 7, "true", "a"], [1.5, 7, "", "a"]]
    assert [(row.line, row.cells[1].text) for row in table.rows] == [(4, "007"), (5, "007")]


def test_workbook_dates_and_unsaved_formulas():
    table = read_table(workbook([["a", "b"], [datetime.date(2024, 5, 1), datetime.time(0, 4)]]))
    assert [cell.is_date for cell in table.rows[0].cells] == [True, True]
    with pytest.raises(InputError, match="formula in B2 has no saved value"):
        read_table(workbook([["a", "b"], [1, "=A2*2"]]))


def test_a_cover_sheet_is_passed_over():
    def change(sheet):
        sheet.parent.create_sheet("About", 0).append(["Made for the pilot"])

    table = read_table(workbook([["a"], [1]], change))
    assert values(table) == [[1]] and 'only "Sheet" was read' in table.notices[0].message


def test_a_faulty_first_row_of_numbers_is_no_title():
    assert values(read_numbers(saved("0,about 1\n5,2\n9,3\n")))[0] == [0, "about 1"]


def test_workbook_that_unpacks_too_far():
    with zipfile.ZipFile("t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("big.xml", bytes(65 * 2**20))
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read_table(Path("t.xlsx"))


@pytest.mark.parametrize("top", ["", "Readings of 3 March\n", "x y\n", "Room 12\n\nx y\n- cd/m2\n"])
def test_numbers_with_or_without_a_header(top):
    table = read_numbers(saved(top + "0 0,5\n128 20\n255 100\n"))
    assert values(table) == [[0, 0.5], [128, 20], [255, 100]]
    assert table.columns == (["x", "y"] if "x y" in top else ["", ""])


@given(st.text('ab1.,; \t\n"[]#-', max_size=40))
def test_any_text_gives_a_whole_table_or_a_message(text):
    for read in (read_table, read_numbers):
        try:
            table = read(saved(text))
        except InputError as error:
            assert str(error).startswith("t.csv")
        else:
            assert table.rows and all(len(row.cells) == len(table.columns) for row in table.rows)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", ["word,n\n€,0\n####,1\n", "±\n", "привет\nñ\n", "0.975", "word\nÉÀ\n"])
def test_short_text_is_never_taken_for_another_encoding(text, encoding):
    assert decode(text.encode(encoding), "a") == text and not is_guessed(text.encode(encoding))
