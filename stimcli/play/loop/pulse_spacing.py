"""What the times of a scanner's pulses say of its TR, and of whether the run began on the right one."""

from collections.abc import Sequence

import numpy as np

from stimcli.errors import Notice

# An interval may miss by this share of the TR, or by the time for which a key can go unread.
_SHARE, _SECONDS = 0.1, 0.025


def _volumes(intervals: np.ndarray, tr: float) -> np.ndarray:
    """How many volumes each interval is; 0 if it is no whole number."""
    counts = np.rint(intervals / tr)
    return np.where(np.abs(intervals - counts * tr) <= min(max(_SHARE * tr, _SECONDS), 0.4 * tr), counts, 0)


def repetition_time(times: Sequence[float]) -> float | None:
    """None unless most of three intervals or more are alike."""
    intervals = np.diff(times)
    if len(intervals) < 3 or (usual := float(np.sort(intervals)[(len(intervals) - 1) // 2])) <= 0:
        return None
    counts = _volumes(intervals, usual)
    return float(intervals[counts > 0].sum() / counts.sum()) if np.mean(counts == 1) > 0.6 else None


def spacing_notices(early: Sequence[float], times: Sequence[float], dummies: int) -> list[Notice]:
    """`times` begin with the dummies. Those that are `early` came before the wait."""
    if not (tr := repetition_time(times) or repetition_time([*early, *times])):
        return []
    messages, steps = [], _volumes(np.diff([*early, times[0]]), tr)[::-1]
    # A pause of more than a pulse or two means that the earlier ones were another scan's.
    if before := int(steps[: np.append((steps < 1) | (steps > 2), True).argmax()].sum()):
        messages.append(
            f"The scanner was already running: at least {before} of its pulses came before the wait began. "
            f'So every onset is {before * tr:.3f} s or more too early for the scan. Start it after "Waiting '
            'for".'
        )
    whole = (times[dummies] - times[0]) / tr
    if abs(whole - dummies) > 0.5:
        off = (whole - dummies) * tr
        cause = "A pulse seems to be missing among" if off > 0 else "A stray pulse seems to be among"
        messages.append(
            f"{cause} the dummies: they took {whole:.1f} TRs of {tr:.3f} s, not {dummies}. So the run began "
            f"{abs(off):.3f} s {'late' if off > 0 else 'early'}: add {off:.3f} s to every onset."
        )
    intervals = np.diff(times[dummies:])
    if len(odd := np.flatnonzero(_volumes(intervals, tr) != 1)):
        messages.append(
            f"{len(odd)} of the intervals between pulses are not the TR of {tr:.3f} s. The first is "
            f"{intervals[odd[0]]:.3f} s, after pulse {odd[0] + 1}. "
            + ("If that one was a stray, the run began early. " * (not odd[0] and not dummies))
            + "Pulses may have been lost or added, so do not count volumes by them."
        )
    return [Notice("pulse-spacing", message) for message in messages]
