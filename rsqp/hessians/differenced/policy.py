"""The Hessian of the Lagrangian, put together from those of the functions."""

from functools import partial, reduce

import attrs
import numpy as np

from rsqp.hessians.differenced.elements import Elements, elements_at
from rsqp.hessians.differenced.spot import SampledSite, Spot, TooDenseError
from rsqp.hessians.differenced.wide import Wide, objective_at, wide_rows_at
from rsqp.hessians.limited_memory import LimitedMemory
from rsqp.hessians.protocol import Site
from rsqp.hessians.sparse_newton import Newton, newton
from rsqp.kernels.arrays import Matrix, Vector
from rsqp.kernels.matrices import added, scaled, with_entries
from rsqp.model import Curvature

_FALLBACK = LimitedMemory()
_LOWEST, _HIGHEST = 1e-16, 1e16  # fixed limits on the curvature
_NARROW = 50  # variables; a row with more has too large a Hessian to keep whole


@attrs.frozen(eq=False)
class _Parts:
    """The Hessians of the objective, of the narrow rows, and of the wide rows that bend."""

    objective: Wide
    narrow: Elements
    wide: Wide | None


@attrs.frozen(eq=False)
class _Memory:
    newton: Newton
    parts: _Parts


@attrs.frozen
class Differenced:
    """Newton's method on second differences. `LimitedMemory` takes over if they are too dense."""

    def start(self, site: Site, /) -> Curvature:
        return _curvature(site, None)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        if not isinstance(last.memory, _Memory):
            return _FALLBACK.update(last, site)
        return _curvature(site, last.memory)


def _curvature(site: Site, last: _Memory | None) -> Curvature:
    assert isinstance(site, SampledSite)
    try:
        parts = _parts_at(site.spot, last.parts if last else None)
    except TooDenseError:
        return _FALLBACK.start(site)
    hessian_at = partial(_hessian, site.spot, parts)
    new = newton(hessian_at, site, _LOWEST, _HIGHEST, last.newton if last else None)
    # It is too rough to prove that a point is no saddle.
    return Curvature(attrs.evolve(new.hessian, natural=False), _Memory(new, parts))


def _parts_at(spot: Spot, last: _Parts | None) -> _Parts:
    counts, bends = np.diff(spot.derivatives.jacobian.indptr), ~spot.oracle.layout.linear
    wide = counts > _NARROW
    if last and last.wide:
        wide[last.wide.functions - 1] = True
    return _Parts(
        objective_at(spot, last.objective if last else None),
        elements_at(spot, bends & ~wide, last.narrow if last else None),
        wide_rows_at(spot, np.flatnonzero(bends & wide), last.wide if last else None),
    )


def _hessian(spot: Spot, parts: _Parts, rows: Vector) -> Matrix:
    """The Hessian of the Lagrangian for these multipliers, all in scaled units."""
    scaling = spot.scaling
    weights = np.append(scaling.objective, rows * scaling.rows)
    terms = [parts.narrow.weighted(weights[1:])]
    for part in filter(None, (parts.objective, parts.wide)):
        for function, matrix in zip(part.functions, part.matrices, strict=True):
            terms.append(with_entries(matrix, weights[function] * matrix.data))
    return scaled(reduce(added, terms), scaling.variables, scaling.variables)
