"""`match`: a set's average histogram and spectrum, at the size and in the light in which it is shown."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.display.colour import Triple, luminance_weights
from stimcli.errors import InputError
from stimcli.expr import maths as m
from stimcli.identity import own_digest
from stimcli.media.movie import Movie
from stimcli.scene.pictures.picture_sets import PictureSet, picture_set
from stimcli.scene.pictures.placing import Picture, linear_light, shrunken, size_of
from stimcli.scene.pictures.statistics import Statistics, amplitudes, mean_of, quantiles
from stimcli.scene.values.element import Element

# The remaining error is measured on as many pictures as have this many pixels, within these limits.
_PIXELS_MEASURED, _FEWEST_MEASURED, _MOST_MEASURED = 2**21, 2, 200


@dataclass(frozen=True)
class Sizing:
    """How an element sizes any picture: the key that does it, and the most pixels that a 1x1 one gets."""

    key: str | None
    across: float
    down: float

    @staticmethod
    def of(element: Element, picture: Picture) -> "Sizing":
        place = element.place
        size = size_of(element, replace(picture, size=(1, 1), stretch=(1.0, 1.0)))
        sides = place.zoom if size is None else (size[0] * place.pixels[0], size[1] * place.pixels[1])
        return Sizing(element.one_of("size", "width", "height"), *map(element.peak, sides))

    def size(self, picture: Picture | Movie) -> tuple[int, int]:
        """Its pixels once it is no finer than the screen."""
        width, height = (side * each for side, each in zip(picture.size, picture.stretch, strict=True))
        scale = {"width": width, "height": height}.get(self.key or "", 1.0)
        sides = (1.0, 1.0) if self.key == "size" else (width / scale, height / scale)
        columns, rows = (
            min(max(math.floor(side * pixels + (0.5 + m.TIE)), 1), most)
            for side, pixels, most in zip(sides, (self.across, self.down), picture.size, strict=True)
        )
        return columns, rows


def _recoloured(colours: np.ndarray, was: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Colours of luminance `was`, scaled to `now`, and made just so much paler as keeps them in range."""
    tint = np.where(was > 1e-6, colours / was.clip(1e-6) - 1, 0.0) * now
    room = np.where(tint > 0, 1 - now, now).clip(0)
    return now + tint * (room / np.abs(tint).clip(1e-12)).min(axis=-1, keepdims=True).clip(max=1)


@dataclass(frozen=True)
class Match:
    """`sizes` has one for each member of the set."""

    pictures: PictureSet
    sizes: tuple[tuple[int, int], ...]
    srgb: bool
    weights: Triple
    histogram: bool
    spectrum: bool

    identity = cached_property(own_digest)

    def _parts(self, array: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The colours and luminance of a premultiplied picture, without their alpha; and that alpha."""
        channels = array.shape[2]
        alpha = array[..., -1].astype(float) if channels % 2 == 0 else np.ones(array.shape[:2])
        colours = array[..., : 3 if channels >= 3 else 1] / alpha.clip(1e-6)[..., None]
        return colours, colours @ self.weights if channels >= 3 else colours[..., 0], alpha

    def _frames(self, which: int, numbers: range | None = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The luminance and alpha of those frames of a member that are not wholly clear."""
        member = self._members[which]
        with closing(member.open()) as reader:
            for number in numbers or range(member.count):
                array = linear_light(reader.frame(number), self.srgb)
                _, light, alpha = self._parts(shrunken(array, self.sizes[which], member.bounds))
                if alpha.any():
                    yield light, alpha

    @cached_property
    def _members(self) -> list[Movie]:
        return list(self.pictures.members.values())

    @cached_property
    def target(self) -> Statistics:
        """Each file counts alike, whatever its size or length."""
        count, total = max(map(math.prod, self.sizes)), 0.0
        sums: list[Any] = [0.0, 0.0, 0.0]
        for which, member in enumerate(self._members):
            for light, alpha in self._frames(which):
                total += 1 / member.count
                sums[0] += mean_of(light, alpha) / member.count
                sums[1] += quantiles(light, alpha, count) / member.count if self.histogram else 0.0
                sums[2] += amplitudes(light, alpha) / member.count if self.spectrum else 0.0
        if not total:
            raise InputError("every picture of the set is wholly clear. Name others.")
        lows, highs = zip(*(member.bounds for member in self._members), strict=True)
        return Statistics(
            sums[0] / total,
            sums[1] / total if self.histogram else None,
            sums[2] / total if self.spectrum else None,
            (min(lows), max(highs)),
        )

    def applied(self, array: np.ndarray) -> np.ndarray:
        colours, was, alpha = self._parts(array)
        if alpha.any():
            now = self.target.imposed(was, alpha)[..., None]
            colours = _recoloured(colours, was[..., None], now) if colours.shape[2] == 3 else now
            array[..., : colours.shape[2]] = colours * alpha[..., None]
        return array

    @cached_property
    def report(self) -> str:
        """What is left of the differences, in the worst of some pictures spread evenly through the set."""
        ends = np.cumsum([member.count for member in self._members])
        most = np.clip(_PIXELS_MEASURED // max(map(math.prod, self.sizes)), _FEWEST_MEASURED, _MOST_MEASURED)
        misses = [(0.0, 0.0)]
        for place in (chosen := np.unique(np.linspace(0, ends[-1] - 1, most).astype(int)).tolist()):
            which = int(np.searchsorted(ends, place, side="right"))
            number = place - int(ends[which]) + self._members[which].count
            for light, alpha in self._frames(which, range(number, number + 1)):
                misses.append(self.target.misses(self.target.imposed(light, alpha), alpha))
        levels, spectrum = np.max(misses, axis=0)
        found = [
            f"the {'histogram' if self.histogram else 'mean'} is off by {levels * 255:.2f} levels in 255"
        ]
        found += [f"the spectrum by {spectrum:.1%} (RMS)"] * self.spectrum
        whole = f"{ends[-1]:,} picture{'s' * int(ends[-1] > 1)}"
        some = f"{len(chosen)} of them, spread evenly" if len(chosen) < ends[-1] else "them"
        paler = any(member.channels >= 3 for member in self._members)
        return (
            f"matched to the average of {whole}. In the worst of {some}, "
            f"{' and '.join(found)}.{' A colour that would leave the range is made paler.' * paler}"
        )


def _check_size(path: Path, size: tuple[int, int], first: Path, wanted: tuple[int, int]) -> None:
    if size != wanted:
        raise InputError(
            "spectra can be matched at one size only, but {} has {}x{} px as it is shown, and {} has {}x{}. "
            "Crop or shrink them to one size, or give spectrum = false.".format(path, *size, first, *wanted)
        )


@lru_cache(maxsize=16)
def _shared(match: Match) -> Match:
    """The first of equal matches, which may have its target already. Two sizings can give equal sizes."""
    return match


@lru_cache(maxsize=16)
def _match(
    pictures: PictureSet, sizing: Sizing, srgb: bool, weights: Triple, ways: tuple[bool, bool]
) -> Match:
    match = Match(pictures, tuple(map(sizing.size, pictures.members.values())), srgb, weights, *ways)
    for path, size in zip(pictures.members, match.sizes, strict=True) if match.spectrum else ():
        _check_size(path, size, next(iter(pictures.members)), match.sizes[0])
    return _shared(match)


def _ways(element: Element) -> tuple[bool, bool]:
    """Whether the histogram is matched, and the spectrum. One that is asked for alone is matched alone."""
    given = element["match"]["histogram"], element["match"]["spectrum"]
    histogram, spectrum = (not any(given) if each is None else each for each in given)
    if not histogram and not spectrum:
        raise element.error("match", '"match" has neither a histogram nor a spectrum. Make one of them true.')
    return histogram, spectrum


def match_of(element: Element, picture: Picture) -> tuple[Match, tuple[int, int]]:
    """The element's match, and the size at which its picture is matched."""
    to, sizing, ways = element["match"]["to"], Sizing.of(element, picture), _ways(element)
    names, size = to if isinstance(to, tuple) else (to,), sizing.size(picture)
    weights = luminance_weights(element.shared.monitor)
    with element.reading("match"):
        pictures = picture_set(names, element["axes"] or ())
        match = _match(pictures, sizing, element["decode"] == "srgb", weights, ways)
        if match.spectrum:
            _check_size(element["file"], size, next(iter(pictures.members)), match.sizes[0])
        message = match.report
    element.shared.notices.update(dict.fromkeys(pictures.notices))
    if picture.content not in pictures.hashes and element["file"] not in names:
        message += " A picture from outside the set is not measured, and may be further off."
    element.notice("matched", "match", message)
    return match, size
