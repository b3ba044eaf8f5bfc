"""What is being watched, and how saves, keys and the passing of time change it. It needs no window."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction

import numpy as np

from stimcli.batch.condition import Condition
from stimcli.batch.expand import Batch
from stimcli.errors import Notice, StimError, failure_message
from stimcli.files.changes import FileChanges
from stimcli.spec.reading.overrides import overridden
from stimcli.watch.loaded import LoadedCondition, first_look, number_at
from stimcli.watch.parameters import TunedParameter, carried_over, parameters_of


def _parameters(condition: Condition) -> list[TunedParameter]:
    if condition.document is None:
        return []
    # A monitor's keys can be set only once its file has been read, and are not tuned.
    given = [each for each in condition.overrides if not each.key.startswith("monitor.")]
    return parameters_of(overridden(condition.document, given).data)


class Tuner:
    """`read` gives the conditions, as the files now have them. A fault in the first reading is raised.

    After that, a fault in a file or a frame is the `mistake`: `shown` stays the last good picture, and time
    stands still. A value that is refused changes nothing, and leaves a `remark` until the next key.
    """

    def __init__(self, read: Callable[[], Batch]) -> None:
        self._read, self._files = read, FileChanges()
        self.index = self.picked = 0
        self.seconds, self.paused = Fraction(0), False
        self.mistake = self.remark = ""
        # It is stale when `shown` is not what the files and `index` now ask for.
        self._is_stale = False
        with self._files.recording():
            self.batch = read()
            self.shown = LoadedCondition(self.batch[0], [], self.seconds)
        self.parameters = _parameters(self.batch[0])
        self.notices: list[Notice] = []
        # Checking a long table takes seconds, so this is given the new picture first.
        self.on_first_look: Callable[[np.ndarray], None] = lambda _: None

    @contextmanager
    def _trying(self) -> Iterator[None]:
        self.mistake = ""
        try:
            with self._files.recording():
                yield
        except (StimError, OSError, MemoryError) as error:
            self.mistake = failure_message(error)

    def _show(self, condition: Condition, parameters: list[TunedParameter]) -> None:
        tuned = [each.override for each in parameters if each.is_changed]
        if self.shown.has_passes and (picture := first_look(condition, tuned, self.seconds)) is not None:
            self.on_first_look(picture)
        shown = LoadedCondition(condition, tuned, self.seconds)
        self.shown.source.close()
        keys = [each.key for each in parameters]
        picked = self.parameter and self.parameter.key
        self.picked = keys.index(picked) if picked in keys else 0
        self.shown, self.parameters, self.notices = shown, parameters, []

    def _load(self) -> None:
        condition = self.batch[self.index]
        parameters = _parameters(condition)
        same_spec = condition.source == self.shown.condition.source
        tuned = carried_over(self.parameters, parameters) if same_spec else parameters
        try:
            self._show(condition, tuned)
        except StimError as error:
            if not any(each.is_changed for each in tuned):
                raise
            # No save could mend a fault that lies in what the keys set.
            self._show(condition, parameters)
            self.remark = f"What the keys changed no longer fits, and is undone. {error}"

    def is_saved(self) -> bool:
        """Whether a file has been saved since it was read. Ask some twenty times a second."""
        return self._files.look()

    def reload(self) -> None:
        self._files.renew()
        self.remark, self._is_stale = "", True
        with self._trying():
            self.batch = self._read()
            self.index = min(self.index, len(self.batch) - 1)
            self._load()
            self._is_stale = False
        if self._is_stale:
            # Windows cannot replace a file that is open.
            self.shown.source.close()

    def turn(self, step: int) -> None:
        """Go to another condition."""
        self.index = (self.index + step) % len(self.batch)
        if self._is_stale:
            self.reload()
        elif len(self.batch) > 1:
            with self._trying():
                self._load()
            self._is_stale = bool(self.mistake)

    def _go(self, number: int) -> None:
        if not self._is_stale and (number != self.shown.number or self.mistake):
            with self._trying():
                self.shown.draw(number)

    def advance(self, seconds: float) -> None:
        if not (self.paused or self.mistake):
            self.seconds = (self.seconds + Fraction(seconds)) % (self.shown.count / self.shown.rate)
            self._go(int(self.seconds * self.shown.rate))

    def stop_at(self, number: int) -> None:
        if not self._is_stale:
            number %= self.shown.count
            self.paused, self.seconds = True, number / self.shown.rate
            self._go(number)

    def step(self, frames: int) -> None:
        self.stop_at(number_at(self.shown.info, self.seconds) + frames)

    def step_onset(self, direction: int) -> None:
        """To the next onset or the one before, going round at the ends."""
        numbers = list(self.shown.onsets)[::direction] or [0]
        self.stop_at(next((n for n in numbers if (n - self.shown.number) * direction > 0), numbers[0]))

    def toggle_pause(self) -> None:
        self.paused = not self.paused

    @property
    def parameter(self) -> TunedParameter | None:
        return self.parameters[self.picked] if self.parameters else None

    def pick(self, step: int) -> None:
        self.picked = (self.picked + step) % max(1, len(self.parameters))

    def _with(self, parameter: TunedParameter) -> list[TunedParameter]:
        return [*self.parameters[: self.picked], parameter, *self.parameters[self.picked + 1 :]]

    def _set(self, parameter: TunedParameter) -> bool:
        before = self.shown.info.digest
        try:
            with self._files.recording():
                self._show(self.shown.condition, self._with(parameter))
        except (StimError, OSError, MemoryError) as error:
            self.remark = f"{parameter.key} cannot be {parameter.text}. {failure_message(error)}"
            return False
        self.mistake = ""
        self.remark = f"That step of {parameter.key} changes nothing." * (self.shown.info.digest == before)
        return True

    def nudge(self, direction: int) -> None:
        """Raise or lower the parameter that is picked."""
        if self._is_stale or not (old := self.parameter) or self._set(old.stepped(direction)):
            return
        # A count takes only whole numbers. If that is not the reason, the first refusal is the one to show.
        refusal, is_whole = self.remark, old.number == old.number.to_integral_value()
        if old.step < 1 and is_whole and not self._set(old.with_step(Decimal(1)).stepped(direction)):
            self.remark = refusal

    def restore(self) -> None:
        if self.parameter and self.parameter.is_changed and not self._is_stale:
            self._set(self.parameter.restored())

    def scale_step(self, power: int) -> None:
        if old := self.parameter:
            self.parameters = self._with(old.with_step(old.step.scaleb(power)))

    def find_notices(self) -> None:
        """Apart from loading, since the search for faint and unseen elements need not hold up the picture."""
        if not self.mistake:
            with self._trying():
                # An estimate can take a second, which would stop a stimulus that is playing.
                own = self.shown.notices(estimate=self.paused)
                self.notices = list(dict.fromkeys([*self.batch.notices, *own]))

    def close(self) -> None:
        self.shown.source.close()
