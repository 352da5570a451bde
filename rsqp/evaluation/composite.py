"""The chain rule for an objective with structure, of which only the inner functions are called."""

from collections.abc import Iterator

import attrs
import numpy as np

from rsqp.evaluation.layout import Layout
from rsqp.kernels.arrays import Matrix, Vector, inner, read_only
from rsqp.kernels.matrices import row_sizes
from rsqp.objectives.outers import Linear
from rsqp.objectives.terms import Objective, Term, terms_of, value_of, with_terms


@attrs.frozen(eq=False)
class Chain:
    """The factors of the gradient ``slopes @ jacobian``, with an entry for each inner value.

    Attributes:
        jacobian: That of the inner functions.
        slopes: The outer functions' derivatives. A kinked term has a subgradient here, which is a
            multiplier: the last subproblem chose it.
        bends: The outer functions' second derivatives.
        prices: The typical slope of a kinked term, and 0 for a smooth one; or None without kinks.
        gap: How far the kinked terms lie above the facet that their slopes make. It is 0 at a
            solution, as complementary slackness is for rows.
    """

    jacobian: Matrix
    slopes: Vector
    bends: Vector
    prices: Vector | None
    gap: float

    @property
    def gradient(self) -> Vector:
        return np.asarray(self.slopes @ self.jacobian)

    def size(self, lengths: Vector) -> float:
        """How much the kinks change the objective over these lengths, however its slopes cancel."""
        return 0.0 if self.prices is None else inner(self.prices, row_sizes(self.jacobian, lengths))


def placed(objective: Objective, layout: Layout) -> Iterator[tuple[Term, slice]]:
    """Each term, and where its values lie. ``layout`` is that of the inner functions."""
    return zip(terms_of(objective), (block.rows for block in layout.blocks), strict=True)


def value_at(objective: Objective, layout: Layout, values: Vector) -> float:
    return value_of(objective, [values[block.rows] for block in layout.blocks])


def chain_at(
    objective: Objective, layout: Layout, values: Vector, jacobian: Matrix, held: Vector | None
) -> Chain:
    """The chain at these inner values. The kinked terms take their slopes from ``held``."""
    (slopes, bends, prices), gap, kinked = np.zeros((3, len(values))), 0.0, False
    for term, rows in placed(objective, layout):
        outer, own = term.outer, values[rows]
        if not outer.kinked:
            slopes[rows] = term.weight * outer.slopes(own)
            bends[rows] = term.weight * outer.bends(own)  # type: ignore[union-attr]
        elif len(own):
            slopes[rows] = term.weight * outer.slopes(own) if held is None else held[rows]
            prices[rows] = term.weight * outer(np.ones(len(own))) / len(own)
            gap, kinked = gap + term.weight * outer(own) - inner(slopes[rows], own), True
    parts = read_only(jacobian), read_only(slopes), read_only(bends)
    return Chain(*parts, read_only(prices) if kinked else None, gap)


def on_its_facet(objective: Objective, layout: Layout, chain: Chain) -> Objective:
    """A smooth objective with the same value and gradient here: each kinked term is made linear."""
    terms = [
        attrs.evolve(term, outer=Linear(chain.slopes[rows]), weight=1.0)
        if term.outer.kinked
        else term
        for term, rows in placed(objective, layout)
    ]
    return with_terms(objective, terms, chain.gap)
