"""Frames that each carry several subframes."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from stimcli.frames import DerivedSource
from stimcli.render.live import LiveSource
from stimcli.spec.bare import bare_spec
from stimcli.spec.load import Spec
from stimcli.spec.on_screen import colour_refusal, is_still


class PackedSource(DerivedSource):
    """After the last subframe comes background. A still, which has no length, fills its frame."""

    def __init__(self, spec: Spec) -> None:
        assert spec.info.output.subframes
        super().__init__(LiveSource(spec.drawn), spec.info)
        self.spec, self._layout = spec, spec.info.output.subframes

    def _numbers(self, n: int) -> list[int | None]:
        """The subframes in a frame, with None for background."""
        if not 0 <= n < self.info.count:
            raise IndexError(f"frame {n} of {self.info.count}")
        count, drawn = self._layout.count, self.inner.info
        if is_still(drawn):
            return [0] * count
        return [each if each < drawn.count else None for each in range(n * count, (n + 1) * count)]

    @cached_property
    def _blank(self) -> np.ndarray:
        with LiveSource(bare_spec(self.info).drawn) as source:
            return source.raw(0)

    def _subframe(self, number: int | None) -> np.ndarray:
        frame = self._blank if number is None else self.inner.raw(number)
        if frame.ndim == 2 or not self._layout.grey:
            return frame
        red = frame[..., 0]
        if not (np.array_equal(red, frame[..., 1]) and np.array_equal(red, frame[..., 2])):
            raise colour_refusal(self._layout, self.spec.document.root, f"subframe {number}")
        return red

    def raw_key(self, n: int) -> Hashable:
        return tuple(None if each is None else self.inner.raw_key(each) for each in self._numbers(n))

    def derive(self, n: int) -> np.ndarray:
        return self._layout.pack([self._subframe(each) for each in self._numbers(n)])
