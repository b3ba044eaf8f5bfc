"""Finding out what works on this machine. Each probe has its own process, as drivers crash and hang."""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from importlib import metadata
from typing import Any

from stimcli.errors import StimError
from stimcli.version import VERSION

_PATIENCE = 60
# The middle of the demo monitor, with pixels five times as large.
_SMALL_SCREEN = ("monitor.size=[192, 108]", "monitor.width_cm=26.5")
_ENCODERS = {
    "libx264": ".mp4, .mov",
    "libx264rgb": "--lossless .mp4",
    "ffv1": ".mkv, .avi",
    "libvpx-vp9": ".webm",
}
_LIBRARIES = ("numpy", "scipy", "moderngl", "av", "pillow", "glfw")


def _graphics() -> dict[str, Any]:
    from stimcli.render.context import graphics
    from stimcli.render.drivers import test_driver
    from stimcli.render.self_test import FRAMES

    result, driver = test_driver(), graphics()
    found = {"renderer": driver.renderer, "version": driver.version, "frames": FRAMES}
    found |= {name: result[name] for name in ("largest_error", "keeps_nan")}
    found |= {"error": result["fault"]} if "fault" in result else {}
    return found | {"software": driver.software, "card": driver.device}


def _cards() -> dict[str, Any]:
    from stimcli.render.cards import devices
    from stimcli.render.context import new_context

    def name(number: int) -> str | None:
        try:
            return str(new_context(number).info["GL_RENDERER"])
        except Exception:
            return None

    return {"cards": [{"card": number, "renderer": name(number)} for number in range(len(devices()))]}


def compared_preset(name: str) -> dict[str, Any]:
    """The frame of its last onset and three others, at a small size, against the reference."""
    from stimcli.render.reference import Reference, ReferenceErrors
    from stimcli.render.sources import live_source
    from stimcli.spec.load import load_spec
    from stimcli.spec.reading.overrides import parse_override

    small, found, reference = [*map(parse_override, _SMALL_SCREEN)], ReferenceErrors(), Reference()
    with live_source(load_spec(name, small)) as source:
        info = source.info
        numbers = {
            *(event.frame for event in info.events[-1:]),
            *(int(info.count * at) for at in (0.043, 0.447, 0.79)),
        }
        frames = {n: source.frame(n) for n in sorted(numbers)}
    with reference.in_use(), live_source(load_spec(name, small)) as source:
        for n, frame in frames.items():
            found.add(frame, n, source, reference, info.output.white)
    return {"preset": name, "ok": found.passes, **asdict(found)}


def _presets() -> dict[str, Any]:
    from stimcli.spec.reading.presets import preset_names

    # A driver that has failed the self-test is looked at too.
    os.environ["STIMCLI_TRUST_DRIVER"] = "1"
    found = [*map(compared_preset, preset_names())]
    if failed := [each["preset"] for each in found if not each["ok"]]:
        error = f"{', '.join(failed)} are drawn wrongly. Update the graphics driver, or render elsewhere."
        return {"presets": found, "error": error}
    return {"presets": found}


def _screens() -> dict[str, Any]:
    from stimcli.play.diagnose import list_screens

    return {"screens": list_screens()}


def _encoders() -> dict[str, Any]:
    import av

    def works(name: str) -> bool:
        try:
            return av.Codec(name, "w").is_encoder
        except ValueError:
            return False

    return {"encoders": {name: works(name) for name in _ENCODERS}}


def _ports() -> dict[str, Any]:
    from stimcli.play.diagnose import list_ports

    return {"ports": list_ports()}


def _audio() -> dict[str, Any]:
    from stimcli.play.audio.device import outputs

    return {"outputs": outputs()}


# Each probe, and what to do when it crashes or hangs.
_PROBES = {
    "graphics": (_graphics, "Update the graphics driver."),
    "cards": (_cards, "Update the graphics driver."),
    "presets": (_presets, "Update the graphics driver."),
    "screens": (_screens, "Update the graphics driver."),
    "encoders": (_encoders, "Reinstall av from its wheel."),
    "ports": (_ports, "A port may still open by its name."),
    "audio": (_audio, "Update the audio driver."),
}


def _in_child(name: str) -> dict[str, Any]:
    remedy, patience = _PROBES[name][1], _PATIENCE * (20 if name == "presets" else 1)
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "stimcli.doctor", name],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=patience,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return {"error": f"The test did not end in {patience} s. {remedy}"}
    except OSError as error:
        return {"error": f"The test could not be started: {error}"}
    try:
        return dict(json.loads(done.stdout.splitlines()[-1]))
    except (ValueError, IndexError, TypeError):
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        return {"error": f"The test crashed with status {done.returncode}. {remedy} {last}".strip()}


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not found"


def examine(*, full: bool = False) -> dict[str, Any]:
    names = [name for name in _PROBES if full or name != "presets"]
    with ThreadPoolExecutor() as pool:
        found = dict(zip(names, pool.map(_in_child, names), strict=True))
    presets = found.get("presets", {})
    encoders = found["encoders"].get("encoders", dict.fromkeys(_ENCODERS, False))
    return {
        "ok": "error" not in found["graphics"] | presets and all(encoders.values()),
        "stimcli": VERSION,
        "python": platform.python_version(),
        "system": platform.platform(),
        "libraries": {name: _version(name) for name in _LIBRARIES},
        "graphics": found["graphics"],
        "cards": found["cards"].get("cards", []),
        **({"presets": presets.get("presets", [])} if full else {}),
        "encoders": encoders,
        "display": found["screens"],
        "ports": found["ports"].get("ports", []),
        "audio": found["audio"].get("outputs", []),
        "errors": {name: probe["error"] for name, probe in found.items() if "error" in probe},
    }


def _screen_lines(screens: list[dict[str, Any]]) -> Iterator[str]:
    for screen in screens:
        place = " at {},{}".format(*screen["position"]) if len(screens) > 1 else ""
        rate = f"{screen['refresh_hz']} Hz" if screen["refresh_hz"] else "rate not reported"
        yield "{screen}: {name}, {size[0]}x{size[1]} px{}, {bits} bits, {}".format(place, rate, **screen)
        ramp = screen["gamma_ramp"]
        yield "   gamma ramp: " + (
            "cannot be read" if ramp is None else ramp if ramp == "identity" else f"NOT the identity: {ramp}"
        )


def _card_lines(found: dict[str, Any]) -> Iterator[str]:
    for each in found["cards"]:
        is_used = each["card"] == found["graphics"].get("card")
        yield f"{each['card']}: {each['renderer'] or 'cannot be used'}" + ", in use" * is_used
    if len(found["cards"]) > 1:
        yield "STIMCLI_CARD chooses one by its number."


def _preset_lines(presets: list[dict[str, Any]]) -> Iterator[str]:
    for each in presets:
        line = "{preset:24}{max_error:7.3f} of {bound:.2f} levels allowed, in {frames} frames".format(**each)
        line += f"; {each['excused']} pixels on a step or near black left out" * bool(each["excused"])
        line += f"; {each['unchecked']} not checked: {each['why_unchecked']}" * bool(each["unchecked"])
        yield line + ": FAILED" * (not each["ok"])
    if presets:
        yield "Not checked: your own shaders, sound, the screen, and sizes other than 192x108."


def as_text(found: dict[str, Any]) -> str:
    graphics, errors = found["graphics"], found["errors"]
    drawing = [f"FAILED: {graphics['error']}"] if "error" in graphics else []
    if "renderer" in graphics:
        drawing.append(
            f"{graphics['renderer']}, OpenGL {graphics['version']}" + ", in software" * graphics["software"]
        )
        drawing.append(
            f"{graphics['frames']} changing frames read back within {graphics['largest_error']:.2f} level "
            "(0.5 is rounding)"
        )
        drawing += ["undefined (NaN) pixels are found"] * graphics["keeps_nan"]
    sections = {
        "stimcli": [f"{found['stimcli']} on Python {found['python']}, {found['system']}"],
        "libraries": [", ".join(f"{name} {version}" for name, version in found["libraries"].items())],
        "graphics": drawing,
        "cards": [*_card_lines(found)],
        "presets": [
            *_preset_lines(found.get("presets", [])),
            *[f"FAILED: {errors.get('presets')}"] * ("presets" in errors),
        ],
        "encoders": [
            f"{name} ({_ENCODERS[name]}): " + ("ok" if works else "MISSING. Reinstall av from its wheel.")
            for name, works in found["encoders"].items()
        ],
        "screens": [*_screen_lines(found["display"].get("screens", []))]
        or [f"none, which only `play` and `run` need. {errors.get('screens', '')}"],
        "ports": [f"{port['port']}: {port['description']}" for port in found["ports"]] or ["none"],
        "audio": [f"{device['name']} ({device['system']})" for device in found["audio"]]
        or [f"none, which only playing sound needs. {errors.get('audio', '')}"],
    }
    sections |= {name: [f"FAILED: {errors[name]}"] for name in ("encoders", "ports") if name in errors}
    rows = (
        (title if n == 0 else "", line) for title, lines in sections.items() for n, line in enumerate(lines)
    )
    return "\n".join(f"{title:10} {line}".rstrip() for title, line in rows)


if __name__ == "__main__":
    try:
        print(json.dumps(_PROBES[sys.argv[1]][0]()))
    except StimError as failure:
        print(json.dumps({"error": str(failure)}))
