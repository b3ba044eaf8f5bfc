"""Faults of a screen that no gamma can mend: guns that do not add up, uneven light and power drain."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

from stimcli.calibrate.readings import CHANNELS, GUNS, PLAIN, Readings
from stimcli.errors import Notice

ADDITIVITY = 0.03
UNIFORMITY = 0.05
DRAIN = 0.03

# Patterns that should measure the same, and what it means if they do not.
_DRAIN_PAIRS = (
    ("full-screen", "small-patch", "Luminance depends on the rest of the screen: turn off dynamic contrast."),
    ("vertical-lines", "horizontal-lines", "Fine gratings will differ in contrast with their orientation."),
)

# The mean luminance for each channel, drive, position and pattern.
_Means = dict[tuple[str, float, str, str], float]


def _difference(value: float, reference: float) -> str:
    return f"{abs(value / reference - 1):.1%} {'more' if value > reference else 'less'}"


def _additivity(peaks: dict[str, float], black: float) -> Iterator[str]:
    if all(channel in peaks for channel in CHANNELS):
        total = sum(peaks[gun] for gun in GUNS) - 2 * black
        if total > 0 and abs(peaks["grey"] / total - 1) > ADDITIVITY:
            yield (
                f"the guns do not add up: white is {peaks['grey']:.4g} cd/m², "
                f"{_difference(peaks['grey'], total)} than their sum of {total:.4g}. "
                "Colours will be inexact; for grey stimuli, fit with --grey."
            )


def _uniformity(means: _Means, readings: Readings) -> Iterator[str]:
    reference, brightest = readings.reference, max(means.values())
    worst: dict[str, tuple[float, str]] = {}
    unmatched = set()
    for (channel, drive, position, pattern), value in means.items():
        centre = means.get((channel, drive, reference, pattern))
        if centre is None:
            unmatched.add(position)
        # Near black, a photometer's last digit is a large share.
        elif centre > 0.02 * brightest and abs(value / centre - 1) > worst.get(position, (UNIFORMITY,))[0]:
            text = f"{position} has {_difference(value, centre)} light"
            worst[position] = abs(value / centre - 1), f"{text} ({channel}, level {readings.level(drive)})"
    if worst:
        places = "; ".join(text for _, text in sorted(worst.values(), reverse=True))
        yield (
            f"the screen is not uniform. Against the position {reference}, {places}. "
            "Calibrate where the stimulus will be, or even the light with --gain."
        )
    if unmatched:
        yield f"some readings at {', '.join(sorted(unmatched))} have none at {reference} to compare with."


def _drain(means: _Means) -> Iterator[str]:
    for (channel, drive, position, pattern), value in means.items():
        for first, second, meaning in _DRAIN_PAIRS:
            other = means.get((channel, drive, position, second), 0)
            if pattern == first and other > 0 and abs(value / other - 1) > DRAIN:
                yield f"power drain: {first} gives {_difference(value, other)} light than {second}. {meaning}"
    known = {PLAIN, *(pattern for pair in _DRAIN_PAIRS for pattern in pair[:2])}
    if unknown := {key[3] for key in means} - known:
        yield f"readings of the pattern {', '.join(sorted(unknown))} were not used."


def check_screen(readings: Readings, peaks: dict[str, float], black: float) -> list[Notice]:
    """`peaks` are the channels' luminances at full drive."""
    groups = defaultdict(list)
    for reading in readings.all:
        groups[reading.channel, reading.drive, reading.position, reading.pattern].append(reading.luminance)
    means = {key: fmean(values) for key, values in groups.items()}
    found = {
        "additivity": _additivity(peaks, black),
        "uniformity": _uniformity(means, readings),
        "power-drain": _drain(means),
    }
    return [Notice(code, f"{readings.name}: {text}") for code, texts in found.items() for text in texts]
