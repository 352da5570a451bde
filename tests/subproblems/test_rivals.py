"""Each rival's step against its definition, solved by CVXPY."""

import attrs
import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rsqp.subproblems import Fletcher, Powell, WilsonHanPowell
from tests.theory.oracles import least, least_violation, points, share, within


def on_path(request, sparse):
    if not sparse:
        return request
    model = attrs.evolve(request.model, jacobian=scipy.sparse.csr_array(request.model.jacobian))
    return attrs.evolve(request, model=model)


def quadratic(point, d):
    return point.model.gradient @ d + cp.quad_form(d, point.hessian, assume_PSD=True) / 2


@given(points("L1"), st.booleans())
def test_wilson_han_powell_has_a_step_exactly_where_the_rows_are_consistent(point, sparse):
    model, direction = point.model, WilsonHanPowell()(on_path(point.request(), sparse))
    assert (direction is None) == (least_violation(model, point.rows, point.steps, np.inf) > 1e-6)
    if direction is not None:
        d = cp.Variable(len(model.gradient))
        rows = within(model.values + model.jacobian @ d, model.lower, model.upper)
        least(quadratic(point, d), rows + within(d, model.step_lower, model.step_upper))
        assert direction.step == approx(d.value, rel=1e-3, abs=1e-3)


@given(points("L1"), st.booleans())
def test_powell_removes_the_largest_share_of_the_violation(point, sparse):
    model, direction = point.model, Powell()(on_path(point.request(), sparse))
    met = np.clip(model.values, model.lower, model.upper)
    d, xi = cp.Variable(len(model.gradient)), cp.Variable()
    rows = within(met + xi * (model.values - met) + model.jacobian @ d, model.lower, model.upper)
    most = -least(-xi, [*rows, *within(d, model.step_lower, model.step_upper), xi <= 1])
    assert direction.violation_change == approx(-most * point.m(), abs=1e-5)
    assert point.m(direction.step) <= (1 - most) * point.m() + 1e-5


@pytest.mark.parametrize("kind", ["L1", "L2", "signed Conic"])
@share(0.6)
@given(data=st.data(), penalty=st.sampled_from([10.0, 0.5]), sparse=st.booleans())
def test_fletcher_minimises_the_penalised_model(kind, data, penalty, sparse):
    point = data.draw(points(kind))
    model, request = point.model, attrs.evolve(point.request(), penalty=penalty)
    direction = Fletcher()(on_path(request, sparse))
    d, y = cp.Variable(len(model.gradient)), cp.Variable(len(model.values))
    violation = point.rows.expression(model.values + model.jacobian @ d - y)
    limits = within(y, model.lower, model.upper) + within(d, model.step_lower, model.step_upper)
    ball = point.steps.expression(d) <= request.radii.second
    best = least(quadratic(point, d) + penalty * violation, [*limits, ball])
    left = point.m() + direction.violation_change
    assert left == approx(point.m(direction.step), abs=1e-5)
    assert quadratic(point, direction.step).value + penalty * left == approx(best, abs=1e-4)
