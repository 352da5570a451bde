"""The claims about whole runs, in their finite forms, on problems with a planted solution."""

import itertools

import attrs
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rsqp
from rsqp.hessians import Constant
from rsqp.model import Linearisation
from rsqp.norms import L1
from rsqp.penalty import Demand, Doubling, Fixed
from rsqp.radius import Fixed as FixedRadii
from rsqp.testing import problems
from tests.theory.examples import cusp, direction_at, run
from tests.theory.oracles import (
    KINDS,
    every_kind,
    grid,
    least,
    least_violation,
    share,
    twin,
    within,
)


def linearised(problem, x):
    """From the problem's own functions."""
    (block,) = problem.constraints
    rows = block.function(x), block.jacobian(x), block.lower, block.upper
    return Linearisation(problem.gradient(x), *rows, problem.lower - x, problem.upper - x)


def paper_in(kind, case, data, **changes):
    """The paper preset with this violation norm and a drawn step norm, and the twins of both."""
    rows = twin(kind, len(case.problem.constraints[0].lower))
    steps = twin(data.draw(st.sampled_from(KINDS)), len(case.start))
    norms = {"violation_norm": rows.norm, "step_norm": steps.norm}
    return attrs.evolve(rsqp.presets.paper, **norms, **changes), rows, steps


@every_kind
@share(0.2)
@given(case=problems("curved"), data=st.data())
def test_theorem_5_1_and_its_corollary_near_a_feasible_mfcq_point(kind, case, data):
    curvature, sigma = data.draw(st.sampled_from([0.1, 10.0])), data.draw(st.sampled_from([0.3, 2]))
    parts = {"hessian": Constant(curvature), "radius": FixedRadii(sigma, 2 * sigma)}
    solver, rows, _ = paper_in(kind, case, data, **parts)
    away = data.draw(grid(len(case.start), low=-1, high=1))
    kappa = rows.dual(case.multipliers) + 1
    for t in (1e-3, 1e-4, 1e-5):
        model = linearised(case.problem, x := case.solution + t * away)
        direction = direction_at(case.problem, solver, x)
        phi = rows.distance((model.values - model.upper) / t, model.lower, model.upper) * t
        assert direction.residual is None
        assert direction.violation_change == approx(-phi, abs=1e-5 * t)
        assert direction.multipliers.rows == approx(case.multipliers, abs=100 * t)
        if phi > 1e-3 * t:
            assert Demand(direction, model.gradient @ direction.step).least <= kappa


@every_kind
@share(0.2)
@given(case=problems("convex"), data=st.data())
def test_corollary_5_1_the_penalty_stops_changing(kind, case, data):
    solver, rows, _ = paper_in(kind, case, data, penalty=Doubling(1e-3))
    states, _ = run(case.problem, solver, case.start)
    assert states[-1].x == approx(case.solution, abs=1e-4)
    kappa = 2 * rows.dual(case.multipliers)
    for old, new in itertools.pairwise(states):
        if np.abs(old.x - case.solution).max() < 1e-2 and old.penalty.value >= kappa:
            assert new.penalty.value == old.penalty.value


@every_kind
@share(0.2)
@given(case=problems(), data=st.data())
def test_theorem_6_1(kind, case, data):
    solver, rows, steps = paper_in(kind, case, data)
    states, infos = run(case.problem, solver, case.start, most=6)
    models = [linearised(case.problem, state.x) for state in states]
    phi = [rows.distance(model.values, model.lower, model.upper) for model in models]
    f = [case.problem.objective(state.x) for state in states]
    first, total = 0, 0.0  # since alpha last changed
    for i, info in enumerate(infos):
        if info.stride is None:
            break
        model, direction, alpha = models[i], info.direction, info.penalty
        d, multipliers, old = direction.step, direction.multipliers, states[i].penalty.value
        push = states[i].hessian.matrix @ d
        if alpha != old:
            assert alpha >= 2 * old
            assert -direction.violation_change < (model.gradient @ d + d @ push) / old
            first, total = i, 0.0
        total += solver.line_search.decrease * info.stride.length * (d @ push)
        assert total <= f[first] - f[i + 1] + alpha * (phi[first] - phi[i + 1] + 1e-6) + 1e-9
        if steps(d) < 0.999 * states[i].radii.second:
            gradient = model.gradient + multipliers.rows @ model.jacobian + multipliers.bounds
            assert gradient == approx(-push, abs=1e-4 * (1 + np.abs(multipliers.rows).max()))


@every_kind
@share(0.2)
@given(case=problems(), data=st.data())
def test_corollaries_6_1_to_6_3_every_verdict_is_borne_out(kind, case, data):
    solver, rows, steps = paper_in(kind, case, data, radius=rsqp.radius.Adaptive())
    last = run(case.problem, solver, case.start, most=60)[0][-1]
    model = linearised(case.problem, last.x)
    phi = rows.distance(model.values, model.lower, model.upper)
    if last.outcome == "infeasible":
        assert case.kind in ("infeasible", "curved")
        assert least_violation(model, rows, steps, 1e-2) > (1 - 1e-3) * phi > 1e-6
    elif last.outcome is not None:
        d = cp.Variable(len(last.x))
        limits = within(model.values + model.jacobian @ d, model.lower - 1e-6, model.upper + 1e-6)
        box = within(d, np.fmax(model.step_lower, -1e-1), np.fmin(model.step_upper, 1e-1))
        assert phi < 1e-6
        assert least(model.gradient @ d, limits + box) > -1e-4
    else:  # no rate is proved, but only the crawl to a least violation takes this long
        assert case.kind in ("infeasible", "curved")


@pytest.mark.parametrize("start", [1.0, -1.0])
def test_corollaries_6_1_and_6_2_at_a_fritz_john_point(start):
    problem = cusp()
    last = run(problem, attrs.evolve(rsqp.presets.paper, violation_norm=L1()), [start, 0.0])[0][-1]
    unit = last.multipliers.rows / last.multipliers.rows.sum()
    assert last.outcome == "fritz_john"
    assert np.all(unit >= 0)
    assert np.abs(problem.inequalities(last.x)).max() < 1e-7
    assert np.abs(unit @ problem.inequality_jacobian(last.x)).max() < 1e-4


def penalty_program(model, alpha):
    """The least of gradf.d + alpha m(d) in l1 over |d| <= 1, and the duals of its rows."""
    d, y = cp.Variable(len(model.gradient)), cp.Variable(len(model.values))
    left = cp.Variable(len(model.values))
    rows = model.values + model.jacobian @ d - y == left
    constraints = [rows, cp.abs(d) <= 1, *within(y, model.lower, model.upper)]
    return least(model.gradient @ d + alpha * cp.norm1(left), constraints), rows.dual_value


@share(0.6)
@given(case=problems("convex", bounds=False), data=st.data())
def test_theorem_8_1(case, data):
    problem, x, threshold = case.problem, case.solution, np.abs(case.multipliers).max()
    model = linearised(problem, x)
    value, duals = penalty_program(model, 1.01 * threshold)
    assert value == approx(0.0, abs=1e-6)
    assert duals == approx(case.multipliers, abs=1e-4)
    assert penalty_program(model, 0.9 * threshold)[0] < -1e-5

    def merit(x):
        state = rsqp.init(problem, rsqp.presets.fletcher, x)
        return state.objective + 1.01 * threshold * state.violation

    away = data.draw(grid(len(x)).filter(np.any))
    assert min(merit(x + t * away) for t in (1.0, 1e-2, -1e-4)) > merit(x)
    for factor, stays in ((1.01, True), (0.9, False)):  # Sl1QP's step minimises the same model
        solver = attrs.evolve(rsqp.presets.fletcher, penalty=Fixed(factor * threshold))
        assert (np.abs(direction_at(problem, solver, x).step).max() < 1e-7) == stays
