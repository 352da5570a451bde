"""Limits hold in the middle of a step, and neither they nor an exception lose the run."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import rsqp
from rsqp.objectives import Squares

START, SOLVER = np.array([-1.2, 1, 0.5, 0.5]), rsqp.Solver()
DISC = rsqp.Constraint(lambda x: x @ x, upper=3)


class Watched:
    def __init__(self, function=rosen, dies_at=None, error=KeyboardInterrupt):
        self.function, self.values, self.dies_at, self.error = function, [], dies_at, error

    def __call__(self, x):
        if len(self.values) + 1 == self.dies_at:
            raise self.error
        self.values.append(self.function(x))
        return self.values[-1]


@pytest.mark.parametrize("most", [*range(1, 16), 25, 40])
@pytest.mark.parametrize("jac", [None, rosen_der])
@pytest.mark.parametrize("constraints", [(), DISC])
def test_maxfev_is_never_exceeded(most, jac, constraints):
    f = Watched()
    result = rsqp.minimize(f, START, jac=jac, constraints=constraints, options={"maxfev": most})
    assert len(f.values) <= result.nfev <= most
    assert result.outcome in ("evaluation_limit", "optimal") and result.fun == rosen(result.x)
    assert f.values[-1] == result.fun  # a model with state is left at the answer
    if not constraints:
        assert result.fun <= min(f.values) * (1 + 1e-3) or result.nit == 0


@pytest.mark.parametrize("most", [1, 3, 12, 60])
@pytest.mark.parametrize("structured", [False, True])
def test_a_run_goes_on_from_its_limit(most, structured):
    def residuals(x):
        return np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])

    f = Watched(residuals if structured else rosen)
    problem = rsqp.Problem(Squares(f) if structured else f, constraints=DISC)
    cut = pickle.loads(pickle.dumps(rsqp.solve(problem, SOLVER, START, max_evaluations=most)))
    assert cut.outcome == "evaluation_limit" and len(f.values) <= cut.counts.values <= most
    assert "Evaluation limit" in str(cut.report())
    whole = rsqp.solve(problem, SOLVER, START)
    assert np.array_equal(rsqp.solve(problem, SOLVER, cut.state).x, whole.x)
    assert rsqp.solve(problem, SOLVER, cut.x, warm_start=cut).success


def test_the_best_point_may_come_from_the_unfinished_step():
    results = [
        rsqp.solve(rsqp.Problem(rosen), SOLVER, START, max_evaluations=n) for n in range(30, 45)
    ]
    newer = [result for result in results if result.objective < result.state.objective]
    assert newer and all(np.isnan(result.gradient).all() for result in newer)


@pytest.mark.parametrize("workers", [None, map])
def test_the_clock_is_read_between_differences(workers):
    f, solver = Watched(), rsqp.Solver(differences=rsqp.Differences(workers=workers))
    with mock.patch("time.monotonic", lambda: len(f.values)):  # an evaluation takes a second
        result = rsqp.solve(rsqp.Problem(f), solver, np.zeros(40), time_limit=5)
    assert (result.outcome, len(f.values), result.objective) == ("time_limit", 5, 39)
    assert result.counts.values == 5


def test_an_executor_takes_the_differences():
    with ThreadPoolExecutor(2) as pool:
        solver = rsqp.Solver(differences=rsqp.Differences(workers=pool))
        result = rsqp.solve(rsqp.Problem(f := Watched()), solver, START, max_evaluations=50)
    assert 40 < len(f.values) == result.counts.values <= 50


def test_a_solve_inside_a_function_has_its_own_budget():
    def outer(y):
        return (y[0] - 1) ** 2 + rsqp.minimize(rosen, [0, 0], jac=rosen_der).fun

    assert rsqp.minimize(outer, [0], options={"maxfev": 25}).success


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("dies_at", [2, 50])
def test_an_exception_keeps_the_best_result(error, dies_at):
    with pytest.raises(error) as caught:
        rsqp.minimize(f := Watched(dies_at=dies_at, error=error), START)
    assert "rsqp.rescued" in caught.value.__notes__[0]
    best = rsqp.rescued(pickle.loads(pickle.dumps(caught.value)))
    assert best.outcome == "stopped" and best.objective == pytest.approx(min(f.values), rel=1e-3)
    assert rsqp.minimize(rosen, best.x, warm_start=best).success


def test_there_is_nothing_to_rescue_before_the_first_value():
    with pytest.raises(OSError) as caught:
        rsqp.minimize(Watched(dies_at=1, error=OSError), START)
    with pytest.raises(ValueError, match="error did not end a solve"):
        rsqp.rescued(caught.value)


def test_the_bar_shows_the_evaluations_the_objective_and_the_violation(capsys):
    result = rsqp.solve(rsqp.Problem(rosen), SOLVER, START, progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert f"{result.counts.values} evaluations" in last
    assert f"objective {result.objective:.6g}, violation 0" in last


@pytest.mark.parametrize(("most", "kind"), [(0, ValueError), (2.5, TypeError)])
def test_a_bad_limit_is_named(most, kind):
    with pytest.raises(kind, match="maxfev"):
        rsqp.minimize(rosen, START, options={"maxfev": most})
