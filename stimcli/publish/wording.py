"""An element's facts as sentences. A key that has no phrase here is told by its name."""

import re

from stimcli.publish.facts import CHANGING, Fact, Facts, listed

KINDS = {
    "gabor": "a Gabor patch",
    "custom": "a pattern",
    "noise": "noise",
    "dots": "a field of random dots",
    "circle": "a disc",
    "rect": "a rectangle",
    "text": "text",
    "image": "an image",
    "array": "an array",
}
# Each completes "It had". One for a single kind has that kind's name before its key.
PHRASES = {
    "expr": "the signal {}",
    "text": "the text {}",
    "file": "its content from {}",
    "count": "{} items",
    "dots count": "{} dots",
    "noise count": "{} cells bright or dark at a time",
    "layout": "a {} layout",
    "group layout": "",
    "grid": "{} places (columns by rows)",
    "size": "a size of {}",
    "dots size": "a field size of {}",
    "array size": "a field size of {}",
    "sigma": "a standard deviation of {}",
    "sf": "a spatial frequency of {}",
    "tf": "a drift of {}",
    "flicker": "counterphase flicker at {}",
    "duty": "a duty cycle of {}",
    "cycles": "{} cycles round its centre",
    "check_size": "checks of {}",
    "checks": "",
    "inner": "an inner radius of {}",
    "outer": "an outer radius of {}",
    "rings": "{} rings",
    "wedges": "{} wedges",
    "sides": "{} sides",
    "e2": "an E2 of {}",
    "contrast": "a Michelson contrast of {}",
    "gabor contrast": "a peak Michelson contrast of {}",
    "custom contrast": "a contrast of {} where the signal was 1",
    "noise contrast": "a peak contrast of {}",
    "rms": "an RMS contrast of {}",
    "image mean": "a mean intensity of {}",
    "movie mean": "a mean intensity of {}",
    "axis": "gun contrasts in the ratio {}",
    "axis.lms": "L, M and S cone contrasts in the ratio {}",
    "axis.dkl": "a DKL direction of {} (elevation and azimuth in degrees)",
    "levels": "the signals {}, each with equal chance",
    "order": "an order of {}",
    "cell": "cells of {}",
    "rate": "new samples at {}",
    "exponent": "an amplitude spectrum of 1/f to the power {}",
    "band": "a band of {}",
    "orientation": "a mean orientation of {} clockwise from vertical",
    "orientation_band": "a band of orientations {} wide",
    "speed_sd": "a standard deviation of speed of {}",
    "direction": "a direction of {} anticlockwise from rightward",
    "angle": "an angle of {} anticlockwise from rightward",
    "min_distance": "a separation of at least {}",
    "jitter": "a jitter of up to {}",
    "allow": "items only where {}",
    "avoid.name": "items kept away from {}",
    "avoid.distance": "a least distance from that of {}",
    "wander.speed": "items that wandered at {}",
    "wander.turn": "random turns with a standard deviation of {} in a second",
    "dot_size": "a dot size of {}",
    "text height": "a capital height of {}",
    "font": "the font {}",
    "face": "the face {}",
    "line_spacing": "lines {} capital heights apart",
    "fps": "a frame rate of {}",
    "mask expr": "the formula {}",
    "mask pos": "its centre {} from the element's",
    "skip": "its first {} left out",
    "scramble": "a phase scrambling of {}",
    "match.to": "its statistics matched to the set {}",
    "supersample": "{} samples along each side of a pixel",
    "level": "a level of {} (of full scale, or for a file of its own)",
    "pan": "a pan of {} (from -1, left, to 1, right)",
    "ramp": "raised-cosine ramps of {}",
    "channels": "its file's channel {}",
    "edge": "a raised-cosine edge of {}",
    "rotation": "a rotation of {} clockwise",
    "flip_x": "a flip from {}",
    "flip_y": "a flip from {}",
    "pos": "its centre at {}",
    "eccentricity": "an eccentricity of {}",
    "offset": "its content shifted by {}",
    "disparity": "a disparity of {} (uncrossed if positive)",
    "intensity": "its intensity multiplied by {}",
    "contrast_mult": "its contrast multiplied by {}",
    "convolution.size": "a kernel size of {}",
    "convolution.sigma": "a kernel standard deviation of {}",
    "shader": "the shader {}",
    "shader.file": "the shader {}",
    "counterbalance": "its order from line {} of a balanced Latin square",
    "weight": "each row as often as its {} said",
    "no_repeat": "no two passes running with one {}",
    "take": "{} rows of its table at a time",
    "n_back.n": "targets that repeated the pass {} before",
    "n_back.count": "{} such targets each time through",
}
_COLOURS = {
    "color": "",
    "line_color": "outline ",
    "mean": "mean ",
    "back_color": "backing ",
    "color_mask": "filter ",
}
# For a key that holds one of a few words, the phrase for each. An empty one says nothing.
CHOICES = {
    "wave": {
        "sin": "a sine wave",
        "square": "a square wave",
        "saw": "a sawtooth wave",
        "triangle": "a triangle wave",
    },
    "flicker_wave": {"sin": "sinusoidal reversals", "square": "abrupt reversals"},
    "geometry": {
        "linear": "",
        "radial": "concentric rings",
        "angular": "radial spokes",
        "spiral": "a spiral form",
    },
    "scaling": {"linear": "rings of equal width", "log": "rings that widened with eccentricity"},
    "distribution": {
        "uniform": "uniform values",
        "binary": "binary values",
        "normal": "Gaussian values",
        "sparse": "sparse values",
        "m-sequence": "values from an m-sequence",
    },
    "per_gun": {"true": "separate noise in red, green and blue"},
    "normalize": {"true": "each sample scaled to its exact RMS"},
    "balanced": {"true": "every cell bright and dark equally often"},
    "shape": {"circle": "a round field", "rect": "a rectangular field"},
    "dot_shape": {"circle": "round dots", "rect": "square dots"},
    "motion": {
        "linear": "",
        "radial": "radial motion (outward if positive)",
        "angular": "rotation (anticlockwise if positive)",
    },
    "signal": {
        "same": "the same signal dots throughout",
        "different": "signal dots chosen anew on each frame",
    },
    "dots noise": {
        "direction": "noise dots that each kept a random direction",
        "walk": "noise dots that took a random direction on each frame",
        "position": "noise dots that jumped to a random place on each frame",
    },
    "sound noise": {"true": "uniform white noise"},
    "array shuffle": {"true": "its places assigned at random"},
    "group shuffle": {
        "true": "its rows in a new random order each time through",
        "all": "its rows in one random order over all repeats",
        "transitions": "each row after each row equally often, within one",
    },
    "convolution.type": {
        "gaussian": "a Gaussian blur",
        "average": "a box blur",
        "disk": "a disc blur",
        "custom": "a convolution",
    },
    "fill": {"false": "no fill"},
    "curve": {"b-spline": "a B-spline outline", "through": "a Catmull-Rom outline"},
    "decode": {"none": "its file's values taken as linear", "srgb": "its file's values decoded from sRGB"},
    "loop": {"true": "looping"},
    "sound": {"true": "its sound track"},
    "wrap": {"true": "its content repeated as tiles"},
    "antialias": {"false": "no antialiasing"},
    "eye": {"left": "only the left eye to see it", "right": "only the right eye to see it", "both": ""},
    "blend": {
        "over": "",
        "add": "its light added to what lay behind",
        "multiply": "its light multiplied with what lay behind",
        "modulate": "its signal scaling the contrast of what lay behind",
    },
}
_MASKS = {
    "ring": "ring-shaped",
    "bar": "bar-shaped",
    "wedge": "wedge-shaped",
    "polygon": "polygonal",
    "circle": "circular",
    "rect": "rectangular",
    "ellipse": "elliptical",
    "gaussian": "Gaussian",
    "expr": "computed",
}
# Not worth a phrase where they are always so.
_NEUTRAL = {
    "tf": 0,
    "flicker": 0,
    "rate": 0,
    "pan": 0,
    "disparity": 0,
    "opacity": 1,
    "edge": 0,
    "skip": 0,
    "pos": 0,
    "eccentricity": 0,
}
_SPACES = {
    "xyY": "CIE xyY",
    "xyz": "CIE XYZ",
    "lab": "CIELAB",
    "lch": "CIE LCh",
    "lms": "LMS",
    "dkl": "DKL",
    "hsv": "HSV",
}


def with_article(words: str) -> str:
    return f"a{'n' * (words[:1] in 'aeiou' and not words.startswith('uni'))} {words}"


def light(facts: Facts, name: str, what: str = "") -> str:
    """A luminance where one is known, and for a colour its guns."""
    guns, luminance = facts[name], facts.get(f"{name}.luminance")
    if guns.words:
        return with_article(f"{what}colour like the background")
    is_grey = not isinstance(guns.to_json()["min"], list)
    if luminance and not luminance.is_empty:
        return with_article(f"{what}luminance of {luminance}") + f" (linear RGB {guns})" * (not is_grey)
    return with_article(f"{what}intensity of {guns}" if is_grey else f"{what}colour of {guns} in linear RGB")


def _phrase(kind: str, name: str, facts: Facts, prefix: str) -> str:
    fact, (head, _, rest) = facts[prefix + name], name.partition(".")
    is_neutral = name in _NEUTRAL and fact.is_always(_NEUTRAL[name])
    if is_neutral or (name == "rotation" and fact.is_always(0) and kind not in ("grating", "gabor")):
        return ""
    if rest in ("luminance", "nominal") or (head == "expr" and rest):
        return ""
    if (phrase := PHRASES.get(f"{kind} {name}")) is None and head in _COLOURS:
        return (
            f"{_SPACES.get(rest, rest)} coordinates of {fact}" if rest else light(facts, name, _COLOURS[head])
        )
    if choices := CHOICES.get(f"{kind} {name}", CHOICES.get(name)):
        return " or ".join(filter(None, map(choices.get, fact.words)))
    if name.startswith("axis.receptors."):
        return f"a relative contrast of {fact} for {name.removeprefix('axis.receptors.')}"
    if (phrase := PHRASES.get(name) if phrase is None else phrase) is None:
        return f"{with_article(re.sub('[._]', ' ', name))} of {fact}"
    if fact.is_always(1):
        phrase = re.sub(r"^(\{\} (?:such )?\w+)s\b", r"\1", phrase)
    text, nominal = phrase.format(str(fact).removesuffix(CHANGING)), facts.get(f"{name}.nominal")
    if name == "expr" and (used := [each for each in facts if each.startswith(f"{prefix}expr.")]):
        values = listed([f"{each.rpartition('.')[2]} was {facts[each]}" for each in used])
        text += f" (where {values})"
    text += CHANGING * (fact.changes and bool(text))
    if name == "contrast" and any(each.startswith("axis") for each in facts):
        text = f"a contrast of {fact} along its axis"
    if nominal and not nominal.is_empty and str(nominal) != str(fact):
        text += f" ({str(nominal).partition(' (')[0]} before opacity and the light of black)"
    return text


def _phrases(kind: str, facts: Facts, prefix: str = "") -> list[str]:
    names = [
        name.removeprefix(prefix)
        for name, fact in facts.items()
        if name.startswith(prefix) and not fact.is_empty
    ]
    skipped = ("shape", "invert") if prefix else ("mask.", "time.")
    return [
        *filter(None, (_phrase(kind, name, facts, prefix) for name in names if not name.startswith(skipped)))
    ]


def length(seconds: Fact, frames: Fact | None) -> str:
    return f"{seconds} ({frames} frame{'s' * (not frames.is_always(1))})" if frames else str(seconds)


def _times(count: Fact) -> str:
    return f"{count} time{'s' * (not count.is_always(1))}"


def _when(facts: Facts, is_sound: bool) -> str:
    if "time.duration" not in facts:
        return ""
    if "time.share" in facts and facts["time.share"].is_always(1) and facts["time.count"].is_always(1):
        return "It was shown throughout."
    frames, count, first = facts.get("time.frames"), facts.get("time.count"), facts.get("time.onset")
    how_long = f"for {length(facts['time.duration'], frames)}"
    start = facts.get("time.start")
    into = f", starting {start} into its group's pass" if start and not start.is_always(0) else ""
    verb = "It was heard" if is_sound else "It was shown"
    if not count or count.is_always(1):
        return f"{verb} {how_long}" + (f", from {first}." if first else f"{into}.")
    onsets = f"first at {first} and then at intervals of {facts['time.interval']}"
    return f"{verb} {count} times, {how_long}{into}, {onsets}."


def sentences(title: str, kind: str, facts: Facts, types: dict[str, Fact]) -> list[str]:
    """`types` has how often it came on in each `trial_type`."""
    had, found = _phrases(kind, facts), []
    if kind == "group" and not had and not any(name.startswith("mask.") for name in facts):
        return []
    found.append(f"{title} was {KINDS.get(kind, with_article(kind))}.")
    found += [f"It had {listed(had)}."] * bool(had)
    for prefix in (
        name.removesuffix("shape") for name in facts if re.fullmatch(r"mask\.(\d+\.)?shape", name)
    ):
        shape = " or ".join(_MASKS.get(each, each) for each in facts[f"{prefix}shape"].words)
        more = _phrases("mask", facts, prefix)
        inverted = facts.get(f"{prefix}invert")
        verb = "hidden inside" if inverted and "true" in inverted.words else "seen through"
        found.append(f"It was {verb} {with_article(shape)} mask" + f" with {listed(more)}" * bool(more) + ".")
    found.append(_when(facts, kind == "sound"))
    if counts := [f"{_times(count)} in {name}" for name, count in types.items()]:
        found.append(f"By trial type, it came on {listed(counts)}.")
    return [*filter(None, found)]
