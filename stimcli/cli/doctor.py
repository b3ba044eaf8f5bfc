"""`stimcli doctor`."""

from typing import Annotated

import typer

from stimcli.cli import rig_options as rig
from stimcli.cli.common import JsonOption, report


def command(
    full: Annotated[
        bool,
        typer.Option(
            "--full", help="Also draw every preset at a small size, and check its pixels against float64."
        ),
    ] = False,
    watch: Annotated[
        str | None,
        typer.Option(
            metavar="DEVICE",
            help="In place of the tests, print each input from a device as it comes: key (the keyboard), "
            "serial:PORT, cedrus:PORT or tcp:PORT.",
        ),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="With --watch: stop after this many seconds.")
    ] = None,
    baud: rig.BaudOption = 115200,
    parity: rig.ParityOption = rig.Parity.none,
    data_bits: rig.DataBitsOption = 8,
    stop_bits: rig.StopBitsOption = 1,
    as_json: JsonOption = False,
) -> None:
    """Test this computer's graphics, and list its devices.

    It lists the video encoders, screens, serial ports and audio devices that stimcli can use.
    """
    if watch is not None:
        from stimcli.play.diagnose import watch_device

        lines = watch_device(
            watch, seconds, baud, parity=parity.value, data_bits=data_bits, stop_bits=stop_bits
        )
        if as_json:
            report({"events": list(lines)}, "", as_json)
        for line in lines:
            print(line, flush=True)
        return
    from stimcli.doctor import as_text, examine

    findings = examine(full=full)
    report(findings, as_text(findings), as_json)
    if not findings["ok"]:
        raise typer.Exit(1)
