"""A batch joined into one output, with its onsets as a BIDS events file."""

import csv
import io
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from stimcli.batch.expand import Batch
from stimcli.batch.index import withdraw
from stimcli.batch.jobs import open_for
from stimcli.batch.naming import cells_of
from stimcli.batch.plan import Request
from stimcli.batch.summary import Item, Summary, Tally, no_progress
from stimcli.errors import InputError, Notice
from stimcli.export.joined import Joined, check_joinable, showing_order
from stimcli.export.reopen import peek
from stimcli.export.writing.claims import Claims
from stimcli.export.writing.names import plain_name, split_pattern
from stimcli.export.writing.options import nearest_frame, parse_time
from stimcli.export.writing.output_files import OutputFiles, endangered
from stimcli.export.writing.plan import plan_export
from stimcli.export.writing.write import way_to, write_aside
from stimcli.files.atomic import sweep
from stimcli.files.safe import bids_text
from stimcli.frames import Info, Progress
from stimcli.schedule.times import MAX_FRAMES, count_frames

_OWN = ("onset", "duration", "trial_type", "condition", "frame")


@dataclass(frozen=True)
class Joining:
    """`gap` is as typed. With no `seed`, nothing is shuffled."""

    gap: str | None = None
    repeat: int = 1
    seed: int | None = None


def _gap_frames(text: str | None, info: Info, notices: list[Notice]) -> int:
    seconds = parse_time(text or "0", info.fps, "--gap")
    # An odd gap would swap the eyes of all that follows it.
    unit = 2 if info.stereo == "frame-sequential" else 1
    frames = unit * nearest_frame(seconds / unit, info.fps)
    if frames != seconds * info.fps:
        message = f"--gap {text} is rounded to {count_frames(frames)} ({float(frames / info.fps):.6g} s)."
        notices.append(Notice("time-rounded", message))
    return frames


def _seconds(value: Fraction) -> str:
    return f"{float(value):.6f}".rstrip("0").rstrip(".")


def _events(
    batch: Batch, joined: Joined, order: list[int], infos: list[Info], cells: list[list[str]]
) -> bytes:
    """A row for each showing. BIDS writes a missing value as n/a, and allows no line break in a cell."""
    stream, fps = io.StringIO(), joined.info.fps
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    columns = [
        f"spec_{column}" if column in _OWN else column for column in batch.columns if column != "trial_type"
    ]
    writer.writerow([*_OWN, *map(bids_text, columns)])
    rows = []
    for condition, info, own in zip(batch, infos, cells, strict=True):
        values = dict(zip(batch.columns, own, strict=True))
        title = (replace(condition, name=info.name) if condition.document else condition).title
        texts = [values.pop("trial_type", title), *values.values()]
        rows.append([*map(bids_text, texts)])
    for item, start in zip(order, joined.starts, strict=True):
        kind, *texts = rows[item]
        writer.writerow([_seconds(start / fps), _seconds(infos[item].count / fps), kind, item, start, *texts])
    return stream.getvalue().encode(errors="replace")


def run_joined(batch: Batch, request: Request, joining: Joining, progress: Progress = no_progress) -> Summary:
    out, options = request.out, request.options
    if out is None:
        raise InputError("--concat writes one file. Name it with -o.")
    if request.jobs > 1 or request.shard or request.scheduler:
        raise InputError(
            "--concat writes one file from one process, so it takes no --jobs, --shard or --scheduler. "
            "Use them with `stimcli render` first: --concat then reads the cache."
        )
    if any(field not in (None, "frame") for _, field, _ in split_pattern(out)):
        raise InputError(f"{out}: --concat writes one output, so its name can have no field but {{frame}}.")
    if options.frames:
        raise InputError(
            "--frames would make --concat's onsets untrue. Shorten the conditions with --set duration."
        )
    order = showing_order(len(batch), joining.repeat, joining.seed)
    infos: list[Info] = []
    cells, recipes, grey = [], [], True
    home = batch[0].origin if batch[0].document else Path()
    for condition in batch:
        with batch.inputs.recording():
            spec = None if condition.path else condition.spec()
        info, is_grey = peek(condition.path or spec or Path(), options)
        infos.append(info)
        check_joinable(infos[0], info, condition.described)
        grey &= is_grey
        own = cells_of(condition, spec)
        cells.append([own[column].text if column in own else "" for column in batch.columns])
        origin = way_to(condition.origin, home)
        recipes.append({"name": info.name, "digest": info.digest, "origin": origin, "spec": info.spec})
    notices = list(batch.notices)
    gap = _gap_frames(joining.gap, infos[0], notices)
    if (total := sum(infos[item].count + gap for item in order) - gap) > MAX_FRAMES:
        raise InputError(
            f"{out}: {total:,} frames are over the limit of {MAX_FRAMES:,}. Lower --repeat or --gap."
        )
    path = plain_name(out)
    events = path.with_name(f"{path.stem.replace('{frame}', '').rstrip('_')}_events.tsv".lstrip("_"))
    tally, output_files = Tally(notices), OutputFiles(request.force)
    with Joined(
        infos,
        lambda item: open_for(batch[item], options),
        order,
        gap,
        grey=grey,
        options=options,
        recipes=recipes,
    ) as joined:
        plan = plan_export(joined.info, out, options, {events: _events(batch, joined, order, infos, cells)})
        present = endangered(plan)
        batch.inputs.protect([*present, plan.files[0]])
        output_files.check(plan, Claims())
        item = Item(
            0,
            path.stem,
            out,
            str(plan.files[0]),
            len(plan.files),
            len(plan.numbers),
            joined.info.digest,
            plan.key,
            exact=plan.exact,
        )
        if not request.dry_run:
            sweep(path.parent)
            tally.add(withdraw(present))
            with progress("Joining", item.frames) as advance:
                aside = write_aside(joined, plan, advance, origin=home)
            output_files.commit(aside)
            tally.add(aside.notices)
            item.status = "written"
    return Summary([item], tally.notices, events=events)
