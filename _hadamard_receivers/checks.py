"""Argument checks that the packages share. Each error names the argument and the cure."""

import math
import numbers
import reprlib
from typing import Any

import numpy as np

from _hadamard_receivers.arrays import Array, Complex

_short = reprlib.Repr()
_short.maxother = 120


def shown(value: object) -> str:
    """A one-line repr that is short enough for an error message."""
    return " ".join(_short.repr(value.item() if isinstance(value, np.generic) else value).split())


def real(
    name: str,
    value: Any,
    allowed: str,
    low: float = 0.0,
    high: float = math.inf,
    *,
    positive: bool = False,
    hint: str = "",
) -> float:
    """`value` as a finite float in [low, high]; `allowed` says the same in words."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {allowed}, got {shown(value)}")
    number = float(value)
    if not (math.isfinite(number) and low <= number <= high) or (positive and number == 0):
        raise ValueError(f"{name} must be {allowed}, got {shown(value)}{hint}")
    return number


def integer(name: str, value: Any, low: int, high: int, hint: str = "") -> int:
    """`value` as an int in [low, high]. Whole floats pass, since pandas rows turn ints into them."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {shown(value)}{hint}")
    number: Any = value
    if not low <= number <= high or number != int(number):
        raise ValueError(
            f"{name} must be a whole number from {low} to the limit of {high}, got {shown(value)}{hint}"
        )
    return int(number)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def instance(name: str, value: Any, kind: type, hint: str = "") -> Any:
    """`value`, if it is an instance of `kind`."""
    if isinstance(value, type) and issubclass(value, kind):
        raise TypeError(
            f"{name} must be an instance, got the class {value.__name__}; write {value.__name__}(...)"
        )
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {shown(value)}{hint}")
    return value


def numeric(name: str, value: Any, kinds: str = "iuf") -> Array:
    """`value` as a finite float array, or a complex one if `kinds` allows it."""
    wanted = "complex numbers" if "c" in kinds else "real numbers"
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; drop or fill them first")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length, got {shown(value)}") from None
    if array.dtype == object and all(isinstance(x, numbers.Real) for x in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in kinds:
        cure = "; for an amplitude a, pass abs(a)**2" if name == "energy" and array.dtype.kind == "c" else ""
        raise TypeError(f"{name} must be made of {wanted}, got {shown(value)}{cure}")
    array = array.astype(complex if "c" in kinds else float, copy=False)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {shown(array[~np.isfinite(array)][0])}")
    return array


def amplitudes_of(name: str, value: Any) -> Complex:
    return numeric(name, value, "iufc")
