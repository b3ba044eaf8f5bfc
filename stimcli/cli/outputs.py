"""What `export` and `render` share: running a request, and printing its summary."""

import os
from typing import TYPE_CHECKING, Any

import typer

from stimcli.cli.batch_options import BatchOptions
from stimcli.cli.common import progress, report
from stimcli.errors import InputError
from stimcli.files.formats import kind_of

if TYPE_CHECKING:
    from stimcli.batch.expand import Batch
    from stimcli.batch.plan import Request
    from stimcli.batch.summary import Item, Summary
    from stimcli.export.writing.options import Options

_MOST_FAILURES_SHOWN = 20


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _line(item: "Item", request: "Request") -> str:
    if (part := "values" if request.options.values else kind_of(item.file)) in ("sound", "events", "values"):
        return f"{item.file} (the {part} of {_counted(item.frames, 'frame')})"
    files = f" and {_counted(item.files - 1, 'more file')}" * (item.files > 1)
    return f"{item.file}{files} ({_counted(item.frames, 'frame')}{', lossy' * (not item.exact)})"


def _totals(summary: "Summary") -> dict[str, int]:
    return {status: summary.outputs.total(status) for status in ("written", "current", "failed")}


def _text(summary: "Summary", request: "Request") -> str:
    if request.dry_run:
        lines = [_line(item, request) + ": up to date" * (item.status == "current") for item in summary.items]
        return "\n".join([*lines, *filter(None, [str(summary.events or "")])])
    if not summary.is_batch and (item := next(summary.items, None)):
        verb = "Up to date:" if item.status == "current" else "Wrote" if request.out else "Cached"
        return f"{verb} {_line(item, request)}" + (
            f", with its onsets in {summary.events}" if summary.events else ""
        )
    counts = _totals(summary)
    verb = "written" if request.out else "cached"
    verb += " (lossy)" * any(not item.exact for item in summary.outputs.having("written"))
    head = (
        f"{_counted(sum(counts.values()), 'condition')}: {counts['written']:,} {verb}, "
        f"{counts['current']:,} up to date, {counts['failed']:,} failed."
    )
    return head + (f" Index: {summary.index}" if summary.index else "")


def _failures(summary: "Summary", batch: "Batch") -> list[str]:
    """A line for each cause: when OpenGL is missing, every condition has the same one."""
    by_error: dict[str | None, list[int]] = {}
    for item in summary.outputs.having("failed"):
        by_error.setdefault(item.error, []).append(item.number)
    lines = []
    for error, indices in list(by_error.items())[:_MOST_FAILURES_SHOWN]:
        others = f" and {len(indices) - 1:,} more" * (len(indices) > 1)
        lines.append(f"failed: {batch[indices[0]].described}{others}: {error}")
    if len(by_error) > _MOST_FAILURES_SHOWN:
        lines.append(f"failed: {len(by_error) - _MOST_FAILURES_SHOWN:,} more; --json lists them all.")
    if summary.index_error:
        lines.append(f"failed: {summary.index_error}")
    return lines


def _data(summary: "Summary") -> dict[str, Any]:
    keys = ("name", "file", "files", "frames", "digest", "exact", "status", "error")
    outputs = [
        {
            "index": item.number,
            **{key: getattr(item, key) for key in keys},
            "values": dict(zip(summary.columns, item.texts, strict=False)),
        }
        for item in summary.items
    ]
    return {"outputs": outputs, **_totals(summary), "index": summary.index, "events": summary.events}


def produce(sources: list[str], out: str | None, given: BatchOptions, options: "Options | None") -> None:
    """Export with `options`; or with none, render."""
    from stimcli.batch.expand import expand
    from stimcli.batch.plan import Request
    from stimcli.batch.run import run_batch
    from stimcli.export.writing.options import Options

    # Rendering a sequence again has a point only where it is joined to others.
    sequences = options is not None or given.concat
    batch = expand(
        sources,
        given.sets,
        given.monitor,
        given.conditions,
        given.grid,
        sequences=sequences,
        labels=["onset"] * given.concat,
        count=given.count,
    )
    if given.seed is not None and not given.shuffle:
        raise InputError(
            "--seed picks the order of --shuffle. For the stimulus's own seed, use --set seed=N."
        )
    # A name with fields is typed in quotes, and a shell then leaves its ~ alone.
    out = out and os.path.expanduser(out)
    request = Request(
        out, options or Options(), given.force, given.dry_run, given.jobs, given.shard, given.scheduler
    )
    if given.concat:
        from stimcli.batch.concat import joined
        from stimcli.batch.listing import Listing

        listing = Listing(given.gap, given.repeat, (given.seed or 0) if given.shuffle else None)
        batch = joined(batch, request, listing)
    elif given.gap is not None or given.repeat > 1 or given.shuffle:
        raise InputError("--gap, --repeat and --shuffle arrange the conditions of --concat. Add it.")
    summary = run_batch(batch, request, progress)
    report(_data(summary) if given.as_json else {}, _text(summary, request), given.as_json, summary.notices)
    if summary.outputs.total("failed") or summary.index_error:
        typer.echo("\n".join(_failures(summary, batch)), err=True)
        raise typer.Exit(1)
