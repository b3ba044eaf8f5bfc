"""A batch's conditions as arrays, in any order and from any process."""

import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.errors import InputError, Notice, StimError
from stimcli.export.formats.channels import as_grey, as_rgb
from stimcli.export.writing.options import Options
from stimcli.frames import FrameSource, Info
from stimcli.keys import is_number
from stimcli.render.context import is_forked
from stimcli.render.members import Member


def gray_refusal(info: Info) -> InputError | None:
    if not info.transparent and not (info.output.subframes and info.output.subframes.grey):
        return None
    what = "alpha" if info.transparent else "subframes in red, green and blue"
    return InputError(f"{info.name}: its frames carry {what}, which gray=True would lose.")


def frame_of(source: FrameSource, n: int, gray: bool) -> np.ndarray:
    """As an array that the caller may change."""
    frame = source.frame(n)
    shaped = as_grey(frame) if gray else as_rgb(frame)
    if shaped is None:
        raise InputError(f"{source.info.name}: frame {n} has colour, which gray=True would lose.")
    return source.own(frame) if shaped is frame else shaped


def frames_of(source: FrameSource, numbers: range, gray: bool) -> np.ndarray:
    first = frame_of(source, numbers[0] if numbers else 0, gray)
    pixels = np.empty((len(numbers), *first.shape), first.dtype)
    for k, n in enumerate(numbers):
        pixels[k] = frame_of(source, n, gray) if k else first
    return pixels


class Example(NamedTuple):
    frames: np.ndarray
    values: dict[str, Any]
    notices: list[Notice]


def _column(values: list[Any]) -> np.ndarray:
    """Values of several sorts, or with gaps, stay as they are: NumPy would make them all text."""
    if len({is_number(each) or (type(each), np.shape(np.array(each, object))) for each in values}) == 1:
        with suppress(ValueError):
            array = np.array(values)
            if array.ndim == 1 or array.dtype.kind != "U":
                return array
    return np.fromiter(values, object, len(values))


def stacked(examples: Sequence[Example], indices: Sequence[int]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    first = examples[0].frames
    for index, (frames, _, _) in zip(indices, examples, strict=True):
        if (frames.shape, frames.dtype) != (first.shape, first.dtype):
            raise InputError(
                f"The frames of condition {index} are {frames.shape} of {frames.dtype}, and those of "
                f"{indices[0]} are {first.shape} of {first.dtype}, and do not stack. Take each alone."
            )
    names = dict.fromkeys(name for example in examples for name in example.values)
    values = {name: _column([example.values.get(name) for example in examples]) for name in names}
    return np.stack([example.frames for example in examples]), values


def _end(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if os.getpid() == owner:
        with process:
            process.kill()


class _Drawer:
    """A new process that draws for one that was forked, and so cannot.

    It is no child of multiprocessing's, which a DataLoader's worker is not allowed to have.
    """

    def __init__(self, examples: "Examples") -> None:
        self.owner = os.getpid()
        code = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-c", code, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        weakref.finalize(self, _end, self._process, self.owner)
        self.ask(examples)

    def ask(self, question: object) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(question, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise StimError(
                "The process that draws for this worker died, perhaps for lack of memory."
            ) from None


def serve() -> None:
    """Answer a `_Drawer`, until the process that asks has gone."""
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    # A driver may print.
    os.dup2(2, 1)
    answer: object = None
    with suppress(EOFError, BrokenPipeError), answers:
        examples = pickle.load(questions)
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            try:
                answer = examples.get(pickle.load(questions))
            except StimError as error:
                answer = error


class Examples:
    def __init__(self, batch: Batch, options: Options, gray: bool) -> None:
        self.batch, self._options, self._gray = batch, options, gray
        self._drawer: _Drawer | None = None
        self._last, self._in_order = -1, 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Examples, (self.batch, self._options, self._gray)

    def _example(self, condition: Condition) -> Example:
        with condition.blamed(), condition.open(self._options) as source:
            info = condition.ready.common if isinstance(condition.ready, Member) else source.info
            if self._gray and (refusal := gray_refusal(info)):
                raise refusal
            frames = frames_of(source, range(info.count), self._gray)
            values = {
                name: deepcopy(each) if type(each) is list else each
                for name, each in condition.values.items()
            }
            return Example(frames, values, source.notices)

    def get(self, indices: Sequence[int]) -> list[Example]:
        if not is_forked() and len(indices) == 1:
            # While they are asked for in order, the next ones are made ready together.
            self._in_order = self._in_order + 1 if indices[0] == self._last + 1 else 0
            self._last = indices[0]
            if self._in_order > 2:
                # One of the others may be at fault.
                with suppress(InputError):
                    return [self._example(self.batch.among_others(indices[0]))]
        if not is_forked():
            return [*map(self._example, self.batch.shared(indices))]
        # One that is interrupted may yet send its answer, so it is kept only if it has.
        drawer, self._drawer = self._drawer, None
        drawer = drawer if drawer and drawer.owner == os.getpid() else _Drawer(self)
        answer, self._drawer = drawer.ask(indices), drawer
        if isinstance(answer, StimError):
            raise answer
        return answer
