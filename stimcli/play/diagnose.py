"""What `doctor` shows of screens, ports and a device's events."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from stimcli.play.devices.inputs import Input, InputPort, parse_device
from stimcli.play.devices.timers import DeviceTimers, describe_timers


def list_screens() -> list[dict[str, Any]]:
    """Each has screen, name, size, position, bits, size_mm, scale; and refresh_hz and gamma_ramp, or None."""
    from stimcli.display.ramp import describe_ramp
    from stimcli.play.screen.gamma_ramp import read_ramp
    from stimcli.play.screen.screens import describe_screens, started

    with started():
        return [
            screen | {"gamma_ramp": describe_ramp(read_ramp(screen["screen"]), max(screen["bits"], 8))}
            for screen in describe_screens()
        ]


def list_ports() -> list[dict[str, Any]]:
    """Each has port, description and hardware."""
    from serial.tools.list_ports import comports

    return [{"port": p.device, "description": p.description, "hardware": p.hwid} for p in sorted(comports())]


def _line(event: Input, start: float) -> str:
    line = f"{event.time - start:9.4f} s  {event.action:<7}  {event.name}"
    if event.action == "noise":
        return line + "  (neither XID nor ASCII: check the device's mode and speed)"
    return line if event.timer_ms is None else f"{line}  (device's timer {event.timer_ms} ms)"


def watch_device(device: str, seconds: float | None, baud: int = 115200, **framing: Any) -> Iterator[str]:
    """A line for each event as it comes. The keyboard is heard through a small window, until Esc.

    `framing` is that of a serial port. A device with a timer ends with a line on its drift.
    """
    chosen = parse_device(device, "the device")
    with ExitStack() as stack:
        port: InputPort | None = None
        if chosen.kind == "tcp":
            from stimcli.play.devices.network import LinePort
            from stimcli.play.status import Status

            port = stack.enter_context(LinePort(chosen, (), Status("waiting").to_json))
            poll = port.poll
        elif chosen.port:
            from stimcli.play.devices.ports import Framing, Port, latency_notices

            port = stack.enter_context(Port(chosen, baud, Framing(**framing)))
            poll = port.poll
            yield from (notice.message for notice in latency_notices(chosen))
        else:
            import numpy as np

            from stimcli.play.screen.window import Window

            window = stack.enter_context(Window((320, 200), windowed=True, sync=False))
            window.show(np.full((200, 320), 128, np.uint8))
            poll = window.poll
        start = time.perf_counter()
        end = start + (math.inf if seconds is None else seconds)
        yield f"Listening to {chosen}. " + ("Ctrl-C stops." if port else "Type into the window; Esc stops.")
        timers = DeviceTimers()
        try:
            while time.perf_counter() < end:
                for event in poll():
                    timers.hear(event)
                    yield _line(event, start)
                    if event.name == "escape":
                        return
                if port:
                    port.check()
                time.sleep(0.001)
        except KeyboardInterrupt:
            yield from describe_timers(timers.report())
            raise
        yield from describe_timers(timers.report())
