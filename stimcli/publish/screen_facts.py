"""The screen and its calibration, in sentences that hold nothing but what the monitor does."""

from typing import Any

from stimcli.display.gamma import curves_to_value
from stimcli.display.monitor import Monitor
from stimcli.display.report import facts, field_of_view
from stimcli.frames import Info
from stimcli.publish.facts import figure, listed

_STEREO = {
    "anaglyph": "The eyes' pictures were combined as an anaglyph.",
    "frame-sequential": "The eyes were shown alternate frames.",
    "rows": "The eyes were shown alternate rows of pixels.",
    "columns": "The eyes were shown alternate columns of pixels.",
    "left": "Only the left eye's picture was shown.",
    "right": "Only the right eye's picture was shown.",
}


def _by(*sides: float) -> str:
    return " × ".join(dict.fromkeys(map(figure, sides)))


def _geometry(monitor: Monitor) -> str:
    pitch, size, view = monitor.px_per_deg, monitor.size_cm, field_of_view(monitor)
    if monitor.field and pitch:
        what = f"{len(monitor.panels)} flat panels" if monitor.panels else "a map of directions"
        typical = f"a degree typically spanned {figure(pitch[0])} pixels"
        return f"Each pixel was drawn for its own direction from the eye, by {what}; {typical}."
    parts = [f"measured {figure(size[0])} × {figure(size[1])} cm"] if size else []
    parts += [f"was viewed from {figure(monitor.distance_cm)} cm"] if monitor.distance_cm else []
    parts += [f"spanned {figure(view[0])} × {figure(view[1])}°"] if view else []
    parts += [f"had {_by(*pitch)} pixels a degree at its point nearest the eye"] if pitch else []
    parts += (
        [f"covered {figure(monitor.um_per_px)} µm of retina with each pixel"] if monitor.um_per_px else []
    )
    return f"The picture {listed(parts)}." if parts else ""


def _gamma(monitor: Monitor) -> str:
    def curve(value: Any) -> str:
        if isinstance(value, int | float):
            return f"a gamma of {figure(value)}"
        return "the sRGB curve" if value == "srgb" else "a response that was given as a table"

    value = curves_to_value(monitor.curves)
    if value == 1:
        return "No gamma correction was applied."
    if isinstance(value, list):
        guns = [f"{curve(each)} in {gun}" for each, gun in zip(value, ("red", "green", "blue"), strict=True)]
        return f"Levels were corrected for {listed(guns)}."
    return f"Levels were corrected for {curve(value)}."


def _light(monitor: Monitor) -> list[str]:
    found = [_gamma(monitor)]
    if monitor.calibrated:
        found.append(f"The screen was calibrated on {monitor.calibrated.isoformat()}.")
    if span := monitor.luminance_range:
        black = f" and black {figure(span[0])} cd/m²" * bool(span[0])
        found.append(f"White was {figure(span[1])} cd/m²{black}.")
    if monitor.primaries:
        points = [f"({figure(x)}, {figure(y)})" for x, y in monitor.primaries]
        found.append(f"The CIE 1931 chromaticities of red, green and blue were {listed(points)}.")
    if monitor.gain:
        found.append(
            f"A map of gains evened the light, and left the centre {monitor.light_kept:.1%} of its own."
        )
    return found + ["The finished picture was warped by a mesh."] * bool(monitor.mesh)


def _output(info: Info) -> list[str]:
    output, stereo = info.output, info.stereo
    if subframes := output.subframes:
        rate = figure(float(info.fps * subframes.count))
        found = [
            f"Each frame held {subframes.count} subframes of {subframes.bits} bits, so frames below are at "
            f"{rate} Hz."
        ]
    elif output.packed:
        found = [f"Levels had 16 bits, packed as {output.packing.capitalize()}."]
    else:
        found = [f"Levels had {output.bits} bits" + f", with {output.dither} dither" * output.dithered + "."]
    if stereo:
        found.append(_STEREO.get(stereo, f"The eyes' pictures were laid out {stereo.replace('-', ' ')}."))
    if flips := [
        way for on, way in ((output.flip_x, "left to right"), (output.flip_y, "top to bottom")) if on
    ]:
        found.append(f"The whole picture was mirrored {listed(flips)}; what follows is before that.")
    if patch := info.photodiode:
        corner = patch.corner.replace("-", " ")
        found.append(f"A photodiode patch of {patch.size[0]} × {patch.size[1]} pixels lay at the {corner}.")
    return found


def screen_sentences(info: Info) -> list[str]:
    monitor = info.monitor
    width, height = info.size
    first = f"The screen had {width} × {height} pixels, and a refresh rate of {float(info.fps):.6g} Hz."
    return [*filter(None, [first, _geometry(monitor), *_light(monitor), *_output(info)])]


def screen_json(info: Info) -> dict[str, Any]:
    monitor = info.monitor
    known = {
        key: value
        for key, value in facts(monitor, info.output).items()
        if key in ("size_cm", "px_per_deg", "field_of_view_deg", "luminance_cd_m2")
    }
    own = {
        "distance_cm": monitor.distance_cm,
        "gamma": curves_to_value(monitor.curves),
        "calibrated": monitor.calibrated,
    }
    return {
        "monitor": monitor.name,
        "size": info.size,
        "fps": float(info.fps),
        **known,
        **own,
        "output": info.output.to_dict(),
        "stereo": info.stereo,
    }
