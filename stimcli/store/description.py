"""What a sequence file says of its stimulus, and which version of the format that needs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from stimcli.display.monitor import Monitor
from stimcli.display.output import Output, Photodiode
from stimcli.frames import Event, Info, detail_from_json, details_to_json, events_to_json

VERSION = 4


def version_for(info: Info) -> int:
    """The oldest whose readers lose nothing that matters, so that older rigs can play most files."""
    spec = info.spec
    while "joined" in spec:
        spec = spec["joined"]["parts"][0]["spec"]
    if info.monitor.receptors or info.output.gamut == "clip" or "task" in spec:
        return 4
    if (
        info.has_sound
        or any(detail.seconds for detail in info.details)
        or info.monitor.needs_version_2
        or info.output.needs_format_3
        or (info.photodiode and info.photodiode.needs_format_3)
    ):
        return 3
    return 2 if info.clock or any(detail.values for detail in info.details) else 1


def info_to_json(info: Info, *, alone: bool) -> dict[str, Any]:
    """A file that must stand `alone` holds its monitor's maps. In the cache, large ones are only named."""
    return {
        "name": info.name,
        "digest": info.digest,
        "count": info.count,
        "monitor": info.monitor.to_dict(whole=alone),
        "background": [float(gun) for gun in info.background],
        "output": info.output.to_dict(),
        "photodiode": info.photodiode.to_dict() if info.photodiode else None,
        "stereo": info.stereo,
        "seed": info.seed,
        "events": events_to_json(info.events),
        "spec": info.spec,
    }


def info_from_json(data: dict[str, Any], folder: Path) -> Info:
    converted = {
        "monitor": Monitor.from_dict(data["monitor"], folder),
        "background": tuple(data["background"]),
        "output": Output.from_dict(data["output"]),
        "photodiode": None if data["photodiode"] is None else Photodiode.from_dict(data["photodiode"]),
        "events": tuple(Event(**event) for event in data["events"]),
    }
    return Info(**{**data, **converted})


def timeline_to_json(info: Info) -> dict[str, Any]:
    return {
        "details": details_to_json(info.details),
        "asked_seconds": info.asked_seconds,
        "clock": info.clock,
    }


def with_timeline(info: Info, data: dict[str, Any]) -> Info:
    details = tuple(map(detail_from_json, data.get("details", ())))
    return replace(
        info, details=details, asked_seconds=data.get("asked_seconds"), clock=bool(data.get("clock"))
    )
