import cvxpy as cp
import numpy as np
import pytest

from rsqp.norms import Cone, Conic, Epigraph
from rsqp.norms._symmetry import ignores_signs
from tests.norms.catalogue import ABSOLUTE_EXPRESSIONS, NORMS, SIGNED_EXPRESSIONS, SIZE


@pytest.mark.parametrize("name", ABSOLUTE_EXPRESSIONS | SIGNED_EXPRESSIONS)
def test_absolute_expressions_are_told_from_the_others(name):
    epigraph = NORMS[f"Conic, {name}"][0].epigraph(SIZE)
    assert ignores_signs(epigraph, SIZE) == (name in ABSOLUTE_EXPRESSIONS)


def test_rows_must_mirror_each_other_in_every_column():
    def hexagon(v):  # each row holds one entry, and each entry comes with both signs
        return cp.maximum(v[0], v[1], 0) + cp.maximum(-v[0], -v[1], 0)

    norm = Conic(hexagon)
    assert norm(np.array([1.0, -1.0])) == pytest.approx(2 * norm(np.ones(2)))
    assert not ignores_signs(norm.epigraph(2), 2)


def test_squared_row_must_hold_nothing_else():
    shifted = np.array([[0.0, 1.0], [1.0, 0.5]])  # |v + t / 2| <= t
    assert not ignores_signs(Epigraph(shifted, (Cone("second_order", 2),)), 1)
