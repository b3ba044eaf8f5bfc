"""Making a small scene take the short cuts that are kept for large and long ones."""

from stimcli.expr import cost
from stimcli.render import forms, regions, target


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
