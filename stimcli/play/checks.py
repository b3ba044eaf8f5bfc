"""What stands in the way of showing sources, or deserves a warning, before any window opens."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict

from stimcli.display.gamma import Power
from stimcli.display.report import age_notices
from stimcli.errors import InputError, Notice, Tally
from stimcli.files.formats import NEEDS_ALPHA
from stimcli.frames import Info

_FEW = 3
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
    return list(dict.fromkeys(notices))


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

    def to_json(self) -> list[dict[str, str]]:
        return [asdict(notice) for notice in self._all]
