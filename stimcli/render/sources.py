"""Choosing how a spec is drawn."""

from dataclasses import replace

import numpy as np

from stimcli.files.formats import NEEDS_ALPHA
from stimcli.frames import FrameSource, Info
from stimcli.render.live import LiveSource
from stimcli.render.member_source import MemberSource
from stimcli.render.members import Built
from stimcli.spec.bare import bare_spec
from stimcli.spec.load import Spec


def check_opaque(spec: Built) -> None:
    """Refuse a spec that cannot be stored or played."""
    if isinstance(spec, Spec) and spec.info.transparent:
        raise spec.document.root.at("background").error(NEEDS_ALPHA)


def live_source(spec: Built, *, linear: bool = False, aperture: bool = False) -> FrameSource:
    """Frames drawn on demand. `LiveSource` says what `linear` and `aperture` give: never packed subframes."""
    if aperture and not isinstance(spec, Spec) and spec.family.built.spec.shared.not_in_aperture:
        # Its apertures need a graph of their own, which the family lacks.
        spec = spec.alone()
    if not isinstance(spec, Spec):
        return MemberSource(spec, linear, aperture)
    if linear and not aperture:
        check_opaque(spec)
    if linear or aperture:
        return LiveSource(spec.drawn, linear=linear, aperture=aperture)
    if spec.info.transparent:
        from stimcli.render.transparent import TransparentSource

        return TransparentSource(spec)
    if spec.info.output.subframes:
        from stimcli.render.packed import PackedSource

        return PackedSource(spec)
    return LiveSource(spec)


def blank_frame(info: Info, *, linear: bool = False, aperture: bool = False) -> np.ndarray:
    """The raw frame that the stimulus would have with no elements. Only a rig's needs OpenGL."""
    if linear:
        # The background is at a level already. Dither keeps it from being moved to one of 256.
        info = replace(info, output=replace(info.output, dither="noisy-bit"))
    with live_source(bare_spec(info), linear=linear, aperture=aperture) as source:
        return source.raw(0)
