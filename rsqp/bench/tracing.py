"""From S2MPJ's Python source to a CasADi function.

S2MPJ (Gratton and Toint, BSD-3) restates the CUTEst problems (Gould, Orban and Toint) in Python,
and is read from the installed ``optiprofiler`` package. Its own evaluator takes milliseconds a
call, which would hide a solver's cost.
"""

import importlib.util
import operator
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from rsqp._validation import require
from rsqp.kernels.arrays import Vector

ca = require("casadi", "benchmark")

MAX_PATHS = 64
_FUNCTIONS = "exp log log10 sqrt sin cos tan sinh cosh tanh arcsin arccos arctan arctan2"


def source_file(name: str) -> Path:
    """Where S2MPJ keeps a problem."""
    spec = importlib.util.find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise ImportError('CUTEst comes from optiprofiler: run pip install ".[benchmark]"')
    return Path(spec.origin).parent / f"problem_libs/s2mpj/src/python_problems/{name}.py"


class Symbol:
    """A CasADi scalar that NumPy treats as an opaque number and ``if`` can branch on."""

    forced: ClassVar[list[bool]] = []
    taken: ClassVar[list[Any]] = []

    def __init__(self, expr: Any) -> None:
        self.expr = expr

    def __bool__(self) -> bool:
        index = len(Symbol.taken)
        Symbol.taken.append(self.expr)
        return Symbol.forced[index] if index < len(Symbol.forced) else True


def _raw(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.item()
    return value.expr if isinstance(value, Symbol) else float(value)


def _lift(function: Callable[..., Any], swap: bool = False) -> Callable[..., Symbol]:
    return lambda *args: Symbol(function(*map(_raw, args[::-1] if swap else args)))


for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(Symbol, f"__{_name}__", _lift(getattr(operator, _name)))
    setattr(Symbol, f"__r{_name}__", _lift(getattr(operator, _name), swap=True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg"):
    setattr(Symbol, f"__{_name}__", _lift(getattr(operator, _name)))
for _name in _FUNCTIONS.split():
    setattr(Symbol, _name, _lift(getattr(ca, _name.replace("arc", "a"))))
for _name, _function in (("__abs__", ca.fabs), ("__pos__", lambda value: value)):
    setattr(Symbol, _name, _lift(_function))


def _all_branches(call: Callable[[], Any]) -> Any:
    """The value of ``call`` as one expression, with each ``if`` turned into ``if_else``."""
    paths = 0

    def explore(forced: list[bool]) -> Any:
        nonlocal paths
        paths += 1
        if paths > MAX_PATHS:
            raise ValueError("too many branches to trace")
        Symbol.forced, Symbol.taken = forced, []
        value, taken = _raw(call()), Symbol.taken
        for depth in range(len(taken) - 1, len(forced) - 1, -1):
            other = explore(forced + [True] * (depth - len(forced)) + [False])
            value = ca.if_else(taken[depth], value, other)
        return value

    return explore([])


def _at(problem: Any, field: str, index: int, default: Any) -> Any:
    values = getattr(problem, field, ())
    return values[index] if index < len(values) and values[index] is not None else default


def _instantiate(name: str, args: tuple[float, ...]) -> Any:
    file = source_file(name)
    if (library := str(file.parents[1])) not in sys.path:
        sys.path.insert(0, library)
    source = file.read_text()
    # An element's internal variables must be able to hold symbols.
    source = re.sub(r"IV_ = np\.zeros\((\d+)\)", r"IV_ = np.zeros(\1, dtype=object)", source)
    scope: dict[str, Any] = {}
    exec(compile(source, name, "exec"), scope)
    scope["to_scalar"] = lambda v: v.item() if isinstance(v, np.ndarray) else v
    problem = scope[name](*args)
    problem.getglobs()
    return problem


def trace(name: str, args: tuple[float, ...]) -> dict[str, Any]:
    """The serialised function from x to f and c, checked against S2MPJ; the start; the limits."""
    p = _instantiate(name, args)
    x = ca.SX.sym("x", p.n)
    symbols = np.array([[Symbol(x[i])] for i in range(p.n)], dtype=object)
    linear = sp.csr_matrix(p.A) if hasattr(p, "A") else sp.csr_matrix((0, p.n))

    def group(g: int) -> Any:
        total = ca.SX(-_raw(_at(p, "gconst", g, 0.0)))
        if g < linear.shape[0]:
            row = slice(linear.indptr[g], linear.indptr[g + 1])
            for j, a in zip(linear.indices[row], linear.data[row], strict=True):
                total += float(a) * x[int(j)]
        weights = _at(p, "grelw", g, None)
        for k, e in enumerate(map(int, _at(p, "grelt", g, ()))):
            element, inputs = getattr(p, p.elftype[e]), symbols[np.array(p.elvar[e], dtype=int)]
            value = _all_branches(lambda: element(p, 1, inputs, e))  # noqa: B023
            total += value * (1.0 if weights is None else float(weights[k]))
        kind = _at(p, "grftype", g, "TRIVIAL")
        if kind != "TRIVIAL":
            inner = Symbol(total)
            total = _all_branches(lambda: getattr(p, kind)(p, 1, inner, g))
        scale = _raw(_at(p, "gscale", g, 1.0))
        return total / (scale if abs(scale) > 1e-15 else 1.0)

    f = sum((group(int(g)) for g in getattr(p, "objgrps", ())), ca.SX(0))
    if hasattr(p, "H"):
        f += 0.5 * ca.bilin(ca.DM(sp.csc_matrix(p.H)), x, x)
    constrained = len(getattr(p, "congrps", ())) > 0
    c = ca.vertcat(*(group(int(g)) for g in p.congrps)) if constrained else ca.SX(0, 1)
    model = ca.Function("model", [x], [f, c])

    x0 = p.x0.ravel().astype(float)
    for point in (x0, x0 + 0.01 * np.cos(np.arange(p.n))):
        column = point.reshape(-1, 1)
        has_objective = len(getattr(p, "objgrps", ())) or hasattr(p, "H")
        rows = p.cx(column) if constrained else []
        theirs = np.append(p.fx(column) if has_objective else 0.0, rows)
        ours = np.concatenate([v.full().ravel() for v in model(point)])
        if not np.allclose(ours, theirs, rtol=1e-7, atol=1e-7, equal_nan=True):
            raise ValueError("the trace disagrees with S2MPJ")

    def limits(values: Any) -> Vector:
        flat = np.ravel(values).astype(float)
        return np.where(np.abs(flat) >= 1e20, np.copysign(np.inf, flat), flat)

    return {
        "model": model.serialize(),
        "x0": x0,
        "xl": limits(p.xlower),
        "xu": limits(p.xupper),
        "cl": limits(p.clower if constrained else []),
        "cu": limits(p.cupper if constrained else []),
    }
