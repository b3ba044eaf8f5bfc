"""Making a small scene take the short cuts that are kept for large and long ones."""

from stimcli.expr import cost
from stimcli.render import forms, regions, target

# Few random elements have a value to store. This one moves under a mask that does not.
MASKED = {
    "kind": "grating",
    "units": "pix",
    "sf": 0.07,
    "tf": 3,
    "mean": 0.5,
    "contrast": 0.3,
    "mask": {"shape": "expr", "expr": "(14 - hypot(x - 9, y + 5)) / 4"},
}


def as_heavy(monkeypatch):
    """Values are stored wherever that is allowed, and frames are read in several bands."""
    for module, limits in {
        forms: {"_LIGHT": 0, "_HEAVY": 0, "_LASTING": 2},
        cost: {"_WORTH_STORING": -15},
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
