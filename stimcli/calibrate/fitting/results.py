"""A calibration as JSON values, as text and as a plot."""

from pathlib import Path
from typing import Any

import numpy as np

from stimcli.calibrate.fitting.channel import ChannelFit
from stimcli.calibrate.fitting.fit import Calibration
from stimcli.calibrate.fitting.gain import GainFit
from stimcli.calibrate.plots import save_plot
from stimcli.display.monitor import Monitor

_INK = {"grey": "#444444", "red": "#cc3311", "green": "#228833", "blue": "#0077bb"}
_MODELS = {
    "power": "a power law",
    "srgb": "the sRGB curve",
    "offset": "a power law with an offset",
    "toe": "a power law with a straight toe",
    "saturating": "a power law that saturates",
    "smoothed": "a smoothed curve",
    "interpolated": "a curve through the readings",
}


def _channel_data(fit: ChannelFit, calibration: Calibration) -> dict[str, Any]:
    drive, light = fit.drive, fit.light
    residuals, relative = light - fit.law(drive), fit.relative_residuals(drive, light)
    rows = zip(
        fit.readings, fit.kept, *np.array([residuals, fit.response(drive), relative]).tolist(), strict=True
    )
    return {
        "gamma": fit.law.gamma,
        "alpha": fit.law.alpha,
        "beta": fit.law.beta,
        "method": {"power": "gamma", "srgb": "srgb"}.get(fit.model, "table"),
        "model": fit.model,
        "used": fit.channel in calibration.used,
        "noise": fit.noise,
        "contrast_error": fit.contrast_error,
        "rms_residual": float(np.sqrt(np.square(residuals[fit.kept]).mean())),
        "largest_residual": float(np.abs(residuals[fit.kept]).max()),
        "largest_relative_residual": float(np.abs(relative[fit.kept]).max()),
        "readings": [
            {
                "line": reading.line,
                "level": round(calibration.readings.level_at(reading.drive), 6),
                "luminance": reading.luminance,
                "residual": residual,
                "fitted": fitted,
                "relative_residual": share,
                "suspect": not kept,
            }
            for reading, kept, residual, fitted, share in rows
        ],
    }


def _named(fit: ChannelFit) -> str:
    return _MODELS[fit.model] + f", gamma {fit.law.gamma:.3f}" * (fit.model == "power")


def _percent(error: float) -> str:
    return f"{max(error, 0.001):.1%}"


def describe_fit(calibration: Calibration) -> tuple[dict[str, Any], str]:
    channels = {fit.channel: _channel_data(fit, calibration) for fit in calibration.fits}
    lines = []
    for fit, data in zip(calibration.fits, channels.values(), strict=True):
        stored = ", which the profile gets" + " as a table" * (data["method"] == "table")
        lines += [
            f"{fit.channel}: {_named(fit)}" + (stored if data["used"] else ", used only as a check"),
            f"  {fit.response.low:z.3f} to {fit.response.high:.4g} {calibration.readings.unit}; the readings "
            f"scatter by about {fit.noise:.1%}; contrast at mid grey within {_percent(fit.contrast_error)}",
            f"  {'level':>7} {'measured':>10} {'fitted':>10} {'relative':>10} {'residual':>10}",
        ]
        lines += [
            f"  {row['level']:>7.4g} {row['luminance']:>10.6g} {row['fitted']:>z10.3f} "
            f"{row['relative_residual']:>+z10.1%} {row['luminance'] - row['fitted']:>+z10.3f}"
            + "  suspect, left out"
            * row["suspect"]
            for row in data["readings"]
        ]
        lines.append("")
    error = calibration.contrast_error
    lines += [
        f"Expect the fit to give a low contrast at mid grey within {_percent(error)}, 19 times in 20.",
        "Rounding to levels, and any fault of the screen, add to that.",
    ]
    return {"channels": channels, "contrast_error": error}, "\n".join(lines)


def describe_gain(gain: GainFit, monitor: Monitor) -> tuple[dict[str, Any], str]:
    """`monitor` has this gain."""
    pairs, kept = list(zip(gain.spots, gain.fitted, strict=True)), float(gain.array.min())
    wide = max(len(name) for name in ("position", *(spot.name for spot in gain.spots)))
    white = f", so white is now {known[1]:.4g} cd/m²" if (known := monitor.luminance_range) else ""
    lines = [
        f"gain: the light above black at {len(pairs)} places, as a share of the centre's",
        f"  {'position':<{wide}} {'measured':>10} {'fitted':>10}",
        *(f"  {spot.name:<{wide}} {spot.light:>10.1%} {value:>10.1%}" for spot, value in pairs),
        "The whole screen is dimmed to its dimmest point.",
        f"That costs {1 - kept:.1%} of the centre's light{white}.",
        "Between and beyond those places the map is an estimate. To test it, use",
        "`monitor patches --verify --places 5 --patch 0.1`.",
    ]
    places = [
        {
            "position": spot.name,
            "across": spot.middle[0],
            "down": spot.middle[1],
            "measured": spot.light,
            "fitted": value,
        }
        for spot, value in pairs
    ]
    return {"light_kept": kept, "places": places}, "\n".join(lines)


def plot_fit(calibration: Calibration, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 7), layout="constrained")
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    level_at, smooth = calibration.readings.level_at, np.linspace(0, 1, 256)
    for fit in calibration.fits:
        ink, levels = _INK[fit.channel], level_at(fit.drive)
        above.plot(level_at(smooth), fit.response(smooth), color=ink, label=f"{fit.channel}: {_named(fit)}")
        residuals = 100 * fit.relative_residuals(fit.drive, fit.light)
        for axes, values in ((above, fit.light), (below, residuals)):
            axes.plot(levels[fit.kept], values[fit.kept], "o", color=ink, markersize=4)
        if not fit.kept.all():
            suspects = levels[~fit.kept], fit.light[~fit.kept]
            above.plot(*suspects, "x", color=ink, markersize=9, label=f"{fit.channel}: suspect")
    above.set_title(Path(calibration.readings.name).name, parse_math=False)
    above.set_ylabel(f"Luminance ({calibration.readings.unit})")
    above.legend()
    below.axhline(0, color="#999999", linewidth=0.8)
    below.set(xlabel="Level", ylabel="Reading − curve (%)")
    save_plot(figure, path, "fit")
