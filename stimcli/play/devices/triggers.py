"""Which inputs start a source."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stimcli.errors import InputError
from stimcli.play.devices.cedrus import SCANNER
from stimcli.play.devices.inputs import KEYBOARD, Device, Input, parse_device

_LINE_ENDS = ("0x0a", "0x0d")


@dataclass
class Trigger:
    """With no `names`, any input of the device will do."""

    device: Device
    names: frozenset[str] = frozenset()
    release: bool = False
    _down: set[str] = field(default_factory=set)

    def __call__(self, event: Input) -> bool:
        """Whether the trigger fires. It must be shown each input once, in order."""
        wanted = event.name in self.names if self.names else event.name not in _LINE_ENDS
        if event.device != str(self.device) or not wanted:
            return False
        if not self.release:
            return event.is_press
        if event.action == "press":
            self._down.add(event.name)
        elif event.action == "release" and event.name in self._down:
            self._down.remove(event.name)
            return True
        return event.action == "pulse"

    def __str__(self) -> str:
        what = " or ".join(sorted(self.names))
        if self.device.kind == KEYBOARD:
            what = f"the key {what}" if what else "any key"
        elif self.device.kind == "cedrus" and self.names == SCANNER:
            what = f"the scanner's pulse from {self.device} (for a button, give --trigger)"
        else:
            what = f"{what or 'any input'} from {self.device}"
        return f"the release of {what}" if self.release else what


def parse_trigger(text: str, names: Sequence[str] = (), release: bool = False) -> Trigger:
    """From `--wait-for`, `--trigger` and `--release`."""
    kind, _, key = text.partition(":")
    if kind == KEYBOARD and key:
        device, names = Device(KEYBOARD), [key, *names]
    else:
        device = parse_device(text, "--wait-for")
    if release and device.kind in ("serial", "tcp"):
        raise InputError(f"--release: {device} sends no releases. Leave the option out.")
    if "any" in names:
        return Trigger(device, release=release)
    try:
        chosen = frozenset(map(device.input_name, names))
    except InputError as error:
        raise InputError(f"--wait-for {text}: {error}") from None
    return Trigger(device, chosen or (SCANNER if device.kind == "cedrus" else chosen), release)
