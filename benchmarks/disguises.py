"""The same problem as users state theirs. Answers are mapped back and judged on the original.

A disguise takes a problem and a generator of random numbers. It returns the restated problem, and
a function that maps a point of the restated problem back to the original.
"""

import copy
import zlib
from collections.abc import Callable
from functools import reduce
from typing import TypeAlias

import casadi as ca
import numpy as np

from benchmarks.cutest import Problem

Disguised: TypeAlias = tuple[Problem, Callable[[np.ndarray], np.ndarray]]


def none(p: Problem, rng: np.random.Generator) -> Disguised:
    """The problem as CUTEst states it."""
    return p, lambda z: z


def units(p: Problem, rng: np.random.Generator) -> Disguised:
    """Each variable in a unit of its own, from 1e-9 to 1e6: farads beside ohms."""
    return _in_terms_of(p, 10 ** rng.uniform(-9, 6, p.n), np.zeros(p.n))


def origins(p: Problem, rng: np.random.Generator) -> Disguised:
    """Every other variable counted from far away, by 1e3 to 1e6: dates and map coordinates."""
    every_other = np.arange(p.n) % 2 == 0
    return _in_terms_of(p, np.ones(p.n), 10 ** rng.uniform(3, 6, p.n) * every_other)


def slack(p: Problem, rng: np.random.Generator) -> Disguised:
    """One more variable, held at its bound by a price of 1e7 to 1e10: a soft limit left unused."""
    q, extra = copy.copy(p), ca.SX.sym("s")
    q.x0, q.xl, q.xu = np.append(p.x0, 0.0), np.append(p.xl, 0.0), np.append(p.xu, np.inf)
    x, f, c = _symbols(p)
    q.define(ca.vertcat(x, extra), f + 10 ** rng.uniform(7, 10) * extra, c)
    return q, lambda z: z[:-1]


def constant(p: Problem, rng: np.random.Generator) -> Disguised:
    """A fixed cost of 1e4 to 1e7 in the objective."""
    q, (x, f, c) = copy.copy(p), _symbols(p)
    q.define(x, f + 10 ** rng.uniform(4, 7), c)
    return q, lambda z: z


def rounded(p: Problem, rng: np.random.Generator) -> Disguised:
    """The objective printed with 7 to 10 digits, as a simulator does. For the ``-fd`` solvers."""
    q, digits = copy.copy(p), rng.integers(7, 11)
    q.f = lambda x: float(f"{p.f(x):.{digits}g}")
    return q, lambda z: z


def mixed(p: Problem, rng: np.random.Generator) -> Disguised:
    """Variables without bounds in oblique axes of condition 1e2 to 1e4: correlated parameters."""
    free = np.flatnonzero(np.isinf(p.xl) & np.isinf(p.xu))
    if (count := len(free)) < 2:
        return none(p, rng)
    left, right = (np.linalg.qr(rng.normal(size=(count, count)))[0] for _ in range(2))
    axes = np.eye(p.n)
    axes[np.ix_(free, free)] = left * np.logspace(0, -rng.uniform(2, 4), count) @ right
    q, z, (x, f, c) = copy.copy(p), ca.SX.sym("z", p.n), _symbols(p)
    q.x0 = np.clip(np.linalg.solve(axes, p.x0), p.xl, p.xu)
    q.define(z, *ca.substitute([f, c], [x], [ca.sparsify(ca.DM(axes)) @ z]))
    return q, lambda z: np.clip(axes @ z, p.xl, p.xu)


def factors(p: Problem, rng: np.random.Generator) -> Disguised:
    """The objective and each row in a unit of its own, from 1e-8 to 1e4: joules beside tonnes."""
    q, of_rows, (x, f, c) = copy.copy(p), 10 ** rng.uniform(-8, 4, p.m), _symbols(p)
    q.cl, q.cu, q.row_factors = (of_rows * v for v in (p.cl, p.cu, p.row_factors))
    q.define(x, 10 ** rng.uniform(-8, 4) * f, ca.DM(of_rows) * c if p.m else c)
    return q, lambda z: z


def noisy(p: Problem, rng: np.random.Generator) -> Disguised:
    """A repeatable error of 1e-10 to 1e-7 in every value, as from an inner solver. For ``-fd``."""
    q, level = copy.copy(p), 10 ** rng.uniform(-10, -7)

    def blurred(values: np.ndarray, x: np.ndarray) -> np.ndarray:
        phases = zlib.crc32(np.asarray(x, float).tobytes()) * np.arange(1.0, len(values) + 1)
        return values + level * (1 + np.abs(values)) * np.sin(phases)

    q.f = lambda x: blurred(np.array([p.f(x)]), x).item()
    q.c = lambda x: blurred(p.c(x), x)
    return q, lambda z: z


def several(p: Problem, rng: np.random.Generator) -> Disguised:
    """Three of the disguises that keep the functions smooth, one on top of the other."""
    kinds, undos = (mixed, origins, constant, slack, units, factors), []
    for k in np.sort(rng.choice(len(kinds), 3, replace=False)):
        p, undo = kinds[k](p, rng)
        undos.append(undo)
    return p, lambda z: reduce(lambda point, undo: undo(point), reversed(undos), z)


def _in_terms_of(p: Problem, unit: np.ndarray, origin: np.ndarray) -> Disguised:
    """The problem in ``z = origin + unit * x``."""
    q, z = copy.copy(p), ca.SX.sym("z", p.n)
    q.x0, q.xl, q.xu = (origin + unit * v for v in (p.x0, p.xl, p.xu))
    x, f, c = _symbols(p)
    q.define(z, *ca.substitute([f, c], [x], [(z - origin) / unit]))
    return q, lambda z: np.clip((z - origin) / unit, p.xl, p.xu)


def _symbols(p: Problem) -> tuple[ca.SX, ca.SX, ca.SX]:
    return p.symbolic["x"], p.symbolic["f"], p.symbolic["g"]


DISGUISES: dict[str, Callable[[Problem, np.random.Generator], Disguised]] = {
    disguise.__name__: disguise
    for disguise in (none, units, origins, slack, constant, rounded, mixed, factors, noisy, several)
}
