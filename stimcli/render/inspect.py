"""All that can be said of a spec with no OpenGL. Clipping is estimated from some frames and pixels."""

from contextlib import suppress
from functools import cache

import numpy as np

from stimcli.display.subframes import Subframes
from stimcli.errors import Notice
from stimcli.expr.raster import FrameEvaluator, NeedsGraphics, Rasters
from stimcli.render.faults import Clipping, examine
from stimcli.render.interpolation import lost_contrast
from stimcli.render.plan import DrawPlan
from stimcli.render.regions import Rect, spread_pixels
from stimcli.render.shading import Shading
from stimcli.render.visibility import Search
from stimcli.scene.pictures.sampling import centres
from stimcli.spec.load import Spec
from stimcli.spec.on_screen import colour_refusal

_FRAMES_RANKED = 240
_LOOKS = 12
_SIDE = 200


def _spread(items: list[int] | range, most: int) -> list[int]:
    if len(items) <= most:
        return list(items)
    return [items[int(n)] for n in np.linspace(0, len(items) - 1, most)]


def _may_clip(each: Shading) -> bool:
    """A family's is checked if any row of its block may, so the bounds of this row are asked too."""
    return each.checked and (not each.spec.cursor or each.may_clip())


def suspects(plan: DrawPlan) -> list[tuple[int, Rect, Shading]]:
    """Draws that bounds do not clear: those with the widest bounds, and others spread over time."""
    info = plan.spec.info
    changes = sorted({n for event in info.events for n in (event.frame, event.frame + event.frames - 1)})
    frames = {
        *_spread(range(info.count), _FRAMES_RANKED),
        *_spread(changes, 2 * _FRAMES_RANKED),
        min(1, info.count - 1),
    }
    found: dict[tuple[Rect, bytes], tuple[int, Rect, Shading]] = {}
    may_clip = cache(_may_clip)
    for frame in sorted(frames):
        for rect, each in plan.draws(frame):
            if may_clip(each):
                found.setdefault((rect, each.shader.key(frame)), (frame, rect, each))
    draws = list(found.values())
    if len(draws) <= _LOOKS:
        return draws

    def reach(draw: tuple[int, Rect, Shading]) -> float:
        low, high = draw[2].range_over([draw[0]])
        return -max(-low, high - 1)

    spread = [draws[n] for n in _spread(range(len(draws)), _FRAMES_RANKED)]
    return sorted(spread, key=reach)[: _LOOKS // 2] + [
        draws[n] for n in _spread(range(len(draws)), _LOOKS // 2)
    ]


def estimated_clipping(plan: DrawPlan, rasters: Rasters) -> list[Notice]:
    width, height = plan.spec.info.size
    xs, ys = centres(width, height)
    worst: Clipping | None = None
    blank = plan.shading_of(())
    looks = [(0, (0, 0, width, height), blank)] if _may_clip(blank) else []
    for frame, (left, top, right, bottom), _ in looks + suspects(plan):
        right, evaluator = min(right, width), FrameEvaluator(frame, rasters)
        columns, rows = (
            spread_pixels(left, right, _SIDE, [width // 2]),
            spread_pixels(top, bottom, _SIDE, [height // 2]),
        )
        values = np.empty((3, len(rows), len(columns)), np.float32)
        values[...] = evaluator.grid(blank.colours, xs[:1], ys[:1])
        with suppress(NeedsGraphics):
            for rect, each in plan.draws(frame):
                across, down = (
                    slice(*np.searchsorted(columns, rect[::2])),
                    slice(*np.searchsorted(rows, rect[1::2])),
                )
                if len(columns[across]) and len(rows[down]):
                    values[:, down, across] = evaluator.grid(
                        each.colours, xs[columns[across]], ys[rows[down]]
                    )
            found = examine(
                plan,
                frame,
                evaluator,
                values,
                columns,
                rows,
                (right - left) * (bottom - top) / values[0].size,
            )
            worst = found if found and (not worst or found.excess > worst.excess) else worst
    return [worst.notice(plan, "(estimated from a sample)")] if worst else []


def _look_for_colour(plan: DrawPlan, subframes: Subframes, rasters: Rasters) -> None:
    """Refuse now what drawing would, if a sample of frames and pixels shows it."""
    info = plan.spec.info
    xs, ys = centres(*info.size)
    for frame in _spread(sorted({event.frame for event in info.events}), _LOOKS):
        for (left, top, right, bottom), each in plan.draws(frame):
            columns = spread_pixels(left, min(right, len(xs)), _SIDE, [])
            rows = spread_pixels(top, bottom, _SIDE, [])
            with suppress(NeedsGraphics):
                guns = FrameEvaluator(frame, rasters).grid(each.colours, xs[columns], ys[rows])
                levels = info.monitor.curves[0].encode(guns) * info.output.raw_scale
                if np.ptp(levels, axis=0).max() > 1.01:
                    raise colour_refusal(subframes, plan.spec.document.root, f"subframe {frame}")


def known_notices(spec: Spec, rasters: Rasters) -> list[Notice]:
    """All but clipping, which only drawing can find in full."""
    return [*spec.notices, *Search(spec, rasters).notices(), *lost_contrast(spec, rasters)]


def inspect(spec: Spec) -> list[Notice]:
    subframes, spec, rasters = spec.info.output.subframes, spec.drawn, Rasters()
    if subframes and subframes.grey and not spec.scene.root.grey:
        _look_for_colour(DrawPlan(spec), subframes, rasters)
    return [*known_notices(spec, rasters), *estimated_clipping(DrawPlan(spec), rasters)]
