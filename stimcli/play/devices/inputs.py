"""What a keyboard, a serial device or a TCP port reports, and the names of devices and keys."""

import re
from dataclasses import dataclass
from typing import Literal, Protocol

from stimcli.errors import InputError, suggest

KEYBOARD = "key"
# The device that reports its "focus" and whether it is "visible".
WINDOW = "window"
# A line that a TCP port takes.
WORD = re.compile(r"[A-Za-z0-9_.:=+-]{1,64}")
# Keys that type nothing. Every other key is named by its character.
NAMED_KEYS = (
    *("space", "enter", "tab", "backspace", "insert", "delete", "home", "end", "page_up", "page_down"),
    *("left", "right", "up", "down", "caps_lock", "pause"),
    *(f"{side}_{key}" for side in ("left", "right") for key in ("shift", "control", "alt")),
    *(f"f{number}" for number in range(1, 25)),
)


@dataclass(frozen=True)
class Input:
    """One event, timed by `time.perf_counter`.

    A "pulse" is a press from a device that reports no releases. "noise" is a byte that meant nothing.
    """

    time: float
    device: str
    name: str
    action: Literal["press", "release", "pulse", "noise", "lost", "regained"]
    # The character that a key typed, with the layout and Shift applied.
    text: str = ""
    # An XID device's own timer.
    timer_ms: int | None = None
    # A key is timed as it is read. This is how long the keyboard had then gone unread.
    unread: float = 0.0

    @property
    def is_press(self) -> bool:
        return self.action in ("press", "pulse")


def byte_name(byte: int) -> str:
    return chr(byte) if 32 < byte < 127 else f"0x{byte:02x}"


@dataclass(frozen=True)
class Device:
    """`kind` is "key", "serial", "cedrus" or "tcp"."""

    kind: str
    port: str = ""

    def __str__(self) -> str:
        return f"{self.kind}:{self.port}" if self.port else self.kind

    def input_name(self, text: str) -> str:
        """The name under which this device reports the key, byte or button that a user calls `text`."""
        if self.kind == "serial":
            if re.fullmatch("0x[0-9a-f]{2}", text.lower()):
                return byte_name(int(text, 16))
            if len(text) == 1 and text.isascii():
                return byte_name(ord(text))
            raise InputError(f'"{text}" is not one byte. Give a character, such as 5, or a code: 0x80.')
        if self.kind == "tcp":
            if WORD.fullmatch(text) and text.lower() not in ("stop", "status"):
                return text
            raise InputError(
                f'"{text}" is no input of a TCP port. Give a word of letters and digits, other than stop and '
                "status."
            )
        if self.kind == "cedrus":
            if re.fullmatch(r"([0-7]\.)?[0-9]", text):
                return text.removeprefix("0.")
            raise InputError(
                f'"{text}" is not a Cedrus button. Give its number, such as 1, or a port and a number: "2.4".'
            )
        name = {"return": "enter", " ": "space"}.get(text.lower(), text.lower())
        if name in ("escape", "esc"):
            raise InputError("Esc always stops the run. Choose another key.")
        if name in NAMED_KEYS or (len(name) == 1 and name.isprintable()):
            return name
        remedy = suggest(name, NAMED_KEYS) or " Give one character, or a name such as space, enter or left."
        raise InputError(f'there is no key "{text}".{remedy}')


class InputPort(Protocol):
    def poll(self) -> list[Input]:
        """What has come since the last call. It never waits."""

    def check(self) -> None:
        """Raises if the device has gone."""


class MarkerPort(Protocol):
    def send(self, data: bytes, moment: float, /) -> bool:
        """Whether it went. `moment` is that of the flip that it marks."""


def parse_device(text: str, option: str) -> Device:
    kind, _, port = text.partition(":")
    if text == KEYBOARD or (kind in ("serial", "cedrus", "tcp") and port):
        return Device(kind, port)
    raise InputError(
        f"{option} {text}: not a device. Give key, serial:PORT, cedrus:PORT or tcp:PORT, "
        "as in serial:/dev/ttyUSB0, cedrus:COM3 or tcp:5005."
    )
