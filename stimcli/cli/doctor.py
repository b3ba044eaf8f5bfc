"""`stimcli doctor`."""

from typing import Annotated

import typer

from stimcli.cli.common import JsonOption, report


def command(
    watch: Annotated[
        str | None,
        typer.Option(
            metavar="DEVICE", help="Show the events of key, serial:PORT or cedrus:PORT as they come."
        ),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="With --watch: stop after this long.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Test graphics, and list encoders, screens and ports."""
    if watch is not None:
        from stimcli.play.diagnose import watch_device

        if as_json:
            report({"events": list(watch_device(watch, seconds))}, "", as_json)
        for line in () if as_json else watch_device(watch, seconds):
            print(line, flush=True)
        return
    from stimcli.doctor import as_text, examine

    findings = examine()
    report(findings, as_text(findings), as_json)
    if not findings["ok"]:
        raise typer.Exit(1)
