"""Times stimcli beside its peers, and prints Markdown tables. Targets stand in brackets."""

import argparse
import contextlib
import os
import tempfile

from benchmarks import aligning, data_sets, features, peers, player, rigs, shapes, tables, waiting, watching
from benchmarks.measure import STIMCLI, run

# `--only waiting` runs these.
WAITING = (
    waiting.experiments,
    waiting.small,
    waiting.unrepeated,
    waiting.colour,
    player.decoding,
    waiting.overhead,
)
SECTIONS = {
    section.__name__: section
    for section in (
        *WAITING,
        peers.scenes,
        features.startup,
        features.scaling,
        features.sound,
        features.repeats,
        features.elements,
        shapes.shapes,
        features.batches,
        data_sets.data_sets,
        data_sets.million,
        tables.tables,
        rigs.rigs,
        watching.watching,
        aligning.aligning,
    )
}

parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
parser.add_argument(
    "--only", nargs="+", choices=["waiting", *SECTIONS], default=list(SECTIONS), help="the sections to run"
)
parser.add_argument("--scenes", nargs="+", choices=peers.NAMES, default=peers.NAMES, help="the scenes to use")
parser.add_argument(
    "--frames", type=int, choices=(20, 120, 300, 600), default=600, help="frames of each scene"
)
parser.add_argument("--rounds", type=int, default=3, help="each time is the median of this many runs")
parser.add_argument("--tiny", action="store_true", help="shrink the experiments, to try this script")
parser.add_argument("--peers", required=True, help=argparse.SUPPRESS)
options = parser.parse_args()

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    os.environ["STIMCLI_CACHE"] = os.path.join(folder, "cache")
    machine = run(STIMCLI, "doctor", "--json").json
    print(f"{os.cpu_count()} cores; {machine['graphics']['renderer']}; Python {machine['python']}")
    for name in options.only:
        for section in WAITING if name == "waiting" else [SECTIONS[name]]:
            section(options)
