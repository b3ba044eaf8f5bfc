"""Options of the commands that show stimuli."""

import json
import re
import sys
from dataclasses import asdict
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimcli.cli import common
from stimcli.errors import InputError, Notice, StimError

if TYPE_CHECKING:
    from stimcli.play.devices.triggers import Trigger


class Late(StrEnum):
    skip = "skip"
    hold = "hold"


class Parity(StrEnum):
    none = "none"
    even = "even"
    odd = "odd"
    mark = "mark"
    space = "space"


ScreenOption = Annotated[
    int,
    typer.Option(
        "--screen", metavar="N", help="Which screen to fill, counted from 0. `stimcli doctor` lists them."
    ),
]
WindowedOption = Annotated[
    bool,
    typer.Option(
        "--windowed", help="Use a window in place of the full screen, for a quick look. Implies --unsynced."
    ),
]
UnsyncedOption = Annotated[
    bool,
    typer.Option(
        "--unsynced",
        help="Time the frames by the computer's clock, and not by the screen's refresh. They may tear or "
        "come late, so this is not for experiments.",
    ),
]
LateOption = Annotated[
    Late,
    typer.Option(
        "--late",
        help="What to do after a frame misses its refresh of the screen: skip leaves frames out, so that "
        "later ones are on time; hold shows every frame, so that the rest come late.",
    ),
]
WaitForOption = Annotated[
    str | None,
    typer.Option(
        "--wait-for",
        metavar="DEVICE",
        help="Wait for a trigger, such as a scanner's pulse, before starting: key:5 (that key), key (any "
        "key), serial:PORT (a serial port), cedrus:PORT (a Cedrus response box) or tcp:PORT (a line from "
        "another program).",
    ),
]
TriggerOption = Annotated[
    list[str] | None,
    typer.Option(
        "--trigger",
        metavar="NAME",
        help='With --wait-for: the key, byte or button that counts as the trigger, or "any". It may be '
        "repeated. For a Cedrus device, the default is the scanner's pulse.",
    ),
]
ReleaseOption = Annotated[
    bool,
    typer.Option(
        "--release",
        help="With --wait-for: start when the key or button is let go, and not when it is pressed.",
    ),
]
MarkerPortOption = Annotated[
    str | None,
    typer.Option(
        "--marker-port",
        metavar="PORT",
        help="Send each element's marker (its event code, as for EEG) to this serial port, as one byte, when "
        "the element appears. With lsl:NAME, send it to a stream of Lab Streaming Layer.",
    ),
]
MarkerResetOption = Annotated[
    bool,
    typer.Option(
        "--marker-reset",
        help="With --marker-port: send a zero at the refresh after each marker, for boxes that hold a code "
        "until they are sent another.",
    ),
]
RunMarkersOption = Annotated[
    str | None,
    typer.Option(
        "--run-markers",
        metavar="START,END",
        help="With --marker-port: codes to send as a run starts, and as it ends, however that comes.",
    ),
]
ResponsesOption = Annotated[
    str,
    typer.Option(
        "--responses",
        metavar="DEVICE",
        help="Where answers come from: key (the keyboard), serial:PORT (a serial port), cedrus:PORT (a "
        "Cedrus response box) or tcp:PORT.",
    ),
]
AllowOption = Annotated[
    list[str] | None,
    typer.Option(
        "--allow",
        metavar="ADDRESS",
        help="With tcp:HOST:PORT: a computer that may connect, as 192.168.1.30, or a network, as "
        "192.168.1.0/24. It may be repeated.",
    ),
]
BaudOption = Annotated[
    int,
    typer.Option(
        "--baud",
        metavar="N",
        min=50,
        max=12_000_000,
        help="The speed of all serial ports, in bits a second. It must match the device's settings.",
    ),
]
ParityOption = Annotated[
    Parity, typer.Option("--parity", help="The kind of check bit that all serial ports use.")
]
DataBitsOption = Annotated[
    int,
    typer.Option(
        "--data-bits",
        metavar="N",
        min=5,
        max=8,
        help="The number of data bits in a character, on all serial ports.",
    ),
]
StopBitsOption = Annotated[
    int,
    typer.Option(
        "--stop-bits",
        metavar="N",
        min=1,
        max=2,
        help="The number of bits that end a character, on all serial ports.",
    ),
]
DummiesOption = Annotated[
    int,
    typer.Option(
        "--dummies",
        metavar="N",
        min=0,
        help="With --wait-for: let N triggers pass, as for a scanner's dummy volumes, and start on the next.",
    ),
]
AudioDeviceOption = Annotated[
    str | None,
    typer.Option(
        "--audio-device",
        metavar="NAME",
        help="The device to play sound through. `stimcli doctor` lists them.",
    ),
]
MuteOption = Annotated[bool, typer.Option("--mute", help="Play no sound, and need no audio device.")]


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def warn(notice: Notice) -> None:
    common.warn([notice])


def needs(present: object, option: str, **dependants: object) -> None:
    """Refuse options that mean nothing without `option`."""
    for name, value in dependants.items():
        if value and not present:
            raise InputError(
                f"--{name.replace('_', '-')} means nothing without {option}. Give both, or neither."
            )


def read_trigger(wait_for: str | None, names: list[str] | None, release: bool) -> "Trigger | None":
    from stimcli.play.devices.triggers import parse_trigger

    needs(wait_for, "--wait-for", trigger=names, release=release)
    return None if wait_for is None else parse_trigger(wait_for, names or (), release)


def read_run_markers(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r" *([0-9]{1,3}) *, *([0-9]{1,3}) *", text)
    if not found or not all(0 < int(code) < 256 for code in found.groups()):
        raise InputError(f"--run-markers {text}: give two codes from 1 to 255, as in 254,255.")
    return int(found[1]), int(found[2])


def conclude(
    data: dict[str, Any], text: str, as_json: bool, told: list[Notice], failure: StimError | None
) -> None:
    """Report a run, also one that ended early. `told` are the notices that were printed as they arose."""
    ending = {"error": str(failure), "status": failure.status} if failure else {}
    if as_json:
        print(json.dumps({**data, **ending, "warnings": [asdict(notice) for notice in told]}, indent=2))
    else:
        print(text, flush=True)
    if failure:
        say(str(failure))
        raise typer.Exit(failure.status)
