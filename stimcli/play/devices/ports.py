"""Serial ports. Each is read on a thread of its own, so that bytes are timed as they arrive."""

import errno
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import serial
from serial.tools import list_ports

from stimcli.errors import InputError, Notice, StimError
from stimcli.play.devices.cedrus import CedrusDecoder
from stimcli.play.devices.inputs import Device, Input, byte_name

BAUD = 115200
_FTDI_VENDOR = 0x0403

if sys.platform == "win32":
    _REFUSALS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _REFUSALS = (OSError, ValueError, termios.error)


@dataclass(frozen=True)
class Framing:
    """How a byte goes down the wire. `parity` is "none", "even", "odd", "mark" or "space"."""

    parity: str = "none"
    data_bits: int = 8
    stop_bits: int = 1

    def __str__(self) -> str:
        return f"{self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


def latency_notices(device: Device) -> list[Notice]:
    """Only on Linux can a program lower the latency timer through the port."""
    if sys.platform == "linux" or device.kind == "tcp":
        return []
    vendor = next((port.vid for port in list_ports.comports() if port.device == device.port), None)
    if vendor not in (None, _FTDI_VENDOR):
        return []
    how = (
        "in Device Manager, under Ports, the port's Properties, Port Settings, Advanced, Latency Timer"
        if sys.platform == "win32"
        else "as LatencyTimer in the Info.plist of FTDI's own driver (their note TN_105 has the steps)"
    )
    chip = "has an FTDI chip, which" if vendor else "may have an FTDI chip, as Cedrus devices do, which"
    message = (
        f"{device.port} {chip} keeps inputs back for up to 16 ms unless its latency timer is lowered. "
        f"stimcli cannot read or set it on this system. Set it to 2 ms or less {how}."
    )
    return [Notice("latency-timer", message)]


def _why_not(error: Exception, settings: str) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        found = ", ".join(sorted(port.device for port in list_ports.comports())) or "none"
        return f"there is no such port. Plug the device in, and check the name. Ports found: {found}."
    if code == errno.EACCES:
        return "permission denied. Join the group that owns the port (often dialout), and log in again."
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return "another program is using this port. Close that program."
    return f"cannot be opened as a serial port at {settings} ({error}). `stimcli doctor` lists the ports."


class Port:
    def __init__(self, device: Device, baud: int = BAUD, framing: Framing | None = None) -> None:
        self.device, framing = device, framing or Framing()
        if device.kind == "cedrus" and framing.data_bits < 8:
            raise InputError(f"--data-bits {framing.data_bits}: {device} sends 8. Leave the option out.")
        line = baud, framing.data_bits, framing.parity[0].upper(), framing.stop_bits
        try:
            self._serial = serial.Serial(device.port, *line, timeout=0.05, write_timeout=0.05, exclusive=True)
        except _REFUSALS as error:
            raise InputError(f"{device.port}: {_why_not(error, f'{baud} baud, {framing}')}") from None
        # Without this, Linux lets an FTDI adapter keep bytes for up to 16 ms. Other ports refuse it.
        with suppress(AttributeError, ValueError, NotImplementedError):
            self._serial.set_low_latency_mode(True)
        self._decode = CedrusDecoder(str(device)) if device.kind == "cedrus" else self._plain
        self._inputs: deque[Input] = deque()
        self._failure = ""
        self._closing = False
        self._thread = threading.Thread(target=self._read, name=str(device), daemon=True)
        self._thread.start()

    def _plain(self, data: bytes, moment: float) -> list[Input]:
        return [Input(moment, str(self.device), byte_name(byte), "pulse") for byte in data]

    def _read(self) -> None:
        try:
            while not self._closing:
                if data := self._serial.read(self._serial.in_waiting or 1):
                    self._inputs.extend(self._decode(data, time.perf_counter()))
        except OSError:
            self._failure = "the device stopped answering. Was it unplugged?"

    def poll(self) -> list[Input]:
        return [self._inputs.popleft() for _ in range(len(self._inputs))]

    def send(self, data: bytes, _moment: float = 0.0) -> bool:
        """A failure is left for `check`, so that the frame just shown is still logged."""
        try:
            self._serial.write(data)
        except OSError:
            self._failure = "a marker could not be sent. Was the device unplugged?"
            return False
        return True

    def check(self) -> None:
        if self._failure:
            raise StimError(f"{self.device.port}: {self._failure}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._serial.cancel_read()
        self._thread.join()
        with suppress(OSError):
            self._serial.close()
