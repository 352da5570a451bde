"""The damped first subproblem on the sparse path."""

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.optimize import minimize

from rsqp.backends.kkt import System
from rsqp.model import Linearisation, Radii, excess_of
from rsqp.norms import L2, LInf
from rsqp.subproblems import Request, sparse_first
from rsqp.subproblems.sparse_first import damped_relaxation


def conflicting(seed, radius, inequalities=0, room=np.inf, size=30, count=45):
    """A request with more rows than variables. The first few rows have only an upper limit."""
    rng = np.random.default_rng(seed)
    jacobian = sp.random_array((count, size), density=0.1, rng=rng) + sp.eye_array(count, size)
    lower = np.where(np.arange(count) < inequalities, -np.inf, 0.0)
    rows = rng.normal(size=count), sp.csr_array(jacobian), lower, np.zeros(count)
    model = Linearisation(np.zeros(size), *rows, np.full(size, -room), np.full(size, room))
    violation = np.linalg.norm(excess_of(model))
    return Request(model, None, Radii(radius, 2 * radius), L2(), LInf(), violation)


def least_residual(request):
    model, reach = request.model, min(request.radii.first, request.model.step_upper[0])

    def squares(step):
        excess = excess_of(attrs.evolve(model, values=model.values + model.jacobian @ step))
        return excess @ excess, 2 * excess @ model.jacobian

    start = np.zeros(len(model.gradient))
    return minimize(squares, start, jac=True, bounds=[(-reach, reach)] * len(start)).fun ** 0.5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("limits", [{}, {"inequalities": 20}, {"room": 0.2}])
def test_in_a_wide_ball_the_step_leaves_the_least_residual(seed, limits):
    request = conflicting(seed, 1e3, **limits)
    relaxation, _ = damped_relaxation(request, 1.0, None)
    assert np.linalg.norm(relaxation.residual) == approx(least_residual(request), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("radius", [1e-6, 1e-2, 0.5])
def test_in_a_small_ball_the_step_gains_a_fair_share(seed, radius):
    request = conflicting(seed, radius, inequalities=10)
    relaxation, _ = damped_relaxation(request, 1.0, None)
    assert abs(relaxation.step).max() <= radius * (1 + 1e-12)
    assert relaxation.violation_change < 0.1 * (least_residual(request) - request.violation)


def test_equalities_need_no_qp_and_a_known_damping_needs_no_search(monkeypatch):
    request, calls, factorise = conflicting(0, 0.1), [], System.factorise
    monkeypatch.setattr(sparse_first, "solve_roughly", None)
    first, memory = damped_relaxation(request, 1.0, None)
    monkeypatch.setattr(System, "factorise", lambda *a, **k: calls.append(1) or factorise(*a, **k))
    again, _ = damped_relaxation(request, 1.0, memory)
    assert len(calls) == 1
    assert again.step == approx(first.step)


def test_a_failed_back_end_still_leaves_some_progress(monkeypatch):
    monkeypatch.setattr(sparse_first, "solve_roughly", lambda *_: None)
    request = conflicting(0, 1.0, room=0.01)
    assert damped_relaxation(request, 1.0, None)[0].violation_change < -1e-3 * request.violation


def test_only_the_variables_in_which_the_rows_bend_are_held_back():
    """The rows are u**2 + 1 and v - 5. Gauss-Newton would send u far past its least point, 0."""

    def request_at(u, last_step):
        rows = np.array([u**2 + 1, -5]), sp.csr_array(np.diag([2 * u, 1])), np.zeros(2), np.zeros(2)
        model = Linearisation(np.zeros(2), *rows, np.full(2, -np.inf), np.full(2, np.inf))
        norms = L2(), LInf(), np.linalg.norm(model.values)
        return Request(model, None, Radii(100, 200), *norms, last_step=last_step)

    blind, memory = damped_relaxation(request_at(0.2, None), 1.0, None)
    assert blind.step == approx([-2.6, 5], rel=1e-4)
    taught, _ = damped_relaxation(request_at(0.1, np.array([-0.1, 0])), 1.0, memory)
    assert taught.step == approx([-0.1, 5], rel=0.02)
    # Had the last step gained what it promised, the linear model would still be believed.
    gained = request_at(0.1, None).violation - memory.violation
    kept = attrs.evolve(memory, change=gained)
    believed, _ = damped_relaxation(request_at(0.1, np.array([-0.1, 0])), 1.0, kept)
    assert believed.step == approx([-5.05, 5], rel=1e-4)
