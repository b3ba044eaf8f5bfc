"""A profile as JSON values and as text."""

from functools import partial
from typing import Any

from stimcli.calibrate.frame_directions import FrameDirections
from stimcli.calibrate.profile import Profile
from stimcli.display.monitor import Monitor
from stimcli.display.report import facts


def _pair(known: dict[str, Any], key: str, form: str, needs: str = "width_cm and distance_cm") -> str:
    return form.format(*known[key]) if known[key] else f"unknown (needs {needs})"


def _geometry(monitor: Monitor, known: dict[str, Any]) -> dict[str, Any]:
    pair, is_flat = partial(_pair, known), not monitor.field
    rows: dict[str, Any] = {
        "Size": is_flat and pair("size_cm", "{:.4g} x {:.4g} cm", "width_cm"),
        "Distance": is_flat
        and not monitor.ppd
        and (f"{monitor.distance_cm:g} cm" if monitor.distance_cm else "unknown"),
        "Micrometres per pixel": monitor.um_per_px and f"{monitor.um_per_px:g}",
    }
    for number, panel in enumerate(monitor.panels, 1):
        rows[f"Panel {number}"] = "{2}x{3} px from [{0}, {1}], ".format(*panel.rect) + (
            f"{panel.width_cm:g} cm wide at {panel.distance_cm:g} cm, azimuth {panel.azimuth:g}, "
            f"altitude {panel.altitude:g}; {panel.px_per_deg:.2f} px/deg"
        )
    per_degree = "{:.2f} across, {:.2f} up" + ", from ppd" * bool(monitor.ppd)
    if not is_flat:
        per_degree = "{:.2f} " + ("where there are fewest" if monitor.panels else "at a typical place")
    rows["Pixels per degree"] = pair("px_per_deg", per_degree)
    if known.get("azimuth_deg"):
        spans = *known["azimuth_deg"], *known["altitude_deg"]
        rows["Field of view"] = "azimuth {:z.1f} to {:z.1f}, altitude {:z.1f} to {:z.1f} deg".format(*spans)
    elif is_flat:
        rows["Field of view"] = pair("field_of_view_deg", "{:.1f} x {:.1f} deg")
    return rows | {"Black": known.get("black_share") and f"{known['black_share']:.1%} of the frame"}


def _maps(monitor: Monitor) -> dict[str, str]:
    rows = {}
    for key, each in monitor.maps.items():
        rows[key.title()] = "{1}x{0} points".format(*each.array.shape) + f", from {each.file}" * bool(
            each.file
        )
    if monitor.gain:
        cost = 1 - monitor.gain.array.min() / monitor.gain.array.max()
        rows["Gain"] += f"; it costs {cost:.1%} of the light at the brightest place"
    return rows


def describe(profile: Profile, frame: FrameDirections | None = None) -> tuple[dict[str, Any], str]:
    """With `frame`, it says how much of the visual field a rig covers."""
    monitor, seen, output = profile.monitor, profile.seen, profile.output
    known = facts(seen, output.drawn)
    if frame and (monitor.field or monitor.mesh):
        known["black_share"] = 1 - float(frame.lit.mean())
        if extent := frame.extent():
            known["azimuth_deg"], known["altitude_deg"] = extent
            known["field_of_view_deg"] = [high - low for low, high in extent]
    pair, curves = partial(_pair, known), [curve.describe() for curve in monitor.curves]
    colour = [key for key in ("rgb_to_lms", "spectra", "primaries", "receptors") if getattr(monitor, key)]
    age, bits = known["calibration_age_days"], f"{output.drawn.bits} bit{'s' * (output.drawn.bits > 1)}"
    depth = output.packing if output.packed else output.dither if output.dithered else bits
    rows = {
        "Monitor": f"{monitor.name} ({profile.document.name})",
        "Screen": f"{monitor.size[0]}x{monitor.size[1]} px at {float(monitor.fps):g} Hz"
        + f", with {bits}" * (output.bits == 10),
        "Subframes": output.subframes
        and f"{output.per_frame} a frame: {seen.size[0]}x{seen.size[1]} px at {float(seen.fps):g} Hz, in "
        + ("grey" if output.subframes.grey else "colour")
        + f" of {bits}",
        **_geometry(seen, known),
        "Nyquist limit": pair("nyquist_cycles_per_deg", "{:.2f} c/deg across, {:.2f} up")
        + f"; {known['nyquist_hz']:g} Hz",
        **_maps(monitor),
        "Gamma": curves[0] if len(set(monitor.curves)) == 1 else "red {}, green {}, blue {}".format(*curves),
        "Gamma ramp": monitor.gamma_ramp and f"{monitor.gamma_ramp}, when measured",
        "Luminance": pair(
            "luminance_cd_m2",
            "{:.4g} to {:.4g} cd/m²" + ", after the gain" * bool(monitor.gain),
            "white_cd_m2",
        ),
        "Contrast 1 measures": monitor.black_intensity
        and f"{known['contrast_at_mid_grey']:.4f} about mid grey, as black is not dark",
        "Smallest contrast step": f"{known['smallest_contrast_step']:.2g} at mid grey, with {depth}",
        "Colour calibration": ", ".join(colour) or "none",
        "Calibrated": "no date" if age is None else f"{monitor.calibrated}, {age} day{'s' * (age != 1)} ago",
        "Notes": monitor.notes,
    }
    text = "\n".join(f"{label:<24}{value}" for label, value in rows.items() if value)
    return {
        "file": profile.document.name,
        "monitor": monitor.to_dict(),
        "output": output.to_dict(),
        **known,
    }, text
