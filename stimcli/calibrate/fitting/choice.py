"""Which curve a profile gets, and the error of contrast to expect of it."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from stimcli.calibrate.fitting.curves import TABLE_DRIVES, Response, tabulated
from stimcli.calibrate.fitting.estimate import ResponseEstimate
from stimcli.calibrate.fitting.formulas import FormulaFit
from stimcli.display.gamma import Power, Srgb

# A formula this near the smoothed curve, in luminance and in contrast at mid grey, is as good as it.
_SAME_LUMINANCE, _SAME_CONTRAST = 0.01, 0.005
_LIKELY = 0.5
_RISE = np.array([-1.0, 1.0])


def _response(fit: FormulaFit, estimate: ResponseEstimate) -> Response:
    light = estimate.scale.light(fit.scaled(TABLE_DRIVES))
    low, high = float(light[0]), float(light[-1])
    if fit.formula.name == "power":
        return Response(Power(round(float(fit.values[2]), 4)), low, high)
    return Response(Srgb(), low, high) if fit.formula.name == "srgb" else tabulated(light)


def _about_mid_grey(response: Response) -> np.ndarray:
    """The drives of the trough and the peak of a faint grating."""
    return response.curve.encode(np.array([0.49, 0.51]))


def contrast_error(response: Response, estimate: ResponseEstimate) -> float:
    """The share by which a low contrast at mid grey may be wrong, 19 times in 20."""
    drives = _about_mid_grey(response)
    meant = float(
        estimate.scale(response.low + (response.high - response.low) * np.array([0.49, 0.51])) @ _RISE
    )
    shown, spread = estimate.mixture(drives, _RISE)
    bias, spread = abs(shown - meant), max(spread, 1e-12)

    def chance_within(error: float) -> float:
        return float(ndtr((error - bias) / spread) - ndtr((-error - bias) / spread))

    return float(brentq(lambda error: chance_within(error) - 0.95, 0, bias + 3 * spread)) / meant


def _agree(response: Response, smoothed: Response, estimate: ResponseEstimate) -> bool:
    scale, drives = estimate.scale, _about_mid_grey(smoothed)
    light = smoothed(TABLE_DRIVES)
    apart = (np.abs(scale(response(TABLE_DRIVES)) - scale(light)) - 2 * scale.rounding(light)).max()
    own, other = (scale(each(drives)) @ _RISE for each in (response, smoothed))
    return bool(apart < _SAME_LUMINANCE and abs(own - other) < _SAME_CONTRAST * other)


def choose_response(estimate: ResponseEstimate) -> tuple[str, Response]:
    """The first formula that the readings favour or that is as good as the smoothed curve; or that curve."""
    smoothed = tabulated(estimate.light(TABLE_DRIVES))
    for name, fit in estimate.fits.items():
        response = _response(fit, estimate)
        if estimate.shares[name] > _LIKELY or _agree(response, smoothed, estimate):
            return name, response
    return "smoothed", smoothed
