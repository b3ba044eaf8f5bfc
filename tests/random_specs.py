"""Random specs, from every kind and key. A test fails if a key of an element is never drawn here.

Lengths are `Length`s until `plain_spec` writes them out, so that one spec can be said in any units.
"""

import math
import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

FRAMES = 12
WARPED = ("degFlat", "degAzAlt", "degFlatPos")
TOP_UNITS = ("pix", "pix", "deg", "cm", "height", "norm", "norm", *WARPED)
_PIXELS_IN = {
    "pix": 1,
    "mm": 1,
    "um": 1,
    "cm": 10,
    **dict.fromkeys(("deg", *WARPED), 200 * math.tan(math.radians(1))),
}
# The pixels in a degree on a dome, where elements reach over the pole and round behind.
_ALL_ROUND = 0.3
STEREO_MODES = (
    *("side-by-side", "cross-eyed", "top-bottom", "side-by-side-squeezed", "top-bottom-squeezed"),
    *("rows", "columns", "frame-sequential", "anaglyph", "left", "right"),
)
SHADER = "uniform float gain;\nvoid main() { color = texture(image, uv); color.rgb *= gain; }\n"


@dataclass(frozen=True)
class Length:
    """An expression for so many pixels, to a power: -1 for a frequency."""

    pixels: object
    power: int = 1


def _in_units(value, pixels_each=None):
    """With each length as a plain number of units of `pixels_each`; or with none, carrying the unit "px"."""
    if isinstance(value, dict):
        return {key: _in_units(item, pixels_each) for key, item in value.items()}
    if isinstance(value, list):
        return [_in_units(item, pixels_each) for item in value]
    if not isinstance(value, Length):
        return value
    if pixels_each is None:
        return f"({value.pixels}) * (1 px)^{value.power}"
    scale = pixels_each**-value.power
    return f"({value.pixels}) * {scale!r}" if isinstance(value.pixels, str) else value.pixels * scale


def plain_spec(spec):
    each = _ALL_ROUND if shows_all_round(spec) and spec["units"] != "pix" else _PIXELS_IN.get(spec["units"])
    return _in_units(spec, each)


def shows_all_round(spec):
    return spec["monitor"].get("directions") == "dome.npy"


def walk(elements):
    for each in elements:
        yield each
        yield from walk(each.get("element", [each["item"]] if "item" in each else []))


def masks_of(each):
    return [each["mask"]] if isinstance(each.get("mask"), dict) else each.get("mask", [])


RING = '<svg><path fill-rule="evenodd" d="M0 5A5 4 20 1 1 3 9Z M3 3h3v2h-3z"/></svg>'


def write_files():
    """What the specs name, in the current folder."""
    pixels = np.random.default_rng(0).integers(60, 200, (3, 15, 20, 4), np.uint8)
    Image.fromarray(pixels[0, ..., 0]).save("grey.png")
    Image.fromarray(pixels[1]).save("clear.png")
    np.savez("sets.npz", still=pixels[0].T, film=pixels[..., :3].T)
    Path("film").mkdir(exist_ok=True)
    for number, frame in enumerate(pixels):
        Image.fromarray(frame[..., :3]).save(f"film/{number}.png")
    planes = (b"FRAME\n" + frame[..., :3].transpose(2, 0, 1).tobytes() for frame in pixels)
    Path("film.y4m").write_bytes(b"YUV4MPEG2 W20 H15 F15:1 Ip A1:1 C444\n" + b"".join(planes))
    Path("gain.glsl").write_text(SHADER, encoding="utf-8")
    x, y = np.meshgrid(np.linspace(-1.4, 1.4, 45), np.linspace(1, -1, 31))
    bent = np.dstack([10 * x + 2 * y + x * y, 8 * y - x * x])
    np.save("bent.npy", np.where((np.hypot(x - 1, y) < 0.3)[..., None], np.nan, bent))
    dome = np.dstack([np.degrees(np.arctan2(x, 0.5 - y)), 90 - 95 * np.hypot(x, 0.5 - y)])
    np.save("dome.npy", np.where(dome[..., 1:] < -70, np.nan, dome))
    nodes = (
        f"{x * 0.9} {y + x * x / 9} {(x + 1) / 2} {(y + 1) / 2} {0.9 + y / 10}"
        for y in (-1, 1)
        for x in (-1, 0, 1)
    )
    Path("bent.data").write_text("\n".join(["2", "3 2", *nodes]), encoding="utf-8")
    petals = (12 + 5 * np.cos(3 * (turns := np.arange(40) * np.pi / 20))) * np.exp(1j * turns)
    np.savetxt("petals.csv", np.column_stack([petals.real, petals.imag]) / 17, "%.4f", ",")
    Path("ring.svg").write_text(RING, encoding="utf-8")
    Path("copies.csv").write_text("shade\n0.2\n0.7\n0.9\n", encoding="utf-8")


class Dice(random.Random):
    """`names` are the counters in scope, such as `index`, which numbers may depend on."""

    names = ()
    # The share of numbers that are 0, whether or not their key allows it.
    zeros = 0.0
    on_rig = False

    def one(self, *options):
        return self.choice(options)

    def some(self, chance, **makers):
        return {key: make() for key, make in makers.items() if self.random() < chance}

    def fixed(self, low, high):
        """Whole numbers often, since edges then meet the pixels'. Others are never a tie in rounding."""
        if self.zeros and self.random() < self.zeros:
            return 0
        whole = high - low > 4 and self.random() < 0.4
        return self.randint(int(low) + 1, int(high)) if whole else round(self.uniform(low, high), 2) + 0.0013

    def number(self, low, high):
        """A constant, or an expression between `low` and `high`: of time, of a counter, or of both."""
        first, second = self.fixed(low, high), self.fixed(low, high)
        shares = ["min(1, 7 * t)", "frame == 3", "shares(frame % 3 / 2, 1)"]
        for name in self.names:
            shares += [f"{name} % 2", f"{name} % 3 / 2", f"{name} == 1 & frame == 1"]
            shares.append(f"shares({name} % 2, {name} % 3)")
        if self.random() < (0.7 if self.names else 0.85):
            return first
        return f"mix({first}, {second}, {self.choice(shares)})"

    def length(self, low, high):
        return Length(self.number(low, high))

    def size(self, low=8, high=50):
        return self.one(self.length(low, high), [self.length(low, high), self.length(low, high)])

    def point(self, reach=25):
        return [self.length(-reach, reach), self.length(-reach, reach)]

    def angle(self):
        return self.one(90, 180, -90, self.number(0, 360), *(f"90 * {name}" for name in self.names))

    def colour(self):
        hue = {"hsv": [self.fixed(0, 360), self.one(0, 1, self.number(0, 0.99)), 0.8]}
        hue = self.one(hue, {"lch": [self.number(40, 70), 20, self.number(0, 360)]}, {"lab": [60, 12, -9]})
        return self.one(
            self.number(0, 0.99), self.number(0, 0.99), "teal", [0.2, self.number(0, 0.99), 0.7], hue
        )

    def frames(self, low, high):
        return f"{2 * self.randint(low, high)} frames"

    def vertices(self, least):
        """About a centre, so that no sides cross."""
        turns = sorted(self.sample(range(0, 360, 25), self.randint(least, 5)))
        points = [self.uniform(6, 22) * np.exp(1j * np.radians(turn)) for turn in turns]
        return [[Length(round(float(part), 2)) for part in (point.real, point.imag)] for point in points]


def _pattern(d):
    return {"contrast": d.number(0.2, 0.6)} | d.some(
        0.2,
        mean=lambda: d.one(0.4, [0.3, 0.5, 0.4]),
        axis=lambda: d.one([1, -1, 0.5], {"receptors": {"S": 0.9, "M": d.number(0.3, 0.9)}}),
    )


def _drifting(d):
    return _pattern(d) | d.some(
        0.3,
        tf=lambda: d.one(4, -2.5, "3 + 20 * t"),
        phase=lambda: d.number(0, 360),
        flicker=lambda: 5,
        flicker_wave=lambda: "square",
    )


def _grating(d):
    keys = {"sf": Length(d.number(0.03, 0.15), -1), **_drifting(d)} | d.some(0.6, size=d.size)
    shape = d.one(
        {}, {}, {"wave": "triangle"}, {"wave": "saw"}, {"wave": "square", "duty": d.number(0.2, 0.8)}
    )
    geometry = d.one({}, {}, {"geometry": "radial"}, {"geometry": d.one("angular", "spiral"), "cycles": 5})
    return keys | shape | geometry


def _noise(d):
    fixed = Length(d.fixed(20, 44))
    cell = {"cell": Length(d.one(1, 2, 3, 2.6))}
    band = {"band": [Length(0.05, -1), Length(0.21, -1)], "exponent": d.one(0, 1)}
    cloud = {
        "speed": Length(40),
        "direction": 30,
        "speed_sd": Length(9),
        "orientation": 20,
        "orientation_band": 91,
    }
    sparse = {"distribution": "sparse", "cell": Length(4), "count": 4, "min_distance": Length(6.5)}
    white = {"distribution": d.one("uniform", "binary", "normal")} | d.some(0.3, rms=lambda: 0.3)
    white, band = (keys | d.some(0.3, normalize=lambda: False) for keys in (white, band))
    listed = d.one({"levels": [-1, d.number(0, 0.5), 1]}, {"distribution": "m-sequence", "order": 16})
    sort = d.one(white, white | cell, band, band | cloud, sparse, sparse | {"balanced": True}, listed | cell)
    sort = sort | d.some(0.2, per_gun=lambda: True)
    return {"size": d.one(fixed, fixed, d.size(30, 44)), **_pattern(d), **sort} | d.some(0.3, rate=lambda: 30)


def _custom(d):
    if d.random() < 0.5:
        statements = d.one("z = bnoise(r, 1, 2)", "z = unoise(r, frame)", "z = sin(3 * theta); za = 0.7")
    else:
        statements = d.one(
            "z = norm(conv(gnoise(r), exp(-(r / size)^2 * 150)))",
            "zr = cos(20 * x / size - 9 * t); zb = y / size; za = max(0, 1 - 2 * r / size)",
            "z = dshiftp(bnoise(r, 2, 3), 7 * eye)",
            "z = 2 * picture(photo) - 1",
            "z = picture(colours, frame % 3) - blur(picture(photo), size / 15)",
            "z = blur(unoise(r, 1, 3) * (x > size / 9), size * (0.01 + t / 9))",
        )
    return {"size": Length(d.fixed(20, 44)), "expr": statements, **_pattern(d)} | d.some(
        0.2, supersample=lambda: 2
    )


def _path(d, least):
    few = {"vertices": d.vertices(least)}
    table = {"vertices": "petals.csv", "size": d.size(8, 22)}
    curve = d.one(few, table) | {"curve": d.one("b-spline", "through")}
    return d.one(few, table, curve, {"vertices": "ring.svg", "size": d.size()})


def _outline(d):
    line = {"line_width": d.length(0.5, 4)} | d.some(0.5, line_color=d.colour, fill=lambda: False)
    return {"color": d.colour()} | d.one({}, line)


def _dots(d):
    amount = d.one({"count": d.randint(1, 40)}, {"density": Length(0.0213, -2)})
    motion = d.one({"direction": d.angle()}, {"motion": "radial"}, {"motion": "angular", "shape": "circle"})
    keys = d.some(
        0.35,
        shape=lambda: "rect",
        dot_size=lambda: d.one(d.size(1, 7), Length("2 + index % 3")),
        dot_shape=lambda: "rect",
        color=lambda: d.one(d.colour(), "index % 2"),
        speed=lambda: Length(d.one(70, "40 + 300 * t")),
        coherence=lambda: 0.5,
        lifetime=lambda: 0.1,
        signal=lambda: "different",
        noise=lambda: d.one("walk", "position"),
        per=lambda: {"speed": "field", "direction": "field"},
    )
    return {"size": Length(d.fixed(20, 50)), **amount, **keys, **motion}


def _picture(d):
    size = d.one({}, {}, {"size": d.size(6, 45)}, {"width": d.length(6, 45)}, {"height": d.length(6, 35)})
    return size | d.some(0.3, interpolation=lambda: d.one("nearest", "cubic"), decode=lambda: "srgb")


def _levels(d):
    ways = d.one({}, {"histogram": True}, {"spectrum": True})
    return d.some(
        0.2, mean=lambda: 0.45, rms=lambda: 0.15, match=lambda: {"to": ["film", "grey.png"], **ways}
    )


def _movie(d):
    keys = {"file": "film", "fps": 15, "loop": True, "skip": 0.07, **_picture(d), **_levels(d)}
    if "height" in keys:
        return keys | {"file": "sets.npz:film", "axes": ["channels", "columns", "rows", "frames"]}
    return keys | (
        {"file": "film.y4m", "color_matrix": "bt709", "color_range": "full"} if "width" in keys else {}
    )


def _image(d):
    adjust = _levels(d) | d.some(0.2, scramble=lambda: 0.5)
    stored = {"file": "sets.npz:still", "axes": ["channels", "columns", "rows"]}
    return {**d.one({"file": "grey.png"}, {"file": "clear.png"}, stored), **_picture(d), **adjust}


def _group(d, depth):
    layout = d.one({}, {}, {"layout": "sequence", "gap": d.frames(0, 1)})
    repeat = d.one({}, {"repeat": d.one(2, 3, True), "gap": d.frames(0, 1)})
    outer, d.names = d.names, (*d.names, "repetition") if repeat else d.names
    children = [element(d, depth + 1) for _ in range(d.randint(1, 2))]
    d.names = outer
    for child in children if layout else children[: bool(repeat)]:
        child["duration"] = d.frames(1, 2)
    if len(children) > 1 and "duration" in children[0] and d.random() < 0.3:
        children[0]["name"] = children[1]["after"] = f"leader{d.getrandbits(30)}"
    return {"element": children, **layout, **repeat} | d.some(0.25, size=lambda: Length(d.fixed(20, 60)))


def _wander(d):
    return {"speed": Length(d.one(300, "200 * (t > 0.03)", "100 + 900 * t")), "turn": d.one(0, 200)}


def _avoiding(d):
    """Two arrays, of which the second keeps away from the first."""
    spot = {"kind": "circle", "radius": Length(2.2), "pos": [Length("3 * index"), 0], "color": d.colour()}
    posts = {"kind": "array", "name": "posts", "count": 2, "radius": Length(9.3), "item": spot}
    field = {"kind": "array", "count": 4, "size": Length(44), "item": spot | {"pos": [0, 0]}}
    field |= {"avoid": {"name": "posts", "distance": Length(8)}}
    field |= d.some(0.5, allow=lambda: "r > size / 7", wander=lambda: _wander(d))
    lies = {"pos": lambda: [Length(d.fixed(-9, 9)), Length(2)], "rotation": lambda: d.fixed(0, 90)}
    return [each | d.some(0.5, disparity=lambda: Length(2), **lies) for each in (posts, field)]


def _array(d, depth):
    def fixed(low, high):
        return Length(d.fixed(low, high))

    places = d.one(
        *[{"positions": [[fixed(-25, 25), fixed(-20, 20)] for _ in range(d.randint(2, 3))]}] * 3,
        {"grid": [2, 2], "spacing": fixed(10, 25), "jitter": fixed(0, 3)},
        {"radius": fixed(8, 20), "count": 3, "angle": 20, "shuffle": True},
        {"layout": "random", "count": 3, "size": Length(50), "min_distance": Length(8), "shape": "circle"},
        {"radius": fixed(8, 20), "table": "copies.csv"},
        {"count": 3, "size": Length(50), "min_distance": Length(9)} | d.some(0.7, wander=lambda: _wander(d)),
        {"grid": [3, 2], "size": Length(48), "jitter": fixed(0, 3), "allow": "x + y < size / 5"},
    )
    outer, d.names = d.names, (*d.names, "index")
    item = element(d, depth + 1)
    d.names = outer
    lasting = {"duration": f"{FRAMES} frames"} if "positions" in places else {}
    return {**places, "item": item, **lasting} | d.some(0.2, values=lambda: {"opacity": [0.9, 0.5]})


KINDS = {
    "grating": _grating,
    "gabor": lambda d: _grating(d) | {"sigma": d.size(3, 10)},
    "checkerboard": lambda d: (
        _drifting(d) | d.one({"check_size": d.size(3, 12)}, {"checks": [3, 4], "size": d.size()})
    ),
    "dartboard": lambda d: (
        {"radius": d.length(15, 30), "inner": d.length(0, 6), "rings": 3, "wedges": 6, **_drifting(d)}
        | d.one({}, {"scaling": "log", "e2": Length(5)})
    ),
    "noise": _noise,
    "custom": _custom,
    "circle": lambda d: d.one({"radius": d.length(0, 15)}, {"size": d.size(1, 30)}) | _outline(d),
    "rect": lambda d: d.some(0.85, size=d.size) | _outline(d),
    "polygon": lambda d: (
        d.one(_path(d, 3), {"sides": d.one(5, 5, 19), "radius": d.length(4, 20)}) | _outline(d)
    ),
    "line": lambda d: (
        d.one(_path(d, 2), {"length": d.length(5, 40)})
        | d.some(0.6, line_width=lambda: d.length(0.5, 5), color=d.colour)
    ),
    "cross": lambda d: {"size": d.size()} | d.some(0.5, line_width=lambda: d.length(1, 5), color=d.colour),
    "dots": _dots,
    "image": _image,
    "movie": _movie,
    "text": lambda d: (
        {"text": d.one("Ab\nc", "Ab\nc", "(سلم) 1\nО\u0301"), "height": Length(d.fixed(6, 14))}
        | {"color": d.colour()}
        | d.one({}, {}, {"font": "mono"}, {"font": "mono", "face": "DejaVu Sans Mono"})
        | d.some(0.3, align=lambda: "left", line_spacing=lambda: 1.2)
    ),
}
CONTAINERS = {"group": _group, "array": _array}
PATTERNS = ("grating", "gabor", "checkerboard", "dartboard", "noise", "custom")


def _mask(d):
    shape = d.one(
        {"shape": "circle", "radius": d.length(4, 25)},
        {"shape": d.one("rect", "ellipse"), "size": d.size()},
        {"shape": "ring", "inner": d.length(0, 8), "outer": d.length(10, 28)},
        {"shape": "wedge", "angle": d.angle(), "width": d.one(180, 90, 360, d.number(5, 355))},
        {"shape": "bar", "width": d.length(4, 25)},
        {"shape": "gaussian", "sigma": d.size(4, 14)},
        {"shape": "polygon", "vertices": d.vertices(3)},
        {"shape": "image", "file": d.one("grey.png", "clear.png"), **_picture(d)},
        {"shape": "expr", "expr": "0.6 + 0.4 * cos(2 * theta + 9 * t)"},
    )
    edge = d.some(0.3 * (shape["shape"] not in ("gaussian", "expr")), edge=lambda: d.length(1, 5))
    return shape | edge | d.some(0.25, pos=lambda: d.point(8), rotation=d.angle, invert=lambda: True)


def _filters(d):
    kernel = d.one(
        {"type": d.one("average", "disk"), "size": Length(d.one(3, 4.4))},
        {"type": "gaussian", "sigma": Length(1.1)},
        {"kernel": [[0, 0.2, 0], [0.1, 0.6, -0.1], [0, 0.3, 0]], "correlate": d.one(True, False)},
    )
    return d.some(
        0.04,
        back_color=lambda: d.one("opaque", 0.3),
        intensity=lambda: d.number(0.5, 1.2),
        contrast_mult=lambda: d.one(d.number(0.3, 1.3), [0.7, 0.4]),
        convolution=lambda: kernel,
        shader=lambda: {"file": "gain.glsl", "uniforms": {"gain": d.number(0.5, 0.99)}},
        color_mask=lambda: [1, 0.5, 0],
        filter_order=lambda: ["convolution", "intensity"],
        filter_gamma=lambda: d.one(2.2, [0, 0.3, 1]),
        filter_resolution=lambda: 0.5,
    )


def element(d, depth=0):
    if depth < 2 and d.random() < 0.3:
        kind = d.choice(list(CONTAINERS))
        keys = CONTAINERS[kind](d, depth)
    else:
        kind = d.choice(list(KINDS))
        keys = KINDS[kind](d)
    keys |= d.one({}, {"pos": d.point()}, {"pos": d.point()}, {"polar": [d.length(0, 22), d.angle()]})
    if "pos" in keys and d.random() < 0.1:
        keys["pos"] = [Length(f"9 * track(({' + '.join(['frame', *d.names])}) % 4)"), Length(3)]
    factors = d.one(
        ("one", "one"), ("src_alpha", "one_minus_src_alpha"), ("dst_color", "zero"), ("one", "dst_alpha")
    )
    if depth > 1 and factors[1] == "dst_alpha":
        # It squares the frame's alpha with each copy, which in nested arrays passes what float32 holds.
        factors = "one", "src_alpha"
    blends = ["add", "add", "multiply", dict(zip(("src", "dst"), factors, strict=True))]
    keys |= d.some(0.25, rotation=d.angle, mask=lambda: d.one(_mask(d), _mask(d), [_mask(d), _mask(d)]))
    keys |= d.some(0.2, blend=lambda: d.one(*blends, *["modulate"] * (kind in PATTERNS)))
    keys |= d.some(
        0.1,
        scale=lambda: d.one(2, d.number(0.5, 1.8), [d.number(0.5, 1.5), 0.8]),
        flip_x=lambda: True,
        flip_y=lambda: True,
        opacity=lambda: d.number(0.2, 0.99),
        offset=lambda: d.point(9),
        antialias=lambda: False,
        eye=lambda: d.one("left", "right"),
        disparity=lambda: Length(d.one(2, 3, -1.37)),
        start=lambda: d.frames(0, 2),
        duration=lambda: d.frames(1, 4),
        depth=lambda: d.one(-1, 1),
        seed=lambda: d.one(3, *d.names * (kind in KINDS)),
        aperture=lambda: False,
    )
    if "index" not in d.names:
        keys |= d.some(0.05, marker=lambda: 7)
    if (
        isinstance(keys.get("size"), Length)
        and not isinstance(keys["size"].pixels, str)
        and d.random() < 0.15
    ):
        keys["wrap"] = True
    return {"kind": kind, **keys, **_filters(d)}


def _rig(d, spec):
    """The monitor's keys for what is not one flat, even screen, and the units that go with them."""
    (width, height), mode = spec["monitor"]["size"], spec.get("stereo", {}).get("mode", "")
    panels = [
        {"rect": [0, 0, 44, height], "width_cm": 4.4, "distance_cm": 20, "azimuth": 6, "eye_cm": [0.3, 0]},
        {"rect": [46, 3, width - 46, 58], "width_cm": 5, "distance_cm": 18, "azimuth": -7, "altitude": 2},
    ]
    keys = d.one({"panel": panels}, {"directions": "bent.npy"}, {"directions": "dome.npy"}, {})
    units = d.one("deg", "deg", "degAzAlt", "degAzAlt", "pix") if keys else d.one(spec["units"], "um")
    keys = keys or {"ppd": _PIXELS_IN["deg"], "um_per_px": 1, "gamma_ramp": "identity"}
    keys |= d.some(0.3, gain=lambda: [[0.8, 1, 0.9], [0.7, 1.1, 1]])
    keys |= d.some(0.3 * (mode not in ("rows", "columns")), mesh=lambda: "bent.data")
    keys |= d.some(0.3 * ("mesh" in keys), mesh_x=lambda: d.one("half-widths", "half-heights"))
    flat = {key: value for key, value in spec["monitor"].items() if key != "distance_cm"}
    return {} if mode.endswith("squeezed") else {"monitor": flat | keys, "units": units}


def random_spec(seed, zeros=0.0):
    """A spec whose lengths are `Length`s, on a screen with 10 pixels in a centimetre. Some have a rig."""
    d = Dice(seed)
    # Rigs make long shaders, so there are fewer among the seeds that CI runs.
    d.zeros, d.on_rig = zeros, seed % (20 if seed < 60 else 5) == 4
    width, height = d.one((96, 64), (96, 64), (97, 65), (80, 67))
    monitor = {"size": [width, height], "width_cm": width / 10, "distance_cm": 20, "gamma": d.one(1, 1, 2.2)}
    monitor |= {"primaries": [[0.64, 0.33], [0.3, 0.6], [0.15, 0.06]], "white_point": [0.3127, 0.329]}
    monitor |= {"receptors": {"M": [3, 20, 4], "S": [0, 0.1, 19], "rod": [1, 9, 5]}}
    top = d.some(
        0.3,
        background=lambda: d.one(0, [0.2, 0.4, 0.6], "0.3 + t"),
        stereo=lambda: {"mode": d.choice(STEREO_MODES)},
    )
    top |= {"output": {"gamut": "clip"} | d.some(0.1, bits=lambda: d.one(10, 16))}
    elements = [element(d) for _ in range(d.randint(1, 3))]
    elements += _avoiding(d) if d.random() < 0.1 else []
    spec = {
        "duration": f"{FRAMES} frames",
        "monitor": monitor,
        "data": {
            "shares": [[0, 0.25, 1], [0.5, 1, 0]],
            "track": [0.3, math.nan, -1, 1],
            "photo": "grey.png",
            "colours": "film/0.png",
        },
        "units": d.choice(TOP_UNITS),
        **top,
        "element": elements,
    }
    return spec | _rig(d, spec) if d.on_rig else spec
