"""The claims about a single iteration, on generated linearisations in every kind of norm."""

import attrs
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rsqp.norms.projection import distance, residual
from rsqp.penalty import Demand, Doubling, Lowering, Penalty, Rescaling
from rsqp.subproblems import BurkeHan, PlainFirst
from rsqp.subproblems.burke_han import first_subproblem
from rsqp.testing import linearisations
from tests.theory.examples import residual_of
from tests.theory.oracles import (
    ABSOLUTE,
    absolute_kinds,
    every_kind,
    grid,
    least,
    least_violation,
    points,
    share,
    twin,
    within,
)

TOLERANCE = 1e-5  # the oracle is an interior-point method


def delta(point, **changes):
    return first_subproblem(attrs.evolve(point, **changes).request()).violation_change


@every_kind
@share(0.5)
@given(data=st.data())
def test_lemma_2_1(kind, data):
    point = data.draw(points(kind))
    model, direction, phi = point.model, BurkeHan()(point.request()), point.m()
    d, change = direction.step, direction.violation_change
    best = least_violation(model, point.rows, point.steps, point.sigma)
    assert phi + change == approx(best, abs=TOLERANCE)
    assert point.m(d) - phi - TOLERANCE <= change <= 0
    assert -change <= point.rows(model.jacobian @ d) + TOLERANCE
    assert 2 * change - TOLERANCE <= delta(point, sigma=2 * point.sigma) <= change + TOLERANCE

    # For rows with a quadratic term, this bounds the directional derivative by Delta.
    term, t = data.draw(grid(len(model.values))) * (d @ d), data.draw(st.sampled_from([0.1, 0.7]))
    values = model.values + t * model.jacobian @ d + t * t * term
    reached = point.rows.distance(values, model.lower, model.upper)
    assert reached <= phi + t * change + t * t * point.rows(term) + TOLERANCE


@pytest.mark.parametrize(("kind", "dual"), [("L1", "inf"), ("L2", 2), ("LInf", 1), ("Lp", 1.5)])
@share(0.4)
@given(data=st.data())
def test_lemma_2_1_by_duality(kind, dual, data):
    point = data.draw(points(kind, linearisations(bounds=False), ["LInf"]))
    model, finite = point.model, np.isfinite(point.model.lower)
    w = cp.Variable(len(model.values))
    support = cp.pos(w) @ model.upper + cp.neg(w) @ np.where(finite, -model.lower, 0.0)
    gain = w @ model.values - support - point.sigma * cp.norm1(model.jacobian.T @ w)
    best = -least(-gain, [cp.norm(w, dual) <= 1, cp.multiply(~finite, w) >= 0])
    assert point.m() + delta(point) == approx(best, abs=TOLERANCE)


@every_kind
@share(0.3)
@given(data=st.data())
def test_at_delta_zero_the_residual_is_r0_and_any_penalty_will_do(kind, data):
    stationary = ["flat", "feasible"] + ["stationary"] * (kind in ("L1", "L2", "LInf", "Lp"))
    point = data.draw(points(kind, st.sampled_from(stationary).flatmap(linearisations)))
    model, direction = point.model, BurkeHan()(point.request())
    d, unmoved = direction.step, model.values - residual_of(direction)
    assert direction.violation_change == 0 == delta(point, sigma=10 * point.sigma)
    assert np.all((model.lower - 1e-9 <= unmoved) & (unmoved <= model.upper + 1e-9))
    assert point.rows(residual_of(direction)) == approx(point.m(), abs=TOLERANCE)
    assert model.gradient @ d <= -d @ point.hessian @ d + TOLERANCE


@every_kind
@share(0.6)
@given(data=st.data())
def test_lemma_2_2_q_has_a_solution_with_multipliers(kind, data):
    point = data.draw(points(kind))
    model, direction, beta = point.model, BurkeHan()(point.request()), 2 * point.sigma
    d, multipliers = direction.step, direction.multipliers
    rows = model.values + model.jacobian @ d - residual_of(direction)
    assert point.steps(d) <= beta + TOLERANCE
    for values, forces, lower, upper in (
        (rows, multipliers.rows, model.lower, model.upper),
        (d, multipliers.bounds, model.step_lower, model.step_upper),
    ):
        assert np.all((lower - TOLERANCE <= values) & (values <= upper + TOLERANCE))
        assert np.all(np.where(forces > 0, upper - values, values - lower)[forces != 0] <= 1e-4)

    # What the rows and bounds leave of the gradient is normal to the ball.
    terms = model.gradient, point.hessian @ d, multipliers.rows @ model.jacobian, multipliers.bounds
    z = -np.sum(terms, axis=0)
    assert z @ d == approx(beta * point.steps.dual(z), abs=1e-4 * (1 + np.abs(terms).max()))
    assert d.any() or direction.violation_change == 0


@every_kind
@share(0.3)
@given(data=st.data())
def test_lemma_2_2_the_step_is_zero_exactly_at_kkt_points(kind, data):
    point = data.draw(points(kind, linearisations("feasible", bounds=False)))
    model = point.model
    signs = 1.0 * (model.values == model.upper) - 0.5 * (model.values == model.lower)
    planted = attrs.evolve(model, gradient=-signs @ model.jacobian)
    assert BurkeHan()(attrs.evolve(point, model=planted).request()).step == approx(
        0 * model.gradient, abs=1e-7
    )
    d = cp.Variable(len(model.gradient))
    rows = within(model.values + model.jacobian @ d, model.lower, model.upper)
    is_kkt = least(model.gradient @ d, [*rows, cp.abs(d) <= 1]) > -1e-6
    assert is_kkt == (np.abs(BurkeHan()(point.request()).step).max() < 1e-7)


@every_kind
@share(0.3)
@given(data=st.data())
def test_proposition_2_1(kind, data):
    point = data.draw(points(kind))
    model, (count, size) = point.model, point.model.jacobian.shape
    shift, left, right = (0.1 * data.draw(grid(n)) for n in (count, count, size))
    moved = attrs.evolve(
        model, values=model.values + shift, jacobian=model.jacobian + np.outer(left, right)
    )
    here, there = (p.m() + delta(p) for p in (point, attrs.evolve(point, model=moved)))
    induced = point.rows(left) * point.steps.dual(right)
    assert abs(here - there) <= point.rows(shift) + point.sigma * induced + TOLERANCE

    # |J d| / sigma is at most the induced norm of J, so this is the stronger bound.
    first = first_subproblem(point.request())
    growth = point.rows(model.jacobian @ first.step) / point.sigma
    loss = delta(point, sigma=0.9 * point.sigma) - first.violation_change
    assert -TOLERANCE <= loss <= growth * 0.1 * point.sigma + TOLERANCE


@every_kind
@share(0.5)
@given(data=st.data())
def test_lemma_3_1_with_5_2_and_proposition_5_1(kind, data):
    point = data.draw(points(kind))
    model, direction = point.model, BurkeHan()(point.request())
    d, r0 = direction.step, residual(point.rows.norm, model.values, model.lower, model.upper)
    gap, dual = point.rows(r0 - residual_of(direction)), point.rows.dual(direction.multipliers.rows)
    assert model.gradient @ d + d @ point.hessian @ d <= dual * gap + TOLERANCE * (1 + dual)
    assert -direction.violation_change - TOLERANCE <= gap <= 2 * point.m() + TOLERANCE


@every_kind
@pytest.mark.parametrize("subproblem", [BurkeHan(), PlainFirst()], ids=["paper", "default"])
@share(0.4)
@given(data=st.data())
def test_3_2_holds_after_step_3(kind, subproblem, data):
    point, last = data.draw(points(kind)), data.draw(st.sampled_from([1.0, 1e-3, 1e4]))
    direction = subproblem(point.request())
    d, change = direction.step, direction.violation_change
    slope, bend = point.model.gradient @ d, d @ point.hessian @ d
    assert point.m(d) - point.m() - TOLERANCE <= change <= 0
    for rule in (Doubling(), Rescaling(), Lowering()):
        penalty = rule(Penalty(last), Demand(direction, slope))
        assert slope + penalty.value * change <= -bend + TOLERANCE
        assert penalty.value == last or penalty.value >= 2 * last or penalty.lowered


@every_kind
@share(0.4)
@given(model=linearisations())
def test_lemma_7_1(kind, model):
    rows, box = twin(kind, len(model.values)), (model.values, model.lower, model.upper)
    true, closed = rows.projected(*box), rows(model.values - np.clip(*box))
    assert distance(rows.norm, *box) == approx(true, abs=TOLERANCE)
    assert closed == approx(true, abs=TOLERANCE) if kind in ABSOLUTE else closed > true - TOLERANCE


@absolute_kinds
@share(0.4)
@given(data=st.data())
def test_theorem_5_1_an_infeasible_mfcq_point_is_not_stationary(kind, data):
    point = data.draw(points(kind, linearisations("general", bounds=False)))
    count, size = point.model.jacobian.shape
    # Along z = e1 every inequality falls, and the equalities, which are independent, stay.
    equal = np.arange(count) < data.draw(st.integers(0, min(count, size) - 1))
    jacobian, values, own = (
        point.model.jacobian.copy(),
        point.model.values.copy(),
        equal.nonzero()[0],
    )
    jacobian[:, 0] = np.where(equal, 0.0, -0.25 - np.abs(jacobian[:, 0]))
    jacobian[own, own + 1] = 1 + np.abs(jacobian[own]).sum(axis=1)
    values[0] = 0.25 + abs(values[0])
    lower = np.where(equal, 0.0, -np.inf)
    model = attrs.evolve(point.model, values=values, jacobian=jacobian, lower=lower)
    assert delta(point, model=model) < -1e-4
