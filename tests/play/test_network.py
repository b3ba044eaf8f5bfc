"""Control over TCP and markers over Lab Streaming Layer. Nothing here leaves this computer."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest
from simulated import COUNTER, eventually, on_level, rows, simulate, when_waiting  # noqa: F401

from stimcli.errors import InputError
from stimcli.play.devices import network
from stimcli.play.devices.inputs import Device
from stimcli.play.devices.network import LinePort

# ruff: noqa: F811

LOOPBACK = "127.0.0.1"
HELD_TO_THIS_MACHINE = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""
STREAM = """
import json, sys, time
import pylsl
from stimcli.play.devices.lsl import MarkerStream

name = sys.argv[1]
with MarkerStream(f"lsl:{name}") as stream:
    stream.send(b"\\x01", time.perf_counter())
    unheard = [notice.code for notice in stream.take_notices()]
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0])
    inlet.open_stream(30)
    before, flip, after = pylsl.local_clock(), time.perf_counter() - 0.5, pylsl.local_clock()
    for code in (7, 0, 255):
        stream.send(bytes([code]), flip)
    samples = [inlet.pull_sample(30) for _ in range(2)]
    kind = inlet.info().type()
    inlet.close_stream()
print(json.dumps([unheard, kind, samples, before - 0.5, after - 0.5]))
"""


@pytest.fixture
def port():
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def connect(port):
    with ExitStack() as stack:
        yield lambda: stack.enter_context(socket.create_connection((LOOPBACK, port), 30))


def say(client, *words):
    """It returns once the words have been heard."""
    client.sendall("".join(f"{word}\r\n" for word in (*words, "status")).encode())
    return json.loads(client.makefile().readline())


def is_closed(client):
    with suppress(ConnectionError):
        return client.recv(1) == b""
    return True


def test_a_client_starts_a_run_asks_after_it_and_stops_it(cli, simulate, write, port, connect, monkeypatch):
    screen, answers, poll = simulate(), [], LinePort.poll
    monkeypatch.setattr(
        LinePort,
        "poll",
        lambda self: [network.Input(screen.clock, e.device, e.name, e.action) for e in poll(self)],
    )
    when_waiting(monkeypatch, lambda: answers.append(say(connect(), "hello", "go")))
    on_level(screen, 13, lambda: answers.append(say(connect(), "STOP")))
    options = "--grid", "base=0,10", "--wait-for", f"tcp:{port}", "--trigger", "go", "--log", "log.csv"
    assert f'"stop" from tcp:{port}' in cli("play", write(COUNTER), *options, status=130).err
    assert answers[1] == {"state": "playing", "run": 1, "item": 2, "frame": 1, "missed": 0}
    assert screen.seen() == [1, 2, 3, 4, 11, 12, 13]
    heard = [(row["event"], row["name"]) for row in rows("log.events.csv")]
    assert heard == [("pulse", "hello"), ("pulse", "go"), ("trigger", "go"), ("pulse", "stop")]


def test_garbled_silent_and_deaf_clients_hold_up_no_other(port, connect):
    with LinePort(Device("tcp", str(port)), (), dict) as served:
        silent, deaf, garbled = connect(), connect(), connect()
        silent.sendall(b"sto")
        deaf.sendall(b"status\n" * 1000)
        garbled.sendall(b"\xff\x00\n../../x\nrm -rf\n" + b"x" * 128 * 3 + b"stop\n")
        assert say(garbled, "one") == say(connect(), "two") == {}
        assert [event.name for event in served.poll()] == ["one", "two"]
        assert ["not one word" in notice.message for notice in served.take_notices()] == [True]
    assert is_closed(silent)


def test_a_flood_is_read_at_the_rate_and_loses_nothing(port, connect):
    with LinePort(Device("tcp", str(port)), (), dict) as served:
        began = time.perf_counter()
        say(connect(), *(f"w{n}" for n in range(160)))
        events = served.poll()
        assert [event.name for event in events] == [f"w{n}" for n in range(160)]
        assert events[-1].time - began > 50 / network.LINES_A_SECOND
        assert "timed late" in served.take_notices()[0].message


def test_idle_clients_give_way_and_a_browser_s_request_is_no_input(port, connect):
    with LinePort(Device("tcp", str(port)), (), dict) as served:
        say(talker := connect())
        idle = [connect() for _ in range(network.MOST_CLIENTS)]
        assert is_closed(idle[0]) and say(talker) == {}
        (browser := connect()).sendall(b"POST / HTTP/1.1\r\n\r\nstop\n")
        assert is_closed(browser) and served.poll() == []


def test_only_allowed_addresses_may_connect(port, connect):
    with LinePort(Device("tcp", str(port)), ["127.0.0.2"], dict) as served:
        assert is_closed(connect())
    assert "refused 127.0.0.1" in served.take_notices()[0].message


@pytest.mark.parametrize(
    ("address", "allow", "words"),
    [
        ("0.0.0.0:5005", (), "Say which may connect"),
        ("rig:5005", (), "in numbers"),
        ("70000", (), "1 to 65535"),
        ("5005", ("everyone",), "Give an address"),
    ],
)
def test_a_wrong_address_is_refused_before_anything_listens(monkeypatch, address, allow, words):
    monkeypatch.delattr(socket, "create_server")
    with pytest.raises(InputError, match=words):
        LinePort(Device("tcp", address), allow, dict)


def test_a_port_in_use_is_refused(port):
    with LinePort(Device("tcp", str(port)), (), dict), pytest.raises(InputError, match="another port"):
        LinePort(Device("tcp", str(port)), (), dict)


@pytest.mark.skipif(not find_spec("pylsl"), reason="needs the lsl extra")
def test_markers_reach_a_real_inlet_with_their_flip_s_time():
    Path("lsl_api.cfg").write_text(HELD_TO_THIS_MACHINE)
    done = subprocess.run(
        [sys.executable, "-c", STREAM, f"test-{os.getpid()}"],
        env=os.environ | {"LSLAPICFG": os.path.abspath("lsl_api.cfg")},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    unheard, kind, samples, earliest, latest = json.loads(done.stdout)
    assert (unheard, kind, [code for code, _ in samples]) == (
        ["markers-unheard"],
        "Markers",
        [["7"], ["255"]],
    )
    assert all(earliest - 1e-4 < stamp < latest + 1e-4 for _, stamp in samples)


def test_the_manual_s_lines_for_python_start_a_run(port):
    page = (Path(__file__).parents[2] / "docs" / "devices.md").read_text(encoding="utf-8")
    Path("client.py").write_text(page.split("```py")[1].split("```")[0].replace("5005", str(port)))
    states = iter(["preparing", "waiting"])
    with LinePort(Device("tcp", str(port)), (), lambda: {"state": next(states)}) as served:
        subprocess.run([sys.executable, "client.py"], check=True, timeout=60)
        heard = []
        assert eventually(lambda: heard.extend(served.poll()) or heard, 30)[0].name == "go"
