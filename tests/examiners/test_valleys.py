"""A verdict holds where the parameters are correlated, so that no single variable sees the way."""

import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.presets import bare, paper
from rsqp.testing import Limits, audit

WORD = rsqp.Solver(examiner=None)


def regression(seed, apart):
    """A fit on nearly equal columns: its objective, its gradient and its least value."""
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(50, 1)) + apart * rng.normal(size=(50, 3))
    seen, span = rng.normal(size=50), np.linalg.qr(columns)[0]
    return (
        lambda b: np.sum((columns @ b - seen) ** 2),
        lambda b: 2 * columns.T @ (columns @ b - seen),
        seen @ seen - np.sum((span.T @ seen) ** 2),
    )


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("apart", [1e-4, 1e-6])
@pytest.mark.parametrize("seed", range(6))
def test_nearly_equal_columns(seed, apart, given):
    value, gradient, least = regression(seed, apart)
    result = rsqp.solve(
        rsqp.Problem(value, gradient if given else None), rsqp.Solver(), np.zeros(3)
    )
    assert result.success
    assert result.objective - least <= max(1e-7, 100 * result.accuracy.objective) < 1e-4


def test_the_stopping_test_alone_is_deceived_by_them():
    gaps = []
    for value, gradient, least in (regression(seed, 1e-6) for seed in range(6)):
        result = rsqp.solve(rsqp.Problem(value, gradient), WORD, np.zeros(3))
        gaps.append((result.objective - least) * result.success)
    assert max(gaps) > 0.1


def turned(angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    def value(x):
        u, v = turn @ x
        return u**2 + np.cos(v)

    def gradient(x):
        u, v = turn @ x
        return np.array([2 * u, -np.sin(v)]) @ turn

    return value, gradient, turn.T @ [1.0, 0.0]


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("angle", [0.0, 0.5, np.pi / 4, 2.0])
def test_a_saddle_is_left_in_any_axes(angle, given):
    value, gradient, start = turned(angle)
    result = rsqp.solve(rsqp.Problem(value, gradient if given else None), rsqp.Solver(), start)
    assert result.success and result.objective == approx(-1)


@pytest.mark.parametrize("given", [True, False])
def test_a_saddle_along_a_curved_row_is_left(given):
    sphere = rsqp.Constraint(lambda x: x @ x, 1, 1, jacobian=(lambda x: 2 * x) if given else None)
    weights = np.array([1.0, 2.0, 3.0])
    gradient = (lambda x: 2 * weights * x) if given else None
    problem = rsqp.Problem(lambda x: weights @ x**2, gradient, constraints=[sphere])
    assert rsqp.solve(problem, WORD, [0.0, 0.6, 0.8]).objective == approx(2)
    assert rsqp.solve(problem, rsqp.Solver(), [0.0, 0.6, 0.8]).objective == approx(1)


def test_a_saddle_among_many_variables_is_left():
    bends = np.append(-1.0, np.ones(299))
    problem = rsqp.Problem(
        lambda x: bends @ x**2 + x[0] ** 4, lambda x: 2 * bends * x + np.eye(300)[0] * 4 * x[0] ** 3
    )
    result = rsqp.solve(problem, rsqp.Solver(), np.append(0.0, np.ones(299)))
    assert result.objective == approx(-0.25)
    assert result.state.evidence.examined < 0.1


def test_a_start_without_slope_or_curvature_looks_inside_its_bounds():
    product = rsqp.Problem(lambda x: 2 - x.prod() / 120, lower=0, upper=np.arange(1, 6))
    assert rsqp.solve(product, WORD, np.zeros(5)).objective == 2
    assert rsqp.solve(product, rsqp.Solver(), np.zeros(5)).x == approx(np.arange(1, 6))


@pytest.mark.parametrize("given", [True, False])
def test_a_curved_valley_is_followed_to_a_small_least_value(given):
    times = np.linspace(0, 2, 30)

    def model(p):
        return np.exp(-times[:, None] * p[3:]) @ p[:3]

    truth = np.array([0.3, 1.1, 0.8, 0.7, 2.2, 4.5])
    seen = np.round(model(truth), 5)

    def gradient(p):
        decays = np.exp(-times[:, None] * p[3:])
        return 2 * (model(p) - seen) @ np.hstack([decays, -decays * times[:, None] * p[:3]])

    problem = rsqp.Problem(lambda p: np.sum((model(p) - seen) ** 2), gradient if given else None)
    result = rsqp.solve(problem, rsqp.Solver(), [1.0, 2, 3, 0.3, 3, 7])
    assert result.success and result.objective == approx(1.58777e-10, rel=1e-2)


def test_a_loss_that_tends_to_zero_far_away_ends():
    points = np.random.default_rng(0).normal(size=(60, 3))
    points *= np.sign(points @ [1, 2, -1])[:, None]
    problem = rsqp.Problem(
        lambda w: np.logaddexp(0, -points @ w).sum(),
        lambda w: -points.T @ np.exp(-np.logaddexp(0, points @ w)),
    )
    result = rsqp.solve(problem, rsqp.Solver(), np.zeros(3), max_iterations=200)
    assert result.success and result.objective < 1e-8


def test_a_vertex_costs_no_probe():
    problem = rsqp.Problem(np.sum, np.ones_like, lower=[0, 1])
    assert (
        rsqp.solve(problem, rsqp.Solver(), [3, 3]).counts
        == rsqp.solve(problem, WORD, [3, 3]).counts
    )


class Calls:
    """A function that keeps the points at which it is called."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(tuple(x))
        return self.function(x)


STIFF = np.array([1.0, 1e6])


def test_bare_evaluates_only_the_start_and_the_trials_of_its_searches():
    value, gradient = Calls(lambda x: STIFF @ x**2), Calls(lambda x: 2 * STIFF * x)
    steps = list(rsqp.iterate(rsqp.Problem(value, gradient), bare, [1e4, 1e-5]))
    lengths = [info.stride.length for _, info in steps if info.stride]
    assert not any(info.restart for _, info in steps)
    assert len(gradient.points) == 1 + len(lengths)
    assert len(value.points) == 1 + sum(1 - np.log2(lengths))  # each trial halves the last


@pytest.mark.parametrize("given", [True, False])
def test_paper_has_the_iterates_of_bare_until_it_proposes_to_end(given):
    problem = rsqp.Problem(lambda x: STIFF @ x**2, (lambda x: 2 * STIFF * x) if given else None)
    runs = (rsqp.iterate(problem, solver, [3.0, 2.0]) for solver in (bare, paper))
    for (own, info), (examined, _) in zip(*runs, strict=False):
        if info.proposal:
            break
        assert np.array_equal(own.x, examined.x)
    assert info.proposal and own.iteration > 3


def test_paper_passes_its_printed_audit_on_a_stiff_quadratic():
    printed = Limits(memory=0, lowerings=0, restarts=0, length=1.0, shrink=0.5)
    problem = rsqp.Problem(lambda x: STIFF @ x**2, lambda x: 2 * STIFF * x)
    assert audit(problem, paper, [3.0, 2.0], limits=printed).success
