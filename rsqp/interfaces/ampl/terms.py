"""Functions taken apart into sums of short terms.

A large model repeats a few formulas many times. Once its sums are taken apart, the terms that
differ only in their variables and constants can be differentiated together.
"""

import math
from array import array
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csr_array

from rsqp.interfaces.ampl.expressions import CONSTANT, VARIABLE, Nodes
from rsqp.interfaces.ampl.operators import CONDITIONALS, DIVIDE, MINUS, NEGATE, PLUS, SUM, TIMES
from rsqp.interfaces.ampl.records import runs
from rsqp.interfaces.ampl.segments import Functions
from rsqp.kernels.arrays import Indices, Mask, Vector

# A sum of more nodes than this inside a term becomes a function of its own. Otherwise the term's
# Hessian would be formed entry by entry, with an entry for each pair of the sum's variables.
_LONG_SUM = 40


@attrs.frozen(eq=False)
class Terms:
    """Expressions, each of which is added to a function with some weight.

    Attributes:
        nodes: The expressions, end to end.
        lengths: The number of nodes in each term.
        owners: The index of the function that each term is added to.
        weights: The factor that each term is multiplied by.
    """

    nodes: Nodes
    lengths: Indices
    owners: Indices
    weights: Vector

    def __getitem__(self, chosen: Indices | Mask) -> "Terms":
        lengths = self.lengths[chosen]
        nodes = self.nodes[runs(self.starts()[chosen], lengths)]
        return Terms(nodes, lengths, self.owners[chosen], self.weights[chosen])

    def starts(self) -> Indices:
        """The first node of each term."""
        return np.cumsum(self.lengths) - self.lengths

    def of_nodes(self) -> Indices:
        """The term that each node belongs to."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)


@attrs.frozen(eq=False)
class Sums:
    """Functions of the form ``constants + linear @ z + terms``.

    The vector z holds the variables and then the values of functions. The terms' variables are
    indices into z, and their owners are indices into ``constants`` and the rows of ``linear``.
    """

    constants: Vector
    linear: Any
    terms: Terms


def take_apart(functions: Functions) -> Sums:
    """The file's functions as sums, followed by a new function for each long sum inside a term.

    The result begins with an empty function for each variable, so that a function's index is
    also the index of its value in z.
    """
    n = functions.variables
    walk = _Walk(functions.nodes, n + len(functions.roots))
    walk.run([(root, n + k, 1.0) for k, root in enumerate(functions.roots.tolist())])
    terms, size = walk.terms(), walk.size

    # A term that is a lone constant or variable needs no differentiating.
    first = terms.nodes[terms.starts()]
    lone = first.codes == CONSTANT
    with np.errstate(over="ignore"):
        constants = np.bincount(terms.owners[lone], terms.weights[lone] * first.values[lone], size)
    lone = first.codes == VARIABLE
    given = functions.linear.tocoo()
    rows = np.append(n + given.row, terms.owners[lone])
    columns = np.append(given.col, first.values[lone].astype(np.intp))
    values = np.append(given.data, terms.weights[lone])
    linear = csr_array((values, (rows, columns)), shape=(size, size))
    return Sums(constants.astype(float), linear, terms[first.codes >= 0])


class _Walk:
    """Goes down expressions through sums and constant factors, and collects what lies below."""

    def __init__(self, nodes: Nodes, size: int) -> None:
        self.size = size  # how many variables and functions there are so far
        self._first_new = size
        self._nodes = nodes
        # A memoryview hands out Python's own numbers, which are faster than NumPy's one by one.
        self._codes, self._ends = nodes.codes.data, nodes.ends().data
        self._values: Any = nodes.values.data
        self._conditionals = np.append(0, np.cumsum(np.isin(nodes.codes, CONDITIONALS))).data
        self._waiting: list[tuple[int, int, float]] = []
        self._owners, self._weights = array("q"), array("d")
        # A term is made of runs of nodes. Only a term that has lost a long sum has several.
        self._run_limits, self._last_runs = array("q"), array("q")

    def run(self, waiting: list[tuple[int, int, float]]) -> None:
        """Take apart expressions, each given as its first node, its function and its weight."""
        codes, values, ends = self._codes, self._values, self._ends
        self._waiting = waiting
        while waiting:
            node, owner, weight = waiting.pop()
            code, left = codes[node], node + 1
            if code in (PLUS, SUM):
                end = ends[node]
                while left < end:
                    waiting.append((left, owner, weight))
                    left = ends[left]
            elif code == MINUS:
                waiting += (left, owner, weight), (ends[left], owner, -weight)
            elif code == NEGATE:
                waiting.append((left, owner, -weight))
            elif code == TIMES and self._is_factor(left):
                waiting.append((left + 1, owner, weight * values[left]))
            elif code == TIMES and self._is_factor(ends[left]):
                waiting.append((left, owner, weight * values[ends[left]]))
            elif code == DIVIDE and self._is_factor(ends[left]):
                waiting.append((left, owner, weight / values[ends[left]]))
            else:
                end = ends[node]
                # A sum inside an ``if`` stays there, since it may be NaN when it is not used.
                if end - node > _LONG_SUM and self._conditionals[node] == self._conditionals[end]:
                    node = self._cut_out_sums(node, end)
                self._run_limits.extend((node, end))
                self._last_runs.append(len(self._run_limits) // 2 - 1)
                self._owners.append(owner)
                self._weights.append(weight)

    def terms(self) -> Terms:
        """The terms that have been collected."""
        new = np.arange(self._first_new, self.size)
        nodes = Nodes(
            np.append(self._nodes.codes, np.full(len(new), VARIABLE)),
            np.append(self._nodes.values, new),
        )
        starts, ends = np.array(self._run_limits, dtype=np.intp).reshape(-1, 2).T
        lengths = np.diff(np.cumsum(ends - starts)[np.array(self._last_runs)], prepend=0)
        owners = np.array(self._owners, dtype=np.intp)
        return Terms(nodes[runs(starts, ends - starts)], lengths, owners, np.array(self._weights))

    def _is_factor(self, node: int) -> bool:
        return self._codes[node] == CONSTANT and 0 < abs(self._values[node]) < math.inf

    def _cut_out_sums(self, start: int, end: int) -> int:
        """Put a new function in place of each long sum in a term. Return where the rest starts."""
        node = start + 1
        while node < end:
            if self._ends[node] - node <= _LONG_SUM:
                node = self._ends[node]
            elif self._codes[node] in (PLUS, MINUS, SUM):
                # The nodes that refer to the new functions will follow those of the file.
                reference = len(self._codes) + self.size - self._first_new
                self._run_limits.extend((start, node, reference, reference + 1))
                self._waiting.append((node, self.size, 1.0))
                self.size += 1
                start = node = self._ends[node]
            else:
                node += 1
        return start
