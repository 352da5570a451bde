"""The values and derivatives of a large model, put together from those of its terms.

Defined variables are computed in stages, each of which needs only the variables and the earlier
stages. The last stage holds the rows and the objective. The chain rule joins the stages, as
products of sparse matrices.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from rsqp.interfaces import _symbolic
from rsqp.interfaces.ampl.batches import batches_of
from rsqp.interfaces.ampl.expressions import VARIABLE, Nodes
from rsqp.interfaces.ampl.operators import CONDITIONALS
from rsqp.interfaces.ampl.terms import Sums
from rsqp.kernels.arrays import Indices, Mask, Vector

_SAMPLE_PARTS = 8  # rows of a dense Hessian fill the memory, so a few are sampled at a time


def stages_of(sums: Sums, variables: int, outputs: Indices, most: int) -> list["Stage"] | None:
    """The stages that compute the functions ``outputs``, or None if stages do not suit them.

    They do not suit if more than ``most`` are needed. Nor do they if a term with an ``if`` uses a
    defined variable, because the chain rule would carry a NaN out of the branch not taken.
    """
    terms, linear = sums.terms, sums.linear.tocoo()
    is_variable = terms.nodes.codes == VARIABLE
    term_of_node = terms.of_nodes()
    has_if = np.zeros(len(terms.lengths), dtype=bool)
    has_if[term_of_node[np.isin(terms.nodes.codes, CONDITIONALS)]] = True
    using_terms, used = term_of_node[is_variable], terms.nodes.values[is_variable].astype(np.intp)
    if (has_if[using_terms] & (used >= variables)).any():
        return None
    users, used = np.append(terms.owners[using_terms], linear.row), np.append(used, linear.col)
    users, used = users[used >= variables], used[used >= variables]

    # A function's depth is the longest chain of uses that leads to it from an output.
    depths = np.full(len(sums.constants), -1)
    reached, count = outputs, 0
    while len(reached):
        if count == most:
            return None
        depths[reached] = count
        reached, count = used[depths[users] == count], count + 1

    stages, width = [], variables
    places = np.arange(len(depths))  # where in z each variable and function is kept
    for depth in reversed(range(count)):
        members = np.flatnonzero(depths == depth) if depth else outputs
        places[members] = width + np.arange(len(members))
        own = terms[depths[terms.owners] == depth]
        values, is_variable = own.nodes.values.copy(), own.nodes.codes == VARIABLE
        values[is_variable] = places[values[is_variable].astype(np.intp)]
        nodes, owners = Nodes(own.nodes.codes, values), places[own.owners] - width
        rows = sums.linear[members]
        rows = csr_array((rows.data, places[rows.indices], rows.indptr), (len(members), width))
        own = attrs.evolve(own, nodes=nodes, owners=owners)
        stages.append(Stage(Sums(sums.constants[members], rows, own)))
        width += len(members)
    return stages


class Pattern:
    """The places of a sparse matrix's entries, which are the same at every point.

    The rows and columns that it is made from may name a place several times.
    """

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._keys, self._targets = np.unique(self._key(rows, columns), return_inverse=True)
        kind = np.int32 if max(*shape, len(self._keys)) < 2**31 else np.int64
        self._columns = (self._keys % shape[1]).astype(kind)
        self._starts = np.searchsorted(self._keys, shape[1] * np.arange(shape[0] + 1)).astype(kind)

    def add_up(self, values: Vector) -> Any:
        """The matrix that gets each value at the place that was named for it."""
        return self._matrix(self._targets, values)

    def ones(self) -> Any:
        """The matrix with 1 in every place."""
        return self._matrix(np.arange(len(self._keys)), np.ones(len(self._keys)))

    def pad(self, matrix: Any) -> Any:
        """A matrix with this pattern again, after SciPy's arithmetic has dropped its zeros."""
        entries = matrix.tocoo()
        return self._matrix(np.searchsorted(self._keys, self._key(*entries.coords)), entries.data)

    def _key(self, rows: Indices, columns: Indices) -> Any:
        return rows.astype(np.int64) * self._shape[1] + columns

    def _matrix(self, targets: Indices, values: Vector) -> Any:
        data = np.bincount(targets, values, len(self._keys)).astype(float, copy=False)
        return csr_array((data, self._columns.copy(), self._starts.copy()), shape=self._shape)


class Stage:
    """Functions of z, which holds the variables and the values of the earlier stages.

    Attributes:
        batches: The functions' terms.
        jacobian_pattern: Where the functions' Jacobian with respect to z has entries.
    """

    def __init__(self, sums: Sums) -> None:
        self._constants, self._linear = sums.constants, sums.linear
        self.batches = batches_of(sums.terms)
        linear = sums.linear.tocoo()
        self.jacobian_pattern = Pattern(
            _joined([linear.row, *(batch.input_owners for batch in self.batches)]),
            _joined([linear.col, *(batch.inputs for batch in self.batches)]),
            linear.shape,
        )
        self._owners = _joined([batch.owners for batch in self.batches])

    def values(self, z: Vector) -> Vector:
        """The value of each function."""
        terms = _joined([batch.values(z) for batch in self.batches])
        sums = np.bincount(self._owners, terms, len(self._constants))
        values: Vector = sums + self._constants + self._linear @ z
        return values

    def jacobian(self, z: Vector) -> Any:
        """The functions' Jacobian with respect to z."""
        slopes = [self._linear.data, *(batch.slopes(z) for batch in self.batches)]
        return self.jacobian_pattern.add_up(_joined(slopes))

    def hessian(self, z: Vector, multipliers: Vector) -> Any:
        """The Hessian of ``multipliers @ values(z)`` with respect to z."""
        curvatures = [batch.curvatures(z, multipliers) for batch in self.batches]
        return self.hessian_pattern.add_up(_joined(curvatures))

    @cached_property
    def hessian_pattern(self) -> Pattern:
        """Where `hessian` has entries."""
        places = [batch.hessian_places() for batch in self.batches]
        rows, columns = (_joined([place[side] for place in places]) for side in (0, 1))
        width = self._linear.shape[1]
        return Pattern(rows, columns, (width, width))

    def is_nonlinear(self, nonlinear_inputs: Mask) -> Mask:
        """Which functions may be nonlinear in the variables, given which entries of z may be."""
        nonlinear: Mask = self.jacobian_pattern.ones() @ nonlinear_inputs > 0
        for batch in self.batches:
            nonlinear[batch.owners[~batch.is_linear]] = True
        return nonlinear


class Chain:
    """The functions of the last stage, as functions of the variables alone.

    A solver asks for several things at one point, so what is known of the last point is kept.
    """

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        self._x: Vector | None = None
        self._inputs: list[Vector] = []
        self._values: Vector = np.zeros(0)
        self._jacobians: list[Any] = []
        self._jacobian: Any = None

    def values(self, x: Vector) -> Vector:
        """The value of each function. The caller must not change the array."""
        if self._x is None or not np.array_equal(x, self._x):
            inputs = [np.array(x, dtype=float)]
            with np.errstate(all="ignore"):
                for stage in self._stages[:-1]:
                    inputs.append(np.append(inputs[-1], stage.values(inputs[-1])))
                self._values = self._stages[-1].values(inputs[-1])
            self._x, self._inputs, self._jacobian = inputs[0], inputs, None
        return self._values

    def jacobian(self, x: Vector) -> Any:
        """The functions' Jacobian. The caller must not change the matrix."""
        self.values(x)
        if self._jacobian is None:
            with np.errstate(all="ignore"):
                own = [s.jacobian(z) for s, z in zip(self._stages, self._inputs, strict=True)]
            self._jacobians = _extended(own)
            whole = _chained_jacobian(self._jacobians)
            self._jacobian = self._jacobian_pattern.pad(whole) if len(own) > 1 else whole
        return self._jacobian

    def hessian(self, x: Vector, multipliers: Vector) -> Any:
        """The Hessian of ``multipliers @ values(x)``."""
        self.jacobian(x)
        hessians: list[Any] = []
        weights = multipliers
        for k in reversed(range(len(self._stages))):
            z = self._inputs[k]
            own = weights[len(z) :] if hessians else weights
            with np.errstate(all="ignore"):
                hessians.append(self._stages[k].hessian(z, own))
            weights = weights @ self._jacobians[k]
        whole = _chained_hessian(self._jacobians, hessians[::-1])
        return self._hessian_pattern.pad(whole) if len(hessians) > 1 else whole

    def is_linear(self) -> Mask:
        """Which functions are certain to be linear."""
        nonlinear = np.zeros(self._structure[0].shape[1], dtype=bool)
        for stage in self._stages[:-1]:
            nonlinear = np.append(nonlinear, stage.is_nonlinear(nonlinear))
        return ~self._stages[-1].is_nonlinear(nonlinear)

    def has_dense_hessian(self) -> bool:
        """Whether the Hessian is too costly to form."""
        if any(batch.is_large_and_dense() for stage in self._stages for batch in stage.batches):
            return True
        n, links = self._structure[0].shape[1], self._structure[:-1]
        hessians = [stage.hessian_pattern.ones() for stage in self._stages]

        def row_lengths(rows: Indices) -> Indices:
            # The chosen rows of the Hessian, by a sweep through the stages and one back.
            moves = [eye_array(n, format="csr")[rows]]
            for link in links:
                moves.append(moves[-1] @ link.T)
            product = moves[-1] @ hessians[-1]
            for k in reversed(range(len(links))):
                product = product @ links[k] + moves[k] @ hessians[k]
            return np.asarray(np.diff(product.tocsr().indptr), dtype=np.intp)

        return _symbolic.is_large_and_dense(
            n, lambda rows: _joined(list(map(row_lengths, np.array_split(rows, _SAMPLE_PARTS))))
        )

    @cached_property
    def _structure(self) -> list[Any]:
        """The stages' Jacobians with 1 in every place, so that no product of them cancels."""
        return _extended([stage.jacobian_pattern.ones() for stage in self._stages])

    @cached_property
    def _jacobian_pattern(self) -> Pattern:
        return _pattern_of(_chained_jacobian(self._structure))

    @cached_property
    def _hessian_pattern(self) -> Pattern:
        hessians = [stage.hessian_pattern.ones() for stage in self._stages]
        return _pattern_of(_chained_hessian(self._structure, hessians))


def _extended(jacobians: list[Any]) -> list[Any]:
    """Each stage but the last hands z on with its own values, so its Jacobian gains an identity."""
    *earlier, last = jacobians
    return [*(vstack([eye_array(j.shape[1], format="csr"), j], "csr") for j in earlier), last]


def _chained_jacobian(jacobians: list[Any]) -> Any:
    *links, whole = jacobians
    for link in reversed(links):
        whole = whole @ link
    return whole


def _chained_hessian(jacobians: list[Any], hessians: list[Any]) -> Any:
    whole = hessians[-1]
    for k in reversed(range(len(hessians) - 1)):
        whole = jacobians[k].T.tocsr() @ (whole @ jacobians[k]) + hessians[k]
    return whole


def _pattern_of(matrix: Any) -> Pattern:
    rows, columns = matrix.tocoo().coords
    return Pattern(rows, columns, matrix.shape)


def _joined(parts: list[Any]) -> Any:
    """Arrays end to end. There may be none."""
    return np.concatenate(parts) if parts else np.zeros(0, dtype=np.intp)
