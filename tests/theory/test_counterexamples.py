"""Where the printed paper is wrong, and where a condition cannot be dropped."""

import math

import attrs
import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.hessians import Curvature, Limited
from rsqp.norms import L2, Conic
from rsqp.norms.projection import distance
from rsqp.radius import Radii
from tests.theory.examples import cusp, direction_at, quoted, run, runaway

# |y|^2 = y1^2 + y1 y2 + y2^2, which grows with y on y >= 0 but is not absolute.
SLANTED = Conic(lambda v: cp.norm2(np.array([[1.0, 0.5], [0.0, math.sqrt(0.75)]]) @ v))
ORTHANT = np.full(2, -np.inf), np.zeros(2)


def test_lemma_7_1_fails_for_a_monotone_norm():
    assert SLANTED(np.array([1.0, 0.0])) == approx(1.0)
    assert distance(SLANTED, np.array([1.0, -1.0]), *ORTHANT) == approx(math.sqrt(3) / 2)


def test_theorem_5_1_fails_for_a_norm_that_is_not_absolute():
    """Only the first row is violated and it falls along -1, yet 0 minimises phi."""

    def rows(x):
        return np.array([1 + x[0], -0.25 - 3.5 * x[0]])

    problem = rsqp.Problem(
        lambda x: 0.0,
        np.zeros_like,
        inequalities=rows,
        inequality_jacobian=lambda x: [[1.0], [-3.5]],
    )
    phi = [distance(SLANTED, rows([x]), *ORTHANT) for x in (-0.01, 0.0, 0.01)]
    assert phi == approx([0.901928, 0.901388, 0.901928], abs=1e-6)
    assert direction_at(problem, quoted(SLANTED), 0.0).violation_change == 0
    assert direction_at(problem, quoted(L2()), 0.0).violation_change < -0.01
    result = rsqp.solve(problem, quoted(SLANTED), 0.0)
    assert (result.outcome, result.violation) == ("infeasible", approx(phi[1]))


class Doubled:
    def start(self, site):
        return Curvature(4 * np.eye(1))

    def update(self, last, site):
        return Curvature(2 * last.matrix)


def test_h_needs_an_upper_limit():
    bowl = rsqp.Problem(lambda x: x[0] ** 2 / 2, lambda x: x)
    result = rsqp.solve(bowl, quoted(hessian=Doubled()), 1.0)
    assert (result.outcome, result.x[0]) == ("stalled", approx(0.5776, abs=1e-4))
    assert rsqp.solve(bowl, quoted(hessian=Limited(Doubled(), highest=4.0)), 1.0).success


class Halved:
    def start(self, model):
        return Radii(1.0, 2.0)

    def update(self, last, trial):
        return Radii(last.first / 2, last.second / 2)


def test_sigma_needs_a_floor():
    states, _ = run(runaway(), quoted(radius=Halved()), 5.0, most=60)
    assert states[-1].x[0] == approx(3.0)


@pytest.mark.parametrize("penalty", [1.0, 100.0, 1e4])
def test_no_fixed_penalty_is_exact_at_the_cusp(penalty):
    solver = attrs.evolve(rsqp.presets.fletcher, penalty=rsqp.penalty.Fixed(penalty), examiner=None)
    last = run(cusp(), solver, [-1.0, 0.0])[0][-1]
    assert last.x[0] == approx(-1 / math.sqrt(6 * penalty), rel=1e-4)
    assert last.outcome == "stalled"
