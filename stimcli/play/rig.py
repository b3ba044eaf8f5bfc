"""Opening the screen and the devices for a run, and keeping the interpreter out of its way."""

import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Self

from stimcli.display.ramp import describe_ramp, ramp_notices
from stimcli.errors import InputError, Notice, TimingError
from stimcli.frames import Info
from stimcli.play.audio.speaker import Speaker
from stimcli.play.devices import lsl
from stimcli.play.devices.inputs import Device, InputPort
from stimcli.play.devices.network import LinePort
from stimcli.play.devices.ports import BAUD, Framing, Port, latency_notices
from stimcli.play.loop.presenter import Presenter
from stimcli.play.screen.noisy_frame import ScreenFrame
from stimcli.play.screen.refresh import by_clock, measure
from stimcli.play.screen.screens import check_screen
from stimcli.play.screen.window import Window
from stimcli.play.status import Status


@dataclass(frozen=True)
class RigOptions:
    screen: int = 0
    windowed: bool = False
    unsynced: bool = False
    baud: int = BAUD
    marker_port: str | None = None
    marker_reset: bool = False
    parity: str = "none"
    data_bits: int = 8
    stop_bits: int = 1
    mute: bool = False
    audio_device: str | None = None
    run_markers: tuple[int, int] | None = None
    # The addresses that may connect to a TCP port.
    allow: tuple[str, ...] = ()


@contextmanager
def _undisturbed(presenter: Presenter) -> Iterator[None]:
    """No garbage collection, short turns for other threads, and Ctrl-C only between frames."""

    def stop(number: int, _: object) -> None:
        if presenter.stop and number != getattr(signal, "SIGHUP", None):
            raise KeyboardInterrupt
        presenter.stop = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name

    with ExitStack() as stack:
        if gc.isenabled():
            stack.callback(gc.enable)
        gc.disable()
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(0.0002)
        if threading.current_thread() is threading.main_thread():
            # A terminal that closes sends one of the last two, unless `nohup` has had it ignored.
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                number = getattr(signal, name, None)
                if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        yield


class Rig:
    """Made before rendering, so that a missing device or the wrong screen is found out at once.

    With `sound` there is a `speaker`, unless the options say to be mute.
    """

    def __init__(
        self,
        options: RigOptions,
        size: tuple[int, int],
        *devices: Device | None,
        bits: int = 8,
        sound: bool = False,
    ) -> None:
        self.options = options
        self._framing = Framing(options.parity, options.data_bits, options.stop_bits)
        self.notices = [notice for each in devices if each and each.port for notice in latency_notices(each)]
        self.facts: dict[str, Any] = {}
        self.status = Status()
        with ExitStack() as stack:
            self._open_ports(stack, [device for device in devices if device and device.port])
            check_screen(options.screen, None if options.windowed else size, bits)
            heard = sound and not options.mute
            self.speaker = stack.enter_context(Speaker(options.audio_device)) if heard else None
            self._muted = sound and options.mute
            if self.speaker:
                self.notices += self.speaker.notices
            if self._muted:
                self.notices.append(Notice("muted", "There is sound, and with --mute it is not played."))
            self._stack = stack.pop_all()

    def _open_ports(self, stack: ExitStack, devices: list[Device]) -> None:
        options, markers = self.options, self.options.marker_port or ""
        is_stream = markers.startswith(lsl.PREFIX)
        served = [*dict.fromkeys(device for device in devices if device.kind == "tcp")]
        if options.allow and not served:
            raise InputError("--allow means nothing without a tcp: device. Give both, or neither.")
        if markers.startswith("tcp:"):
            raise InputError(f"--marker-port {markers}: markers go to a serial port, or to lsl:NAME.")
        by_port: dict[str, Device] = {}
        for device in (*devices, Device("serial", "" if is_stream else markers)):
            if device.kind != "tcp" and device.port and by_port.setdefault(device.port, device) != device:
                raise InputError(
                    f"{device.port} is given as a Cedrus device and as a plain port. A Cedrus device would "
                    "take markers for commands. Use another port for one of them."
                )
        self._ports = {
            name: stack.enter_context(Port(device, options.baud, self._framing))
            for name, device in by_port.items()
        }
        self._served = [
            stack.enter_context(LinePort(each, options.allow, self.status.to_json)) for each in served
        ]
        self._stream = stack.enter_context(lsl.MarkerStream(markers)) if is_stream else None

    @contextmanager
    def presenter(self, info: Info, first: ScreenFrame, alternates: bool) -> Iterator[Presenter]:
        """Open the window with the frame `first`, and measure its refresh."""
        options = self.options
        synced = not (options.unsynced or options.windowed)
        with Window(
            info.size, screen=options.screen, windowed=options.windowed, sync=synced, bits=info.output.bits
        ) as window:
            if synced:
                refresh = measure(window, first, info.fps, window.screen["refresh_hz"])
            else:
                refresh = by_clock(window, first, info.fps)
            if refresh.multiple > 1 and (alternates or info.output.subframes):
                why = "Frame-sequential stereo changes eye" if alternates else "Subframes need a new frame"
                raise TimingError(
                    f"The screen refreshes at {1 / refresh.period:.2f} Hz, and the stimulus has "
                    f"{float(info.fps):g} frames a second. {why} at every refresh: render it with "
                    f"--set monitor.fps={float(info.fps) * refresh.multiple:g}."
                )
            self._note_limits(window, info, synced, alternates)
            self._read_ramp = lambda: describe_ramp(window.ramp(), info.output.bits)
            ramp = self._read_ramp()
            self.notices += [*window.notices, *ramp_notices(ramp, info.monitor)]
            self.facts = {
                "screen": window.screen,
                "renderer": window.renderer,
                "windowed": options.windowed,
                "pacing": "vsync" if synced else "clock (unsynced)",
                "unsynced": not synced,
                "nominal_fps": float(info.fps),
                "measured_hz": round(1 / refresh.period, 4) if synced else None,
                "jitter_ms": round(refresh.jitter * 1000, 3) if synced else None,
                "refreshes_per_frame": refresh.multiple,
                "marker_port": options.marker_port,
                "marker_reset": options.marker_reset,
                "run_markers": options.run_markers,
                "serial": f"{options.baud} {self._framing}" if self._ports else None,
                "bits": info.output.bits,
                "gamma_ramp": ramp,
                "muted": self._muted,
            }
            marker_port = self._stream or self._ports.get(options.marker_port or "")
            ports: list[InputPort] = [*self._ports.values(), *self._served]
            presenter = Presenter(
                window, refresh, ports, marker_port, options.marker_reset, options.run_markers
            )
            if self.speaker:
                presenter.checks.append(self.speaker.check)
            with _undisturbed(presenter):
                try:
                    yield presenter
                finally:
                    presenter.end_run()

    def finish(self, presenter: Presenter) -> tuple[dict[str, Any], list[Notice]]:
        """End a run, and give what only its end tells, for its record. Another run may follow."""
        presenter.end_run()
        self.status.state, notices = "finished", presenter.notices
        if self.speaker:
            self.speaker.drain()
            notices += self.speaker.notices
        notices += [
            notice for port in (*self._served, self._stream) if port for notice in port.take_notices()
        ]
        if (ramp := self._read_ramp()) and ramp != self.facts["gamma_ramp"]:
            message = (
                f'The gamma ramp changed during the run, to "{ramp}", so later contrasts were not those '
                "asked for. Turn off night light, and any program that manages colour."
            )
            notices.append(Notice("gamma-ramp-changed", message))
        return {**presenter.report(), "sound": self.speaker and self.speaker.report()}, notices

    def start_anew(self, presenter: Presenter) -> None:
        """Before a further run, which must not be charged with what went wrong before it."""
        presenter.focus_losses = int(not presenter.focused)
        if self.speaker:
            self.speaker.start_anew()
        gc.collect()

    def _note_limits(self, window: Window, info: Info, synced: bool, alternates: bool) -> None:
        if not synced:
            message = (
                "Frames are paced by the clock, not by the screen: they may tear, and come a refresh late"
            )
            message += ", and the eyes are not kept in step." if alternates else "."
            self.notices.append(Notice("unsynced", message))
        area = window.framebuffer
        if area[0] < info.size[0] or area[1] < info.size[1]:
            message = "The window is only {}x{} pixels, and shows the middle of the {}x{} frames."
            self.notices.append(Notice("cropped", message.format(*area, *info.size)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
