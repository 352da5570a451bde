"""What the kernels compute, on cases small enough to check by eye. Either form has to pass."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from numpy import array, inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from rsqp.kernels import arrays, curvature, matrices, models, programs

DEFINITE = array([[4.0, 2.0], [2.0, 5.0]])
both_paths = pytest.mark.parametrize("path", [np.asarray, scipy.sparse.csr_array])


def test_the_environment_can_force_the_twins():
    code = "import rsqp; print(rsqp.kernels.COMPILED, rsqp.kernels.arrays.clip.__module__)"
    forced = os.environ | {"RSQP_PURE_PYTHON": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=forced, text=True)
    assert printed.split() == ["False", "rsqp.kernels.arrays"]


def test_the_largest_entry():
    assert arrays.largest(array([1.0, -3.0, 2.0])) == 3
    assert arrays.largest(array([])) == 0
    assert np.isnan(arrays.largest(array([inf, nan, 1.0])))


def test_huge_entries_are_finite():
    with np.errstate(over="ignore"):
        assert matrices.all_finite(array([1e300, -1e300]))
    assert not matrices.all_finite(array([1.0, -inf]))


def test_an_excess_has_the_sign_of_the_limit_that_it_breaks():
    found = arrays.excess(array([-3.0, 0.5, 4.0]), array([-1.0, 0.0, -inf]), np.ones(3))
    assert_array_equal(found, [-2, 0, 3])


@pytest.mark.parametrize("lower, upper", [(2, 1), (inf, inf), (-inf, -inf), (nan, 1), (0, nan)])
def test_an_empty_interval_is_found(lower, upper):
    low, high = array([-inf, 1.0, lower]), array([inf, 1.0, upper])
    assert arrays.first_empty_interval(low, high) == 2
    assert arrays.first_empty_interval(low[:2], high[:2]) is None


@both_paths
def test_derivatives_in_scaled_units(path):
    gradient, jacobian = models.scaled_derivatives(
        array([1.0, 2.0]), path(array([[3.0, 4.0]])), 0.5, array([10.0]), array([2.0, 4.0])
    )
    assert_array_equal(gradient, [1, 4])
    assert_array_equal(matrices.to_path(jacobian, False), [[60, 160]])
    assert not gradient.flags.writeable and not matrices.entries(jacobian).flags.writeable
    assert_array_equal(models.lagrangian_gradient(gradient, jacobian, array([0.5])), [31, 84])


def test_a_full_step_lands_on_its_bound_and_a_shorter_one_keeps_off():
    x, units, lower, upper = array([0.4, 1e-20, 0.5]), np.ones(3), array([0.1, 0, 0]), np.ones(3)
    down, up = models.scaled_room(x, lower, upper, units)
    step = array([np.nextafter(down[0], 0), down[1] / 2, 0.25])
    down = array([step[0], *down[1:]])  # as if rounding had left the step a little short

    def point(land, keep_off):
        return models.trial_point(x, step, units, lower, upper, down, up, land, keep_off)

    assert point(False, None)[0] > 0.1
    assert_array_equal(point(True, None), [0.1, 5e-21, 0.75])
    assert_array_equal(point(True, 1e-14), [0.4, 1e-20, 0.75])


def test_an_answer_lands_on_the_bounds_that_bind():
    x, multipliers = programs.daqp_answer(
        array([0.999, -0.999, 0.5]), array([1.0, -2.0, 0.0, 3.0]), -np.ones(4), np.ones(4), 2.0
    )
    assert_array_equal(x, [1, -1, 0.5])
    assert_array_equal(multipliers, [2, -4, 0, 6])


def test_an_update_comes_with_its_factor():
    v = array([1.0, -2.0])
    matrix, factor = curvature.factored_update(DEFINITE, 2.0, v, 0.0, 0.5)
    assert_allclose(factor.T @ factor, [[6, -2], [-2, 13]])
    assert_allclose(matrix, [[6.5, -2], [-2, 13.5]])
    assert curvature.inverse_form(factor, v) == pytest.approx(29 / 74)


@pytest.mark.parametrize("weight", [-1.0, nan, inf])
def test_an_update_that_is_not_definite_is_refused(weight):
    assert curvature.factored_update(DEFINITE, weight, array([1.0, -2.0]), 0.0, 0.0) is None


@pytest.mark.parametrize("size", [5, 60])
def test_an_update_is_exactly_symmetric(size):
    matrix = curvature.plus_outer(np.eye(size) / 3, 0.7, arrays.generic_vector(size))
    assert_array_equal(matrix, matrix.T)


def test_definiteness():
    assert curvature.is_definite(DEFINITE)
    assert not curvature.is_definite(curvature.shifted(DEFINITE, -3.0))
    assert not curvature.is_definite(array([[1.0, nan], [nan, 1.0]]))


def test_a_factor_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="does not fit 3 entries"):
        curvature.inverse_form(np.eye(2), np.ones(3))
