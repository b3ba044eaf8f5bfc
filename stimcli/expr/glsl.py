"""The graph in GLSL.

Only what varies over the screen becomes code. Every other value is a slot, which the CPU fills in: a
uniform, or an attribute if it differs between copies. So scenes that differ only in numbers share a shader.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from stimcli.expr.graph import COPY, SPACE, Node, Value, X, Y, deps, walk
from stimcli.expr.ops import OPS
from stimcli.expr.routine import Routine
from stimcli.expr.textures import TextureSource

_LITERALS = (0.0, 1.0, -1.0, 0.5, 2.0)
# The calls of a routine that are worth a loop; and the most in all loops, which are run for 16 pixels, since
# llvmpipe cuts a fragment's loops short after 65,535 turns.
_FEWEST_LOOPED, _MOST_LOOPED = 16, 3600


@dataclass
class Code:
    """Statements that read `x`, `y`, `texel`, `grid`, the arrays `u` and `a`, and samplers `s0`, `s1`..."""

    body: str = ""
    functions: str = ""
    results: list[str] = field(default_factory=list)
    uniforms: list[Value] = field(default_factory=list)
    attributes: list[Value] = field(default_factory=list)
    # For each sampler: a raster, or a node whose values are laid out on the screen, four to a texel.
    samplers: list[TextureSource | Node] = field(default_factory=list)
    compact: bool = False

    @property
    def sources(self) -> list[TextureSource]:
        read = (each for each in self.samplers if not (isinstance(each, Node) and each.op == "map"))
        return list(dict.fromkeys(each.data.source if isinstance(each, Node) else each for each in read))


def _follows(index: Value, axis: Node) -> bool:
    """Whether an index into a raster depends on one axis of the screen, and on nothing else."""
    return deps(index) == SPACE and all(
        item is axis or (item.args and not item.data) for item in walk([index])
    )


def _laid_out(order: list[Node]) -> set[Node]:
    """The reads of rasters that the CPU can lay out on the screen, which saves three fetches in four."""
    fetches = [item for item in order if item.op == "fetch"]
    reads = Counter(item.data.source for item in fetches)
    return {
        item for item in fetches if reads[item.data.source] == 1 and all(map(_follows, item.args, (X, Y)))
    }


def _loops(order: list[Node]) -> dict[Node, list[Node]]:
    """Calls of one routine that differ only in slots, such as a polygon's sides, under the first of them."""
    alike: dict[tuple[object, ...], list[Node]] = {}
    for item in order:
        if item.op == "routine":
            shared = (arg if deps(arg) & (SPACE | COPY) else None for arg in item.args)
            alike.setdefault((item.data, *shared), []).append(item)
    found, room = {}, _MOST_LOOPED
    for calls in alike.values():
        if min(len(calls), room) >= _FEWEST_LOOPED:
            found[calls[0]], room = calls[:room], room - len(calls)
    return found


def _repeated(counter: str, times: int, lines: list[str]) -> list[str]:
    return [f"{{ int {counter} = 0; do {{", *lines, f"}} while (++{counter} < {times}); }}"]


class _Writer:
    def __init__(self, all_literal: bool = False, compact: bool = False) -> None:
        self.code = Code(compact=compact)
        self.all_literal = all_literal
        self.names: dict[Node, str] = {}
        self.texels: dict[str, str] = {}
        self.routines: dict[Routine, None] = {}
        self.lines: list[str] = []
        self.laid_out: set[Node] = set()

    def name(self, value: Value) -> str:
        if not isinstance(value, Node):
            if self.all_literal or value in _LITERALS:
                return f"vec4({float(value)!r})"
            return self.slot("u", self.code.uniforms, value)
        if value not in self.names:
            array, slots = ("a", self.code.attributes) if value.deps & COPY else ("u", self.code.uniforms)
            self.names[value] = self.slot(array, slots, value)
        return self.names[value]

    @staticmethod
    def slot(array: str, slots: list[Value], value: Value) -> str:
        vector, part = divmod(len(slots), 4)
        slots.append(value)
        return f"{array}[{vector}].{'xyzw'[part] * 4}"

    def sampler(self, content: TextureSource | Node) -> str:
        if content not in self.code.samplers:
            self.code.samplers.append(content)
        return f"s{self.code.samplers.index(content)}"

    def expression(self, item: Node) -> str:
        if item.op == "stored":
            return f"texelFetch({self.sampler(item)}, texel - ivec2(grid.zw), 0)"
        if item.op in ("plane", "map") or item in self.laid_out:
            fetch = f"texelFetch({self.sampler(item)}, texel, 0)"
            return f"vec4({fetch}[pixel])" if self.code.compact else fetch
        if item.op == "within":
            return self.name(item.args[0])
        args = [self.name(arg) for arg in item.args]
        if item.op == "routine":
            self.routines[item.data] = None
            return f"sc_{item.data.digest}({', '.join(args)})"
        if item.op == "fetch":
            fetch = f"sc_fetch({self.sampler(item.data.source)}, {args[0]}, {args[1]})"
            if fetch not in self.texels:
                self.texels[fetch] = f"t{len(self.texels)}"
                self.lines.append(f"mat4 {self.texels[fetch]} = {fetch};")
            return f"{self.texels[fetch]}[{item.data.index}]"
        template = OPS[item.op].glsl
        assert template is not None
        return template.format(*args)

    def loop(self, calls: list[Node], array: str) -> None:
        """Fill an array with the calls' results. Each call's slots start a new vector."""
        first, uniforms = calls[0], self.code.uniforms
        own = [place for place, arg in enumerate(first.args) if not deps(arg) & (SPACE | COPY)]
        args = [self.name(arg) if place not in own else "" for place, arg in enumerate(first.args)]
        uniforms += [0.0] * (-len(uniforms) % 4)
        for number, place in enumerate(own):
            vector, part = divmod(len(uniforms) + number, 4)
            args[place] = f"u[{vector} + n * {-(-len(own) // 4)}].{'xyzw'[part] * 4}"
        for number, call in enumerate(calls):
            uniforms += [call.args[place] for place in own] + [0.0] * (-len(own) % 4)
            self.names[call] = f"vec4({array}[{number}])"
        self.routines[first.data] = None
        step = f"{array}[n] = sc_{first.data.digest}({', '.join(args)}).x;"
        self.lines += [f"float {array}[{len(calls)}];", *_repeated("n", len(calls), [step])]

    def one_by_one(self) -> None:
        """Run the lines for each pixel in turn. The compiler drops the unused parts of each vec4."""
        results = {name: f"r{number}" for number, name in enumerate(dict.fromkeys(self.code.results))}
        kept = [f"{result} = vec4({result}.yzw, ({name}).x);" for name, result in results.items()]
        self.lines = [
            *(f"vec4 {result} = vec4(0.0);" for result in results.values()),
            "vec4 xs = x;",
            *_repeated("pixel", 4, ["x = vec4(xs[pixel]);", *self.lines, *kept]),
        ]
        self.code.results = [results[name] for name in self.code.results]

    def write(self, values: Sequence[Value]) -> Code:
        order = walk(values, SPACE)
        self.laid_out = _laid_out(order)
        loops = _loops(order) if self.code.compact else {}
        for number, item in enumerate(order):
            if item in loops:
                self.loop(loops[item], f"v{number}")
            elif not item.args:
                self.names[item] = item.op
            elif item not in self.names:
                expression = self.expression(item)
                self.names[item] = f"v{number}"
                self.lines.append(f"vec4 v{number} = {expression};")
        self.code.results = [self.name(value) for value in values]
        if self.code.compact:
            self.one_by_one()
        self.code.body = "\n".join(self.lines)
        self.code.functions = "\n".join(map(_function, self.routines))
        return self.code


@cache
def _function(routine: Routine) -> str:
    code = _Writer(all_literal=True).write([routine.body])
    parameters = ", ".join(f"vec4 {parameter.op}" for parameter in routine.parameters)
    return f"vec4 sc_{routine.digest}({parameters}) {{\n{code.body}\nreturn {code.results[0]};\n}}"


def emit(values: Sequence[Value], *, compact: bool = False) -> Code:
    """`compact` code does the same arithmetic in loops: it compiles far sooner, and runs slower."""
    return _Writer(compact=compact).write(values)
