"""The same problem as users state theirs. Answers are mapped back and judged on the original.

A disguise takes a problem and a generator of random numbers. It returns the restated problem, and
a function that maps a point of the restated problem back to the original.
"""

import copy
from collections.abc import Callable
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
    disguise.__name__: disguise for disguise in (none, units, origins, slack, constant, rounded)
}
