"""What stands in the way of showing sources, or deserves a warning, before any window opens."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path

from stimcli.display.gamma import Power
from stimcli.display.monitor import Monitor
from stimcli.display.profiles import monitor_of, open_profile, profile_path
from stimcli.display.report import age_notices
from stimcli.errors import InputError, Notice, Tally
from stimcli.files.formats import NEEDS_ALPHA
from stimcli.frames import Info

_FEW = 3
_LABELS = ("name", "notes", "calibrated", "gamma_ramp")
_SAME_THROUGHOUT = {
    "bits": "the window has one depth",
    "packing": "a device unpacks in one way",
    "subframes": "a projector unpacks in one way",
}


def check_sources(named: Sequence[tuple[str, Info]]) -> list[Notice]:
    first_name, first = named[0]
    notices = []
    for name, info in named:
        if info.transparent:
            raise InputError(f"{name}: {NEEDS_ALPHA}")
        if info.output.bits == 16:
            raise InputError(
                f"{name}: its frames have 16 bits, and the window shows 8 or 10. In [output], use bits = 10 "
                'or dither = "noisy-bit" in place of bits = 16, or packing for a device that unpacks.'
            )
        if (info.size, info.fps) != (first.size, first.fps):
            raise InputError(
                f"{first_name} is {_mode(first)} and {name} is {_mode(info)}, but one run has one screen. "
                "Render them for the same --monitor."
            )
        for key, why in _SAME_THROUGHOUT.items():
            if (ours := getattr(info.output, key)) != (theirs := getattr(first.output, key)):
                raise InputError(
                    f"{first_name} has the {key} {theirs or 'none'} and {name} has {ours or 'none'}, but "
                    f"{why} throughout a run. Give them the same [output]."
                )
        if info.monitor.name == "demo":
            message = (
                'The monitor is "demo": sizes in degrees and contrasts are right only on the screen that it '
                "describes. Describe yours with `stimcli monitor new`, and give it as --monitor."
            )
            notices.append(Notice("demo-monitor", message))
        elif set(info.monitor.curves) == {Power()} and not info.monitor.calibrated:
            message = (
                f'The monitor "{info.monitor.name}" has a gamma of 1, and most screens have about 2.2: '
                "contrasts may be far out. Measure it with `stimcli monitor patches`; or, if the screen is "
                'linear, give the monitor a "calibrated" date.'
            )
            notices.append(Notice("uncalibrated", message))
        elif not info.monitor.calibrated:
            message = (
                f'The monitor "{info.monitor.name}" has a gamma but no "calibrated" date, so that may be a '
                "stand-in, and contrasts far out. Measure it with `stimcli monitor patches`; or, if it was "
                "measured, give the monitor the date."
            )
            notices.append(Notice("uncalibrated", message))
        notices += age_notices(info.monitor)
        if info.monitor is not first.monitor and (differs := _differences(first.monitor, info.monitor)):
            message = (
                f'These stimuli were made for different monitors: "{first.monitor.name}" and '
                f'"{info.monitor.name}" differ in {differs}. So some have wrong sizes or contrasts. Render '
                "them for the same --monitor."
            )
            notices.append(Notice("monitors-differ", message))
    return list(dict.fromkeys(notices))


@lru_cache(maxsize=16)
def _differences(one: Monitor, other: Monitor) -> str:
    """In what changes the pixels."""
    a, b = (each.to_dict() | {key: found.digest for key, found in each.maps.items()} for each in (one, other))
    keys = [key for key in a | b if key not in _LABELS and a.get(key) != b.get(key)]
    is_short = [all(isinstance(each.get(key), int | float) for each in (a, b)) for key in keys]
    return ", ".join(
        f"{key} ({a[key]:g} and {b[key]:g})" if short else key
        for key, short in zip(keys, is_short, strict=True)
    )


def check_current(path: Path, monitor: Monitor) -> list[Notice]:
    """For a sequence file: whether the profile of its monitor's name still says the same."""
    for place in (
        profile_path(monitor.name),
        *(folder / f"{monitor.name}.toml" for folder in (path.parent, Path())),
    ):
        # A file of that name may be no monitor.
        with suppress(InputError, OSError, ValueError):
            differs = _differences(monitor, monitor_of(open_profile(place)))
            message = (
                f'{path} was rendered for the monitor "{monitor.name}" as it was then. It and {place} now '
                f"differ in {differs}, so sizes or contrasts are wrong. Render it again."
            )
            return [Notice("monitor-changed", message)] * bool(differs)
    return []


def check_kept(named: Sequence[tuple[str, Info]]) -> None:
    """A still with no duration fills its frame. Any other source's subframes may differ."""
    for name, info in named:
        if info.output.subframes and info.asked_seconds is not None:
            raise InputError(
                f"--keep: the last frame of {name} holds {info.output.per_frame} subframes, which would be "
                "shown over and over. Leave out --keep, or make the source last until the next trigger."
            )


def _mode(info: Info) -> str:
    return f"{info.size[0]}x{info.size[1]} at {float(info.fps):g} Hz"


class Bulletin:
    """Passes notices on as they arise, so that they are read before a run and not after it.

    Hundreds of stimuli may each have their own. A few of a kind are `told`, and all are kept for the record.
    """

    def __init__(self, tell: Callable[[Notice], None]) -> None:
        self.told: list[Notice] = []
        self._tell = tell
        self._all: dict[Notice, None] = {}

    def add(self, notices: Iterable[Notice]) -> None:
        news = dict.fromkeys(notice for notice in notices if notice not in self._all)
        self._all |= news
        tally = Tally(_FEW, "{count} more warnings like that are in the record.")
        tally.add(news)
        for notice in tally.notices:
            self.told.append(notice)
            self._tell(notice)

    def of_one_run(self) -> "Bulletin":
        """It starts with these notices, and keeps its own from the other runs."""
        own = Bulletin(self._tell)
        own.told, own._all = self.told, dict(self._all)
        return own

    def to_json(self) -> list[dict[str, str]]:
        return [asdict(notice) for notice in self._all]
