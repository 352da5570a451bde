"""Norms as parts of a program: bounds, linear rows or cones, whichever is simplest."""

import math

import attrs
import numpy as np
import scipy.sparse

from rsqp.backends.program import ConeRows, Program
from rsqp.kernels.arrays import Matrix, Vector
from rsqp.kernels.matrices import is_dense, to_path
from rsqp.norms import L2, LInf, Lp, Norm, Weighted


def lp_weights(norm: Norm, p: float) -> Vector | float | None:
    """The weights w for which ``norm(v)`` is the p-norm of ``w * v``, or None if there are none.

    ``p`` is 2 or infinity.
    """
    if type(norm) is (L2 if p == 2 else LInf) or (type(norm) is Lp and norm.p == p):
        return 1.0
    if type(norm) is Weighted and (inner := lp_weights(norm.norm, p)) is not None:
        return inner * norm.weights
    return None


def box_around(norm: Norm, radius: float) -> Vector | float:
    """The half-widths of the ball if it is a box, and otherwise infinity."""
    weights = 1.0 if type(norm) is LInf else lp_weights(norm, math.inf)
    return math.inf if weights is None else radius / weights


def with_ball(program: Program, norm: Norm, radius: float, origin: Vector) -> Program:
    """The program with ``norm(origin + its first variables) <= radius``."""
    return _with_epigraph(program, norm, 0, origin, radius)


def with_norm_cost(program: Program, norm: Norm, start: int, size: int, cost: float) -> Program:
    """The program with ``cost * norm(x[start : start + size])`` added to its objective."""
    larger = _with_epigraph(program, norm, start, np.zeros(size), None)
    larger.gradient[len(program.gradient)] = cost
    return larger


def with_columns(program: Program, columns: Matrix) -> Program:
    """The program with a new variable, free and of no cost, for each of ``columns``.

    It must have no cones yet.
    """
    old, added = len(program.gradient), columns.shape[1]
    total, free = old + added, np.full(added, np.inf)
    columns = to_path(columns, not is_dense(program.matrix))
    return attrs.evolve(
        program,
        hessian=_placed(_placed(program.hessian, 0, total).T, 0, total),
        gradient=np.append(program.gradient, np.zeros(added)),
        matrix=_placed(program.matrix, 0, total) + _placed(columns, old, total),
        lower=np.insert(program.lower, old, -free),
        upper=np.insert(program.upper, old, free),
        axes=None,
    )


def _with_epigraph(
    program: Program, norm: Norm, start: int, origin: Vector, radius: float | None
) -> Program:
    """The program with ``norm(origin + x[start : start + len(origin)]) <= t``.

    t is the radius if there is one, and otherwise a new variable, which comes right after the old
    ones. The epigraph's own variables come last. An epigraph made of linear inequalities becomes
    rows, which every back end takes, and any other becomes cones.
    """
    size, old, sparse = len(origin), len(program.gradient), not is_dense(program.matrix)
    epigraph = norm.epigraph(size)
    data = to_path(epigraph.matrix, sparse)
    offset, extra = data[:, :size] @ origin, data[:, size:]
    if radius is not None:
        offset = offset + radius * to_path(extra[:, :1], False).ravel()
        extra = extra[:, 1:]
    added, total = extra.shape[1], old + extra.shape[1]
    rows = _placed(data[:, :size], start, total) + _placed(extra, old, total)
    free = np.full(added, np.inf)
    lower = [program.lower[:old], -free, program.lower[old:]]
    upper = [program.upper[:old], free, program.upper[old:]]
    matrix, cones, stiffness = _placed(program.matrix, 0, total), program.cones, program.stiffness
    if cones is not None:
        cones = attrs.evolve(cones, matrix=_placed(cones.matrix, 0, total))
    if all(cone.kind in ("zero", "nonnegative") for cone in epigraph.cones):
        room = [0.0 if cone.kind == "zero" else np.inf for cone in epigraph.cones]
        lower.append(-offset)
        upper.append(np.repeat(room, [cone.size for cone in epigraph.cones]) - offset)
        matrix = _below(matrix, rows)
        stiffness = None if stiffness is None else np.append(stiffness, np.zeros(len(offset)))
    elif cones is None:
        cones = ConeRows(rows, offset, tuple(epigraph.cones))
    else:
        rows = _below(cones.matrix, rows)
        cones = ConeRows(rows, np.append(cones.offset, offset), (*cones.cones, *epigraph.cones))
    return attrs.evolve(
        program,
        hessian=_placed(_placed(program.hessian, 0, total).T, 0, total),
        gradient=np.append(program.gradient, np.zeros(added)),
        matrix=matrix,
        lower=np.concatenate(lower),
        upper=np.concatenate(upper),
        stiffness=stiffness,
        cones=cones,
        axes=None,
    )


def _placed(block: Matrix, start: int, columns: int) -> Matrix:
    """The block, from column ``start`` of a wider matrix of zeros."""
    if is_dense(block):
        wide = np.zeros((len(block), columns))
        wide[:, start : start + block.shape[1]] = block
        return wide
    block = scipy.sparse.csr_array(block)
    parts = block.data, block.indices + start, block.indptr
    return scipy.sparse.csr_array(parts, shape=(block.shape[0], columns))


def _below(top: Matrix, bottom: Matrix) -> Matrix:
    return np.vstack([top, bottom]) if is_dense(top) else scipy.sparse.vstack([top, bottom], "csr")
