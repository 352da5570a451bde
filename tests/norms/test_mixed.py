import cvxpy as cp
import numpy as np
import pytest

from rsqp.norms import L1, L2, Conic, LInf, Mixed
from tests.norms.catalogue import variation


def test_absolute_only_if_every_group_is():
    assert Mixed(L1(), [([0], L2()), ([1, 2], LInf())]).absolute
    assert not Mixed(L1(), [([0], L2()), ([1, 2], Conic(variation))]).absolute


def test_open_slice_serves_every_size():
    norm = Mixed(L1(), [([0, 1], L2()), (slice(2, None), LInf())])
    v = np.array([3.0, 4.0, -1.0, 2.0])
    assert [norm(v[:size]) for size in (2, 3, 4)] == [5.0, 6.0, 7.0]


def test_outer_norm_must_be_absolute():
    groups = [([0], L1()), ([1], L1())]
    with pytest.raises(ValueError, match="outer must be an absolute norm"):
        Mixed(Conic(variation), groups)
    declared = Mixed(Conic(cp.norm2, absolute=True), groups)
    assert declared(np.array([3.0, -4.0])) == pytest.approx(5.0)


@pytest.mark.parametrize(
    ("groups", "error", "reason"),
    [
        ([], ValueError, "groups must hold at least one"),
        ([L1()], TypeError, r"groups must hold \(indices, norm\) pairs"),
        ([([0], "l1")], TypeError, r"the norm of groups\[0\]"),
        ([([0], L1()), ([0.5], L1())], TypeError, r"the indices of groups\[1\]"),
        ([([True, False], L1())], TypeError, r"the indices of groups\[0\]"),
        ([(slice(0, 2, 0), L1())], TypeError, r"the indices of groups\[0\]"),
    ],
)
def test_bad_groups_are_refused(groups, error, reason):
    with pytest.raises(error, match=reason):
        Mixed(L1(), groups)


@pytest.mark.parametrize(
    ("indices", "reason"),
    [
        ([0, 2], "entry 1 is in none"),
        (range(4), r"groups\[0\] reaches beyond the 3 entries"),
        (slice(0, 4), r"groups\[0\] reaches beyond the 3 entries"),
    ],
)
def test_groups_must_fit_the_vector(indices, reason):
    norm = Mixed(L1(), [(indices, L2())])
    with pytest.raises(ValueError, match=reason):
        norm(np.ones(3))
    with pytest.raises(ValueError, match=reason):
        norm.epigraph(3)
