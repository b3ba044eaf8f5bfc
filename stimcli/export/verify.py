"""Decoding an export or a sequence, and comparing it with what was rendered."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from itertools import islice
from pathlib import Path

from stimcli.errors import InputError, Notice, StimError
from stimcli.export.differences import Differences, Verdict, has_hash
from stimcli.export.formats.excerpt import Excerpt
from stimcli.export.formats.header import Decoded, DecodedSound
from stimcli.export.sound_check import SoundCheck, SoundVerdict
from stimcli.export.writing import record as records
from stimcli.export.writing.journal import journals, read_journal
from stimcli.export.writing.options import Options
from stimcli.export.writing.record import Record
from stimcli.files.formats import FORMATS, extension_of, kind_of, pack_named
from stimcli.frames import SAMPLE_RATE, FrameSource, Progress
from stimcli.store.faults import DamagedError
from stimcli.store.sequence import Sequence


def _candidates(path: Path) -> Iterator[Record]:
    """Records that may be about `path`: its own, a batch's, and those of series in its folder."""
    if own := records.read_record(records.record_path(path)):
        yield own
    absolute = Path(os.path.abspath(path))
    for folder in absolute.parents:
        name = absolute.relative_to(folder).as_posix()
        for journal in journals(folder):
            for record in read_journal(journal):
                beside = Path(record["out"]).parent / path.name
                if path.name in record["files"] and beside.as_posix() == name:
                    yield record
    if FORMATS[extension := path.suffix.lower()].series:
        sidecars = (each for each in path.parent.glob("*.json") if each.stem.lower().endswith(extension))
        for sidecar in sorted(sidecars):
            if (series := records.read_record(sidecar)) and path.name in series["files"]:
                yield series


def _find_record(path: Path) -> Record:
    """The record whose checksum the file has, or else any that names it."""
    actual, found = records.file_checksum(path) if path.is_file() else None, None
    for record in _candidates(path):
        if actual is None or actual in record["files"].values():
            return record
        found = found or record
    if found:
        return found
    if actual is None:
        raise InputError(f"{path}: no such file. Check the name and the folder.")
    sidecar = records.record_path(path)
    state = "is damaged" if sidecar.exists() else "is missing"
    raise InputError(f"{path}: its record, {sidecar.name}, {state}, so there is nothing to compare it with.")


def _given_places(given: Path) -> list[Path]:
    if not pack_named(given):
        return [given]
    from stimcli.store.packs import open_pack

    return [*dict.fromkeys(spec.parent for spec in open_pack(given).specs.values())]


def _places(record: Record, folder: Path, given: Path | None) -> list[Path]:
    return _given_places(given) if given else [folder / record["origin"], folder, Path()]


def _reopen(record: Record, folder: Path, given: Path | None) -> FrameSource:
    from stimcli.export.reopen import reopen

    places = _places(record, folder, given)
    return reopen(record["name"], record["spec"], record["digest"], places, Options(**record["options"]))


def _redrawn(record: Record, folder: Path, given: Path | None, verdict: Verdict) -> FrameSource | None:
    try:
        source = _reopen(record, folder, given)
        try:
            source.frame(0)
        except BaseException:
            source.close()
            raise
    except StimError as error:
        if given:
            raise
        message = f"The error was not measured, since the frames cannot be drawn again: {error}"
        verdict.notices.append(Notice("not-measured", message))
        return None
    return source


def _decode(files: list[Path], extension: str, verdict: Verdict) -> Decoded:
    """Frames until the first that cannot be decoded."""
    module = FORMATS[extension].load()
    for path in files:
        try:
            yield from module.read(path)
        # Decoders have no one kind of error for a damaged file.
        except Exception as error:
            reason = getattr(error, "strerror", None) or error
            verdict.problems.append(f"{path.name} cannot be decoded after {verdict.frames} frames: {reason}.")
            return


def _decode_sound(path: Path, verdict: Verdict) -> DecodedSound:
    try:
        yield from FORMATS[path.suffix.lower()].load().read_sound(path)
    except Exception as error:
        reason = getattr(error, "strerror", None) or str(error) or "it ends early"
        verdict.problems.append(f"The sound of {path.name} cannot be decoded: {reason}.")


def _verify_sound(path: Path, record: Record, given: Path | None, verdict: Verdict) -> None:
    """A lossy sound is rendered again, which needs no OpenGL."""
    claimed, rendered = record["sound"], None
    why = "an input file or stimcli has changed. --source can name a folder with the original files."
    with ExitStack() as stack:
        if not claimed["exact"] and not verdict.problems:
            try:
                track = stack.enter_context(_reopen(record, path.parent, given)).sound
                rendered = track and Excerpt(
                    track, claimed["first"], claimed["samples"], claimed["backwards"]
                )
            except StimError as error:
                if given:
                    raise
                why = f"it cannot be rendered again: {error}"
        check = SoundCheck(claimed, rendered)
        check.read(_decode_sound(path, verdict))
    verdict.problems += check.conclude()
    verdict.sound = check.verdict
    if check.verdict.max_error is None and not verdict.problems:
        verdict.notices.append(Notice("not-measured", f"The sound's error was not measured, since {why}"))


def _check_files(files: dict[Path, Record], verdict: Verdict) -> None:
    for path, claimed in files.items():
        actual = records.file_checksum(path) if path.is_file() else None
        if actual is None:
            verdict.problems.append(f"{path.name} is missing.")
        elif actual["bytes"] != claimed["bytes"]:
            verdict.problems.append(
                f"{path.name} has {actual['bytes']:,} bytes, and had {claimed['bytes']:,}."
            )
        elif actual != claimed:
            verdict.problems.append(f"{path.name} is damaged, or was changed: it fails its checksum.")


def _verify_export(path: Path, record: Record, given: Path | None, progress: Progress, every: int) -> Verdict:
    extension, frames = extension_of(str(path)), record["frames"]
    files = {path.with_name(name): claimed for name, claimed in record["files"].items()}
    pictures = [file for file in files if file.suffix.lower() == extension]
    if len(pictures) == 1 and path not in files and path.is_file():
        # The export and its record were renamed together.
        files, pictures = {path: files.pop(pictures[0]), **files}, [path]
    verdict = Verdict(str(path), expected_frames=frames["count"])
    _check_files(files, verdict)
    if "sound" in record:
        _verify_sound(pictures[0], record, given, verdict)
    if not frames["count"]:
        # Sound has been checked, and events and drawn values have only their checksums.
        verdict.exact = not verdict.problems
        verdict.notices += [
            Notice("not-measured", "It has no frames to check against the reference.")
        ] * bool(every)
        return verdict
    (width, height), period = record["size"], 1 / Fraction(record["fps"])
    # A time may be off by half a tick of the format's clock, or by a millisecond.
    wrong, mistimed, slack = [], [], max(0.51 / (FORMATS[extension].ticks or 1000), 0.00101)
    stretched = frames.get("bits") == 10 and FORMATS[extension].stretched
    with ExitStack() as stack:
        errors = None
        if not record["exact"] and not verdict.problems and not every:
            source = _redrawn(record, path.parent, given, verdict)
            errors = source and Differences(stack.enter_context(source), record)
        advance = stack.enter_context(progress("Verifying", frames["count"]))
        for k, (frame, time) in enumerate(_decode(pictures, extension, verdict)):
            verdict.frames += 1
            if k >= frames["count"]:
                continue
            if time is not None and abs(time - k * period) > slack:
                mistimed.append(k)
            if errors:
                errors.add(k, frame[:height, :width])
            elif record["exact"] and not has_hash(frame >> 6 if stretched else frame, frames, k):
                wrong.append(k)
            advance(1)
        if errors:
            errors.conclude(verdict)
    if verdict.frames != frames["count"]:
        verdict.problems.append(f"It has {verdict.frames} frames, and should have {frames['count']}.")
    for indices, fault in ((wrong, "differ from what was rendered"), (mistimed, "are at the wrong time")):
        if indices:
            verdict.problems.append(f"{len(indices)} frames {fault}; the first is frame {indices[0]}.")
    if record["exact"] and not verdict.problems:
        verdict.set_exact()
    if every and not verdict.problems:
        from stimcli.export.reference_check import check_frames

        decoded = (frame[:height, :width] for frame, _ in _decode(pictures, extension, verdict))
        pairs = zip(frames["numbers"], (each >> 6 if stretched else each for each in decoded), strict=False)
        count, places = -(-frames["count"] // every), _places(record, path.parent, given)
        check_frames(islice(pairs, 0, None, every), count, record, places, verdict, progress)
    return verdict


def _check_sequence(
    sequence: Sequence, places: list[Path], every: int, verdict: Verdict, progress: Progress
) -> None:
    from stimcli.export.reference_check import check_frames

    info, numbers = sequence.info, range(0, sequence.info.count, every)
    record = {"name": info.name, "spec": info.spec, "digest": info.digest, "renderer": sequence.renderer}
    frames = ((n, sequence.frame(n)) for n in numbers)
    check_frames(frames, len(numbers), record | {"options": {}, "exact": True}, places, verdict, progress)


def _verify_sequence(path: Path, given: Path | None, progress: Progress, every: int) -> Verdict:
    verdict = Verdict(str(path))
    try:
        with Sequence(path) as sequence, progress("Verifying", sequence.info.count) as advance:
            verdict.expected_frames, seen = sequence.info.count, set()
            for n in range(sequence.info.count):
                if sequence.raw_key(n) not in seen:
                    seen.add(sequence.raw_key(n))
                    sequence.raw(n)
                verdict.frames += 1
                advance(1)
            if track := sequence.sound:
                for start in range(0, track.count, SAMPLE_RATE):
                    track.samples(start, start + SAMPLE_RATE)
                verdict.sound = SoundVerdict(track.count, track.count, True, 0.0, 0.0, offset_ms=0.0)
        verdict.set_exact()
        if every:
            with Sequence(path) as sequence:
                _check_sequence(
                    sequence,
                    _given_places(given) if given else [path.parent, Path()],
                    every,
                    verdict,
                    progress,
                )
    except DamagedError as error:
        verdict.problems.append(str(error).removeprefix(f"{path}: "))
    return verdict


def verify(path: Path, progress: Progress, source: Path | None = None, every: int = 0) -> Verdict:
    """`path` is an export, its record, or a sequence. `source` says where its inputs are now.

    One frame in `every`, unless that is 0, is checked against the reference.
    """
    if path.is_dir():
        raise InputError(
            f"{path}: this is a folder. Name an export or a sequence in it. To check a whole batch, "
            "give its command again with --dry-run."
        )
    if path.suffix.lower() == ".json" and records.record_path(path.with_suffix(".tsv")) == path:
        path = path.with_suffix(".tsv")
    elif path.suffix.lower() == ".json" and path.with_suffix("").suffix:
        path = path.with_suffix("")
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: this is no export or sequence. For a spec, use `stimcli check`.")
    if source and not source.exists() and (every or kind_of(path) != "sequence"):
        raise InputError(f"{source}: no such file or folder. Check --source.")
    if kind_of(path) == "sequence":
        return _verify_sequence(path, source, progress, every)
    record = _find_record(path)
    try:
        return _verify_export(path, record, source, progress, every)
    except (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError):
        raise InputError(f"{path}: its record is damaged, so there is nothing to compare it with.") from None
