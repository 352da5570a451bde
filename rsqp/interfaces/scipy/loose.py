"""The loose input that SLSQP takes, in the strict forms that `minimize` does."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np
from scipy.optimize import OptimizeResult

from rsqp.interfaces.scipy.constraints import bound_limits, listed
from rsqp.kernels.arrays import Vector
from rsqp.report.result import Result
from rsqp.solver import Solver
from rsqp.state import State

# A package may pass options of its own under these names, which SLSQP would ignore.
_OURS: dict[str, Any] = {
    "solver": Solver,
    "warm_start": OptimizeResult | Result | State,
    "time_limit": Real,
    "sparse": bool,
    "progress": bool,
    "lagrangian_hessian": Callable,
}


def plain_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options with arrays of one entry as numbers, and without another package's."""
    plain = {k: v for k, v in options.items() if isinstance(v, _OURS.get(k, object))}
    plain.pop("maxfev", None)  # packages pass it for other methods, and SLSQP runs on past it
    for name in ("ftol", "maxiter", "iprint", "eps"):
        if isinstance(value := plain.get(name), np.ndarray | np.generic) and value.size == 1:
            plain[name] = value.item()
    for name in ("maxiter", "iprint"):
        if isinstance(value := plain.get(name), Real | str) and math.isfinite(float(value)):
            plain[name] = max(int(float(value)), 0)
    if isinstance(value := plain.get("ftol"), Real):
        plain["ftol"] = abs(float(value))
    return plain


def clipped_start(x0: Any, bounds: Any) -> Any:
    """x0 as a vector within the bounds, which may be all that makes it finite."""
    x0, (lower, upper) = np.ravel(x0), bound_limits(bounds)
    if x0.dtype.kind != "f" or lower is None or np.size(lower) != len(x0):
        return x0
    return np.where(np.isinf(x0), np.clip(x0, lower, upper), x0)


class Counted:
    """A function, with the count of its calls and its last value in the type that it had."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.calls, self.last = function, 0, None

    def __call__(self, *arguments: Any) -> Any:
        self.calls += 1
        self.last = self._function(*arguments)
        return self.last


@attrs.frozen
class _Real:
    """A function whose values are stored in an array of doubles, which drops an imaginary part."""

    function: Callable[..., Any]

    def __call__(self, x: Any, *args: Any) -> Any:
        value = self.function(x, *args)
        return np.real(value) if x.dtype.kind == "f" and np.iscomplexobj(value) else value


@attrs.frozen
class _Spread(_Real):
    """A Jacobian that is assigned to rows of a matrix, which repeats a single column."""

    def __call__(self, x: Any, *args: Any) -> Any:
        value = _Real.__call__(self, x, *args)
        plain = isinstance(value, Real | list | tuple | np.ndarray)
        if plain and np.shape(value)[-1:] in ((), (1,)):
            return np.atleast_2d(value).repeat(len(x), axis=-1)
        return value


def plain_constraints(constraints: Any) -> list[Any]:
    """The dictionaries with what SLSQP reads of them, and with its order of calls."""
    plain = [_plain(c) if isinstance(c, Mapping) else c for c in listed(constraints)]
    kinds = [str(c.get("type")).lower() if isinstance(c, Mapping) else "" for c in plain]
    if "ineq" in kinds and "eq" in kinds[(first := kinds.index("ineq")) :]:
        for key in ("fun", "jac"):
            own = [(c, kind) for c, kind in list(zip(plain, kinds, strict=True))[first:] if kind]
            own = [(c, kind) for c, kind in own if callable(c.get(key))]
            early = [_Early(c[key], c.get("args", ())) for c, kind in own if kind == "eq"]
            waiting = iter(early)
            for i, (c, kind) in enumerate(own):
                later = sum(kind == "eq" for _, kind in own[i:])
                c[key] = (
                    next(waiting) if kind == "eq" else _After(c[key], early[len(early) - later :])
                )
    return plain


def _plain(given: Mapping[str, Any]) -> dict[str, Any]:
    plain = {key: given[key] for key in ("type", "fun", "jac", "args") if key in given}
    for key, kind in (("fun", _Real), ("jac", _Spread)):
        if callable(plain.get(key)):
            plain[key] = kind(plain[key])
    if callable(given.get("hess")):
        plain["hess"] = given["hess"]
    name = given.get("name")
    return plain | {"name": name} if isinstance(name, str) else plain


class _Early:
    """An equality that may be called ahead of its turn, and then keeps that value for it."""

    def __init__(self, function: Callable[..., Any], args: Any) -> None:
        self._function, self._args, self._kept = function, args, dict[bytes, Any]()

    def prepare(self, x: Vector) -> None:
        if (key := x.tobytes()) not in self._kept:
            self._kept = {key: np.array(self._function(x.copy(), *self._args))}

    def __call__(self, x: Vector, *args: Any) -> Any:
        kept, self._kept = self._kept, {}
        return kept[key] if (key := x.tobytes()) in kept else self._function(x, *args)


@attrs.frozen
class _After:
    """An inequality that is listed before some equalities. SLSQP calls those first."""

    function: Callable[..., Any]
    equalities: list[_Early]

    def __call__(self, x: Vector, *args: Any) -> Any:
        for equality in self.equalities:
            equality.prepare(x)
        return self.function(x, *args)
