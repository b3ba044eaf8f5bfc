"""Evenly spaced values, written as {from, to, count}."""

from typing import Any

from stimcli.files.document import Where
from stimcli.keys import REQUIRED, Flag, Key, Number, Table

RANGE = Table(
    {
        "from": Key(Number(), "The first value of the range.", REQUIRED),
        "to": Key(Number(), "The last value of the range.", REQUIRED),
        "count": Key(Number(1, 100_000, whole=True), "How many values, both ends included.", REQUIRED),
        "log": Key(Flag(), "Space the values by equal ratios, in place of equal steps.", False),
    }
)


def is_range(raw: Any) -> bool:
    return isinstance(raw, dict) and not raw.keys().isdisjoint(("from", "to"))


def range_values(raw: dict[str, Any], where: Where) -> list[float]:
    limits = RANGE.read(raw, where)
    first, last, count = limits["from"], limits["to"], limits["count"]
    if limits["log"] and (first * last <= 0):
        raise where.error(
            f'"{where.key}" runs from {first:g} to {last:g}, but log steps cannot reach or cross 0.'
        )
    if count == 1 and first != last:
        raise where.error(f'"{where.key}" has a count of 1, which cannot hold both ends. Give 2 or more.')
    places = (k / max(1, count - 1) for k in range(count))
    if limits["log"]:
        values = [first * (last / first) ** place for place in places]
    else:
        scale = max(abs(first), abs(last))
        values = [first + (last - first) * place for place in places]
        values = [0.0 if abs(value) < 1e-13 * scale else value for value in values]
    # Rounding makes 0.30000000000000004 into 0.3, and the same on every machine.
    rounded = [first, *(float(f"{value:.12g}") for value in values[1:-1]), last][:count]
    return [int(value) if value.is_integer() and abs(value) < 2**53 else value for value in rounded]
