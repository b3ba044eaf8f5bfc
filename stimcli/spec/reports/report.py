"""What `check` says of a spec: its screen, its timeline in frames, and each element's sizes in pixels."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from stimcli.schedule.times import count_frames, spell
from stimcli.spec.building.built import BuiltElement
from stimcli.spec.building.sizes import sizes_of, widest
from stimcli.spec.load import Spec

_ONSETS_LISTED = 6
_ROWS_LISTED = 20
_SOUNDS_LISTED = 3


def sound_facts(passes: Sequence[BuiltElement]) -> dict[str, Any]:
    """Of one element, over all the passes that it is in. Its times are exact, and not those of its frames."""
    heard = [built.heard for built in passes if built.heard]
    if not heard or passes[0].kind_name != "sound":
        return {"sound": True} if heard else {}
    seconds = sorted(pair for each in heard for pair in each.seconds or ())
    lengths = [length for _, length in seconds] or [0.0]
    return {
        "sound": True,
        "onsets_s": [onset for onset, _ in seconds],
        "duration_s": max(lengths),
        "shortest_s": min(lengths),
        "peak": max(each.voice.peak for each in heard),
    }


def sound_words(facts: dict[str, Any]) -> list[str]:
    if not (onsets := facts.get("onsets_s")):
        return ["with sound"] * (facts["kind"] != "sound" and "sound" in facts)
    listed = [f"{onset:.5f}".rstrip("0").rstrip(".") for onset in onsets[:_SOUNDS_LISTED]]
    lengths = " to ".join(dict.fromkeys(map(spell, (facts["shortest_s"], facts["duration_s"]))))
    more = ", ..." * (len(onsets) > _SOUNDS_LISTED)
    return [f"heard at {', '.join(listed)}{more} s for {lengths}", f"peak {facts['peak']:.3g}"]


def _element(passes: list[BuiltElement], fps: Fraction) -> dict[str, Any]:
    """One element, over all the passes that it is in."""
    first, sizes = passes[0], dict[str, list[Any]]()
    for built in {id(built.sizes): built for built in passes}.values():
        for key, size in (sizes_of(built.as_drawn().element) if built.sizes is None else built.sizes).items():
            sizes.setdefault(key, []).append(size)
    lengths = {built.showings.longest for built in passes} - {0} or {0}
    markers = sorted({built.marker for built in passes} - {0})
    return {
        "name": first.name if all(built.name == first.name for built in passes) else f"{first.name}, ...",
        "kind": first.kind_name,
        "level": len(first.labels) - 1,
        "onsets": sorted(onset for built in passes for onset in built.showings.starts.tolist()),
        "frames": max(lengths),
        "duration_s": float(max(lengths) / fps),
        "marker": markers[0] if len(markers) == 1 else None,
        "units": first.units,
        **({"fewest_frames": min(lengths)} if len(lengths) > 1 else {}),
        **({"markers": markers} if len(markers) > 1 else {}),
        **{key: widest(each) for key, each in sizes.items()},
        **sound_facts(passes),
    }


def describe(spec: Spec) -> dict[str, Any]:
    """Frames are counted as formulas count them, and so are subframes if there are any."""
    screen, spec = spec.info, spec.drawn
    info, by_place = spec.info, dict[object, list[BuiltElement]]()
    for built in spec.built_elements:
        by_place.setdefault((built.path, built.kind_name), []).append(built)
    elements = [_element(passes, info.fps) for passes in by_place.values()]
    packed = {
        "count": screen.output.per_frame,
        "screen_frames": screen.count,
        "screen_fps": float(screen.fps),
        "screen_size": list(screen.size),
    }
    rig = [*["panel"] * bool(info.monitor.panels), *info.monitor.maps]
    return {
        "name": info.name,
        "digest": screen.digest,
        "monitor": info.monitor.name,
        "size": list(info.size),
        "fps": float(info.fps),
        "px_per_deg": info.monitor.px_per_deg,
        "frames": info.count,
        "duration_s": float(info.count / info.fps),
        "background": list(info.background),
        "stereo": info.stereo,
        **({"subframes": packed} if screen.output.subframes else {}),
        **({"transparent": True} if screen.transparent else {}),
        **({"rig": rig} if rig else {}),
        "elements": elements,
    }


def _number(value: Any) -> str:
    if isinstance(value, list):
        return _number(value[0]) if value[0] == value[1] else f"{_number(value[0])} x {_number(value[1])}"
    return f"{value['min']:.5g} to {value['max']:.5g}" if isinstance(value, dict) else f"{value:.5g}"


def _row(element: dict[str, Any]) -> list[str]:
    onsets = element["onsets"]
    more = f", ... ({len(onsets)} in all)" if len(onsets) > _ONSETS_LISTED else ""
    sizes = [f"marker {element['marker']}"] if element["marker"] else []
    if markers := element.get("markers"):
        sizes.append(f"{len(markers)} markers from {markers[0]} to {markers[-1]}")
    sizes += sound_words(element)
    frames = str(element["frames"]) + f" ({spell(element['duration_s'])})" * ("onsets_s" not in element)
    for key, value in element.items():
        if key == "pos_px":
            sizes.append(f"at ({_number(value[0])}, {_number(value[1])}) px")
        elif key == "cycles_per_px":
            sizes.append(f"{_number(value)} cycles/px")
        elif key.endswith("_px"):
            sizes.append(f"{key[:-3]} {_number(value)} px")
    return [
        "  " * element["level"] + (element["name"] or "-"),
        element["kind"],
        ", ".join(map(str, onsets[:_ONSETS_LISTED])) + more or "never",
        f"{element['fewest_frames']} to {frames}" if "fewest_frames" in element else frames,
        ", ".join(sizes),
    ]


def headline(title: str, facts: dict[str, Any]) -> str:
    length, (width, height) = f"{count_frames(facts['frames'])} ({spell(facts['duration_s'])})", facts["size"]
    line = f"{title}: {length} at {facts['fps']:.6g} Hz, {width}x{height} px"
    if packed := facts.get("subframes"):
        line += "; these are subframes, packed {count} to each of {screen_frames} frames".format(**packed)
        line += " at {:.6g} Hz, {}x{} px".format(packed["screen_fps"], *packed["screen_size"])
    return line


def as_text(title: str, facts: dict[str, Any]) -> str:
    rig = facts.get("rig", [])
    screen = [f"monitor {facts['monitor']}" + f" ({', '.join(rig)})" * bool(rig)]
    about = "sizes at a typical " * ("panel" in rig or "directions" in rig)
    screen += [f"{about}{_number(list(facts['px_per_deg']))} px/deg"] if facts["px_per_deg"] else []
    screen += [f"stereo {facts['stereo']}"] if facts["stereo"] else []
    guns = [f"{gun:.4g}" for gun in facts["background"]]
    guns = ["transparent"] if facts.get("transparent") else guns
    screen.append("background " + (guns[0] if len(set(guns)) == 1 else ", ".join(guns)))
    rows = [["name", "kind", "onset frame", "frames", "sizes"], *map(_row, facts["elements"][:_ROWS_LISTED])]
    widths = [max(len(row[column]) for row in rows) for column in range(5)]
    table = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
    if (more := len(facts["elements"]) - _ROWS_LISTED) > 0:
        table.append(f"and {more:,} more elements; --json lists them all")
    lines = ["; ".join(screen), *(table if facts["elements"] else ["no elements"])]
    return "\n".join([headline(title, facts), *(f"  {line}".rstrip() for line in lines)])
