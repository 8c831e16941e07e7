"""Values inside values: listing them, and rebuilding the whole with some changed."""

import copy
import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, cast

import attrs

from _hadamard_receivers.overrides import Part

Address = tuple[str, ...]
Value = TypeVar("Value")


@functools.lru_cache(maxsize=256)
def _declared(cls: type) -> tuple[str, ...] | None:
    if attrs.has(cls):
        return tuple(field.name for field in attrs.fields(cls) if field.init)
    if dataclasses.is_dataclass(cls):
        return tuple(field.name for field in dataclasses.fields(cls) if field.init)
    return None


def own_fields(value: Any) -> dict[str, Any]:
    if isinstance(value, tuple):
        return {str(place): item for place, item in enumerate(value)}
    declared = _declared(cast(Any, type(value)))
    names = getattr(value, "__dict__", ()) if declared is None else declared
    return {name: getattr(value, name) for name in names if not name.startswith("_")}


def has_fields(value: object) -> bool:
    if isinstance(value, tuple):
        return bool(value) and isinstance(value[0], Part)
    return isinstance(value, Part) or _declared(cast(Any, type(value))) is not None


def walk(value: Any, address: Address = ()) -> Iterator[tuple[Address, Any]]:
    """Every parameter at any depth. The members of a tuple of parts go by their places."""
    for name, item in own_fields(value).items():
        yield (*address, name), item
        if has_fields(item):
            yield from walk(item, (*address, name))


def parts(value: Any) -> list[Any]:
    """`value`, and all the parts inside it."""
    return [value, *(item for _, item in walk(value) if isinstance(item, Part))]


def rebuilt(value: Any, settings: Mapping[str, object]) -> Any:
    """`value` with some of its own fields changed, all in one go."""
    if not settings:
        return value
    if isinstance(value, tuple):
        return tuple({**own_fields(value), **settings}.values())
    if attrs.has(type(value)):
        return attrs.evolve(value, **settings)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.replace(value, **settings)
    raise TypeError(f"cannot rebuild {type(value).__name__}; make it an attrs class or a dataclass")


def replaced(value: Value, **fields: object) -> Value:
    """A copy of a frozen `value` with these fields set as they are, or `value` itself if they already are."""
    if all(getattr(value, name) is new for name, new in fields.items()):
        return value
    twin = copy.copy(value)
    for name, new in fields.items():
        object.__setattr__(twin, name, new)
    return twin
