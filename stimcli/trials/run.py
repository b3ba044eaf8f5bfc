"""Starting or resuming a run."""

import secrets
from pathlib import Path
from typing import Any

from stimcli.errors import InputError, Notice
from stimcli.trials.data import Data, latest_run
from stimcli.trials.design import Design
from stimcli.version import VERSION


def find_data(
    design: Design,
    folder: Path,
    subject: str,
    seed: int | None,
    resume: bool,
    observer: dict[str, Any] | None,
) -> tuple[Data, list[Notice]]:
    try:
        path, record = latest_run(folder, subject, design.name, bool(observer)) or (None, {})
    except InputError:
        if resume:
            raise
        path, record = None, {}
    unfinished = path is not None and record.get("status") != "completed"
    if not resume:
        data = Data.new(design, folder, subject, secrets.randbits(31) if seed is None else seed, observer)
        message = (
            f"{path} is unfinished, and is left as it is. This is a new run; --resume continues the latest."
        )
        if path is None or unfinished or observer:
            return data, [Notice("unfinished", message)] * unfinished
        message = (
            f'"{subject}" has a finished run already, {path}. This one goes to {data.path.name}. If this is '
            "another person, press Esc and give another --subject."
        )
        return data, [Notice("subject-used", message)]
    if path is None:
        raise InputError(
            f'{folder}: there is no run of {design.name} by "{subject}" to resume. Check --subject and -o.'
        )
    if not unfinished:
        raise InputError(f"{path}: this run is complete. Leave out --resume to start another.")
    if seed not in (None, record.get("seed")) or observer != record.get("observer"):
        raise InputError(
            f"{path}: this run was started with another --seed, --simulate or --slope. Give the same."
        )
    message = (
        f"{path} was started with stimcli {record.get('stimcli')}, and goes on with {VERSION}. The spec is "
        'the same, but the files that it names were not compared. "Upgrading" in the manual lists what is '
        "drawn differently."
    )
    return Data.resume(design, path, record), [Notice("upgraded", message)] * (
        record.get("stimcli") != VERSION
    )
