"""A file's functions as an ``rsqp.Problem`` with exact sparse derivatives."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csc_matrix

from rsqp._validation import require
from rsqp.interfaces import _symbolic
from rsqp.interfaces.ampl.expressions import CONSTANT, scalars
from rsqp.interfaces.ampl.segments import Contents, Functions
from rsqp.interfaces.ampl.stages import Chain, stages_of
from rsqp.interfaces.ampl.terms import take_apart
from rsqp.interfaces.casadi import to_problem
from rsqp.kernels.arrays import Indices, Vector
from rsqp.problem import Constraint, Problem

casadi = require("casadi", "ampl")

# A stage adds some NumPy calls to each evaluation. Over a typical run, they take as long as
# CasADi takes to differentiate this many nodes one by one.
_NODES_A_STAGE = 2000
# Each stage also copies all the variables, which would take quadratic time in a long recurrence.
_MOST_STAGES = 32


@attrs.frozen(eq=False)
class Request:
    """Which problem to make of a file's contents.

    Attributes:
        objective: The index of the objective among the file's objectives, or None for none.
        sign: The factor of that objective: -1 turns a maximisation into a minimisation.
        exact_hessian: As for `rsqp.interfaces.casadi.to_problem`.
        variable_names, row_names: The names for messages.
    """

    objective: int | None
    sign: float
    exact_hessian: bool | None
    variable_names: Sequence[str]
    row_names: Sequence[str]


def problem_of(contents: Contents, request: Request) -> Problem:
    """The problem that a file states.

    A large model is differentiated one shape of term at a time, which is many times faster to
    set up. A small model, or one that stages do not suit, goes to CasADi as one graph.
    """
    functions, rows = contents.functions, len(request.row_names)
    chosen = np.arange(rows)
    if request.objective is not None:
        chosen = np.append(chosen, rows + request.objective)
    outputs = functions.defined_variables + chosen
    n = functions.variables
    size = n + len(functions.nodes.codes) + functions.linear.nnz
    most = min(size // _NODES_A_STAGE, _MOST_STAGES)
    if most and (stages := stages_of(take_apart(functions), n, n + outputs, most)):
        return _by_stages(Chain(stages), contents, request)
    return _as_one_graph(outputs, contents, request)


def _by_stages(chain: Chain, contents: Contents, request: Request) -> Problem:
    m = len(request.row_names)
    signs = np.full(int(request.objective is not None), request.sign)  # of the objective, if any

    def objective(x: Vector) -> float:
        return float(signs @ chain.values(x)[m:])

    def gradient(x: Vector) -> Any:
        return signs @ chain.jacobian(x)[m:]

    def hessian(x: Vector, multipliers: Vector) -> Any:
        return chain.hessian(x, np.append(multipliers, signs))

    rows = Constraint(
        lambda x: chain.values(x)[:m].copy(),
        *contents.row_limits,
        jacobian=lambda x: chain.jacobian(x)[:m].copy(),
        linear=chain.is_linear()[:m],
        name=request.row_names,
    )
    exact = _symbolic.wants_hessian(request.exact_hessian, chain.has_dense_hessian)
    return Problem(
        objective,
        gradient,
        constraints=[rows] if m else [],
        lower=contents.bounds[0],
        upper=contents.bounds[1],
        lagrangian_hessian=hessian if exact else None,
        variable_names=request.variable_names,
    )


def _as_one_graph(outputs: Indices, contents: Contents, request: Request) -> Problem:
    x, column = _graph(contents.functions, outputs)
    m = len(request.row_names)
    objective = 0.0 if request.objective is None else request.sign * column[m]
    return to_problem(
        {"x": x, "f": objective, "g": column[:m, :]},
        lbx=contents.bounds[0],
        ubx=contents.bounds[1],
        lbg=contents.row_limits[0],
        ubg=contents.row_limits[1],
        exact_hessian=request.exact_hessian,
        variable_names=request.variable_names,
        row_names=request.row_names,
    )


def _graph(functions: Functions, outputs: Indices) -> tuple[Any, Any]:
    """The variables, and the chosen functions of them, as CasADi columns."""
    n, defined, linear = functions.variables, functions.defined_variables, functions.linear
    x = casadi.SX.sym("x", n)
    symbols = scalars(x) + [None] * defined
    nodes, is_constant = functions.nodes, functions.nodes.codes == CONSTANT
    constants = scalars(casadi.SX(casadi.DM(nodes.values[is_constant].tolist())))
    earlier = np.append(0, np.cumsum(is_constant))  # how many constants come before each node
    starts, ends = functions.roots.tolist(), nodes.ends()[functions.roots].tolist()

    def expression(k: int) -> Any:
        own = constants[earlier[starts[k]] : earlier[ends[k]]]
        return nodes[starts[k] : ends[k]].build(symbols, own)[0]

    for k in np.argsort(starts[:defined]).tolist():  # in the order of the file
        symbols[n + k] = expression(k)
        row = slice(linear.indptr[k], linear.indptr[k + 1])
        if used := [symbols[j] for j in linear.indices[row]]:
            symbols[n + k] += casadi.dot(casadi.DM(linear.data[row]), casadi.vcat(used))
    column = casadi.vcat([casadi.SX(0, 1), *map(expression, outputs.tolist())])
    matrix = csc_matrix(linear[outputs][:, :n])
    return x, column + casadi.mtimes(casadi.DM(matrix), x) if matrix.nnz else column
