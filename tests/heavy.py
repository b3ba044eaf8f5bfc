"""Making a small scene take the short cuts that are kept for large and long ones."""

from stimcli.expr import cost
from stimcli.render import forms, regions, target

# Few random elements have a gate. This one's box is the whole screen, and its mask is 0 on most of that.
GATED = {
    "kind": "grating",
    "units": "pix",
    "sf": 0.07,
    "tf": 3,
    "mean": 0.5,
    "contrast": 0.3,
    "mask": {"shape": "expr", "expr": "(14 - hypot(x - 9, y + 5)) / 4"},
}


def as_heavy(monkeypatch):
    """Stills and gates are used wherever they are allowed, and frames are read in several bands."""
    for module, limits in {
        forms: {"_LIGHT": 0, "_HEAVY": 0, "_LASTING": 2, "_OPEN_SHARE": 1},
        cost: {"_WORTH_STORING": -15, "_WORTH_SPLITTING": 0.95},
        regions: {"_WORTHWHILE": 0},
        target: {"_BAND_BYTES": 2000},
    }.items():
        for name, value in limits.items():
            monkeypatch.setattr(module, name, value)
    # The longest shaders would take seconds to compile, so they stay compact.
    usual = forms.workload
    monkeypatch.setattr(
        forms, "workload", lambda each, rect: "light" if cost.cost(each.results) > 600 else usual(each, rect)
    )
