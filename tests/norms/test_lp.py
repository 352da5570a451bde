import numpy as np
import pytest

from rsqp.norms import L1, L2, LInf, Lp


@pytest.mark.parametrize("norm", [L1(), LInf(), Lp(1), Lp(np.inf)])
def test_polyhedral_norms_need_only_inequalities(norm):
    assert {cone.kind for cone in norm.epigraph(4).cones} == {"nonnegative"}


def test_p_of_two_needs_no_power_cone():
    assert Lp(2).epigraph(4).cones == L2().epigraph(4).cones


def test_large_p_does_not_overflow():
    assert Lp(1e4)(np.array([3.0, -50.0])) == pytest.approx(50.0)


@pytest.mark.parametrize(
    ("p", "error"),
    [(0.5, ValueError), (np.nan, ValueError), ("2", TypeError), (True, TypeError)],
)
def test_bad_p_is_refused(p, error):
    with pytest.raises(error, match="p must"):
        Lp(p)


@pytest.mark.parametrize(("size", "error"), [(-1, ValueError), (2.0, TypeError)])
def test_bad_size_is_refused(size, error):
    with pytest.raises(error, match="size must"):
        L2().epigraph(size)
