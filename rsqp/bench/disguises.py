"""The same problem as users state theirs. Answers are mapped back and judged on the original."""

import zlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from rsqp.evaluation.differences import Differences
from rsqp.evaluation.first import first_point
from rsqp.evaluation.layout import Layout
from rsqp.kernels.arrays import Vector
from rsqp.problem import Problem, blocks_of
from rsqp.testing.change import Change

Random = np.random.Generator


@attrs.frozen(eq=False)
class Shown:
    """A problem as a solver sees it, with the changes that have led to it from the original."""

    problem: Problem
    start: Vector
    layout: Layout
    changes: tuple[Change, ...] = ()

    def changed(self, **how: Any) -> "Shown":
        change = Change(self.problem, self.layout, **how)
        return shown(change.problem(), change.moved(self.start, 0.0), (*self.changes, change))

    def restore(self, z: Vector) -> Vector:
        for change in reversed(self.changes):
            z = change.restore(z)
        return z


def shown(problem: Problem, start: Any, changes: tuple[Change, ...] = ()) -> Shown:
    layout = first_point(problem, start, Differences(), None)[0].layout
    return Shown(problem, np.clip(start, layout.lower, layout.upper), layout, changes)


def none(p: Shown, random: Random) -> Shown:
    """The problem as it is given."""
    return p


def units(p: Shown, random: Random) -> Shown:
    """Each variable in a unit of its own, from 1e-9 to 1e6: farads beside ohms."""
    return p.changed(units=10 ** random.uniform(-9, 6, len(p.start)))


def origins(p: Shown, random: Random) -> Shown:
    """Every other variable counted from far away, by 1e3 to 1e6: dates and map coordinates."""
    size = len(p.start)
    return p.changed(origins=10 ** random.uniform(3, 6, size) * (np.arange(size) % 2 == 0))


def slack(p: Shown, random: Random) -> Shown:
    """One more variable, held at its bound by a price of 1e7 to 1e10: a soft limit left unused."""
    return p.changed(price=10 ** random.uniform(7, 10))


def constant(p: Shown, random: Random) -> Shown:
    """A fixed cost of 1e4 to 1e7 in the objective."""
    return p.changed(constant=10 ** random.uniform(4, 7))


def mixed(p: Shown, random: Random) -> Shown:
    """Variables without bounds in oblique axes of condition 1e2 to 1e4: correlated parameters."""
    free = np.flatnonzero(np.isinf(p.layout.lower) & np.isinf(p.layout.upper))
    if (count := len(free)) < 2:
        return p
    left, right = (np.linalg.qr(random.normal(size=(count, count)))[0] for _ in range(2))
    axes = np.eye(len(p.start))
    axes[np.ix_(free, free)] = left * np.logspace(0, -random.uniform(2, 4), count) @ right
    return p.changed(turn=scipy.sparse.csc_array(axes))


def factors(p: Shown, random: Random) -> Shown:
    """The objective and each row in a unit of its own, from 1e-8 to 1e4: joules beside tonnes."""
    of_rows = 10 ** random.uniform(-8, 4, len(p.layout.linear))
    return p.changed(factors=of_rows, factor=10 ** random.uniform(-8, 4))


def several(p: Shown, random: Random) -> Shown:
    """Three of the disguises that keep the functions smooth, one on top of the other."""
    kinds = mixed, origins, constant, slack, units, factors
    for k in np.sort(random.choice(len(kinds), 3, replace=False)):
        p = kinds[k](p, random)
    return p


def rounded(p: Shown, random: Random) -> Shown:
    """The objective printed with 7 to 10 digits, as a simulator does."""
    digits, objective = random.integers(7, 11), p.problem.objective
    problem = attrs.evolve(
        p.problem, objective=lambda x: float(f"{np.ravel(objective(x))[0]:.{digits}g}")
    )
    return attrs.evolve(p, problem=problem)


def noisy(p: Shown, random: Random) -> Shown:
    """A repeatable error of 1e-10 to 1e-7 in every value, as from an inner solver."""
    level = 10 ** random.uniform(-10, -7)

    def blurred(function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        def at(x: Vector) -> Any:
            values = np.ravel(function(x))
            phases = zlib.crc32(np.asarray(x, float).tobytes()) * np.arange(1.0, len(values) + 1)
            return values + level * (1 + np.abs(values)) * np.sin(phases)

        return at

    plain = dict.fromkeys(
        ("inequalities", "inequality_jacobian", "equalities", "equality_jacobian")
    )
    blocks = [attrs.evolve(c, function=blurred(c.function)) for c in blocks_of(p.problem).values()]
    problem = attrs.evolve(
        p.problem, objective=blurred(p.problem.objective), constraints=blocks, **plain
    )
    return attrs.evolve(p, problem=problem)


def shaken(p: Shown, random: Random) -> Shown:
    """Another start, about as far from the given one as that is from zero."""
    start = p.start + random.normal(size=len(p.start)) * np.maximum(1, np.abs(p.start))
    return attrs.evolve(p, start=np.clip(start, p.layout.lower, p.layout.upper))


_ALL = none, units, origins, slack, constant, mixed, factors, several, rounded, noisy, shaken
DISGUISES = tuple(disguise.__name__ for disguise in _ALL)
"""The names that `compare` takes as ``disguise``."""


def disguised(p: Shown, disguise: str, name: str, seed: int) -> Shown:
    """Each problem has its own draws, whatever else is in the run."""
    random = np.random.default_rng([zlib.crc32(name.encode()), seed])
    return _ALL[DISGUISES.index(disguise)](p, random)
