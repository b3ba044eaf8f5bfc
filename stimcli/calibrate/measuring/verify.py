"""Readings of patches that went through a profile, against what the profile promised."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

import numpy as np

from stimcli.calibrate.fitting.checks import UNIFORMITY
from stimcli.calibrate.profile import Profile
from stimcli.calibrate.readings import CHANNELS, GUNS, Reading, Readings
from stimcli.display.colour import luminance_weights, measured_weights
from stimcli.display.monitor import FloatPair, Monitor
from stimcli.display.ramp import ramp_notices
from stimcli.errors import InputError, Notice

# The errors that draw a warning, beyond what rounding to levels explains.
TOLERANCE, FLATNESS = 0.03, 0.01
# Errors are shares of the luminance, or of this share of the channel's brightest if that is more.
_DARK = 0.01


def profile_mark(profile: Profile) -> str:
    """Changes with all that changes a patch's light. Its word keeps spreadsheets from changing it.

    Readings store it, so it must stay as it is from one release to the next, which `digest_of` does not.
    """
    light = profile.monitor.to_dict() | {key: each.digest for key, each in profile.monitor.maps.items()}
    settings = [light.get(key) for key in ("size", "gamma", "gain")], profile.output.to_dict()
    return f"profile-{hashlib.sha256(repr(settings).encode()).hexdigest()[:8]}"


@dataclass(frozen=True)
class Comparison:
    """`error` is a share of `expected`, and rounding to levels can explain up to `rounding` of it."""

    gun: str
    level: float
    position: str
    line: int
    expected: float
    luminance: float
    error: float
    rounding: float

    def __str__(self) -> str:
        return f"{self.error:+z.1%} ({self.gun} {self.level:g}, {self.position})"


def _promised_ends(monitor: Monitor, channel: str) -> FloatPair | None:
    if not (known := monitor.luminance_range):
        return None
    black, white = known
    if channel == "grey":
        return known
    gun = GUNS.index(channel)
    if monitor.guns_cd_m2:
        return black, black + (monitor.guns_cd_m2[gun] - black) * monitor.light_kept
    weights = measured_weights(monitor)
    return None if weights is None else (black, black + (white - black) * weights[gun])


def _mean_at(series: list[Reading], drive: float) -> float | None:
    found = [each.luminance for each in series if each.drive == drive]
    return fmean(found) if found else None


def _half_step(profile: Profile, reading: Reading) -> float:
    """As a share of the channel's range: the largest wherever a gain may have put the drive."""
    monitor, output = profile.monitor, profile.output.drawn
    gain = monitor.gain.array if monitor.gain else np.ones(1)
    shares, halves = np.linspace(gain.min() / gain.max(), 1, 5), []
    for curve in monitor.curves:
        light = reading.drive * shares
        halves.append(
            (curve.decode(curve.encode(light) + np.array([[-0.5], [0.5]]) / output.raw_scale) - light)
            / shares
        )
    weights = (
        luminance_weights(monitor) if reading.channel == "grey" else [gun == reading.channel for gun in GUNS]
    )
    return float(np.abs(halves).max(axis=(1, 2)) @ weights) if reading.drive else 0.0


def _compare(profile: Profile, reading: Reading, expected: float, ends: FloatPair) -> Comparison:
    scale = max(expected, _DARK * ends[1])
    return Comparison(
        reading.channel,
        round(reading.drive * 255, 3),
        reading.position,
        reading.line,
        expected,
        reading.luminance,
        (reading.luminance - expected) / scale,
        _half_step(profile, reading) * (ends[1] - ends[0]) / scale,
    )


def _comparisons(readings: Readings, profile: Profile) -> Iterator[tuple[str, Comparison]]:
    """Each reading against the profile's luminance, the line from black to full, and the centre's reading."""
    for channel in CHANNELS:
        series = readings.series(channel)
        black, full = _mean_at(series, 0), _mean_at(series, 1)
        measured = (black, full) if black is not None and full is not None and full > max(black, 0) else None
        promised = _promised_ends(profile.monitor, channel)
        for reading in (each for each in readings.all if each.channel == channel):
            is_central = reading.position == readings.reference
            for kind, ends in (("luminance", promised), ("linearity", is_central and measured)):
                if ends:
                    yield (
                        kind,
                        _compare(profile, reading, ends[0] + reading.drive * (ends[1] - ends[0]), ends),
                    )
            centre, ends = _mean_at(series, reading.drive), measured or promised
            if not is_central and ends and centre is not None:
                yield "uniformity", _compare(profile, reading, centre, ends)


def _check_purpose(readings: Readings, profile: Profile) -> None:
    name = profile.document.name
    if not readings.verifies:
        raise InputError(
            f"{readings.name}: these are not readings of `monitor patches --verify`. Readings of raw patches "
            "are for `monitor fit`."
        )
    if readings.verifies != {profile_mark(profile)}:
        raise InputError(
            f"{readings.name}: these patches went through another profile than {name}, or its size, gamma, "
            "gain or [output] has changed since. Measure again with `monitor patches --verify`."
        )


def _notices(found: dict[str, list[Comparison]], readings: Readings, monitor: Monitor) -> Iterator[Notice]:
    uneven = (
        "Measure more places, with a smaller --patch" if monitor.gain else "`monitor fit --gain` evens it"
    )
    # Both readings of a pair are rounded.
    for kind, limit, roundings, text in (
        ("luminance", TOLERANCE, 1, "luminance misses the profile's by {}. Calibrate the screen again."),
        ("linearity", TOLERANCE, 1, "the screen is not linear, by {}. Calibrate it again, at more levels."),
        (
            "uniformity",
            FLATNESS if monitor.gain else UNIFORMITY,
            2,
            f"the field is not flat, by {{}}. {uneven}.",
        ),
    ):
        rows = [row for row in found[kind] if kind != "luminance" or row.position == readings.reference]
        if over := [row for row in rows if abs(row.error) > limit + roundings * row.rounding]:
            yield Notice(f"verify-{kind}", f"{readings.name}: {text.format(_largest(over))}")
    for ramp in readings.ramps:
        yield from ramp_notices(ramp, monitor)


def _largest(rows: list[Comparison]) -> Comparison:
    return max(rows, key=lambda row: abs(row.error))


def compare(readings: Readings, profile: Profile) -> tuple[dict[str, Any], str, list[Notice]]:
    """The errors as JSON values and as text, and warnings of those that are too large."""
    _check_purpose(readings, profile)
    found: dict[str, list[Comparison]] = {"luminance": [], "linearity": [], "uniformity": []}
    for kind, row in _comparisons(readings, profile):
        found[kind].append(row)
    # A profile with no luminances still promises a straight line.
    listed = {row.line: row for kind in ("uniformity", "linearity", "luminance") for row in found[kind]}
    rows = [listed[line] for line in sorted(listed)]
    wide = max(len(name) for name in ("position", *(row.position for row in rows)))
    heads = f"{'expected':>10}{'measured':>10}{'error':>8}{'rounding':>10}"
    lines = [f"{'gun':<6}{'level':>6}  {'position':<{wide}}{heads}"]
    lines += [
        f"{row.gun:<6}{row.level:>6g}  {row.position:<{wide}}{row.expected:>10.3f}{row.luminance:>10.6g}"
        f"{row.error:>+z8.1%}{f'±{row.rounding:.1%}':>10}"
        for row in rows
    ]
    data: dict[str, Any] = {"comparisons": [asdict(row) for row in rows]}
    lines.append("\nThe largest errors are:")
    for kind, meaning, needs in (
        ("luminance", "against the profile's cd/m²", '"white_cd_m2" in the profile'),
        ("linearity", "against a line from the black to the full level measured", "readings at 0 and 255"),
        ("uniformity", "against the centre", "readings at other places"),
    ):
        largest = _largest(found[kind]) if found[kind] else None
        data[f"{kind}_error"] = largest and largest.error
        lines.append(f"  {kind:<12}" + (f"{largest}, {meaning}" if largest else f"unknown (needs {needs})"))
    return data, "\n".join(lines), [*readings.notices, *_notices(found, readings, profile.monitor)]
