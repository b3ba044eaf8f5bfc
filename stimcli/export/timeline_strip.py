"""The strip under a preview's pictures: a lane for each name, along an axis of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from stimcli.export.contact_sheet import EDGE, INK, LINE, PAPER, label_font, round_step, wrap
from stimcli.frames import Info
from stimcli.spec.reading.column_values import show_value

_MOST_LANES, _NARROWEST, _WIDEST_NAME, _TICK_ROOM, _GAP = 60, 640, 180, 180, 8
# Okabe and Ito's colours, which observers with a colour deficiency can tell apart, and a purple.
_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#d9cb26", "#5d3a9b"]
_PLAIN, _EMPTY, _MARK = "#606870", "#f2f2f2", "#d00000"


@dataclass(frozen=True)
class Lane:
    """The showings of one name, in order of their `starts`. `events` are their numbers in `Info.events`."""

    name: str
    events: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    def latest(self, frames: np.ndarray) -> np.ndarray:
        """For each frame, the showing that ends last of those that have begun; or -1."""
        holders = np.where(self.stops == np.maximum.accumulate(self.stops), np.arange(len(self.stops)), 0)
        return np.append(-1, np.maximum.accumulate(holders))[np.searchsorted(self.starts, frames, "right")]

    def shows(self, frames: np.ndarray) -> np.ndarray:
        return np.append(self.stops, 0)[self.latest(frames)] > frames


def sounds_of(info: Info) -> set[int]:
    """The numbers of the events that are heard, and not seen."""
    return {number for number, detail in enumerate(info.details) if detail.kind == "sound"}


def lanes_of(info: Info, frames: range, most: int | None = None, *, exact: bool = False) -> list[Lane]:
    """What is on within those frames, in order of first onset. Names past the `most` share the last lane.

    If `exact`, sounds have lanes too, and they and subframes start and stop at fractions of a frame.
    """
    spans = np.array([(event.frame, event.frames) for event in info.events], float if exact else int)
    sounds = sounds_of(info)
    for number, detail in enumerate(info.details):
        if exact and detail.seconds:
            spans[number] = np.multiply(detail.seconds, float(info.fps))
        elif number in sounds:
            spans[number] = 0
    starts, lengths = spans.reshape(-1, 2).T
    # Rounded, so that a showing ends just where the next one starts.
    starts, stops = (
        np.maximum(starts, frames.start).round(6),
        np.minimum(starts + lengths, frames.stop).round(6),
    )
    order = np.argsort(starts, kind="stable")
    named: dict[str, list[int]] = {}
    for number in order[(starts < stops)[order]].tolist():
        named.setdefault("♪ " * (number in sounds) + info.events[number].name, []).append(number)
    groups = [(name, np.array(events)) for name, events in named.items()]
    if most and len(groups) > most:
        rest = np.concatenate([events for _, events in groups[most - 1 :]])
        groups[most - 1 :] = [(f"{len(groups) - most + 1:,} more names", rest[np.argsort(starts[rest])])]
    return [Lane(name, events, starts[events], stops[events]) for name, events in groups]


def _colours(info: Info) -> tuple[np.ndarray, dict[str, str]]:
    """Each event's colour, by its `trial_type`, and what each colour stands for."""
    types = [str(detail.values.get("trial_type", "")) for detail in info.details] or [""] * len(info.events)
    values = {
        text: detail.values["trial_type"] for text, detail in zip(types, info.details, strict=False) if text
    }
    colours = dict(zip(values, _COLOURS, strict=False))
    legend = {colour: show_value(values[text]) for text, colour in colours.items()}
    if len(values) > len(colours):
        legend[_PLAIN] = f"{len(values) - len(colours):,} more"
    numbers = {text: number for number, text in enumerate(colours)}
    palette = np.array([ImageColor.getrgb(colour) for colour in (*_COLOURS, _PLAIN)], float)
    return palette[[numbers.get(text, -1) for text in types]], legend


def _band(lane: Lane, colours: np.ndarray, frames: range, width: int) -> np.ndarray:
    """One row of pixels. Where a pixel holds many frames, it is paler the fewer of them show the element."""
    edges = np.arange(width + 1) * len(frames) / width
    ends = np.maximum.accumulate(lane.stops)
    begins = np.maximum(lane.starts, np.append(0, ends[:-1]))
    shown = np.cumsum(ends - begins)
    knots = np.stack([begins, ends], 1).ravel(), np.stack([shown - (ends - begins), shown], 1).ravel()
    share = np.diff(np.interp(edges, *knots)) * (width / len(frames))
    strength = np.where(share > 1e-6, 0.45 + 0.55 * share, 0.0)
    # A showing with room to itself is at full strength, however brief, and parted from the one before it.
    firsts = np.floor(lane.starts * width / len(frames)).astype(int)
    apart = np.minimum(np.diff(firsts, prepend=-width), np.diff(firsts, append=2 * width)) >= 3
    strength[firsts[apart]] = 1.0
    strength[firsts[1:][apart[1:] & (lane.starts[1:] == ends[:-1])] - 1] = 0.0
    colour, empty = colours[lane.events[lane.latest(edges[1:] - 1e-6)]], np.array(ImageColor.getrgb(_EMPTY))
    return np.rint(empty + (colour - empty) * strength[:, None]).astype(np.uint8)


def draw_strip(info: Info, marks: Sequence[int], width: int) -> Image.Image:
    """Over the whole run, with a mark at each frame that has a picture."""
    frames = range(info.count)
    font, width, lanes = label_font(), max(width, _NARROWEST), lanes_of(info, frames, _MOST_LANES, exact=True)
    names = ["".join(wrap([lane.name], font, _WIDEST_NAME)) for lane in lanes]
    colours, legend = _colours(info)
    left, top = round(max(map(font.getlength, names), default=0)) + _GAP, _GAP
    length, axis = width - left - 3 * _GAP, top + LINE * len(lanes)
    strip = Image.new("RGB", (width, axis + LINE * (2 + len(legend))), PAPER)
    draw = ImageDraw.Draw(strip)

    def x_of(frame: float) -> int:
        return left + math.floor(frame * length / len(frames))

    for n, (lane, name) in enumerate(zip(lanes, names, strict=True)):
        band = Image.fromarray(_band(lane, colours, frames, length)[None].repeat(LINE - 6, axis=0))
        strip.paste(band, (left, top + n * LINE + 3))
        draw.text((0, top + n * LINE + 1), name, INK, font)
    for x in (x_of(frame + 0.5) for frame in marks):
        draw.polygon([(x - 4, 0), (x + 4, 0), (x, top - 1)], _MARK)
        # The line runs between the lanes, where it hides nothing.
        for y in range(top, axis + 1, LINE):
            draw.line((x, y - 3, x, min(y + 2, axis)), _MARK)
    draw.line((left, axis, left + length, axis), EDGE)
    fps = float(info.fps)
    step = round_step(len(frames) / fps * _TICK_ROOM / length)
    for tick in range(int(frames.stop / fps / step + 1e-9) + 1):
        x, label = x_of(tick * step * fps + 1e-6), f"{tick * step:.10g} s"
        draw.line((x, axis, x, axis + 4), INK)
        room = font.getlength(label)
        draw.text((max(0, min(x - room / 2, width - room)), axis + 5), label, INK, font)
    x, y = left, axis + LINE + _GAP
    for colour, text in legend.items():
        label = "".join(wrap([text], font, _WIDEST_NAME))
        span = round(font.getlength(label)) + 2 * LINE
        x, y = (left, y + LINE) if x + span > width else (x, y)
        draw.rectangle((x, y + 3, x + 11, y + 14), colour)
        draw.text((x + LINE, y + 1), label, INK, font)
        x += span
    return strip.crop((0, 0, width, y + LINE * bool(legend)))
