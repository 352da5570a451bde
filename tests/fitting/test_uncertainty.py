"""Standard errors and profile intervals, held against closed forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import LinearConstraint

import rsqp
from rsqp.norms import L1
from rsqp.objectives import NormOf, Squares

T = np.linspace(0, 4, 20)
NOISE = 0.05 * np.random.default_rng(0).normal(size=20)
DECAY = 3 * np.exp(-T) + NOISE


def errors_of(problem, start, **options):
    return rsqp.uncertainty(problem, rsqp.solve(problem, rsqp.Solver(), start), **options)


@given(
    seed=st.integers(0, 10**6),
    size=st.integers(2, 6),
    count=st.integers(0, 3),
    given_=st.booleans(),
)
def test_a_linear_fit_under_linear_equalities(seed, size, count, given_):
    rng, count = np.random.default_rng(seed), min(count, size - 1)
    units = 10 ** rng.uniform(-4, 4, size)
    design, rows = rng.normal(size=(15, size)), rng.normal(size=(count, size))
    data = rng.normal(size=15)
    fit = rsqp.least_squares(
        lambda z: design @ (z / units) - data,
        units,
        (lambda z: design / units) if given_ else "2-point",
        constraints=[LinearConstraint(rows / units, 1, 1)] if count else (),
    )
    free, errors = scipy.linalg.null_space(rows) if count else np.eye(size), fit.uncertainty()
    covariance = free @ np.linalg.inv(free.T @ design.T @ design @ free) @ free.T
    covariance *= 2 * fit.cost / (15 - size + count)
    assert errors.degrees_of_freedom == 15 - size + count
    assert errors.covariance / np.outer(units, units) == approx(covariance, rel=1e-4, abs=1e-6)
    assert errors.standard_errors / units == approx(np.sqrt(covariance.diagonal()), rel=1e-4)


def test_a_linear_profile_is_students_interval():
    errors = rsqp.least_squares(lambda p: p[0] + p[1] * T - DECAY, [0, 0]).uncertainty()
    line = scipy.stats.linregress(T, DECAY)
    assert errors.standard_errors == approx([line.intercept_stderr, line.stderr])
    assert errors.interval(1, 0.9) == approx(
        scipy.stats.t.interval(0.9, 18, line.slope, line.stderr), rel=1e-4
    )
    assert errors.correlation[0, 1] == approx(-T.mean() / np.sqrt(np.mean(T**2)))
    assert errors.errors_of(lambda p: p[0] + p[1] * T.mean()) == approx(
        np.sqrt(errors.residual_variance / 20)
    )


def test_known_errors_need_no_estimate():
    errors = errors_of(
        rsqp.Problem(Squares(lambda p: (p[0] - NOISE) / 0.5)), [1], absolute_sigma=True
    )
    assert errors.standard_errors == approx([0.5 / 20**0.5]) and errors.residual_variance == 1
    assert errors.quantile() == approx(1.959964)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_likelihood(unit):
    data = unit * (5 + 40 * NOISE)

    def normal(p):
        return np.sum(np.log(p[1]) + (data - p[0]) ** 2 / (2 * p[1] ** 2))

    problem = rsqp.Problem(normal, lower=[-np.inf, 1e-3 * unit], variable_names=["mean", "spread"])
    errors, spread = errors_of(problem, [unit, unit]), data.std()
    assert errors.standard_errors == approx(spread / np.sqrt([20, 40]), rel=1e-4)
    assert errors.degrees_of_freedom is None

    def rise(share):
        return 20 * (np.log(share) + (share**-2 - 1) / 2) - 1.959964**2 / 2

    ends = [spread * scipy.optimize.brentq(rise, *side) for side in ((0.1, 1), (1, 9))]
    assert errors.interval("spread") == approx(ends, rel=1e-4)


def test_a_likelihood_on_a_curved_row_has_the_rows_curvature():
    circle = rsqp.Problem(lambda p: -50 * p[0], equalities=lambda p: p @ p - 1)
    assert errors_of(circle, [1, 1]).standard_errors == approx([0, 50**-0.5], abs=1e-5)


@pytest.mark.parametrize("as_a_fit", [True, False])
def test_the_others_keep_their_errors_beside_an_undetermined_pair(as_a_fit):
    def objective(residuals):
        return Squares(residuals) if as_a_fit else lambda p: 200 * np.sum(residuals(p) ** 2)

    plain = errors_of(rsqp.Problem(objective(lambda p: p[0] * np.exp(-p[1] * T) - DECAY)), [1, 2])
    doubled = objective(lambda p: p[0] * p[2] * np.exp(-p[1] * T) - DECAY)
    errors = errors_of(rsqp.Problem(doubled, variable_names=["gain", "rate", "dose"]), [1, 2, 1.5])
    assert errors.standard_errors == approx([np.inf, plain.standard_errors[1], np.inf], rel=1e-3)
    (way,) = errors.undetermined
    assert way[1] == 0 and way[0] / way[2] == approx(-errors.x[0] / errors.x[2], rel=1e-3)
    assert errors.degrees_of_freedom == plain.degrees_of_freedom
    assert "a move of gain by" in str(errors) and np.isnan(errors.correlation[0, 1])
    assert errors.interval("gain")[1] == np.inf


def test_fewer_data_than_parameters():
    fit = rsqp.least_squares(lambda p: [p[0] - 1, p[1] + p[2] - 2], [0, 0, 0])
    errors = fit.uncertainty(absolute_sigma=True)
    assert fit.success and errors.standard_errors == approx([1, np.inf, np.inf])
    assert fit.uncertainty().degrees_of_freedom == 0 and fit.uncertainty().interval(0) == (
        -np.inf,
        np.inf,
    )


def test_a_parameter_at_its_bound():
    errors = errors_of(
        rsqp.Problem(Squares(lambda p: p - [-1, 2]), lower=0), [1, 1], absolute_sigma=True
    )
    assert list(errors.at_bound) == [True, False] and errors.standard_errors == approx([0, 1])
    assert "at its lower bound" in str(errors)
    assert errors.interval(0) == approx((0, np.sqrt(1 + 1.959964**2) - 1), rel=1e-4)


def test_an_interval_ends_where_the_rows_do():
    problem = rsqp.Problem(Squares(lambda p: p), inequalities=lambda p: p[0] - 0.5)
    assert errors_of(problem, [-1], absolute_sigma=True).interval(0) == approx(
        (-1.959964, 0.5), rel=1e-4
    )


LINE = rsqp.Problem(Squares(lambda p: p[0] - T))


@pytest.mark.parametrize(
    ("make", "error", "text"),
    [
        (lambda: rsqp.uncertainty(LINE, 3), TypeError, "result must be"),
        (lambda: rsqp.uncertainty(3, 3), TypeError, "problem must be"),
        (
            lambda: rsqp.uncertainty(LINE, rsqp.solve(LINE, rsqp.Solver(), [9], max_iterations=0)),
            ValueError,
            "iteration_limit",
        ),
        (lambda: errors_of(rsqp.Problem(NormOf(abs, L1())), [1]), ValueError, "no curvature"),
        (lambda: errors_of(LINE, [0]).interval("y"), ValueError, "index or name"),
        (lambda: errors_of(LINE, [0]).interval(0, 95), ValueError, "level"),
    ],
)
def test_mistakes(make, error, text):
    with pytest.raises(error, match=text):
        make()


def test_the_picture_has_the_band():
    from matplotlib import pyplot

    from rsqp import plot

    errors = rsqp.least_squares(lambda p: p[0] - DECAY, [0]).uncertainty()
    top, bottom = plot.fit(lambda t, level: level, T, DECAY, errors, sigma=0.05).axes
    band = top.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == approx(errors.interval(0), rel=1e-4)
    assert bottom.lines[1].get_ydata().astype(float) == approx(DECAY - DECAY.mean())
    pyplot.close("all")
