"""A stimulus's screen without its elements, for what is shown before it, after it and in its gaps."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stimcli.files.document import Document
from stimcli.frames import Info
from stimcli.spec.load import Spec, build_spec


def bare_data(info: Info) -> dict[str, Any]:
    """The data of a spec with the stimulus's rig, stereo, background, units and parameters."""
    spec = info.spec
    while "joined" in spec:
        spec = spec["joined"]["parts"][0]["spec"]
    return {
        **{key: spec[key] for key in ("units", "params", "stereo") if key in spec},
        "background": "transparent" if info.transparent else list(info.background),
        "monitor": info.monitor.to_dict(),
        "output": info.output.to_dict(),
        # One of the screen's frames, or one for each eye.
        "duration": f"{(1 + (info.stereo == 'frame-sequential')) * info.output.per_frame} frames",
    }


def bare_spec(info: Info, elements: Sequence[dict[str, Any]] = (), folder: Path = Path()) -> Spec:
    """With `elements` in place of the stimulus's own."""
    name = "the mark" if elements else "the background"
    return build_spec(Document(name, {**bare_data(info), "element": list(elements)}, folder=folder))
