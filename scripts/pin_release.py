"""Records what users rely on, in tests/fixtures/released/, for tests/test_released.py to hold.

Run it after raising RENDERER_VERSION, or after adding a command, option, key or public name. To pin a
release, first copy presets/ to a folder there that is named for its commit. It only adds: no name is
forgotten, and frames and orders are written once.
"""

import csv
import gzip
import inspect
import io
import json
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import typer

import stimcli
from stimcli.batch.expand import expand
from stimcli.batch.spec_table import BATCH
from stimcli.cli.app import build_app, run
from stimcli.expr.bind import BUILT_IN_NAMES
from stimcli.expr.functions import FUNCTIONS
from stimcli.scene.geometry.units import WORDS
from stimcli.scene.patterns.image_functions import image_functions
from stimcli.spec.reading.presets import preset_names
from stimcli.spec.reading.schema import spec_schema
from stimcli.trials.spec_table import TRIALS
from stimcli.version import RENDERER_VERSION
from stimcli.warning_codes import CODES

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "fixtures" / "released"
NAMES = FOLDER / "names.txt"
# Each release's presets, by such names as "d655363/gabor".
SPECS = {f"{spec.parent.name}/{spec.stem}": spec for spec in sorted(FOLDER.glob("*/*.toml"))}
# The middle of the demo monitor, with pixels five times as large.
_SMALL_SCREEN = {"monitor.size": [192, 108], "monitor.width_cm": 26.5}


def small_frames(spec: Path) -> np.ndarray:
    """The frame of the last onset, and three at uneven steps, which no period can make alike."""
    # So coarse a screen aliases some presets, which does no harm here.
    with warnings.catch_warnings(action="ignore"), stimcli.load(spec, _SMALL_SCREEN) as stimulus:
        spread = (int(len(stimulus) * share) for share in (0.043, 0.447, 0.79))
        return np.stack([stimulus[n] for n in (stimulus.events[-1].frame, *spread)])


def _trials(spec: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        command = ["run", str(spec), "--subject", "a", "--simulate", "0.2", "--seed", "1", "-o", folder]
        with redirect_stdout(io.StringIO()), suppress(SystemExit):
            run(command)
        for row in csv.DictReader(next(Path(folder).glob("*.csv")).read_text("utf-8").splitlines()):
            yield f"trial {row['trial']}: condition {row['condition']}, seed {row['seed']}"


def orders(spec: Path) -> set[str]:
    """A line for each thing that the spec's seed decides: onsets with their values, samples and trials."""

    def listed(what: str, values: dict[str, Any]) -> list[str]:
        texts = {key: f"{each:.6g}" if isinstance(each, float) else each for key, each in values.items()}
        return [what, *(f"{what}, {key} = {text}" for key, text in texts.items())]

    batch = expand([spec], None, None, None, None)
    info = batch[0].spec().info
    lines = [line for each in islice(batch, 20) for line in listed(f"condition {each.index}", each.values)]
    for event, detail in zip(info.events, info.details, strict=True):
        lines += listed(f"frame {event.frame}: {event.name} for {event.frames}", detail.values)
    return {*lines, *(_trials(spec) if "[trials]" in spec.read_text("utf-8") else ())}


def pinned_orders(release: Path) -> dict[str, list[str]]:
    return json.loads(gzip.decompress((release / "orders.json.gz").read_bytes()))


def frames_path(version: int) -> Path:
    return FOLDER / f"renderer-{version}.npz"


def _load(path: Path, prefix: str = "") -> dict[str, np.ndarray]:
    with np.load(path) as file:
        return {prefix + name: np.moveaxis(planes, 1, -1) for name, planes in file.items()}


def _save(path: Path, frames: dict[str, np.ndarray]) -> None:
    """With the guns apart, grey frames compress to little more than one gun."""
    planes = {name: np.ascontiguousarray(np.moveaxis(each, -1, 1)) for name, each in frames.items()}
    np.savez_compressed(path, **planes)


def pinned_frames(version: int) -> dict[str, np.ndarray]:
    """Each release's own frames, but for those that a later renderer, up to `version`, draws differently."""
    frames: dict[str, np.ndarray] = {}
    for path in FOLDER.glob("*/frames.npz"):
        frames |= _load(path, f"{path.parent.name}/")
    for each in range(2, version + 1):
        frames |= _load(frames_path(each))
    return frames


def difference(frames: np.ndarray, others: np.ndarray) -> int:
    """The largest, in levels. Drivers may differ by one."""
    return int(np.abs(frames.astype(int) - others).max())


def _commands(command: Any, prefix: str) -> Iterator[str]:
    yield prefix
    for parameter in command.params:
        if parameter.param_type_name == "option":
            names = [*parameter.opts, *parameter.secondary_opts]
            yield from (f"{prefix} {name}" for name in names)
            yield from (f"{prefix} {names[0]} {choice}" for choice in getattr(parameter.type, "choices", ()))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{prefix} {name}")


def _keys(schema: Any, path: str) -> Iterator[str]:
    """Each key, and each word that a key takes."""
    if not isinstance(schema, dict):
        return
    keys = schema.get("properties", {})
    for tag in ("kind", "shape"):
        if tag in schema.get("required", ()) and len(words := keys[tag].get("enum", ())) == 1:
            path += f"({words[0]})"
    yield from (f"{path} = {word}" for word in schema.get("enum", ()))
    for name, inner in keys.items():
        yield f"{path}.{name}"
        yield from _keys(inner, f"{path}.{name}")
    for inner in (
        *schema.get("anyOf", ()),
        *schema.get("allOf", ()),
        schema.get("then"),
        schema.get("items"),
    ):
        yield from _keys(inner, path)


def _python() -> Iterator[str]:
    for name in stimcli.__all__:
        yield f"python {name}"
        if inspect.isfunction(function := getattr(stimcli, name)):
            for place, (word, parameter) in enumerate(inspect.signature(function).parameters.items()):
                yield f"python {name}({'*' if parameter.kind is parameter.KEYWORD_ONLY else place}: {word})"
    with stimcli.load("gabor") as stimulus:
        for title, thing in (("Stimulus", stimulus), ("Stimulus.events", stimulus.events[0])):
            yield from (f"python {title}.{name}" for name in dir(thing) if not name.startswith("_"))
    special = ("__len__", "__getitem__", "__iter__", "__enter__", "__exit__")
    yield from (f"python Stimulus.{name}" for name in special if hasattr(stimcli.Stimulus, name))
    yield from ["python __version__"] * hasattr(stimcli, "__version__")


def names() -> set[str]:
    """A line for each thing that a user's command, spec or script can name."""
    schema = spec_schema({"batch": BATCH, "trials": TRIALS})
    return {
        *_commands(typer.main.get_command(build_app()), "stimcli"),
        *_keys(schema, "spec"),
        *(line for name, inner in schema["definitions"].items() for line in _keys(inner, name)),
        *(f"expression {name}" for name in (*BUILT_IN_NAMES, *FUNCTIONS, *image_functions())),
        *(f"unit {word}" for word in WORDS),
        *(f"warning {code}" for code in CODES),
        *(f"preset {name}" for name in preset_names()),
        *_python(),
    }


def pinned_names() -> set[str]:
    return set(NAMES.read_text(encoding="utf-8").splitlines())


def _pin_release(release: Path) -> None:
    specs = sorted(release.glob("*.toml"))
    _save(release / "frames.npz", {spec.stem: small_frames(spec) for spec in specs})
    text = json.dumps({spec.stem: sorted(orders(spec)) for spec in specs})
    (release / "orders.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def _pin_renderer() -> None:
    before, now = pinned_frames(RENDERER_VERSION - 1), {name: small_frames(SPECS[name]) for name in SPECS}
    changed = {name: frames for name, frames in now.items() if difference(frames, before[name]) > 1}
    _save(frames_path(RENDERER_VERSION), changed)
    print(f"Renderer {RENDERER_VERSION} draws these differently: {', '.join(changed) or 'none'}.")


if __name__ == "__main__":
    known = pinned_names() if NAMES.exists() else set()
    NAMES.write_text("\n".join(sorted(known | names())) + "\n", encoding="utf-8", newline="\n")
    for release in {spec.parent for spec in SPECS.values()}:
        if not (release / "frames.npz").exists():
            _pin_release(release)
    if not frames_path(RENDERER_VERSION).exists():
        _pin_renderer()
