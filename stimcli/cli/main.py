"""The entry point. It imports next to nothing, so that Ctrl-C is heard quietly from the start."""

import gc
import os
import sys

_interrupts: list[int] = []


def _interrupt(number: int, _frame: object) -> None:
    _interrupts.append(number)
    raise KeyboardInterrupt


def _run_guarded() -> None:
    import signal

    # A job that is told to stop cleans up as it does on Ctrl-C.
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    # Nothing here gains from BLAS's threads, which take time to start and then spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, and at exit there is no need to look for any.
    gc.set_threshold(10_000)
    from stimcli.cli.app import run
    from stimcli.cli.streams import guard_streams

    output = guard_streams()
    try:
        run(sys.argv[1:])
    except SystemExit as stop:
        output.flush()
        if output.failure is None:
            raise
        # A reader that has seen enough, such as `head`, needs no message.
        if not isinstance(output.failure, BrokenPipeError):
            reason = output.failure.strerror or output.failure
            print(f"Standard output: {reason}. Only what was to be printed is lost.", file=sys.stderr)
        sys.exit(stop.code or 1)
    finally:
        gc.freeze()


def main() -> None:
    try:
        _run_guarded()
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted as it loads, as NumPy is, may raise an error of its own.
        if not _interrupts and not isinstance(error, KeyboardInterrupt):
            raise
        sys.exit(130)
