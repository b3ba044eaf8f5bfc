"""Stimuli written as mathematics."""

from dataclasses import replace

from stimcli.elements import Kind
from stimcli.expr.maths import careful_clip
from stimcli.keys import REQUIRED, Key
from stimcli.scene.colours import rgb
from stimcli.scene.limits import check_sinusoids
from stimcli.scene.paint import Paint
from stimcli.scene.patterns import pattern
from stimcli.scene.pixels import run_program
from stimcli.scene.site import Site
from stimcli.scene.values import PROGRAM


def paint(site: Site) -> Paint:
    found = run_program(site, site["expr"], ("z", "zr", "zg", "zb", "za"))
    check_sinusoids(site, "expr", list(found.values()))
    guns = rgb([found.get(name, found.get("z", 0.0)) for name in ("zr", "zg", "zb")])
    return replace(pattern(site, guns), alpha=careful_clip(found.get("za", 1.0)), wild=True)


KIND = Kind(
    "A pattern from a pixel expression.",
    {"expr": Key(PROGRAM, "Statements that give z, or zr, zg and zb; and za, the alpha.", REQUIRED)},
    paint,
    pattern=True,
)
