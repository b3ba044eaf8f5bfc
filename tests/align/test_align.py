"""`stimcli align`, on the logs of simulated runs and on traces whose true times are known."""

import csv
import wave
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from photodiode import Recorder
from scipy.io import savemat
from simulated import column, rows, simulate  # noqa: F401

# ruff: noqa: F811

PERIOD = 1 / 60
SPEC = """
background = 0
units = "pix"
monitor = {size = [32, 24], calibrated = 2999-01-01}
photodiode = {size = 4, corner = "bottom-right"}
[[element]]
kind = "group"
repeat = 24
sample = {wait = "round(5 + 30 * rnd) / 60"}
gap = "wait"
element = [{kind = "rect", name = "flash", size = 100, color = 0.2, duration = 0.1, marker = 1}]
"""
FLICKER, PULSES = ("photodiode.on=frames",), ("photodiode.on=markers", "photodiode.pulse=1")
ALIGN = ("align", "log.csv", "trace.npy", "-o", "out.tsv", "--force")


class Run:
    """What the simulated screen showed at each refresh from the first frame on."""

    def __init__(self, screen):
        flips = {round(time * 60): frame[-1, -1] > 0 for time, frame in screen.flips}
        first = max(flips) - round(60 * float(column("time_s", "log.events.csv")[-1]))
        self.whites = [
            flips[max(n for n in range(at - 5, at + 1) if n in flips)] for at in range(first, max(flips) + 1)
        ]
        self.times = np.arange(len(self.whites)) * PERIOD
        self.frames, self.events = (
            np.rint(60 * np.array(times, float)).astype(int)
            for times in (column("shown_s"), [row["onset"] for row in table("log_events.tsv")])
        )

    def record(self, **options):
        self.recorder = Recorder(**options)
        self.onsets = self.recorder.onsets(self.times, PERIOD)
        np.save("trace.npy", trace := self.recorder.trace(self.onsets, self.whites))
        return trace

    def error(self):
        """The largest of the events' onsets, in ms."""
        found = np.array([row["onset"].replace("n/a", "nan") for row in table("out.tsv")], float)
        return 1000 * np.nanmax(np.abs(found - self.onsets[self.events]))


def table(name):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


@pytest.fixture
def play(cli, simulate, write):
    def call(sets, options=(), **screen):
        screen = simulate(**screen)
        cli("play", write(SPEC), "--log", "log.csv", *(f"--set={each}" for each in sets), *options)
        return Run(screen)

    return call


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr("stimcli.align.outputs.plot_alignment", lambda *_: None)


@pytest.mark.parametrize("patch", [FLICKER, PULSES, ("photodiode.on=markers", "photodiode.pulse=4")])
def test_onsets_are_within_a_millisecond_on_any_rig(cli, play, no_plot, patch):
    run = play(patch, jitter=0.0002)

    @settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
    @given(
        st.fixed_dictionaries(
            {
                "rate": st.sampled_from([1000, 2500, 30000]),
                "drift": st.floats(-3e-4, 3e-4),
                "rise": st.floats(0.0001, 0.008),
                "fall": st.floats(0.0001, 0.008),
                "noise": st.floats(0, 0.1),
                "hum": st.floats(0, 0.5),
                "mains": st.sampled_from([50, 49.97, 60]),
                "gain": st.sampled_from([1, -3000]),
                "late": st.sampled_from([(), (200,), (150, 400)]),
                "seed": st.integers(0, 99),
            }
        ),
        st.sampled_from([{}, {"lag": -1.0}, {"after": -1.0}]),
    )
    def check(rig, cut):
        run.record(**rig, **cut)
        result = cli(*ALIGN, "--rate", rig["rate"], "--json").json
        assert run.error() < 1
        assert result["white_is"] == ("up" if rig["gain"] > 0 else "down")
        assert ("align-partial" in codes(result)) == bool(cut)
        assert [drop["kind"] for drop in result["drops"]] == ["late"] * len(rig["late"])
        for drop, frame in zip(result["drops"], rig["late"], strict=True):
            assert drop["first"]["frame"] <= frame <= drop["last"]["frame"]

    check()


def test_each_drop_is_named_and_each_frame_has_its_time(cli, play):
    run = play(FLICKER, stalls={51: PERIOD})
    lost = int(run.events[5])
    run.record(late=(70,), lost=(lost,), stumbles=(400,), drift=1e-4, rise=0.004)
    result = cli(*ALIGN, "--rate", 1000)
    assert [line.partition(": ")[2] for line in result.out.splitlines() if line.startswith("  ")] == [
        "the screen fell behind by 1 refresh at frame 70 of item 1.",
        f"frame {lost} of item 1 was not seen.",
        "the screen fell behind by 1 refresh at frame 400 of item 1.",
        "frame 401 of item 1 was not seen.",
    ]
    found = np.array([cell or "nan" for cell in column("recording_s", "out.csv")], float)
    assert found == pytest.approx(run.onsets[run.frames], abs=0.0005, nan_ok=True)
    assert [row["frame"] for row in rows("out.csv") if row["status"] == "dropped"] == [str(lost), "401"]
    event = table("out.tsv")[5]
    assert float(event["onset"]) == pytest.approx(run.onsets[lost + 1], abs=0.0005)
    assert float(event["duration"]) == pytest.approx(5 * PERIOD, abs=0.0005)
    assert int(event["recording_sample"]) == round(1000 * float(event["onset"]))
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_screen_that_flashes_at_each_refresh(cli, play, no_plot):
    run = play(("photodiode.on=markers", "photodiode.pulse=3"))
    run.record(flash=PERIOD, rise=0.0001, fall=0.0001, rate=10000, noise=0.005)
    assert not cli(*ALIGN, "--rate", 10000, "--json").json["drops"] and run.error() < 1


@pytest.mark.parametrize("patch", [FLICKER, PULSES])
def test_subframes(cli, simulate, write, no_plot, patch):
    simulate()
    sets = *patch, 'output.subframes={count = 3, bits = 8, order = "RGB"}'
    cli("play", write(SPEC.replace("/ 60", "/ 180")), "--log", "log.csv", *(f"--set={each}" for each in sets))
    edges = np.array([row["time_s"] for row in rows("log.events.csv") if row["event"] == "patch"], float)
    onsets = np.array([row["onset"] for row in table("log_events.tsv")], float)
    assert np.diff(edges).min() == pytest.approx(PERIOD / 3, abs=1e-5)
    assert np.abs(onsets[:, None] - edges).min(axis=1).max() < 1e-5
    np.save("trace.npy", Recorder(rate=5000).trace(edges + 2, 1 - np.arange(len(edges)) % 2))
    assert not cli(*ALIGN, "--rate", 5000, "--json").json["drops"]
    assert [float(row["onset"]) for row in table("out.tsv")] == pytest.approx(onsets + 2, abs=0.0005)


def test_an_unsynced_run_and_a_reaction_time(cli, play, no_plot, simulate, write):
    screen = simulate()
    screen.on_flip = lambda frame: frame[0, 0] and not screen._inputs and screen.press("b", 0.25, 99)
    task = "[task]\ntarget = 'flash'\nkeys = ['b']\nwindow = [0.1, 0.3]\n"
    cli("play", write(SPEC + task), "--log", "log.csv", *(f"--set={each}" for each in PULSES), "--unsynced")
    edges = np.array([row["time_s"] for row in rows("log.events.csv") if row["event"] == "patch"], float)
    np.save("trace.npy", edges + 5 + PERIOD * (np.arange(len(edges)) < 2))
    cli(*ALIGN, "--edges")
    before, after = table("log_events.tsv"), table("out.tsv")
    assert float(before[0]["response_time"]) - float(after[0]["response_time"]) == pytest.approx(
        PERIOD, abs=1e-5
    )
    assert [float(row["onset"]) for row in after[1:]] == pytest.approx(edges[2::2] + 5, abs=1e-5)


@pytest.mark.parametrize("kept", [slice(None), slice(None, None, 2), slice(5, None), np.arange(48) != 21])
def test_a_list_of_edges(cli, play, no_plot, kept):
    run = play(PULSES)
    run.record(drift=2e-4, late=(300,))
    edges = run.recorder.edges(run.onsets, run.whites)[kept]
    np.save("trace.npy", edges)
    assert len(cli(*ALIGN, "--edges", "--json").json["drops"]) == 1 and run.error() < 0.01
    np.save("trace.npy", np.rint(edges * 30000).astype(int))
    cli(*ALIGN, "--edges", "--rate", 30000)
    assert run.error() < 0.05


def test_every_kind_of_file_gives_the_same(cli, play, no_plot):
    run = play(PULSES)
    samples = np.rint(run.record(gain=8000)).astype(np.int16)
    both = np.column_stack([samples[::-1], samples])
    np.save("rows.npy", both)
    np.save("columns.npy", both.T.copy())
    savemat("a.mat", {"pd": both, "rate": 1000})
    with h5py.File("a.h5", "w") as file:
        file["analog/pd"], file["analog/other"] = both.T, samples
    with wave.open("a.wav", "wb") as file:
        file.setparams((2, 2, 1000, 0, "NONE", ""))
        file.writeframes(both.tobytes())
    lines = ["Rig 2", "", "lick;Diode", *(f"{a};{b},0" for a, b in both)]
    Path("a.csv").write_text("\r\n".join(lines), encoding="utf-16")
    found = set()
    for name, channel in [
        *((n, 2) for n in ("rows.npy", "columns.npy", "a.mat", "a.h5:analog/pd", "a.wav")),
        ("a.csv", "diode"),
    ]:
        cli(*ALIGN[:2], name, *ALIGN[3:], "--channel", channel, *["--rate", 1000] * (name != "a.wav"))
        found.add(Path("out.tsv").read_text())
    assert len(found) == 1 and run.error() < 1
    assert "2 channels (lick, Diode)" in cli(*ALIGN[:2], "a.csv", *ALIGN[3:], status=2).err
    assert "says 1000" in cli(*ALIGN[:2], "a.wav", *ALIGN[3:], "--channel", 2, "--rate", 500, status=2).err


@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        ("lick,diode", "0,{:.4f}", "utf-8-sig"),
        (",lick,diode", "{1},0,{0:.4f}", "utf-8"),
        ("Gerät 2\n\nlick;diode", "0;{:.4f}", "cp1252"),
        ("lick\tdiode", "0\t{:.4f}", "utf-16"),
        ("# made by savetxt", "0 {:.4e}", "utf-8"),
    ],
)
def test_a_long_table_is_read_in_blocks(cli, play, no_plot, monkeypatch, header, row, encoding):
    monkeypatch.setattr("stimcli.files.long_tables._BLOCK", 100_000)
    run = play(PULSES)
    lines = [header, *(row.format(each, n) for n, each in enumerate(run.record(rate=20000))), ";"]
    text = "\n".join(lines).replace(".", "," if ";" in row else ".")
    Path("a.csv").write_text(text, encoding=encoding, newline="\r\n")
    command = *ALIGN[:2], "a.csv", *ALIGN[3:], "--channel", 2, "--rate", 20000
    cli(*command)
    assert len(lines) > 200_000 and run.error() < 0.2
    Path("a.csv").write_text(text + "\nend of data", encoding=encoding)
    assert f'a.csv:{text.count(chr(10)) + 2}: "end of data"' in cli(*command, status=2).err


def test_blocks_leave_no_seam(cli, play, no_plot, monkeypatch):
    run = play(FLICKER)
    run.record(rate=9000, hum=0.3)
    monkeypatch.setattr("stimcli.align.recordings._BLOCK", 1001)
    monkeypatch.setattr("stimcli.align.trace._BLOCK", 777)
    result = cli(*ALIGN, "--rate", 9000, "--json").json
    assert (
        result["edges_matched"] == result["edges_logged"] and not result["edges_stray"] and run.error() < 0.5
    )
    assert 50 in result["hum_removed_hz"]


def test_a_trace_that_does_not_match_is_refused(cli, play):
    run = play(PULSES)
    trace = run.record()
    for wrong in (
        trace[::-1],
        np.random.default_rng(0).normal(size=9000),
        np.zeros(9000),
        np.arange(9000) // 250 % 2,
    ):
        np.save("trace.npy", wrong)
        assert "does not match" in cli(*ALIGN, "--rate", 1000, status=2).err
    np.save("trace.npy", trace)
    for rate in (500, 1024):
        assert "--rate" in cli(*ALIGN, "--rate", rate, status=2).err
    assert not list(Path().glob("*out*"))


def test_a_trace_that_matches_in_two_ways_is_refused(cli, play, no_plot):
    run = play(FLICKER)
    run.record(lag=-1, after=-1)
    assert "more than one way" in cli(*ALIGN, "--rate", 1000, status=2).err
    second, first = run.record(), run.record(lost=(100,))
    np.save("trace.npy", np.append(first, second))
    assert "--span" in cli(*ALIGN, "--rate", 1000, status=2).err
    cli(*ALIGN, "--rate", 1000, "--span", f"0.5:{len(first) / 1000}")
    assert run.error() < 1


def test_lost_samples_a_slow_rate_and_a_wrong_one_are_warned_of(cli, play, no_plot):
    run = play(FLICKER)
    np.save("trace.npy", np.delete(run.record(), slice(6000, 6005)))
    assert "align-coarse" in codes(cli(*ALIGN, "--rate", 1000, "--json").json)
    run.record(rate=250)
    assert codes(cli(*ALIGN, "--rate", 250, "--json").json) == ["align-coarse"]
    run.record(rate=2000)
    assert codes(cli(*ALIGN, "--rate", 2002, "--json").json) == ["align-drift"]


def test_hum_at_the_patch_s_own_frequency_is_warned_of_or_refused(cli, play, no_plot):
    run = play(("photodiode.period=3 frames",))
    for hum, warned in ((0, []), (0.15, ["align-coarse"])):
        run.record(hum=hum)
        assert codes(cli(*ALIGN, "--rate", 1000, "--json").json) == warned
    run.record(hum=1)
    assert "mains hum" in cli(*ALIGN, "--rate", 1000, status=2).err


def test_bad_input_gets_one_message_and_replaces_nothing(cli, play, no_plot):
    trace = play(PULSES).record()
    rate, start = ("--rate", 1000), ALIGN[:3]
    for words, *arguments in [
        ("give its samples a second", *ALIGN),
        ("data of the run", *start, *rate, "-o", "log.tsv", "--force"),
        ("ends in .tsv", *start, *rate, "-o", "out.csv"),
        ("rising times", *ALIGN, "--edges"),
        ("two rising numbers", *ALIGN, "--span", "9:1"),
        ("within --span", *ALIGN, *rate, "--span", "900:"),
        ("too slow", *ALIGN, "--rate", 30),
        ('None is "2"', *ALIGN, *rate, "--channel", 2),
    ]:
        assert words in cli(*arguments, status=2).err
    cli(*ALIGN, *rate)
    assert "--force" in cli(*ALIGN[:-1], *rate, status=2).err
    trace[40] = np.nan
    np.save("trace.npy", trace)
    assert "number 41 is nan" in cli(*ALIGN, *rate, status=2).err
    old = Path(__file__).parents[1] / "fixtures" / "play-log-v1.csv"
    refusal = cli("align", old, *ALIGN[2:], status=2).err
    assert "before stimcli 0.10" in refusal and ". Match the trace" in refusal
