"""A TCP port, through which acquisition software starts, stops and asks after a run.

A line is one word, and nothing else is ever made of it. Each client has a thread of its own, so none of them
can keep a frame, or another client, waiting.
"""

import ipaddress
import json
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

from stimcli.errors import InputError, Notice, why
from stimcli.play.devices.inputs import WORD, Device, Input

MOST_CLIENTS = 16
LINES_A_SECOND = 200
# So many lines may come at once. Beyond that, a client is read no faster than the rate.
_BURST = 100
_LONGEST = 128
_NAP = 0.05
# Lines wait here while frames are rendered.
_MOST_WAITING = 10_000

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


def _address(device: Device) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[?(.+?)\]?:)?([0-9]{1,5})", device.port)
    if not found or not 0 < int(found[2]) < 65536:
        raise InputError(f"{device}: write tcp:PORT or tcp:HOST:PORT, with a port from 1 to 65535.")
    host = "127.0.0.1" if found[1] in (None, "localhost") else found[1]
    try:
        ipaddress.ip_address(host)
    except ValueError:
        raise InputError(
            f"{device}: give one of this computer's addresses in numbers, as in 192.168.1.20."
        ) from None
    return host, int(found[2])


def _networks(device: Device, host: str, allow: Sequence[str]) -> list[Network]:
    if not allow and not ipaddress.ip_address(host).is_loopback:
        raise InputError(
            f"{device} can be reached from other computers. Say which may connect, as in --allow "
            "192.168.1.30."
        )
    try:
        return [ipaddress.ip_network(each, strict=False) for each in allow or ("127.0.0.0/8", "::1")]
    except ValueError as error:
        raise InputError(
            f"--allow: {error}. Give an address, such as 192.168.1.30, or 192.168.1.0/24."
        ) from None


class LinePort:
    """`status` gives the answer to that word, on a client's thread."""

    def __init__(self, device: Device, allow: Sequence[str], status: Callable[[], dict[str, Any]]) -> None:
        self.device, self._status = device, status
        host, port = _address(device)
        self._allowed = _networks(device, host, allow)
        try:
            self._server = socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            reason = why(error).partition(" (while")[0]
            raise InputError(f"{device}: cannot listen there: {reason}. Choose another port.") from None
        self._server.settimeout(_NAP)
        self._inputs: deque[Input] = deque(maxlen=_MOST_WAITING)
        # When each last said a word; 0 if it never has.
        self._clients: dict[socket.socket, float] = {}
        self._troubles: dict[str, None] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._accept, name=str(device), daemon=True)
        self._thread.start()

    def _drop(self, client: socket.socket) -> None:
        self._clients.pop(client, None)
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while not self._closing.wait(0.002):
            try:
                client, (peer, *_) = self._server.accept()
            except OSError:
                continue
            if not any(ipaddress.ip_address(peer.partition("%")[0]) in each for each in self._allowed):
                client.close()
                if len(self._troubles) < 10:
                    self._troubles[f"refused {peer}, which --allow does not name"] = None
                continue
            if len(clients := self._clients.copy()) >= MOST_CLIENTS:
                self._troubles[f"had over {MOST_CLIENTS} clients, and dropped the quietest"] = None
                self._drop(min(clients, key=clients.__getitem__))
            self._clients[client] = 0.0
            threading.Thread(target=self._serve, args=[client], name=str(self.device), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, client.makefile("rb") as lines, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            ready, is_whole, is_late = 0.0, True, False
            # A web page can make a browser send lines here, but only after one like this.
            while (
                (line := lines.readline(_LONGEST))
                and b" HTTP/" not in line
                and not line.startswith((b"GET ", b"POST "))
            ):
                moment, began = time.perf_counter(), is_whole
                is_whole = line.endswith(b"\n") or len(line) < _LONGEST
                if began and (word := line.strip().decode("latin-1") if is_whole else "?"):
                    self._hear(client, word, moment, is_late)
                ready = max(ready, moment - _BURST / LINES_A_SECOND) + 1 / LINES_A_SECOND
                if (is_late := ready > moment) and self._closing.wait(ready - moment):
                    break
        self._clients.pop(client, None)

    def _hear(self, client: socket.socket, word: str, moment: float, is_late: bool) -> None:
        if not WORD.fullmatch(word):
            self._troubles[
                "got lines that are not one word of up to 64 letters or digits, and ignored them"
            ] = None
            return
        if client in self._clients:
            self._clients[client] = moment
        if word.lower() == "status":
            client.sendall(json.dumps(self._status()).encode() + b"\n")
            return
        if is_late:
            self._troubles[
                f"got over {LINES_A_SECOND} lines a second from one client, so some were timed late"
            ] = None
        self._inputs.append(
            Input(moment, str(self.device), "stop" if word.lower() == "stop" else word, "pulse")
        )

    def poll(self) -> list[Input]:
        return [self._inputs.popleft() for _ in range(len(self._inputs))]

    def check(self) -> None:
        """A client may come and go."""

    def take_notices(self) -> list[Notice]:
        troubles, self._troubles = self._troubles, {}
        return [Notice("tcp-client", f"{self.device} {trouble}.") for trouble in [*troubles]]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self._server.close()
        for client in self._clients.copy():
            self._drop(client)
