"""The one way to say that two things are the same: a digest of the whole of a value.

Nothing lists what a digest covers. Every field of a dataclass is in it, and so is everything that a function
has captured, so a new parameter cannot be forgotten. What must stay out says so where it is declared.
"""

import json
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from fractions import Fraction
from functools import cache, partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np
from xxhash import xxh3_128_hexdigest

# As `field(metadata=LABEL)`: a name, path or remark, which changes no pixel and no sample.
LABEL = {"label": True}
# While a family is built: what stands for a value that differs among its rows, and the digest of such a text.
POSTPONED: ContextVar[tuple[Callable[[Any], Any], Callable[[str], str]] | None] = ContextVar(
    "postponed", default=None
)


@cache
def _counted_fields(kind: type) -> list[str]:
    """A field that is not given to the constructor is working state."""
    return [each.name for each in fields(kind) if each.init and "label" not in each.metadata]


def fields_of(value: Any) -> dict[str, list[Any]]:
    """What a dataclass is known by."""
    return {type(value).__name__: [getattr(value, name) for name in _counted_fields(value.__class__)]}


def _parts(value: Any) -> Any:
    """Simpler values that stand for one which JSON cannot hold. Any class may name its own `identity`."""
    if hasattr(value, "identity"):
        return value.identity
    if is_dataclass(value):
        return fields_of(value)
    # Two lambdas in one function have one name, so they are refused below.
    if isinstance(value, FunctionType) and value.__name__ != "<lambda>":
        captured = [cell.cell_contents for cell in value.__closure__ or ()]
        return {value.__qualname__: [value.__module__, captured, value.__defaults__, value.__kwdefaults__]}
    if isinstance(value, MethodType):
        return {"method": [value.__func__, value.__self__]}
    if isinstance(value, partial):
        return {"partial": [value.func, value.args, value.keywords]}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return {"array": [value.dtype, value.shape, xxh3_128_hexdigest(np.ascontiguousarray(value).data)]}
    if isinstance(value, bytes):
        return {"bytes": xxh3_128_hexdigest(value)}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Fraction | range | np.dtype | np.ufunc):
        return repr(value)
    if hasattr(value, "cache_info"):
        return value.__wrapped__
    raise TypeError(f"{value!r:.80} has no digest. Capture plain values, in a function that has a name.")


def hash_of(text: str) -> str:
    return xxh3_128_hexdigest(text.encode())


def text_of(value: object, stand_in: Callable[[Any], Any] | None = None) -> str:
    """What is hashed. `stand_in` may give something to take an object's place, or else None."""
    blank_for, _ = POSTPONED.get() or (None, None)

    def parts(value: Any) -> Any:
        found = (blank_for and blank_for(value)) or (stand_in and stand_in(value))
        return _parts(value) if found is None else found

    return json.dumps(value, default=parts, check_circular=False)


def digest_of(*values: object, stand_in: Callable[[Any], Any] | None = None) -> str:
    """The same in every process."""
    _, digest = POSTPONED.get() or (None, hash_of)
    return digest(text_of(values, stand_in))


def own_digest(value: Any) -> str:
    """As `identity = cached_property(own_digest)`, it spares going through a large dataclass each time."""
    return digest_of(fields_of(value))
