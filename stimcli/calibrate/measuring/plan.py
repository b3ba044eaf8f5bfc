"""From a profile and the options of `monitor patches` to the frames and their file of readings."""

from dataclasses import dataclass, replace
from pathlib import Path

from stimcli.calibrate.measuring.patches import PatchSource, plan_patches, raw_rig, with_targets
from stimcli.calibrate.measuring.readings_file import ReadingsFile
from stimcli.calibrate.measuring.verify import profile_mark
from stimcli.calibrate.places import USUAL_SIDE, plan_places, screens_of
from stimcli.calibrate.profile import Profile
from stimcli.calibrate.readings import CHANNELS
from stimcli.errors import Notice


@dataclass(frozen=True)
class Choices:
    """`places` is how many lie along each side of a screen. `targets` makes those frames of the source."""

    guns: str | None = None
    levels: int = 17
    places: int = 3
    drain: bool = True
    side: float = USUAL_SIDE
    surround: int = 0
    verify: bool = False
    targets: bool = False


class Measurement:
    def __init__(self, profile: Profile, choices: Choices, path: Path) -> None:
        self._profile, self._choices = profile, choices
        rig = profile.monitor, profile.output
        monitor, output = rig if choices.verify else raw_rig(*rig)
        subframes, screens = output.subframes, screens_of(monitor, output)
        usual = "grey" if subframes and subframes.grey else ",".join(CHANNELS)
        patches = plan_patches(
            usual if choices.guns is None else choices.guns,
            choices.levels,
            plan_places(screens, choices.places),
            choices.drain,
            white=255 if choices.verify else output.drawn.white,
            verify=choices.verify,
        )
        frames = with_targets(patches) if choices.targets else patches
        self.source = PatchSource(frames, monitor, output, choices.side, choices.surround)
        is_usual = choices.places == 1 or (choices.places, choices.side) == (3, USUAL_SIDE)
        middle = None if is_usual and not monitor.panels else self.source.squares.middle
        self.table = ReadingsFile(path, frames, middle, profile_mark(profile) if choices.verify else "")
        self.notices = list(self.table.notices)
        if subframes:
            message = f"the patches are packed for {subframes}. Measure with the projector in that mode."
            self.notices.append(Notice("packed-patches", message))

    def at_size(self, size: tuple[int, int]) -> "Measurement":
        """For a screen whose size no monitor gave."""
        if size == self._profile.monitor.size:
            return self
        profile = replace(self._profile, monitor=replace(self._profile.monitor, size=size))
        return Measurement(profile, self._choices, self.table.path)
