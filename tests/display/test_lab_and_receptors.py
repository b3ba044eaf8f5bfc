"""CIELAB, receptors of any eye, and clipping to the gamut."""

import re
from pathlib import Path

import numpy as np
import pytest
from drawing import GREY, light, refusal, spec, warnings_of, worst
from exporting import values_of

from stimcli.display.colour import receptor_contrasts
from stimcli.display.monitor import Monitor
from stimcli.errors import InputError
from stimcli.store.sequence import open_sequence

FIXTURES = Path(__file__).parent.parent / "fixtures"
SRGB = {"primaries": [[0.64, 0.33], [0.3, 0.6], [0.15, 0.06]], "white_point": [0.3127, 0.329]}
EYE = {"M": [0, 20, 4], "S": [0, 0.1, 19]}
TWO_GUNS = {"background": [0, 0.5, 0.5]}


def patch(colour):
    return {"kind": "rect", "name": "it", "color": colour}


def field(axis, contrast=0.5):
    return {"kind": "grating", "sf": 0, "axis": axis, "contrast": contrast}


def contrasts(element, receptors, black=0.0, **top):
    lit, mean = (light(each, **top)[0, 0] + black for each in (element, element | {"contrast": 0}))
    return np.dot([*receptors.values()], lit) / np.dot([*receptors.values()], mean) - 1


@pytest.mark.parametrize(
    ("colour", "guns"),
    [
        # The published values of sRGB's red, blue and yellow.
        ({"lab": [53.237, 80.09, 67.203]}, [1, 0, 0]),
        ({"lch": [32.301, 133.808, 306.289]}, [0, 0, 1]),
        ({"lab": [97.138, -21.56, 94.484]}, [1, 1, 0]),
        ({"lab": [50, 0, 0]}, 0.18419),
        ({"lch": [5, 0, 77]}, 5 / 903.3),
    ],
)
def test_cielab(colour, guns):
    assert worst(light(patch(colour), monitor=SRGB)[0, 0], guns) < 2e-4


def test_lightness_counts_the_light_of_black():
    monitor = SRGB | {"black_cd_m2": 2, "white_cd_m2": 100}
    assert 2 + 98 * light(patch({"lab": [50, 0, 0]}), monitor=monitor)[0, 0] == pytest.approx(
        18.419, abs=1e-3
    )
    assert "lightness runs from 15.5 to 100" in refusal(patch({"lab": [10, 0, 0]}), monitor=monitor)


def test_the_chroma_that_is_offered_fits():
    most = re.search(r"hue is ([\d.]+)\.$", refusal(patch({"lch": [70, 60, 200]}), monitor=SRGB))[1]
    assert 0 <= light(patch({"lch": [70, float(most), 200]}), monitor=SRGB).min() < 1e-3
    assert "primaries" in refusal(patch({"lab": [50, 0, 0]}))


def test_gamut_clip_draws_reports_and_logs_the_clipped_colour():
    top, wide = (
        {"monitor": SRGB, "output": {"gamut": "clip"}, "duration": 0.05},
        patch({"lch": [70, "30 * frame", 200]}),
    )
    (said,) = warnings_of(wide, **top)
    assert "out of gamut, and is clipped" in said
    logged = values_of(wide, name="it.color", **top)
    assert logged[2, 0] == 0 < logged[1, 0] and worst(light(wide, n=2, **top)[0, 0], logged[2]) < 1e-6
    assert warnings_of(patch({"lch": [70, 30, 200]}), **top) == []
    assert "Guns are clipped" in warnings_of(field({"lms": [1, 0, 0]}), **top)[0]


@pytest.mark.parametrize("black", [0, 2])
def test_two_guns_isolate_either_of_two_receptors(black):
    top = TWO_GUNS | {"monitor": {"receptors": EYE, "black_cd_m2": black, "white_cd_m2": 100}}
    for asked in {"M": 0, "S": 1}, {"M": 1, "S": 0}, {"S": -0.5, "M": 1}:
        element = field({"receptors": asked})
        assert (
            worst(contrasts(element, EYE, black / (100 - black), **top), [asked[n] / 2 for n in EYE]) < 1e-5
        )
        assert warnings_of(element, **top) == [] and light(element, **top)[0, 0, 0] == 0


def test_what_the_other_receptors_get_is_reported():
    eye = EYE | {"rod": [0, 10, 10]}
    element, top = field({"receptors": {"S": 1, "M": 0}}), TWO_GUNS | {"monitor": {"receptors": eye}}
    assert f"rod gets {contrasts(element, eye, **top)[2]:.2%}" in warnings_of(element, **top)[0]
    assert "(green, blue) cannot give" in refusal(field({"receptors": {"S": 1, "M": 0, "rod": 0}}), **top)
    assert 'no receptor "rods". Did you mean "rod"' in refusal(field({"receptors": {"rods": 1}}), **top)
    assert "largest contrast possible" in refusal(field({"receptors": {"S": 1, "M": 0}}, 2), **top)


def test_cones_with_a_gun_off():
    top = TWO_GUNS | {"monitor": {"rgb_to_lms": [[1, 0, 0], *EYE.values()]}}
    assert worst(contrasts(field({"lms": [0, 0, 1]}), EYE, **top), [0, 0.5]) < 1e-5
    top = TWO_GUNS | {"monitor": {"rgb_to_lms": [[9, 15, 1], [3, 20, 4], EYE["S"]]}}
    assert "{receptors = {S = 1, M = 0}}" in refusal(field({"lms": [0, 0, 1]}), **top)
    assert worst(contrasts(field({"receptors": {"S": 1, "M": 0}}), EYE, **top), [0, 0.5]) < 1e-5


def bell(nm, peak, width):
    return np.exp(-0.5 * ((nm - peak) / width) ** 2)


def rig(nm):
    np.savetxt(
        "eye.csv", np.c_[nm, bell(nm, 360, 30), bell(nm, 508, 40)], "%g", ",", header="nm,S,M", comments=""
    )
    nm = np.arange(330.0, 620, 2)
    return {
        "receptors": "eye.csv",
        "spectra": np.c_[nm, 0 * nm, bell(nm, 520, 12), bell(nm, 385, 8)].tolist(),
    }


def test_receptors_from_sensitivities_and_the_spectra_of_two_guns():
    monitor = Monitor.from_dict(rig(np.arange(300.0, 700)))

    def overlap(peak, width, gun, spread):
        both = np.hypot(width, spread)
        return np.sqrt(2 * np.pi) * width * spread / both * bell(peak, gun, both)

    meant = [[0, overlap(*eye, 520, 12), overlap(*eye, 385, 8)] for eye in ((360, 30), (508, 40))]
    assert [name for name, _ in monitor.receptors] == ["S", "M"]
    assert worst([guns for _, guns in monitor.receptors], meant) < 0.01
    assert Monitor.from_dict(monitor.to_dict()) == monitor


def test_a_table_of_receptors_may_have_its_columns_in_any_order_and_case():
    clean = Monitor.from_dict(keys := rig(np.arange(300.0, 700)))
    header, *rows = (line.split(",")[::-1] for line in Path("eye.csv").read_text().lower().splitlines())
    lines = [[*header, "remarks"], *([*row, "checked"] for row in rows)]
    Path("eye.csv").write_text("\n".join(map(",".join, lines)))
    found, meant = (
        receptor_contrasts("SM", np.full(3, 0.5), each) for each in (Monitor.from_dict(keys), clean)
    )
    assert found == pytest.approx(meant)


def test_tables_that_leave_a_catch_unknown_are_refused():
    with pytest.raises(InputError, match='what "S" catches beyond that is not known'):
        Monitor.from_dict(rig(np.arange(390.0, 700)))
    with pytest.raises(InputError, match="needs the guns'"):
        Monitor.from_dict({"receptors": "eye.csv"})


def test_version_4_of_the_monitor_and_the_sequence(cli):
    with open_sequence(FIXTURES / "sequence-v4.stim") as sequence:
        assert dict(sequence.info.monitor.receptors) == {name: tuple(guns) for name, guns in EYE.items()}
        assert sequence.info.output.gamut == "clip" and sequence.frame(0)[0, 0].tolist() == [0, 113, 205]
    cli(
        "render",
        "silent-substitution",
        "--monitor",
        FIXTURES / "monitor-v4.toml",
        "--set",
        "duration=0.05",
        "-o",
        "s.stim",
    )
    assert Path("s.stim").read_bytes()[8] == 4
    assert "gamut" not in spec(patch(GREY)).info.output.to_dict()
