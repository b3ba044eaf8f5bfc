"""Export records: `OUT.json` beside an export, or a line of a batch's journal for each still.

A record says how its files were made. Its checksums also say which files stimcli may replace.
"""

import json
from pathlib import Path
from typing import Any

import xxhash

from stimcli.errors import InputError
from stimcli.files.spool import json_parts
from stimcli.identity import digest_of

FORMAT = "stimcli export record"
# Version 2 added sound, alpha and 10 bits. A record with none of them is still written as version 1.
VERSION = 2
Record = dict[str, Any]

_MARK = json.dumps({"format": FORMAT})[1:-1].encode()
_IN_SIDECAR = "stimcli"
_REQUIRED = {"key": str, "files": dict, "frames": dict, "options": dict}


def file_checksum(path: Path) -> dict[str, Any]:
    hasher = xxhash.xxh3_128()
    size = 0
    with open(path, "rb", buffering=0) as file:
        while block := file.read(2**16):
            hasher.update(block)
            size += len(block)
    return {"bytes": size, "xxh3_128": hasher.hexdigest()}


def record_place(out: Path, *, bids: bool) -> Path:
    """Where a new record goes. BIDS has a name of its own for the sidecar of an events file."""
    return out.with_suffix(".json") if bids else out.with_name(out.name + ".json")


def record_path(out: Path) -> Path:
    """Where the record is, if there is one."""
    usual = record_place(out, bids=False)
    if out.suffix.lower() != ".tsv" or usual.exists():
        return usual
    sidecar = record_place(out, bids=True)
    return sidecar if (record := read_record(sidecar)) and record["options"].get("bids") else usual


def pending_path(out: Path) -> Path:
    """Where the record waits while its files are renamed, so that a kill leaves none of them unclaimed."""
    return out.with_name(f".{out.name}.json.pending")


def is_record(path: Path) -> bool:
    """Whether stimcli wrote this record or journal, whole or not."""
    with path.open("rb") as file:
        return _MARK in file.read(200)


def parse_record(data: bytes, path: Path) -> Record | None:
    try:
        record = json.loads(data)
    except (ValueError, RecursionError):
        return None
    record = record.get(_IN_SIDECAR, record) if isinstance(record, dict) else None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        return None
    if not isinstance(version := record.get("version"), int):
        return None
    if version > VERSION:
        raise InputError(f"{path}: a record of version {version}, from a newer stimcli. Upgrade stimcli.")
    return record


def is_whole(record: Record) -> bool:
    return all(isinstance(record.get(key), kind) for key, kind in _REQUIRED.items()) and all(
        isinstance(entry, dict) and {"bytes", "xxh3_128"} <= entry.keys() and Path(name).name == name
        for name, entry in record["files"].items()
    )


def read_record(path: Path) -> Record | None:
    """The record at `path`, or None if there is no whole one."""
    try:
        record = parse_record(path.read_bytes(), path) if is_record(path) else None
    except OSError:
        return None
    return record if record and is_whole(record) else None


def write_record(record: Record, path: Path) -> None:
    """JSON with a line for each top-level key. In a sidecar the record is first, so that it is found."""
    if record["options"].get("bids"):
        from stimcli.spec.reports.sidecar import described

        record = {
            _IN_SIDECAR: record,
            **described([each for each in record["columns"] if each != _IN_SIDECAR]),
        }
    with path.open("wb") as file:
        for number, (key, value) in enumerate(record.items()):
            file.write(f"{',' if number else '{'}\n  {json.dumps(key)}: ".encode())
            file.writelines(json_parts(value))
        file.write(b"\n}\n")


def all_files(record: Record) -> dict[str, dict[str, Any]]:
    """Its own files, and the frames of the same series that it took over from earlier exports."""
    return {**record.get("earlier_files", {}), **record["files"]}


def labels_of(name: str, condition: dict[str, Any]) -> str:
    """A digest of what a batch's index and a record both say of an output, and that may change no pixel."""
    return digest_of(name, sorted(condition.items()), stand_in=str)
