"""Finds the command, and turns errors into messages and exit statuses."""

import json
import os
import sys
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from stimcli.errors import StimError, failure_message
from stimcli.version import VERSION

# Each names a module of this package, which holds a function `command` or, for a family, a Typer `app`.
COMMANDS = (
    "export",
    "render",
    "play",
    "preview",
    "check",
    "pack",
    "verify",
    "presets",
    "new",
    "monitor",
    "cache",
    "run",
    "align",
    "doctor",
    "schema",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stimcli {VERSION}")
        raise typer.Exit


def _install_completion(shell: str | None) -> None:
    if shell is not None:
        from stimcli.cli.completion.install import install

        install(shell)
        raise typer.Exit


def _show_completion(shell: str | None) -> None:
    if shell is not None:
        from stimcli.cli.completion.install import show

        show(shell)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
    install_completion: Annotated[
        str | None,
        typer.Option(
            metavar="[SHELL]",
            callback=_install_completion,
            help="Make Tab complete commands, options and presets in this shell, or in the one named: bash, "
            "zsh, fish, powershell or pwsh.",
        ),
    ] = None,
    show_completion: Annotated[
        str | None,
        typer.Option(
            metavar="[SHELL]",
            callback=_show_completion,
            help="Print the script that --install-completion would install.",
        ),
    ] = None,
) -> None:
    """Render, export and play visual stimuli described in TOML.

    A stimulus is described by a spec, which is a small text file, or by one of the presets that come with
    stimcli. Try: stimcli export gabor -o gabor.mp4
    """


class _CommandWithTopics(TyperCommand):
    """Typer groups options only in the help that Rich draws, which is slow to load and is not plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        from stimcli.cli.topics import write_options

        write_options(self, ctx, formatter)


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        module = import_module(f"stimcli.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name, cls=_CommandWithTopics)(module.command)
    return app


def _app_for(arguments: list[str]) -> typer.Typer:
    """Loading the one command asked for keeps start-up short."""
    return build_app(tuple(name for name in COMMANDS if [name] == arguments[:1]) or COMMANDS)


def _tell_json(message: str, status: object, arguments: list[str]) -> None:
    if "--json" in arguments:
        print(json.dumps({"error": message, "status": status}, indent=2))


def _fail(message: str, status: int, arguments: list[str]) -> NoReturn:
    print(message, file=sys.stderr)
    _tell_json(message, status, arguments)
    sys.exit(status)


def run(arguments: list[str]) -> None:
    """Run one command line. Always ends by raising SystemExit."""
    if arguments in (["--install-completion"], ["--show-completion"]):
        # Typer has no option whose value may be left out.
        arguments = [*arguments, ""]
    try:
        if not arguments and (line := os.environ.get("STIMCLI_COMPLETE_LINE")):
            from stimcli.cli.completion.candidates import answer

            answer(line, _app_for)
            sys.exit(0)
        _app_for(arguments)(arguments, prog_name="stimcli")
    except (StimError, OSError, MemoryError) as error:
        _fail(failure_message(error), getattr(error, "status", 1), arguments)
    except KeyboardInterrupt as error:
        _fail(failure_message(error), 130, arguments)
    except SystemExit as stop:
        # Typer has turned Ctrl-C or a usage error into this, and has printed only the latter.
        if isinstance(interrupt := getattr(stop.__context__, "__cause__", None), KeyboardInterrupt):
            _fail(failure_message(interrupt), 130, arguments)
        if usage := getattr(stop.__context__, "format_message", None):
            _tell_json(usage(), stop.code, arguments)
        raise
