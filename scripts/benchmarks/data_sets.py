"""Large batches of small pictures, beside a NumPy script and an earlier commit."""

import shutil
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from benchmarks.features import HEADER, ratio
from benchmarks.measure import (
    HERE,
    STIMCLI,
    Run,
    against,
    at_commit,
    cold,
    in_turn,
    peak,
    run,
    scene,
    table,
    timed,
)

BEFORE = "d655363"


def _script(*arguments: object) -> Run:
    shutil.rmtree("out", ignore_errors=True)
    return run(sys.executable, HERE / "labelled_with_numpy.py", *arguments)


def _labelled(count: int, side: int, *out: object) -> tuple[object, ...]:
    return (
        "export",
        "labelled-set",
        "--gray",
        "--count",
        count,
        "--set",
        f"monitor.size=[{side}, {side}]",
        *out,
    )


_PNG, _NPY = ("-o", "out/{index}.png"), ("--concat", "-o", "out/set.npy")


def _beside_script(options: Namespace, count: int) -> list[list[str]]:
    found = in_turn(
        options.rounds,
        script=partial(_script, count, 224, "out/set"),
        png=partial(cold, *_labelled(count, 224, *_PNG)),
        again=partial(run, STIMCLI, *_labelled(count, 224, *_PNG)),
        array=partial(_script, count, 224, "out/set.npy"),
        npy=partial(cold, *_labelled(count, 224, *_NPY)),
    )
    return [
        ratio(f"{count:,} at 224 px to PNG: the script, over stimcli", found, "script", "png", least=2),
        ratio("The same to one `.npy`", found, "array", "npy", least=0.8),
        ratio("The batch of PNG files again, over making it", found, "again", "png", most=0.5),
    ]


def _beside_before(title: str, *command: object, least: float) -> list[str]:
    found = in_turn(1, before=partial(cold, *command, under=at_commit(BEFORE)), now=partial(cold, *command))
    return ratio(f"{title}: {BEFORE}, over now", found, "before", "now", least=least)


def _table_of_passes(count: int) -> str:
    rows = (f"{n * 180 / count}\t{0.2 + 0.7 * (n * 0.618 % 1)}\n" for n in range(count))
    Path("passes.tsv").write_text("tilt\tc\n" + "".join(rows))
    gabor = "{kind = 'gabor', sigma = 1, sf = 2, tf = 2, rotation = 'tilt', contrast = 'c'}"
    group = f"{{kind = 'group', table = 'passes.tsv', each = '1 frame', element = [{gabor}]}}"
    Path("passes.toml").write_text(f"monitor = {{size = [64, 64], ppd = 10}}\nelement = [{group}]\n")
    return "passes.toml"


def data_sets(options: Namespace) -> None:
    many, some = (40, 2) if options.tiny else (20_000, 200)
    rows = _beside_script(options, many)
    shutil.copytree(HERE.parents[1] / "presets" / "samples" / "objects", "objects", dirs_exist_ok=True)
    pictures = "--grid", "picture=" + ",".join(f"objects/{n}.png" for n in range(1, 11))
    for name, more in (("shapes", ()), ("pictures", pictures)):
        spec = shutil.copy(scene(f"{name}-set"), ".")
        title = f"{10 * some:,} {name} to PNG"
        rows.append(_beside_before(title, "export", spec, "--count", some, *more, *_PNG, least=8))
    passes = _table_of_passes(many)
    rows.append(_beside_before(f"`check` of {many:,} passes", "check", passes, least=10))
    rows.append(_beside_before("Those to `.npy`", "export", passes, "--gray", "-o", "out/a.npy", least=10))
    found = in_turn(
        options.rounds,
        before=partial(timed, "loaded_at_random", some, under=at_commit(BEFORE)),
        one=partial(timed, "examples_at_random", 5 * some, 1),
        together=partial(timed, "examples_at_random", some // 4 + 1, 64),
    )
    rows.append(
        ratio(
            f"One at random, 128 px: `load` at {BEFORE}, over `dataset[i]`",
            found,
            "before",
            "one",
            "ms",
            least=10,
        )
    )
    rows.append(ratio("The same, in minibatches of 64", found, "before", "together", "ms"))
    table("Data sets", HEADER, rows)


def million(options: Namespace) -> None:
    few, rows = 40 if options.tiny else 100_000, []
    for title, out in (("PNG", _PNG), ("one `.npy`", _NPY)):
        found = {str(count): [cold(*_labelled(count, 32, *out))] for count in (few, 10 * few)}
        rows.append(
            ratio(f"{10 * few:,} at 32 px to {title}, over {few:,}", found, str(10 * few), str(few), most=11)
        )
        large, small = peak(found[str(10 * few)]), peak(found[str(few)])
        rows.append(["Peak MB for that", against(large, most=600), f"{small:.0f} for {few:,}"])
    table("A million conditions", HEADER, rows)
