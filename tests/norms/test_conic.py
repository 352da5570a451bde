import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

from rsqp.norms import L1, L2, Conic
from rsqp.norms.projection import distance
from tests.norms.catalogue import MAP, NORMS, SIZE, ellipsoid, largest_two, vectors

LOWER, UPPER = np.full(SIZE, -np.inf), np.zeros(SIZE)


def test_cvxpy_is_not_imported_until_a_size_is_met():
    script = (
        "import sys, rsqp.norms.projection; from rsqp.norms import *\n"
        "Conic(print), Mixed(L1(), [([0, 1], Lp(3))]).epigraph(2)\n"
        "sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("expression", [cp.norm2, largest_two, ellipsoid])
def test_no_cvxpy_code_runs_after_compiling(expression):
    norm, modules = Conic(expression), set()
    epigraph, previous = norm.epigraph(SIZE), sys.getprofile()
    sys.setprofile(lambda frame, *_: modules.add(frame.f_globals.get("__name__", "").split(".")[0]))
    try:
        for v in vectors(2):
            distance(norm, v, LOWER, UPPER)
        assert norm.epigraph(SIZE) is epigraph
    finally:
        sys.setprofile(previous)
    assert "rsqp" in modules
    assert "cvxpy" not in modules


@pytest.mark.parametrize("name", ["l1", "l2", "linf", "l1 + l2", "weighted"])
def test_common_norms_have_a_distance_without_clarabel(name, monkeypatch):
    norm = NORMS[f"Conic, {name}"][0]
    norm.epigraph(SIZE)
    monkeypatch.setitem(sys.modules, "clarabel", None)
    for v in vectors(4):
        assert distance(norm, v, LOWER, UPPER) == norm(np.maximum(v, 0.0))


def test_euclidean_norm_adds_only_one_row_and_column_to_l2():
    rows, columns = L2().epigraph(20).matrix.shape
    assert Conic(cp.norm2).epigraph(20).matrix.shape == (rows + 1, columns + 1)


def test_one_norm_serves_several_sizes():
    norm = Conic(cp.norm1)
    assert [norm(-np.ones(size)) for size in (1, 3, 500, 3)] == pytest.approx([1, 3, 500, 3])


@pytest.mark.parametrize(
    "weights", [np.full(SIZE, 1e-12), np.full(SIZE, 1e12), np.logspace(-8, 8, SIZE)]
)
def test_weights_of_any_size_keep_the_value_accurate(weights):
    norm = Conic(lambda v: largest_two(cp.multiply(weights, v)))
    for v in vectors(4):
        assert norm(v / weights) == pytest.approx(np.sort(abs(v))[-2:].sum(), rel=1e-9)


def test_norm_defined_by_a_minimisation():
    def cheapest_split(v):
        part = cp.Variable(v.size)
        split = cp.Problem(cp.Minimize(cp.norm1(part) + 2 * cp.norm1(v - part)))
        return partial_optimize(split, opt_vars=[part], solver=cp.CLARABEL)

    v = np.array([3.0, -1.0])
    assert Conic(cheapest_split)(v) == pytest.approx(L1()(v))


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        (lambda v: -cp.norm2(v), "not convex"),
        (lambda v: cp.pnorm(v, 0.5), "not convex"),
        (cp.sum_squares, "not homogeneous"),
        (lambda v: cp.norm2(v) + 1, "not homogeneous"),
        (lambda v: cp.norm2(v - 1), "not homogeneous"),
        (lambda v: cp.sum(cp.huber(v)), "not homogeneous"),
        (cp.max, "not symmetric"),
        (lambda v: cp.norm1(v) + v[3] / 2, "not symmetric"),
        (lambda v: cp.norm2(v[1:]), r"zero.* on the nonzero vector \(v\[0\] = -?1\)"),
        (cp.tv, "zero.* on the nonzero vector"),
        (lambda v: cp.norm2(MAP[1:] @ v), "zero.* on the nonzero vector"),
        (lambda v: 0 * cp.norm1(v), "zero.* on the nonzero vector"),
        (lambda v: cp.norm2(np.eye(3) @ v), "fails on a CVXPY vector of size 6"),
        (cp.abs, "must be a scalar"),
        (lambda v: 1.0, "must return a CVXPY expression"),
        (lambda v: 1j * cp.sum(v), "must be real"),
        (lambda v: cp.norm2(v + cp.Variable()), "no other CVXPY variable"),
        (lambda v: cp.Parameter(nonneg=True) * cp.norm2(v), "no CVXPY Parameter"),
    ],
)
def test_what_is_no_norm_is_refused_with_the_reason(expression, reason):
    with pytest.raises(ValueError, match=f"^expression .*{reason}"):
        Conic(expression).epigraph(SIZE)


def test_false_claim_to_be_absolute_is_refused():
    with pytest.raises(ValueError, match="absolute is True, but signs matter"):
        Conic(ellipsoid, absolute=True)(np.ones(SIZE))


def test_bad_arguments_are_refused():
    with pytest.raises(TypeError, match="expression must be callable"):
        Conic(cp.norm2(cp.Variable(2)))
    with pytest.raises(TypeError, match="absolute must be True or False"):
        Conic(cp.norm2, absolute="yes")
    with pytest.raises(ValueError, match="size must be at least 0"):
        Conic(cp.norm2).epigraph(-1)
