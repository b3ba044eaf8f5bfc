"""`stimcli cache`."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from stimcli.cli.common import JsonOption, progress, report
from stimcli.errors import InputError, Notice

if TYPE_CHECKING:
    from stimcli.store.cache import CacheEntry

app = typer.Typer(
    help="Inspect or empty the cache of rendered frames.\n\nIt holds sequences and textures, which "
    "are made again when they are needed. The environment variable STIMCLI_CACHE moves it, "
    "and STIMCLI_CACHE_LIMIT limits its size.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _report_removed(removed: "list[CacheEntry]", as_json: bool, notices: list[Notice]) -> None:
    from stimcli.store.cache import show_size

    size = sum(entry.size for entry in removed)
    text = f"Removed {len(removed):,} {'entry' if len(removed) == 1 else 'entries'} ({show_size(size)})."
    report({"removed": len(removed), "bytes": size}, text, as_json, notices)


@app.command()
def info(as_json: JsonOption = False) -> None:
    """Print where the cache is, how much it holds, and its limit."""
    from stimcli.store import cache

    entries, limit = cache.entries(), cache.limit()
    sizes = {kind: [entry.size for entry in entries if entry.kind == kind] for kind in cache.KINDS}
    kinds = {kind: {"count": len(each), "bytes": sum(each)} for kind, each in sizes.items()}
    total = sum(entry.size for entry in entries)
    lines = [
        f"folder     {cache.folder()}",
        *(f"{kind:<10} {len(each):,} ({cache.show_size(sum(each))})" for kind, each in sizes.items()),
        f"size       {cache.show_size(total)} of {cache.show_size(limit)}",
    ]
    report(
        {"folder": cache.folder(), **kinds, "bytes": total, "limit_bytes": limit}, "\n".join(lines), as_json
    )


@app.command("list")
def list_entries(as_json: JsonOption = False) -> None:
    """List the entries, most recently used first."""
    from stimcli.store import cache, upkeep

    rows, lines = [], []
    for entry in reversed(cache.entries()):
        used = datetime.fromtimestamp(entry.used).astimezone()
        details, words = upkeep.describe(entry)
        when = used.isoformat(timespec="seconds")
        rows.append(
            {"kind": entry.kind[:-1], "path": entry.path, "bytes": entry.size, "used": when, **details}
        )
        name = entry.path.name.lstrip(".")[:12]
        lines.append(f"{name}  {used:%Y-%m-%d %H:%M}  {cache.show_size(entry.size):>9}  {words}")
    report({"entries": rows}, "\n".join(lines) or "The cache is empty.", as_json)


@app.command()
def verify(as_json: JsonOption = False) -> None:
    """Check every entry, and remove the damaged ones. The exit status is 1 if there were any."""
    from stimcli.store import cache, upkeep

    entries = cache.entries()
    with progress("Verifying", len(entries)) as advance:
        damaged, notices = upkeep.verify(entries, advance)
    removed = cache.remove(damaged)
    lines = [f"damaged: {entry.path}" for entry in damaged]
    lines.append(f"Checked {len(entries):,}: {len(damaged):,} damaged, {len(removed):,} removed.")
    data = {"checked": len(entries), "damaged": [entry.path for entry in damaged], "removed": len(removed)}
    report(data, "\n".join(lines), as_json, notices)
    if damaged:
        raise typer.Exit(1)


@app.command()
def prune(
    max_size: Annotated[
        str | None,
        typer.Option(
            "--max-size",
            metavar="SIZE",
            help='Remove entries until the cache is no larger than this, such as "2 GB".  [default: the '
            "cache's limit]",
        ),
    ] = None,
    older_than: Annotated[
        float | None,
        typer.Option(
            "--older-than",
            metavar="DAYS",
            help="Also remove every entry that has not been used for this many days.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Remove the entries that have gone unused longest.

    It also removes the unfinished files of commands that were killed.
    """
    from stimcli.store import cache

    if older_than is not None and not older_than >= 0:
        raise InputError(f"--older-than is {older_than:g}, but must be a number of days, 0 or more.")
    size = cache.limit() if max_size is None else cache.parse_size(max_size, "--max-size")
    _report_removed(
        cache.prune(size, float("inf") if older_than is None else older_than * 86400), as_json, []
    )


@app.command()
def clear(as_json: JsonOption = False) -> None:
    """Remove every entry. Files that stimcli did not write stay."""
    from stimcli.store import cache

    removed = cache.prune(-1)
    left = len(cache.entries())
    notices = [
        Notice("cache-in-use", f"{left:,} entries could not be removed: they are in use, or read-only.")
    ]
    _report_removed(removed, as_json, notices if left else [])
