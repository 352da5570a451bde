"""The attributes of CVXPY's variables, restated as plain variables with numbers for bounds.

CVXPY's own reductions for nonlinear solvers drop a bound that is an expression, and the start of
a symmetric variable. They fail on array bounds of a symmetric or sparse variable.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.error import SolverError
from cvxpy.reductions.reduction import Reduction
from cvxpy.reductions.solution import Solution
from scipy import sparse

from rsqp.kernels.arrays import Indices, Vector

_HONOURED = ("nonneg", "nonpos", "pos", "neg", "bounds", "symmetric", "diag", "sparsity")
_DISCRETE = (
    "RSQP does not take integer or boolean variables; relax it, or use a mixed-integer solver"
)
_SEMIDEFINITE = "RSQP does not take semidefinite variables; use a conic solver"
_COMPLEX = "RSQP takes real variables only; give its real and imaginary parts a variable each"
_ADVICE = (
    dict.fromkeys(("integer", "boolean"), _DISCRETE)
    | dict.fromkeys(("PSD", "NSD"), _SEMIDEFINITE)
    | dict.fromkeys(("complex", "imag", "hermitian"), _COMPLEX)
)


class ImpossibleLimits(Exception):
    """The limits of a variable or a constraint leave it no value, so the problem is infeasible."""


class PlainVariables(Reduction):  # type: ignore[misc]
    """Gives each variable a stand-in that has only bounds, and lists each constraint once."""

    def accepts(self, problem: Any) -> bool:
        return True

    def apply(self, problem: Any) -> tuple[Any, list["_StandIn"]]:
        """The restated problem, and the stand-ins that `invert` needs."""
        for variable in problem.variables():
            _check_attributes(variable)
        stand_ins = [_StandIn(variable) for variable in problem.variables()]
        swaps = {id(item.original): item.expression() for item in stand_ins}
        # A constraint has one dual value, so copies of it must not share the multiplier.
        distinct = {constraint.id: constraint for constraint in problem.constraints}
        constraints = [item.tree_copy(id_objects=swaps) for item in distinct.values()]
        return cp.Problem(problem.objective.tree_copy(id_objects=swaps), constraints), stand_ins

    def invert(self, solution: Any, stand_ins: list["_StandIn"]) -> Any:
        """The solution in terms of the original variables. The constraints have kept their ids."""
        values = {
            item.original.id: item.expand(solution.primal_vars[item.variable.id])
            for item in stand_ins
            if item.variable.id in solution.primal_vars
        }
        return Solution(
            solution.status, solution.opt_val, values, solution.dual_vars, solution.attr
        )


def _check_attributes(variable: Any) -> None:
    for name, setting in variable.attributes.items():
        if name not in _HONOURED and (setting.size if isinstance(setting, np.ndarray) else setting):
            advice = _ADVICE.get(name, "RSQP does not know it; restate it as a constraint")
            raise SolverError(f"the variable {variable.name()} has the attribute {name}: {advice}")


class _StandIn:
    """A plain variable with one entry for each entry of the original that is free to vary.

    Attributes:
        original: The user's variable.
        variable: The plain one. It has the original's name, start and ``sample_bounds``.
    """

    def __init__(self, original: Any) -> None:
        self.original = original
        self._is_structured = any(original.attributes[k] for k in ("symmetric", "diag", "sparsity"))
        # Entries are counted column by column, as CVXPY counts them.
        twins = _first_twins(original).ravel(order="F")
        self._entries = np.flatnonzero(twins >= 0)
        self._free, self._sources = np.unique(twins[self._entries], return_inverse=True)
        self._shape = self._free.shape if self._is_structured else original.shape

        lower, upper = self._bounds()
        self.variable = cp.Variable(
            self._shape,
            name=original.name(),
            nonneg=original.is_nonneg(),
            nonpos=original.is_nonpos(),
            bounds=[lower, upper] if np.isfinite([lower, upper]).any() else None,
        )
        start = original.value_sparse if original.attributes["sparsity"] else original.value
        if start is not None:
            # A bound may have moved with its parameter since the value was found.
            self.variable.save_value(np.clip(self._reduce(start), lower, upper))
        if original.sample_bounds is not None:
            self.variable.sample_bounds = tuple(map(self._reduce, original.sample_bounds))

    def expression(self) -> Any:
        """What takes the original's place in the problem."""
        if not self._is_structured:
            return self.variable
        places, shape = (self._entries, self._sources), (self.original.size, len(self._free))
        spread = sparse.csc_array((np.ones(len(self._entries)), places), shape=shape)
        return cp.reshape(cp.Constant(spread) @ self.variable, self.original.shape, order="F")

    def expand(self, value: Vector) -> Any:
        """The original's value, from the plain variable's."""
        flat = np.zeros(self.original.size)
        flat[self._entries] = np.ravel(value, order="F")[self._sources]
        whole = flat.reshape(self.original.shape, order="F")
        if self.original.attributes["diag"] and whole.ndim == 2:
            return sparse.diags_array(whole.diagonal())  # as CVXPY's own solvers return it
        return whole

    def _flat(self, value: Any) -> Vector:
        """A number, an array or a constant expression, with an entry for each of the original's."""
        value = value.value if isinstance(value, cp.Expression) else value
        array = np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=float)
        array = array.reshape(()) if array.size == 1 else array
        return np.broadcast_to(array, self.original.shape).ravel(order="F")

    def _reduce(self, value: Any) -> Vector:
        return self._flat(value)[self._free].reshape(self._shape, order="F")

    def _bounds(self) -> tuple[Vector, Vector]:
        """The tightest bounds on each free entry: those of its sign, its own and its twin's."""
        original, attributes = self.original, self.original.attributes
        lower = np.full(
            len(self._free), 0.0 if attributes["nonneg"] or attributes["pos"] else -np.inf
        )
        upper = np.full(
            len(self._free), 0.0 if attributes["nonpos"] or attributes["neg"] else np.inf
        )
        if attributes["bounds"] is not None:
            low, high = (self._flat(side)[self._entries] for side in attributes["bounds"])
            if np.isnan([low, high]).any():
                raise ValueError(f"a bound of the variable {original.name()} is NaN")
            np.maximum.at(lower, self._sources, low)
            np.minimum.at(upper, self._sources, high)
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if empty.any():
            k = int(empty.argmax())
            place = [int(i) for i in np.unravel_index(self._free[k], original.shape, order="F")]
            raise ImpossibleLimits(
                f"No value of the variable {original.name()}{place or ''} lies between its lower "
                f"bound {lower[k]} and its upper bound {upper[k]}."
            )
        return lower.reshape(self._shape, order="F"), upper.reshape(self._shape, order="F")


def _first_twins(variable: Any) -> Indices:
    """For each entry, the index of the first entry that must equal it, or -1 if it must be 0."""
    indices: Indices = np.arange(variable.size).reshape(variable.shape, order="F")
    if variable.attributes["symmetric"]:
        indices = np.minimum(indices, np.swapaxes(indices, -2, -1))
    elif variable.attributes["diag"]:
        indices = np.where(np.eye(variable.shape[-1], dtype=bool), indices, -1)
    elif variable.attributes["sparsity"]:
        indices = np.where(np.isin(indices, indices[variable.sparse_idx]), indices, -1)
    return indices
