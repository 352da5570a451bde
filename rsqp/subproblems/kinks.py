"""The kinked terms of an objective as part of Q, where they stand exactly as their epigraphs.

Q then minimises ``h(r + J d)`` and not its tangent: this is Burke's (1985) model of a convex
composite function. The further variables exist only inside the program.
"""

import attrs
import numpy as np
import scipy.sparse

from rsqp.backends.program import Program, Solution
from rsqp.kernels.arrays import Indices, Vector, largest, read_only
from rsqp.kernels.matrices import entries, to_path
from rsqp.model import Composite
from rsqp.subproblems.balls import with_columns, with_norm_cost


def with_kinks(program: Program, composite: Composite, origin: Vector | None) -> Program:
    """The program with a variable v for each kinked value, and the rows ``J d - v = -r``.

    Those rows come right after the program's own. The step d is measured from ``origin``.
    """
    size, count = len(program.gradient), program.matrix.shape[0]
    places, units = _places(composite)
    jacobian = to_path(composite.jacobian, True)[places]
    values = composite.values[places] + (0.0 if origin is None else jacobian @ origin)
    rows = scipy.sparse.diags_array(1 / units) @ jacobian
    stiffness = program.stiffness
    program = Program(
        to_path(program.hessian, True),
        program.gradient - composite.slopes[places] @ jacobian,
        scipy.sparse.vstack([to_path(program.matrix, True), rows], format="csr"),
        np.append(program.lower, -values / units),
        np.append(program.upper, -values / units),
        None if stiffness is None else np.append(stiffness, np.zeros(len(places))),
    )
    program = with_columns(
        program, -scipy.sparse.eye_array(count + len(places), len(places), k=-count)
    )
    start = 0
    for where, outer, weight in composite.kinks:
        own = where.stop - where.start
        program = with_norm_cost(program, outer, size + start, own, weight * units[start])
        start += own
    return attrs.evolve(program, hessian=to_path(program.hessian, True))


def slopes_in(solution: Solution, composite: Composite, rows: int) -> Vector:
    """The outer slopes, with the subgradients that a program of so many own rows has chosen."""
    places, units = _places(composite)
    slopes, first = composite.slopes.copy(), len(solution.x) + rows
    slopes[places] = solution.multipliers[first : first + len(places)] / units
    return read_only(slopes)


def _places(composite: Composite) -> tuple[Indices, Vector]:
    """The kinked values, and a unit for each in which a step changes its term by about 1."""
    wheres = [where for where, _, _ in composite.kinks]
    units = [largest(entries(composite.jacobian[where])) or 1.0 for where in wheres]
    return np.r_[tuple(wheres)], np.repeat(units, [where.stop - where.start for where in wheres])
