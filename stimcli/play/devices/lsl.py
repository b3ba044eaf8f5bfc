"""Markers over Lab Streaming Layer."""

import socket
import time
from typing import Self

from stimcli.errors import InputError, Notice

PREFIX = "lsl:"
# A stream that closes takes its last samples with it.
_LINGER_SECONDS = 0.3


class MarkerStream:
    """One channel of text, with each code at the time of its flip."""

    def __init__(self, port: str) -> None:
        if not (name := port.removeprefix(PREFIX)):
            raise InputError("--marker-port lsl: needs a name for the stream, as in lsl:stimcli.")
        try:
            import pylsl
        except ImportError:
            raise InputError(
                f'--marker-port {port} needs the lsl extra: in the clone, pip install ".[lsl]".'
            ) from None
        except RuntimeError:
            raise InputError(
                f"--marker-port {port}: pylsl cannot load its library, liblsl. Install that."
            ) from None
        # By its source, a recorder finds the stream again in the next run.
        source = f"stimcli {name} on {socket.gethostname()}"
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source)
        self._port, self._clock, self._outlet, self._unheard = (
            port,
            pylsl.local_clock,
            pylsl.StreamOutlet(info),
            0,
        )

    def _offset(self) -> float:
        """Its clock less ours, from the quickest of a few readings."""
        readings = [(time.perf_counter(), self._clock(), time.perf_counter()) for _ in range(3)]
        before, theirs, after = min(readings, key=lambda reading: reading[2] - reading[0])
        return float(theirs - (before + after) / 2)

    def send(self, data: bytes, moment: float) -> bool:
        """A stream holds no code, and so needs no zero."""
        if data[0]:
            self._outlet.push_sample([str(data[0])], moment + self._offset())
            self._unheard += not self._outlet.have_consumers()
        return True

    def take_notices(self) -> list[Notice]:
        count, self._unheard = self._unheard, 0
        message = (
            f"No program was connected to {self._port} for {count:,} of the markers, so they were not "
            "recorded. Start the recorder first, and have the run wait for it with --wait-for key."
        )
        return [Notice("markers-unheard", message)] * bool(count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        time.sleep(_LINGER_SECONDS * self._outlet.have_consumers())
        del self._outlet
