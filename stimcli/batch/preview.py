"""Choosing what a preview shows: one stimulus over time, or one frame of each condition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from stimcli.batch.expand import Batch
from stimcli.batch.figure_rows import figure_row
from stimcli.batch.naming import cells_of
from stimcli.errors import InputError, Notice, Tally
from stimcli.export import contact_sheet, figure
from stimcli.export.timeline_strip import Lane, draw_strip, lanes_of, sounds_of
from stimcli.export.viewing import moment, spread
from stimcli.export.writing.options import pick_frames
from stimcli.frames import Event, FrameSource, Info, Progress

FRAMES_SHOWN, CONDITIONS_SHOWN, _CONDITIONS_IN_A_FIGURE = 12, 100, 4
_SHEET_WIDTH, _SMALLEST_SIDE, _LARGEST_SIDE, _MOST_PIXELS = 1920, 240, 960, 80_000_000
# The names that can each draw a picture to themselves.
_MOST_NAMES = 1000


@dataclass(frozen=True)
class SheetLayout:
    count: int | None = None
    columns: int | None = None
    side: int | None = None


def _extent(picked: range) -> range:
    return range(min(picked[0], picked[-1]), max(picked[0], picked[-1]) + 1)


def _first_middle(lane: Lane, picked: range) -> int | None:
    """Of the picked frames in its first showing that has any, the middle one."""
    rising = picked if picked.step > 0 else picked[::-1]
    low, high = (-((rising.start - ends) // rising.step) for ends in (lane.starts, lane.stops))
    return next((rising[(low[k] + high[k]) // 2] for k in np.flatnonzero(low < high)[:1]), None)


def _over_time(info: Info, picked: range, count: int) -> list[int]:
    """Evenly spaced frames, some of them moved to show elements so brief that they would fall between."""
    numbers, lanes = spread(picked, count), lanes_of(info, _extent(picked), _MOST_NAMES)
    # Where not every name can have a picture, each picture keeps to its own part of the time.
    reach = len(_extent(picked)) / (2 * count) if len(lanes) > count else math.inf
    free = set(range(len(numbers)))
    for lane in sorted(lanes, key=lambda lane: (lane.stops - lane.starts).sum()):
        if not free:
            break
        if seen := np.flatnonzero(lane.shows(np.array(numbers))).tolist():
            free -= set(seen[:1]) if free.issuperset(seen) else set()
        elif (middle := _first_middle(lane, picked)) is not None:
            nearest = min(free, key=lambda k: abs(numbers[k] - middle))
            if abs(numbers[nearest] - middle) <= reach:
                numbers[nearest] = middle
                free.remove(nearest)
    return sorted(numbers, reverse=picked.step < 0)


def _seen(info: Info, events: Sequence[Event]) -> list[Event]:
    sounds = sounds_of(info)
    return [event for number, event in enumerate(events) if number not in sounds]


def _telling_subframe(info: Info, n: int) -> int:
    """The first in which the briefest element that starts within frame `n` is shown; or else 0."""
    count = info.output.per_frame
    starting = [event for event in _seen(info, info.drawn_events) if event.frame // count == n]
    return min(starting, key=lambda event: event.frames).frame % count if starting else 0


def _telling_frame(info: Info) -> int:
    """The middle of the time in which the last element to come on is shown, where a ramp is at its top."""
    shown = [event for event in _seen(info, info.events) if event.frames and event.frame < info.count]
    if not shown:
        return info.count // 2
    middle = info.count // 2
    if all(event.frame <= middle < event.frame + event.frames for event in shown):
        return middle
    last = max(shown, key=lambda event: (event.frame, -event.frames))
    return last.frame + min(last.frames, info.count - last.frame) // 2


def _side(layout: SheetLayout, count: int) -> int:
    fitting = _SHEET_WIDTH // min(count, layout.columns or int((count - 1) ** 0.5) + 1)
    side = layout.side or max(_SMALLEST_SIDE, min(_LARGEST_SIDE, fitting))
    if count * side**2 > _MOST_PIXELS:
        raise InputError(f"{count} pictures of {side} pixels are too large a sheet. Lower --count or --size.")
    return side


def _tile(source: FrameSource, n: int, label: list[str], side: int) -> contact_sheet.Tile:
    info = source.info
    subframe = _telling_subframe(info, n) if info.output.subframes else 0
    caption = label + moment(info, n, subframe) * (info.count > 1 or not label)
    return contact_sheet.make_tile(source, n, caption, side, subframe)


def _listed(index: int, n: int, tile: contact_sheet.Tile) -> dict[str, Any]:
    return {"index": index, "frame": n, "caption": ", ".join(tile.caption)}


def sheet_over_time(
    source: FrameSource, title: str, layout: SheetLayout, picked: range | None = None
) -> tuple[Image.Image, list[dict[str, Any]]]:
    """The sheet of one stimulus, and what is on it."""
    info = source.info
    picked = picked or range(info.count)
    numbers = _over_time(info, picked, layout.count or FRAMES_SHOWN)
    tiles = [_tile(source, n, [], _side(layout, len(numbers))) for n in numbers]
    heading = [
        title,
        f"{info.size[0]}x{info.size[1]} at {float(info.fps):g} Hz",
        f"{info.count:,} frame{'s' * (info.count > 1)} ({float(info.count / info.fps):g} s)",
        f"shown at {tiles[0].picture.width / info.size[0]:.0%}",
    ]
    sheet = contact_sheet.compose(tiles, heading, layout.columns)
    if len(numbers) > 1:
        sheet = contact_sheet.with_strip(sheet, partial(draw_strip, info, numbers))
    return sheet, [_listed(0, n, tile) for n, tile in zip(numbers, tiles, strict=True)]


def _sheet_of_conditions(
    batch: Batch, frames: str | None, layout: SheetLayout, tally: Tally, progress: Progress
) -> tuple[Image.Image, list[dict[str, Any]]]:
    chosen = spread(range(len(batch)), layout.count or CONDITIONS_SHOWN)
    if len(chosen) < len(batch):
        message = f"The sheet shows {len(chosen)} of {len(batch):,} conditions. --count changes that."
        tally.add([Notice("preview-partial", message)])
    named = len({batch[index].name for index in chosen}) > 1
    tiles, shown = [], []
    with progress("Drawing", len(chosen)) as advance:
        for condition in map(batch.__getitem__, chosen):
            spec = None if condition.path else condition.spec()
            with condition.blamed(), replace(condition, ready=spec).open() as source:
                picked = pick_frames(frames, source.info.count, condition.name)
                n = _telling_frame(source.info) if frames is None else spread(picked, 1)[0]
                cells = cells_of(condition, spec)
                values = [f"{key}={cell.text}" for key, cell in cells.items() if key != "name"]
                label = [f"#{condition.index}", *[condition.name] * named, *values]
                tiles.append(_tile(source, n, label, _side(layout, len(chosen))))
                shown.append(_listed(condition.index, n, tiles[-1]))
                tally.add(source.notices, condition.described, limit=True)
            advance(1)
    heading = [*[batch[0].name] * (not named), f"{len(batch):,} conditions"]
    return contact_sheet.compose(tiles, heading, layout.columns), shown


def _save_figure(
    batch: Batch, out: Path, frames: str | None, layout: SheetLayout, tally: Tally
) -> list[dict[str, Any]]:
    if layout.side:
        raise InputError(f"{out}: a figure has its pictures at full resolution. Leave out --size.")
    chosen, rows, shown = spread(range(len(batch)), _CONDITIONS_IN_A_FIGURE), [], []
    if len(chosen) < len(batch):
        message = (
            f"The figure shows {len(chosen)} of {len(batch):,} conditions. --set or --grid picks others."
        )
        tally.add([Notice("preview-partial", message)])
    for condition in map(batch.__getitem__, chosen):
        with condition.blamed(), condition.open() as source:
            picked = None if frames is None else pick_frames(frames, source.info.count, condition.name)
            row, listed, notices = figure_row(source, condition.title, picked, layout.count)
            tally.add([*source.notices, *notices])
        rows.append(row)
        shown += [{"index": condition.index, **each} for each in listed]
    tally.add(figure.save_figure(rows, layout.columns, out))
    return shown


def _check_place(out: Path, force: bool) -> None:
    if (suffix := out.suffix.lower()) not in (".png", *figure.SUFFIXES):
        raise InputError(
            f"{out}: no preview has this format. End the name with .png for a sheet, "
            "or .pdf or .svg for a figure."
        )
    is_ours = contact_sheet.is_sheet if suffix == ".png" else figure.is_figure
    if out.is_file() and not force and not is_ours(out):
        raise InputError(
            f"{out}: this file is not a preview that stimcli wrote. Choose another name, or add --force."
        )


def preview(
    batch: Batch, out: Path, frames: str | None, layout: SheetLayout, force: bool, progress: Progress
) -> tuple[list[dict[str, Any]], list[Notice]]:
    """Write the sheet or the figure, and return what is on it."""
    tally = Tally(notices=batch.notices)
    with batch.inputs.recording():
        # Every spec is checked first. Only the last is kept, which for a lone one saves building it again.
        for condition in batch.shared():
            spec = None if condition.path else condition.built()
    batch.inputs.protect([out])
    _check_place(out, force)
    if out.suffix.lower() in figure.SUFFIXES:
        return _save_figure(batch, out, frames, layout, tally), tally.notices
    if len(batch) > 1:
        sheet, shown = _sheet_of_conditions(batch, frames, layout, tally, progress)
    else:
        with condition.blamed(), replace(condition, ready=spec).open() as source:
            picked = pick_frames(frames, source.info.count, condition.name)
            sheet, shown = sheet_over_time(source, condition.title, layout, picked)
            tally.add(source.notices, "", limit=False)
    contact_sheet.save_sheet(sheet, out)
    return shown, tally.notices
