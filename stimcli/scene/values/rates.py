"""How fast a phase turns, and whether the screen's frames can follow it."""

import numpy as np

from stimcli.expr import maths as m
from stimcli.expr.evaluate import evaluate, traced_under
from stimcli.expr.graph import COPY, FRAME, INDEX, TIME, Value, X, Y, deps, moves, walk
from stimcli.expr.tracing import by_row
from stimcli.scene.geometry.place import Box
from stimcli.scene.values.context import Context, Shared

# The most phases that are worked out for one wave. A longer run is looked at in evenly spread frames.
_MOST_PHASES = 2**21
_CHUNK = 2**15
# A wave that turns or grows is fastest at its rim. It is followed at these shares of its box, where it shows.
_ACROSS, _UP = (grid.reshape(-1, 1, 1) for grid in np.meshgrid(*[np.linspace(0.1, 0.9, 7)] * 2))
_SHOWS = 0.1


def rate_limit(shared: Shared, drifts: bool) -> float:
    # Flicker at the limit alternates frames, as it should; a drift at the limit has no direction.
    return float(shared.fps / shared.step / 2) * (1 - 1e-9 if drifts else 1 + 1e-9)


def too_fast(shared: Shared, subject: str, hertz: float, drifts: bool) -> str:
    return (
        f"{subject} reaches {hertz:.4g} Hz, {'at or ' * drifts}above the Nyquist limit of "
        f"{rate_limit(shared, drifts):.4g} Hz, so it aliases. Lower it, or use a faster screen."
    )


@np.errstate(all="ignore")
def steady_rate(context: Context, turns: Value, box: Box | None = None, weight: Value = 1.0) -> float:
    """The fastest that a phase changes at a point of the screen, in Hz.

    It takes two like steps in a row to be motion, and not a jump. Random steps could be alike by chance.
    """
    step = context.shared.step
    if not moves(turns) or any(item.op == "derive" and moves(item) for item in walk([turns], TIME)):
        return 0.0
    terms, offset = m.linear(turns)
    everywhere = box is None or not moves(*terms, *terms.values())
    turns = offset if everywhere else turns
    index = np.arange(float(context.copies if deps(turns, weight, *box or ()) & COPY else 1))
    each_frame = len(index) * (1 if everywhere else _ACROSS.size)
    starts = np.array(context.frames[: -2 * step : step], float)
    starts = starts[:: len(starts) * each_frame // _MOST_PHASES + 1]
    traced = traced_under(turns, *([*box, weight] if box and not everywhere else ()))

    def fastest(*numbers: float) -> float:
        most = 0.0
        for frames in np.array_split(starts, len(starts) * each_frame // _CHUNK + 1):
            known = {FRAME: frames[:, None], INDEX: index, **dict(zip(traced, numbers, strict=True))}
            shows = True
            if box and not everywhere:
                left, bottom, right, top = evaluate(box, dict(known))
                known |= {X: left + (right - left) * _ACROSS, Y: bottom + (top - bottom) * _UP}
                shows = (left < right) & (bottom < top) & (evaluate([weight], dict(known))[0] > _SHOWS)
            a, b, c = (evaluate([turns], known | {FRAME: frames[:, None] + n * step})[0] for n in range(3))
            steady = shows & np.isfinite(c - a) & (np.abs((c - b) - (b - a)) <= 0.1 * np.abs(b - a))
            most = max(most, float(np.where(steady, np.abs(c - a) / 2, 0).max(initial=0)))
        return most

    return by_row(fastest, *traced) * float(context.shared.fps / step)
