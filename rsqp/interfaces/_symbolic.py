"""Derivatives and structure of CasADi expressions, at a cost in proportion to their size."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rsqp._validation import require
from rsqp.interfaces._options import MANY_ENTRIES
from rsqp.kernels.arrays import Indices, Mask

casadi = require("casadi", "ampl")

# The operations that linear rows are made of, once constants have been folded.
_PLAIN = frozenset(
    getattr(casadi, f"OP_{name}")
    for name in ("INPUT", "OUTPUT", "CONST", "ADD", "SUB", "NEG", "TWICE", "MUL", "DIV")
)


_LONG_ROW = 100
_SAMPLED_ROWS = 256


def jacobian(g: Any, x: Any) -> Any:
    """The Jacobian, with the long rows differentiated apart from the rest.

    CasADi makes either all its sweeps forward or all in reverse. A variable that is in every row,
    such as a free final time, makes reverse sweeps slow. A row that holds every variable, such as
    a budget, makes forward sweeps slow. A model with both would cost a sweep for each variable.
    """
    lengths = _row_lengths(g, x)
    is_long = lengths > max(32.0, np.sqrt(lengths.sum()))
    if is_long.all() or not is_long.any():
        return casadi.jacobian(g, x)
    groups = np.flatnonzero(is_long), np.flatnonzero(~is_long)
    stacked = casadi.vertcat(*(casadi.jacobian(g[rows.tolist()], x) for rows in groups))
    return stacked[np.argsort(np.concatenate(groups)).tolist(), :]


def hessian(gradient: Any, x: Any) -> Any:
    """The symmetric Jacobian of a gradient.

    ``casadi.hessian`` is not used, because its search for symmetric sweeps takes time that grows
    as n^2 if one row is full, and as n^4 if the whole matrix is.
    """
    return casadi.tril2symm(casadi.tril(jacobian(gradient, x)))


def wants_hessian(exact_hessian: bool | None, is_too_costly: Callable[[], bool]) -> bool:
    """Whether to form the Hessian. If the user has not said, it is formed unless too costly."""
    if exact_hessian is not None:
        return exact_hessian
    if too_costly := is_too_costly():
        warnings.warn(
            "the Hessian is large and dense, so it is approximated; set exact_hessian to "
            "decide, or give long sums inside nonlinear terms a variable of their own",
            stacklevel=4,
        )
    return not too_costly


def has_dense_hessian(gradient: Any, x: Any) -> bool:
    """Whether the Hessian that belongs to a gradient is too costly to form."""
    return is_large_and_dense(x.numel(), lambda rows: _row_lengths(gradient[rows.tolist()], x))


def is_large_and_dense(n: int, row_lengths: Callable[[Indices], Indices]) -> bool:
    """Whether a Hessian with n rows is too costly to form.

    Even its pattern may not fit in memory, so it is judged by a sample of its rows.
    ``row_lengths`` gives the number of entries in each row of that sample.
    """
    if n * n <= MANY_ENTRIES:
        return False
    rows = np.random.default_rng(0).choice(n, _SAMPLED_ROWS, replace=False)
    # A few full rows are cheap, and would swamp the mean.
    typical = np.sort(row_lengths(rows))[:-4].mean()
    return bool(typical > _LONG_ROW and typical * n > MANY_ENTRIES)


def _row_lengths(g: Any, x: Any) -> Indices:
    return np.asarray(np.diff(casadi.jacobian_sparsity(g, x).T.colind()), dtype=np.intp)


def linear_rows(g: Any, x: Any, *parameters: Any) -> Mask:
    """Which rows are certain to be linear in x, whatever values the parameters take."""
    if not x.numel():
        return np.ones(g.numel(), dtype=bool)
    linear = ~np.array(casadi.which_depends(g, x, 2, True), dtype=bool)
    if linear.any():
        rows = casadi.Function("rows", [x, *parameters], [g[np.flatnonzero(linear).tolist()]])
        try:
            scalar = rows if rows.is_a("SXFunction") else rows.expand()
        except RuntimeError:  # some MX operations have no scalar form to inspect
            return np.zeros_like(linear)
        linear[linear] = _plain_outputs(scalar)
    return linear


def _plain_outputs(function: Any) -> Mask:
    """Which outputs are built from the first input by arithmetic alone.

    A lack of curvature does not prove a row linear: ``floor(x)`` has none either.
    """
    operations = list(map(function.instruction_id, range(function.n_instructions())))
    outputs = np.ones(function.nnz_out(0), dtype=bool)
    if _PLAIN.issuperset(operations):
        return outputs
    plain: dict[int, bool] = {}
    fixed: dict[int, bool] = {}  # any function of the parameters alone is a mere coefficient
    for k, operation in enumerate(operations):
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if operation == casadi.OP_OUTPUT:
            outputs[targets[1]] = plain[sources[0]]
        elif operation == casadi.OP_INPUT:
            plain[targets[0]], fixed[targets[0]] = True, sources[0] > 0
        else:
            verdict = operation in _PLAIN and all(plain[source] for source in sources)
            is_fixed = all(fixed[source] for source in sources)
            plain.update(dict.fromkeys(targets, verdict or is_fixed))
            fixed.update(dict.fromkeys(targets, is_fixed))
    return outputs
