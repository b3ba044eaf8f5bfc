"""Long tables and large sets of pictures."""

import random
import shutil
from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks.measure import STIMCLI, against, cold, run, scene, table

_GABOR = '{kind = "gabor", sigma = 1, sf = 2, tf = 2, rotation = "tilt"}'


def _spec(name: str, group: str) -> str:
    Path(f"{name}.toml").write_text(
        f"monitor = '{scene('rig').as_posix()}'\nelement = [{{kind = 'group', {group}}}]\n"
    )
    return f"{name}.toml"


def _check(rows: int, tilts: int) -> float:
    lines = (f"{n / 2}\t0.25\t{n % tilts * 180 / tilts}\n" for n in range(rows))
    Path("rows.tsv").write_text("onset\tduration\ttilt\n" + "".join(lines))
    return run(STIMCLI, "check", _spec("rows", f"table = 'rows.tsv', element = [{_GABOR}]")).seconds


def _pictures(count: int) -> str:
    """Colour pictures of 256 px, which are all different, for a frame each."""
    folder, dice = Path(f"pictures{count}"), random.Random(0)
    folder.mkdir()
    for number in range(count):
        rows = (dice.randbytes(3) * 256 for _ in range(256))
        (folder / f"{number}.ppm").write_bytes(b"P6 256 256 255\n" + b"".join(rows))
    image = "{kind = 'image', file = '{file}'}"
    return _spec(folder.name, f"table = '{folder}', each = '1 frame', element = [{image}]")


def tables(options: Namespace) -> None:
    few, many, rows = (20, 200, []) if options.tiny else (2000, 20_000, [])
    for title, tilts in (("8 different trials", 8), ("every row different", many)):
        short, long = _check(few, tilts), _check(many, tilts)
        title = f"`check` of {many:,} rows over {few:,}: {title}"
        rows.append([title, against(long / short, most=10), f"{against(long)} / {against(short)} s"])
    few, many = few // 4, many // 4
    render = partial(cold, "render", "-o", "out/a.stim")
    small, large = (render(_pictures(count)).megabytes for count in (few, many))
    rows.append(
        [f"Peak MB to `render` {many:,} pictures", against(large, most=600), f"{small:.0f} for {few}"]
    )
    if shutil.which("xvfb-run"):
        screen = "xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"
        played = run(*screen, STIMCLI, "play", "out/a.stim", "--unsynced", "--log", "out/log.csv")
        rows.append(["Peak MB to `play` them", against(played.megabytes, most=600), ""])
    table("Tables", ["Measure", "Result", "From"], rows)
