"""From a CVXPY expression to cone data, with the checks that it is a norm."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Matrix, Vector, largest
from rsqp.kernels.clarabel import solve_cones
from rsqp.norms._balance import balance
from rsqp.norms._compiled import CompiledNorm, from_cones
from rsqp.norms.protocol import Cone

_AGREEMENT = 1e-6  # CVXPY evaluates some expressions with a solver, and no better than this
_NEGLIGIBLE = 1e-8  # beside the norm's usual size; Clarabel cannot tell less from zero
_SAME_VALUE = 1e2 * _AGREEMENT  # between CVXPY's value and the cone data's, both from solvers
_TOLERANCE = 1e-11  # for Clarabel, well below what counts as negligible
_SETTLED = 1e-2  # a relative duality gap at which a positive minimum is beyond doubt
_AXES, _DRAWS = 32, 8  # the most sampled axes, and the random samples of each kind
_SHOWN = 6  # entries of a vector in a message


def compile_norm(function: Callable[[Any], Any], size: int, absolute: bool) -> CompiledNorm:
    """Compile ``function`` for vectors of this size, or say why it is no norm."""
    if size == 0:
        return from_cones(np.ones((1, 1)), (Cone("nonnegative", 1),), 0)
    v = cvxpy.Variable(size, name="v")
    expression = _build(function, v)
    norm = from_cones(*_cone_data(expression, v), size)

    def value(point: Vector) -> float:
        v.value = point
        with np.errstate(all="ignore"):
            return float(np.asarray(expression.value).item())

    for sample in _samples(size):
        _check_signs(value, norm.units * sample, absolute)
    point = norm.units * np.random.default_rng(0).standard_normal(size)
    _check_definite(norm, value(point))
    for signed in (point, -point):
        found, expected = norm.evaluate(signed / norm.units), value(signed)
        if not math.isclose(found, expected, rel_tol=_SAME_VALUE):
            raise ValueError(
                f"expression is {expected:g} at {_show(signed)}, but its cone data gives "
                f"{found:g}: it is not defined everywhere, or is too badly scaled for Clarabel"
            )
    return norm


def _build(function: Callable[[Any], Any], v: Any) -> Any:
    try:
        expression = function(v)
    except Exception as error:
        raise ValueError(
            f"expression fails on a CVXPY vector of size {v.size}: {type(error).__name__}: {error}"
        ) from error
    if not isinstance(expression, cvxpy.Expression):
        raise ValueError(f"expression must return a CVXPY expression, not {expression!r:.80}")
    if expression.size != 1:
        raise ValueError(f"expression must be a scalar, but has shape {expression.shape}")
    if expression.is_complex():
        raise ValueError("expression must be real, but is complex")
    if _free_variables(expression) != {v.id}:
        raise ValueError("expression must depend on its argument and on no other CVXPY variable")
    if expression.parameters():
        raise ValueError("expression must hold no CVXPY Parameter, since it is compiled only once")
    if not expression.is_convex():
        raise ValueError(
            "expression is not convex by the rules of DCP "
            "(for sqrt(quad_form(v, L @ L.T)), write norm2(L.T @ v))"
        )
    return expression


def _free_variables(expression: Any) -> set[int]:
    """``expression.variables()``, less those that a ``partial_optimize`` minimises over."""
    if isinstance(expression, cvxpy.Variable):
        return {expression.id}
    parts = getattr(expression, "dont_opt_vars", expression.args)
    return set().union(*map(_free_variables, parts))


def _cone_data(expression: Any, v: Any) -> tuple[Matrix, tuple[Cone, ...]]:
    t = cvxpy.Variable()
    # The costs are only labels, which show where CVXPY puts the columns of v and t.
    labels = cvxpy.Minimize(np.arange(1.0, v.size + 1) @ v + (v.size + 1) * t)
    try:
        data = cvxpy.Problem(labels, [expression <= t]).get_problem_data(cvxpy.CLARABEL)[0]
    except (ValueError, cvxpy.SolverError) as error:
        raise ValueError(f"expression cannot be compiled for Clarabel: {error}") from error
    if not np.isfinite(data["A"].data).all():
        raise ValueError("expression has a coefficient that is not finite")
    if np.any(data["b"]):
        raise ValueError(
            "expression is not homogeneous as written: its cone data has a constant term, "
            "as a square, an offset or a threshold gives"
        )
    dimensions = data["dims"]
    if dimensions.pnd:
        raise ValueError("expression needs a generalised power cone; build it with approx=True")
    cones = (
        Cone("zero", dimensions.zero),
        Cone("nonnegative", dimensions.nonneg),
        *(Cone("second_order", size) for size in dimensions.soc),
        *(Cone("semidefinite", order * (order + 1) // 2) for order in dimensions.psd),
        *[Cone("exponential", 3)] * dimensions.exp,
        *(Cone("power", 3, float(exponent)) for exponent in dimensions.p3d),
    )
    columns = np.argsort(np.where(data["c"] > 0.0, data["c"], np.inf), kind="stable")
    return -scipy.sparse.csc_array(data["A"])[:, columns], cones


def _samples(size: int) -> Iterator[Vector]:
    """Fixed vectors, sparse ones among them since a maximum hides all but its largest term."""
    random = np.random.default_rng(0)
    for i in np.linspace(0, size - 1, min(size, _AXES), dtype=int):
        for neighbour in (0.0, -1.0):
            sample = np.zeros(size)
            sample[(i + 1) % size], sample[i] = neighbour, 1.0
            yield sample
    yield np.ones(size)
    for _ in range(_DRAWS):
        yield random.standard_normal(size)
        yield random.standard_normal(size) ** 3
        yield random.choice([-1.0, 0.0, 1.0], size)


def _check_signs(value: Callable[[Vector], float], point: Vector, absolute: bool) -> None:
    here, opposite = value(point), value(-point)
    if not math.isfinite(here + opposite):
        raise ValueError(f"expression is not finite at {_show(point)} or at its negative")
    # In these units the norm is about 1, so the absolute tolerance only excuses rounded zeros.
    if not math.isclose(here, opposite, rel_tol=_AGREEMENT, abs_tol=_NEGLIGIBLE):
        raise ValueError(
            f"expression is not symmetric: it is {here:g} at {_show(point)} "
            f"but {opposite:g} at its negative"
        )
    unsigned = value(np.abs(point)) if absolute else here
    if not math.isclose(here, unsigned, rel_tol=_AGREEMENT, abs_tol=_NEGLIGIBLE):
        raise ValueError(
            f"absolute is True, but signs matter to expression: it is {here:g} at {_show(point)} "
            f"and {unsigned:g} without the signs"
        )


def _check_definite(norm: CompiledNorm, usual: float) -> None:
    """Minimise over a hyperplane that misses the origin.

    The zeros of a seminorm are a subspace, and a hyperplane in general position meets every
    subspace but {0}. So this one program searches all directions.
    """
    size = len(norm.units)
    balanced = balance(norm.epigraph, size)
    height, width = balanced.matrix.shape
    normal, cost, offset = np.zeros((1, width)), np.zeros(width), np.zeros(height + 1)
    random = np.random.default_rng(1)
    normal[0, :size] = random.uniform(0.5, 1.5, size) * random.choice([-1.0, 1.0], size)
    cost[size], offset[-1] = 1.0, -size
    matrix = scipy.sparse.vstack([-balanced.matrix, scipy.sparse.csc_array(-normal)])
    # One side of the hyperplane has the same minimum, and is easier than a dense equality.
    cones = (*balanced.cones, Cone("nonnegative", 1))
    if answer := solve_cones(None, cost, matrix, offset, cones, _TOLERANCE):
        (x, z), negligible = answer, _NEGLIGIBLE * max(usual, 1.0)
        least, bound = x[size], -offset @ z
        if least > negligible and math.isclose(least, bound, rel_tol=_SETTLED):
            return
        if least <= negligible and normal[0] @ x >= size / 2:
            zero = norm.units * x[:size]
            raise ValueError(
                "expression is zero, or too near it to tell, on the nonzero vector "
                + _show(np.round(zero / largest(zero), 6))
            )
    raise ValueError("expression may be zero on a nonzero vector: Clarabel cannot rule it out")


def _show(point: Vector) -> str:
    """A vector by its first nonzero entries, which are all that a sparse sample has."""
    where = np.flatnonzero(point)
    shown = ", ".join(f"v[{i}] = {point[i]:.3g}" for i in where[:_SHOWN])
    return f"({shown}{', ...' if len(where) > _SHOWN else ''})"
