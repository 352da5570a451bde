"""Checks of users' arguments, each with an error that names the argument and the cause."""

import importlib
from collections.abc import Callable
from numbers import Integral, Real
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from rsqp.kernels.arrays import Vector, first_empty_interval, read_only

Validator: TypeAlias = Callable[[Any, Any, Any], None]

_COMPLEX_OR_TEXT = "cUS"  # the kinds of array that NumPy would turn into doubles without an error


def real_array(value: Any, name: str) -> Vector:
    """A new array of doubles with the entries of ``value``, which must be real numbers."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in _COMPLEX_OR_TEXT or value is None:
            raise TypeError
        return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers, not {value!r:.80}") from None


def limits(lower: Any, upper: Any, name: str) -> tuple[Vector, Vector]:
    """Lower and upper limits as read-only vectors of one length.

    None means no limit, and a single number is repeated to the length of the other side.
    """
    low = real_array(-np.inf if lower is None else lower, f"{name}: lower").ravel()
    high = real_array(np.inf if upper is None else upper, f"{name}: upper").ravel()
    if len(low) != len(high):
        if 1 not in (len(low), len(high)):
            raise ValueError(f"{name}: lower has {len(low)} entries but upper has {len(high)}")
        size = len(high) if len(low) == 1 else len(low)
        low, high = np.full(size, low), np.full(size, high)
    if (i := first_empty_interval(low, high)) is not None:
        cause = "lower > upper" if low[i] > high[i] else "no number lies between lower and upper"
        raise ValueError(f"{name}: {cause} at entry {i} (lower {low[i]:g}, upper {high[i]:g})")
    return read_only(low), read_only(high)


def check_number(value: Any, name: str, low: float, high: float, closed: bool = False) -> None:
    """Refuse anything but a number between ``low`` and ``high``, which count if ``closed``."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (low <= number <= high if closed else low < number < high):
        interval = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
        raise ValueError(f"{name} must lie in {interval}, not {value!r}")


def check_count(value: Any, name: str, least: int = 0) -> None:
    """Refuse anything but a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")


def check_callable(value: Any, name: str, optional: bool = True) -> None:
    """Refuse anything that cannot be called, apart from None if the argument is ``optional``."""
    if not (callable(value) or (optional and value is None)):
        raise TypeError(f"{name} must be callable, not {value!r:.80}")


def between(low: float, high: float = np.inf, closed: bool = False) -> Validator:
    """An attrs validator for a number."""
    return lambda _, field, value: check_number(value, field.name, low, high, closed)


def at_least(least: int) -> Validator:
    """An attrs validator for a whole number."""
    return lambda _, field, value: check_count(value, field.name, least)


def check_protocol(value: Any, name: str, protocol: type) -> None:
    """Refuse an object that lacks a member of ``protocol``."""
    if isinstance(value, type):
        raise TypeError(f"{name} must be an instance: write {value.__name__}(), not the class")
    members = (m for m in vars(protocol) if m == "__call__" or not m.startswith("_"))
    if missing := [m for m in members if not hasattr(value, m)]:
        raise TypeError(
            f"{name} must satisfy the {protocol.__name__} protocol, "
            f"but {value!r:.80} has no {' and no '.join(missing)}"
        )


def satisfies(protocol: type) -> Validator:
    """An attrs validator for a strategy."""
    return lambda _, field, value: check_protocol(value, field.name, protocol)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which comes with rsqp's '{extra}' extra: "
            f'run pip install ".[{extra}]" in the rsqp checkout'
        ) from error
