"""Checking, writing and listing monitor profiles."""

import re
import textwrap
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from stimcli.display.maps import ScreenMap
from stimcli.display.monitor import Monitor
from stimcli.display.output import Output, read_output, read_photodiode
from stimcli.display.profile_folder import profile_folder, profile_names
from stimcli.display.profiles import (
    find_monitor,
    monitor_of,
    names_a_file,
    open_profile,
    profile_path,
    version_for,
)
from stimcli.errors import InputError, Notice
from stimcli.files.atomic import replace_whole
from stimcli.files.document import Document, KeyPath, Origin
from stimcli.files.text import code_page_notices
from stimcli.spec.reading.stereo import Stereo

_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\'|(#[^\n]*)', re.S
)
_NUMBER_LIST = re.compile(r"\[\n((?: +[-+.\de]+,\n)+)( *)\]")
_MOST_IN_PROFILE = 1000


@dataclass(frozen=True)
class Profile:
    """A profile that has been checked."""

    document: Document
    monitor: Monitor
    output: Output

    @property
    def seen(self) -> Monitor:
        """The monitor that subframes make of it, if there are any."""
        return self.output.subframes.monitor(self.monitor) if self.output.subframes else self.monitor


def _checked(document: Document, *, in_use: bool = True) -> Profile:
    """One that is not yet `in_use` may have a gamma that its subframes cannot take, which a fit mends."""
    monitor, root = monitor_of(document), document.root
    output = read_output(document.data.get("output", {}), root.at("output"))
    try:
        seen = Profile(document, monitor if in_use else replace(monitor, curves=Monitor.curves), output).seen
    except InputError as error:
        raise root.at("output", "subframes").error(str(error)) from None
    if "photodiode" in document.data:
        read_photodiode(document.data["photodiode"], root.at("photodiode"), seen)
    if "stereo" in document.data:
        Stereo.read(document.data["stereo"], root.at("stereo"), seen)
    return Profile(document, monitor, output)


def checked_profile(name_or_file: str, *, in_use: bool = True) -> Profile:
    return _checked(find_monitor(name_or_file, Path()), in_use=in_use)


def target_path(name_or_file: str) -> Path:
    """Where a profile of this name, or this file, is written."""
    if names_a_file(name_or_file):
        if not name_or_file.lower().endswith(".toml"):
            raise InputError(f"{name_or_file}: a monitor file's name must end in .toml.")
    elif name_or_file.lower() == "demo":
        raise InputError('"demo" is the bundled monitor. Choose another name.')
    elif not re.fullmatch(r"\w([\w +-]{0,78}\w)?", name_or_file):
        raise InputError(
            f'"{name_or_file}" cannot name a profile. Use letters, digits, spaces, - and _, '
            "or a file name that ends in .toml."
        )
    return profile_path(name_or_file)


class Draft:
    """A profile being changed. All that the file holds is kept, unless `fresh`."""

    def __init__(self, name_or_file: str, *, fresh: bool = False) -> None:
        self.path = target_path(name_or_file)
        self._earlier = Document(str(self.path), {"name": self.path.stem}, folder=self.path.parent)
        if self.path.exists() and not fresh:
            self._earlier = open_profile(self.path)
        self.notices = guessed_text_notices(self.path, self._earlier.text, self._earlier.guessed)
        self.before = _checked(self._earlier, in_use=False).monitor
        self._data = dict(self._earlier.data)
        self._origins: dict[KeyPath, Origin] = {}
        self._gain: ScreenMap | None = None

    def update(self, values: dict[str, Any], origin: str) -> None:
        """Set keys, which may be dotted. None removes one."""
        for key, value in values.items():
            *tables, last = key.split(".")
            holder = self._data
            for name in tables:
                inner = holder.get(name)
                holder[name] = dict(inner) if isinstance(inner, dict) else {}
                holder = holder[name]
            if value is None:
                holder.pop(last, None)
            else:
                holder[last] = value
            self._origins[(*tables, last)] = Origin(origin)

    def set_gain(self, array: np.ndarray, origin: str) -> None:
        """A large map is saved beside the profile."""
        self._gain = ScreenMap.of(array) if array.size > _MOST_IN_PROFILE else None
        self.update({"gain": {"digest": self._gain.digest} if self._gain else array.tolist()}, origin)

    def check(self) -> Profile:
        earlier = self._earlier
        return _checked(Document(earlier.name, self._data, earlier.text, earlier.folder, self._origins))

    def save(self) -> Profile:
        profile = self.check()
        data = {"version": version_for(self._data), **self._data}
        if data["name"] == self.path.stem:
            del data["name"]
        if self._gain and isinstance(data.get("gain"), dict):
            # Named by its numbers, so that it replaces no map that a record or another profile names.
            data["gain"] = f"{self.path.stem}.gain-{self._gain.digest[:8]}.npy"
            with replace_whole(self.path.with_name(data["gain"])) as temporary, temporary.open("wb") as file:
                np.save(file, self._gain.array)
        comments = "".join(f"{line}\n" for line in _STRING_OR_COMMENT.findall(self._earlier.text) if line)
        with replace_whole(self.path) as temporary:
            temporary.write_text(comments + _NUMBER_LIST.sub(_compact, tomli_w.dumps(data)), encoding="utf-8")
        return profile


def _compact(found: re.Match[str]) -> str:
    """tomli-w gives each number of a list a line of its own."""
    numbers = " ".join(found[1].split())
    if len(numbers) < 80:
        return f"[{numbers[:-1]}]"
    lines = textwrap.wrap(numbers, 96, break_on_hyphens=False)
    return "[\n" + "".join(f"{found[2]}    {line}\n" for line in lines) + f"{found[2]}]"


def missing_notices(profile: Profile) -> list[Notice]:
    """The keys that a profile leaves to their defaults, though no default can be right for a real screen."""
    data = profile.document.data
    effects = {
        "size": "1920x1080 is assumed",
        "fps": "60 Hz is assumed",
        "width_cm": "cm and degrees cannot be used",
        "distance_cm": "degrees cannot be used",
        "gamma": "1 is assumed, until `stimcli monitor fit`",
    }
    if profile.monitor.ppd or profile.monitor.um_per_px or profile.monitor.field:
        del effects["width_cm"], effects["distance_cm"]
    missing = [f'"{key}" ({effect})' for key, effect in effects.items() if key not in data]
    if not missing:
        return []
    message = (
        f"{profile.document.name} lacks {', '.join(missing)}. Add {'them' if missing[1:] else 'it'} there."
    )
    return [Notice("profile-incomplete", message)]


def guessed_text_notices(name: object, text: str, guessed: bool) -> list[Notice]:
    """`text` is what is kept of the file. A profile is saved as UTF-8, where a wrong guess would stay."""
    return code_page_notices(text, str(name), "correct it in the profile") if guessed else []


def dated_by(path: Path) -> dict[str, str]:
    """Measurements that hold no date were made no later than their file was last changed."""
    return {"calibrated": date.fromtimestamp(path.stat().st_mtime).isoformat()}


def list_profiles() -> tuple[dict[str, Any], str, list[Notice]]:
    """The profiles as JSON values and as text, and a notice for each that cannot be read."""
    rows, lines, notices = [], [], []
    for name in dict.fromkeys(["demo", *profile_names()]):
        try:
            monitor = checked_profile(name).monitor
        except InputError as error:
            notices.append(Notice("bad-profile", str(error)))
            continue
        values = monitor.to_dict()
        shown = {key: values.get(key) for key in ("size", "fps", "width_cm", "distance_cm", "calibrated")}
        rows.append({"name": name, **shown})
        parts = (
            f"{monitor.size[0]}x{monitor.size[1]} at {float(monitor.fps):g} Hz",
            monitor.px_per_deg and f"{monitor.px_per_deg[0]:.1f} px/deg",
            monitor.calibrated and f"calibrated {monitor.calibrated}",
            name == "demo" and "bundled",
        )
        lines.append(f"{name:<15} {', '.join(part for part in parts if part)}")
    text = "\n".join([*lines, f"Profiles are kept in {profile_folder()}"])
    return {"folder": str(profile_folder()), "monitors": rows}, text, notices
