"""Generated convex problems, with CVXPY as the judge."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import LinearConstraint

import rsqp
from rsqp.norms import L1, L2, Conic, LInf, Lp, Mixed, Weighted
from rsqp.objectives import Largest, NormOf, Squares

ROWS = 24
WEIGHTS = np.linspace(0.1, 3, ROWS)
HALVES = Mixed(L1(), [(range(12), L2()), (range(12, ROWS), LInf())])
CONIC = Conic(lambda v: cp.sum_largest(cp.abs(v), 3) + cp.norm2(v), absolute=True)

KINDS = {
    "l1": (lambda r: NormOf(r, L1()), lambda r, x: cp.norm1(r)),
    "l3": (lambda r: NormOf(r, Lp(3)), lambda r, x: cp.pnorm(r, 3)),
    "max": (lambda r: NormOf(r, LInf()), lambda r, x: cp.norm_inf(r)),
    "weighted": (
        lambda r: NormOf(r, Weighted(L1(), WEIGHTS)),
        lambda r, x: WEIGHTS @ cp.abs(r),
    ),
    "mixed": (lambda r: NormOf(r, HALVES), lambda r, x: cp.norm2(r[:12]) + cp.norm_inf(r[12:])),
    "conic": (
        lambda r: NormOf(r, CONIC),
        lambda r, x: cp.sum_largest(cp.abs(r), 3) + cp.norm2(r),
    ),
    "lasso": (
        lambda r: Squares(r) + 8 * NormOf(np.positive, L1()),
        lambda r, x: cp.sum_squares(r) + 8 * cp.norm1(x),
    ),
    "cvar": (
        lambda r: Largest(r, 5) + (lambda x: x @ x / 10),
        lambda r, x: cp.sum_largest(r, 5) / 5 + cp.sum_squares(x) / 10,
    ),
    "huber": (lambda r: Squares(r, loss="huber"), lambda r, x: cp.sum(cp.huber(r))),
}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), size=st.integers(2, 6), constrained=st.booleans())
def test_the_least_value_is_cvxpys(kind, seed, size, constrained):
    rng, calls = np.random.default_rng(seed), []
    matrix = rng.normal(size=(ROWS, size)) * 10 ** rng.uniform(-1, 1, size)
    data, x = matrix @ rng.normal(size=size) + rng.standard_t(2, ROWS), cp.Variable(size)
    limits = [cp.sum(x) == 1, x >= -1, cp.sum_squares(x) <= 2] if constrained else []
    least = cp.Problem(cp.Minimize(KINDS[kind][1](matrix @ x - data, x)), limits).solve("CLARABEL")
    ball = {"type": "ineq", "fun": lambda x: 2 - x @ x}
    rows = {
        "bounds": [(-1, None)] * size,
        "constraints": [LinearConstraint([1] * size, 1, 1), ball],
    }
    objective = KINDS[kind][0](lambda x: calls.append(x) or matrix @ x - data)
    result = rsqp.minimize(objective, np.zeros(size), **(rows if constrained else {}))
    assert result.success and result.fun == approx(least, rel=1e-6, abs=1e-6)
    assert len(calls) <= 40 * (size + 1)
    assert result.x.shape == (size,) and len(result.multipliers) == 2 * constrained


def test_a_lasso_has_exact_zeros():
    lasso = Squares(lambda x: x - [3, 0.2, -0.4]) + NormOf(np.positive, L1())
    assert rsqp.minimize(lasso, [1, 1, 1]).x == approx([2.5, 0, 0], rel=1e-8, abs=1e-12)


def test_a_large_lasso_takes_the_sparse_path():
    data = np.sin(np.arange(300.0))
    lasso = Squares(lambda x: x - data) + NormOf(np.positive, L1())
    result = rsqp.minimize(lasso, np.ones(300))
    assert result.success and result.result.state.model.sparse and result.nfev < 300
    assert result.x == approx(np.sign(data) * np.maximum(abs(data) - 0.5, 0), abs=1e-6)
