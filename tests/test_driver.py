"""Limits, callbacks, the best point, and each outcome with its message."""

import pickle
import time

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import rsqp
from rsqp import Constraint, Outcome, Problem, Solver

pytestmark = pytest.mark.filterwarnings("error")
VALLEY, START = Problem(rosen, rosen_der), [-1.2, 1]


def stop(*_):
    raise StopIteration


CUSP = NonlinearConstraint(
    lambda x: x[1] ** 2 - x[0] ** 3, 0, 0, jac=lambda x: [-3 * x[0] ** 2, 2 * x[1]]
)
ENDINGS = {
    Outcome.optimal: (0, "terminated successfully", {}),
    Outcome.infeasible: (4, "correct or relax", {"constraints": LinearConstraint([0, 0], 1)}),
    Outcome.stalled: (8, "A derivative is wrong", {"jac": lambda x: -rosen_der(x)}),
    Outcome.iteration_limit: (9, "Raise the limit", {"options": {"maxiter": 2}}),
    Outcome.fritz_john: (
        10,
        "no bounded multipliers",
        {"fun": lambda x: x[0], "jac": lambda x: [1, 0], "x0": [1, 1], "constraints": CUSP},
    ),
    Outcome.unbounded: (11, r"where x[1] is -", {"fun": lambda x: x[1]}),
    Outcome.time_limit: (12, "Time limit reached", {"options": {"time_limit": 0}}),
    Outcome.evaluation_limit: (13, "Evaluation limit reached", {"options": {"maxfev": 20}}),
    Outcome.stopped: (99, "`callback` raised `StopIteration`", {"callback": stop}),
}


@pytest.mark.parametrize("outcome", Outcome)
def test_each_outcome(outcome):
    status, text, arguments = ENDINGS[outcome]
    arguments = {"fun": rosen, "x0": START} | arguments
    result = pickle.loads(pickle.dumps(rsqp.minimize(**arguments)))
    assert (result.outcome, result.status, result.success) == (outcome, status, status == 0)
    assert text in result.message
    assert result.fun == arguments["fun"](result.x)
    assert result.feasible == (result.conflict is None) == (outcome is not Outcome.infeasible)


@pytest.mark.parametrize("limit", range(1, 30, 4))
def test_a_limit_gives_the_best_point_seen(limit):
    """The line search is not monotone, so the last point need not be the best."""
    seen = [rosen(START)]
    result = rsqp.solve(
        VALLEY,
        Solver(),
        START,
        max_iterations=limit,
        callback=lambda s, _: seen.append(s.objective),
    )
    assert result.objective == min(seen) == rosen(result.x)
    assert_array_equal(result.gradient, rosen_der(result.x))
    assert result.state.objective == seen[-1]


def test_a_feasible_point_is_better_than_any_other():
    circle = Problem(lambda x: x[0], equalities=lambda x: x @ x - 1)
    result = rsqp.solve(circle, Solver(), [0, 1], max_iterations=1)
    assert result.state.objective < 0 < result.state.violation
    assert_array_equal(result.x, [0, 1])
    assert result.feasible
    assert "and it is feasible" in result.message


def test_a_limit_names_the_row_that_is_missed_most():
    rows = Constraint(lambda x: x**2, 1, 1, name=["width", "height"])
    result = rsqp.solve(Problem(np.sum, constraints=rows), Solver(), [2, 5], max_iterations=0)
    assert not result.feasible
    assert "not feasible: height (constraints[0][1]) is missed by 24" in result.message


def test_a_run_that_has_been_feasible_is_never_called_infeasible():
    def gives_up(progress):
        return Outcome.infeasible if progress.state.violation > 0.01 else None

    circle = Problem(lambda x: x[0], equalities=lambda x: x @ x - 1)
    result = rsqp.solve(circle, Solver(stopping=gives_up, recoveries=()), [0, 1])
    assert (result.outcome, result.feasible, result.conflict) == ("stalled", True, None)


def test_the_time_limit_ends_a_run_between_iterations():
    result = rsqp.solve(
        VALLEY, Solver(), START, time_limit=0.2, callback=lambda *_: time.sleep(0.1)
    )
    assert result.outcome == "time_limit"
    assert result.iterations <= 2


def test_a_run_goes_on_from_a_pickled_state_as_if_never_stopped():
    whole = rsqp.solve(VALLEY, Solver(), START)
    part = pickle.loads(pickle.dumps(rsqp.solve(VALLEY, Solver(), START, max_iterations=7)))
    assert rsqp.solve(VALLEY, Solver(), part.state, max_iterations=2).iterations == 9
    rest = rsqp.solve(VALLEY, Solver(), part.state)
    assert_array_equal(rest.x, whole.x)
    assert (rest.iterations, rest.counts) == (whole.iterations, whole.counts)


def test_iterate_takes_the_steps_of_solve():
    *_, (state, _) = rsqp.iterate(VALLEY, Solver(), START)
    assert state.outcome == "optimal"
    assert_array_equal(state.x, rsqp.solve(VALLEY, Solver(), START).x)


def test_a_result_cannot_be_changed():
    result = rsqp.solve(VALLEY, Solver(), START)
    assert_allclose(result.x, 1, atol=1e-5)
    for name in ("x", "gradient", "multipliers", "bound_multipliers"):
        assert not getattr(result, name).flags.writeable
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.outcome = Outcome.stalled


def test_mistakes_in_going_on_from_a_state():
    state = rsqp.init(VALLEY, Solver(), START)
    with pytest.raises(ValueError, match="need a point as start"):
        rsqp.solve(VALLEY, Solver(), state, warm_start=state)
    with pytest.raises(ValueError, match="start is the state of a problem with other constraints"):
        rsqp.solve(attrs.evolve(VALLEY, equalities=np.sum), Solver(), state)
    with pytest.raises(TypeError, match="solver must be an rsqp"):
        rsqp.solve(VALLEY, None, state)
