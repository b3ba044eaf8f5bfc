"""A calibration as JSON values, as text and as a plot."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.calibrate.fit import Calibration, ChannelFit
from stimcli.errors import InputError
from stimcli.files.atomic import replace_whole

_MAKER = "stimcli monitor fit"
_INK = {"grey": "#444444", "red": "#cc3311", "green": "#228833", "blue": "#0077bb"}


def _channel_data(fit: ChannelFit, calibration: Calibration) -> dict[str, Any]:
    residuals = fit.residuals
    return {
        "gamma": fit.model.gamma,
        "alpha": fit.model.alpha,
        "beta": fit.model.beta,
        "method": "table" if fit.is_table else "gamma",
        "used": fit.channel in calibration.used,
        "rms_residual": float(np.sqrt(np.square(residuals[fit.kept]).mean())),
        "largest_residual": float(np.abs(residuals[fit.kept]).max()),
        "readings": [
            {
                "line": reading.line,
                "level": round(reading.drive * calibration.readings.top, 6),
                "luminance": reading.luminance,
                "residual": residual,
                "suspect": not kept,
            }
            for reading, residual, kept in zip(fit.readings, residuals.tolist(), fit.kept, strict=True)
        ],
    }


def describe_fit(calibration: Calibration) -> tuple[dict[str, Any], str]:
    channels = {fit.channel: _channel_data(fit, calibration) for fit in calibration.fits}
    lines = ["L = alpha * g^gamma + beta in cd/m², with g from 0 to 1"]
    for channel, data in channels.items():
        stored = "a table" if data["method"] == "table" else "the gamma"
        lines += [
            "",
            f"{channel}: gamma {data['gamma']:.3f}, alpha {data['alpha']:.4g}, beta {data['beta']:.3f}; "
            + (f"the profile gets {stored}" if data["used"] else "used only as a check"),
            f"  residuals: RMS {data['rms_residual']:.3f}, largest {data['largest_residual']:.3f}",
            f"  {'level':>7} {'measured':>10} {'residual':>10}",
        ]
        lines += [
            f"  {row['level']:>7.4g} {row['luminance']:>10.6g} {row['residual']:>+10.3f}"
            + "  suspect, left out" * row["suspect"]
            for row in data["readings"]
        ]
    return {"channels": channels}, "\n".join(lines)


def check_plot_path(path: Path, force: bool) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg.")
    if path.is_file() and not force and _MAKER.encode() not in path.read_bytes():
        raise InputError(
            f"{path}: stimcli did not write this file. Name another with --plot, or use --force."
        )


def plot_fit(calibration: Calibration, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 7), layout="constrained")
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    top, smooth = calibration.readings.top, np.linspace(0, 1, 256)
    for fit in calibration.fits:
        ink, levels = _INK[fit.channel], fit.drive * top
        label = f"{fit.channel}: γ = {fit.model.gamma:.3f}"
        above.plot(smooth * top, fit.model(smooth), "--" if fit.is_table else "-", color=ink, label=label)
        if fit.is_table:
            above.plot(smooth * top, fit.response(smooth), color=ink, label=f"{fit.channel}: table")
        for axes, values in ((above, fit.light), (below, fit.residuals)):
            axes.plot(levels[fit.kept], values[fit.kept], "o", color=ink, markersize=4)
            if not fit.kept.all():
                suspects = levels[~fit.kept], values[~fit.kept]
                axes.plot(*suspects, "x", color=ink, markersize=9, label=f"{fit.channel}: suspect")
    above.set_title(Path(calibration.readings.name).name, parse_math=False)
    above.set_ylabel("Luminance (cd/m²)")
    above.legend()
    below.axhline(0, color="#999999", linewidth=0.8)
    below.set(xlabel="Level", ylabel="Reading − power law (cd/m²)")
    kind = path.suffix.lower()[1:]
    with replace_whole(path) as temporary, warnings.catch_warnings():
        # The title is a file's name, whose letters the font may lack.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(temporary, format=kind, dpi=120, metadata={"Creator": _MAKER})
