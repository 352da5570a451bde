"""Terms of one shape, which CasADi differentiates once and then evaluates for each of them."""

from collections import defaultdict
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from rsqp._validation import require
from rsqp.interfaces import _symbolic
from rsqp.interfaces._compiled import CompiledVector
from rsqp.interfaces.ampl.expressions import CONSTANT, VARIABLE, Nodes, scalars
from rsqp.interfaces.ampl.operators import POWERS
from rsqp.interfaces.ampl.terms import Terms
from rsqp.kernels.arrays import Indices, Mask, Vector

casadi = require("casadi", "ampl")

# A batch of its own takes about as long to set up as this many nodes take to build one by one.
_WORTH_A_BATCH = 200


def batches_of(terms: Terms) -> list["Batch"]:
    """A batch for each shape that is common among the terms, and one batch for all the others."""
    shapes = _shapes(terms)
    text, width = shapes.tobytes(), shapes.itemsize * shapes.shape[1]
    groups = defaultdict(list)
    limits = width * np.append(0, np.cumsum(terms.lengths))
    for term, (start, end) in enumerate(pairwise(limits.tolist())):
        groups[text[start:end]].append(term)
    batches, rare = [], []
    for group in groups.values():
        if (len(group) - 1) * terms.lengths[group[0]] >= _WORTH_A_BATCH:
            batches.append(Batch(terms[np.array(group)], len(group)))
        else:
            rare += group
    return [*batches, Batch(terms[np.array(rare)], 1)] if rare else batches


def _shapes(terms: Terms) -> Any:
    """Two integers for each node, which are the same in terms that can share their formulas."""
    codes, values = terms.nodes.codes, terms.nodes.values
    marks = np.where(codes >= 0, values, 0).astype(np.int32)
    # Terms must agree in which of their variables are one and the same.
    places, firsts = _first_uses(terms)
    marks[places] = places - firsts
    # CasADi drops a product with 0 and a power of 1, whose derivatives could otherwise be NaN.
    marks[(codes == CONSTANT) & (values == 0)] = 1
    powers = np.flatnonzero(np.isin(codes, POWERS))
    if len(powers) and ((codes == CONSTANT) & (values == 1)).any():
        exponents = terms.nodes.ends()[powers + 1]
        marks[exponents[(codes[exponents] == CONSTANT) & (values[exponents] == 1)]] = 2
    return np.column_stack([codes.astype(np.int32), marks])


def _first_uses(terms: Terms) -> tuple[Indices, Indices]:
    """The nodes that are variables, and for each the first node of its term with that variable."""
    places = np.flatnonzero(terms.nodes.codes == VARIABLE)
    indices = terms.nodes.values[places].astype(np.intp)
    pairs = terms.of_nodes()[places] * (indices.max(initial=0) + 1) + indices
    _, firsts, inverse = np.unique(pairs, return_index=True, return_inverse=True)
    return places, places[firsts][inverse]


class Batch:
    """Several copies of a list of terms. The copies differ only in variables and constants.

    Each term has an input of its own for each variable that it uses. The gradient of the terms'
    sum therefore holds the gradient of every term, and its Hessian holds every term's Hessian.

    Attributes:
        owners: For each term, the function that it is added to.
        inputs: For each input, the index in z of the variable that it takes.
        input_owners: For each input, the function that its term is added to.
        is_linear: For each term, whether it is certain to be linear.
    """

    def __init__(self, terms: Terms, copies: int) -> None:
        self._copies, self._weights, self.owners = copies, terms.weights, terms.owners
        table = terms.nodes.values.reshape(copies, -1)
        count = len(terms.lengths) // copies
        first = terms[np.arange(count)]
        places, firsts = _first_uses(first)
        distinct, input_of_place = np.unique(firsts, return_inverse=True)
        self.inputs = table[:, distinct].astype(np.intp).ravel()
        term_of_input = (count * np.arange(copies)[:, None] + first.of_nodes()[distinct]).ravel()
        self.input_owners = terms.owners[term_of_input]
        self._input_weights: Vector = terms.weights[term_of_input]

        # A constant that differs between the copies becomes a parameter.
        constants = table[:, first.nodes.codes == CONSTANT]
        varies = (constants != constants[0]).any(axis=0)
        self._parameters = constants[:, varies].ravel()
        self._symbols = [casadi.SX.sym("z", len(distinct)), casadi.SX.sym("p", int(varies.sum()))]
        inputs, parameters = map(scalars, self._symbols)
        numbers = scalars(casadi.SX(casadi.DM(constants[0].tolist())))
        for k, parameter in zip(np.flatnonzero(varies), parameters, strict=True):
            numbers[k] = parameter
        values = first.nodes.values.copy()
        values[places] = input_of_place
        built = Nodes(first.nodes.codes, values).build(inputs, numbers)
        column = casadi.densify(casadi.vcat(built))
        self._gradient = casadi.densify(casadi.gradient(casadi.sum1(column), self._symbols[0]))
        self._values, self._slopes = self._compile(column), self._compile(self._gradient)
        self.is_linear: Mask = np.tile(_symbolic.linear_rows(column, *self._symbols), copies)

    def values(self, z: Vector) -> Vector:
        """The weighted value of each term."""
        return self._weights * self._values(z[self.inputs], self._parameters)

    def slopes(self, z: Vector) -> Vector:
        """For each input, the derivative of its weighted term."""
        return self._input_weights * self._slopes(z[self.inputs], self._parameters)

    def is_large_and_dense(self) -> bool:
        """Whether the Hessian of even one copy is too costly to form."""
        return _symbolic.has_dense_hessian(self._gradient, self._symbols[0])

    def hessian_places(self) -> tuple[Indices, Indices]:
        """The row and the column, as indices into z, of each number that `curvatures` returns."""
        _, rows, columns = self._hessian
        return self.inputs[rows], self.inputs[columns]

    def curvatures(self, z: Vector, multipliers: Vector) -> Vector:
        """The second derivatives of the weighted terms, each times its function's multiplier."""
        function, rows, _ = self._hessian
        factors: Vector = self._input_weights * multipliers[self.input_owners]
        return factors[rows] * function(z[self.inputs], self._parameters)

    @cached_property
    def _hessian(self) -> tuple[CompiledVector, Indices, Indices]:
        """The function for the second derivatives, and the two inputs that each belongs to."""
        inputs = self._symbols[0]
        matrix = _symbolic.hessian(self._gradient, inputs)
        offsets = inputs.numel() * np.arange(self._copies)[:, None]
        rows, columns = (
            (offsets + np.array(side, dtype=np.intp)).ravel()
            for side in matrix.sparsity().get_triplet()
        )
        return self._compile(matrix), rows, columns

    def _compile(self, output: Any) -> CompiledVector:
        return CompiledVector(casadi.Function("terms", self._symbols, [output]).map(self._copies))
