"""Each recovery mends a run that goes wrong without it, and none can go on for ever."""

import attrs
import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.recoveries import CentralDifferences, LeaveSaddle, Nudge, Rescale, Restart


def without(kind):
    others = [r for r in rsqp.presets.default.recoveries if not isinstance(r, kind)]
    return rsqp.Solver(recoveries=others)


def reasons(problem, solver, start):
    return [info.restart for _, info in rsqp.iterate(problem, solver, start) if info.restart]


def test_a_nudge_leaves_a_maximum_of_the_violation():
    circle = rsqp.Problem(
        lambda x: 0.0,
        np.zeros_like,
        equalities=lambda x: x @ x - 4,
        equality_jacobian=lambda x: 2 * x,
    )
    assert rsqp.solve(circle, without(Nudge), [0, 0]).outcome == "infeasible"
    assert np.linalg.norm(rsqp.solve(circle, rsqp.Solver(), [0, 0]).x) == approx(2)


def test_a_nudge_that_finds_nothing_better_keeps_the_first_verdict():
    wells = rsqp.Problem(lambda x: 0.0, equalities=lambda x: 2 + np.cos(8 * x) + 0.1 * x**2)
    first, nudged = (rsqp.solve(wells, solver, 0.3) for solver in (without(Nudge), rsqp.Solver()))
    assert reasons(wells, rsqp.Solver(), 0.3).count("nudge") == 2  # the far ones
    assert nudged.outcome == "infeasible"
    assert nudged.x == approx(first.x)
    assert nudged.counts.values > first.counts.values


def test_a_nudge_meets_the_rows_before_the_objective_can_pull_it_back():
    problem = rsqp.Problem(
        lambda x: x[0],
        lambda x: [1.0],
        inequalities=lambda x: 1 - x**2,
        inequality_jacobian=lambda x: [-2 * x],
        lower=0,
        upper=3,
    )
    assert rsqp.solve(problem, without(Nudge), 0.0).outcome == "infeasible"
    assert rsqp.solve(problem, rsqp.Solver(), 0.0).x == approx([1])


def test_a_conflict_of_linear_rows_is_not_nudged():
    rows = rsqp.Constraint(lambda x: [x[0], x[0]], [1, -np.inf], [np.inf, 0], linear=True)
    problem = rsqp.Problem(np.sum, constraints=[rows])
    assert "nudge" not in reasons(problem, rsqp.Solver(), 3.0)
    assert rsqp.solve(problem, rsqp.Solver(), 3.0).x == approx([0.5])


def test_a_saddle_is_left_without_an_examiner():
    problem = rsqp.Problem(lambda x: x[0] ** 2 + np.cos(x[1]), lambda x: [2 * x[0], -np.sin(x[1])])
    for recoveries, least in (((), 1), ([LeaveSaddle(times=0)], 1), ([LeaveSaddle()], -1)):
        solver = rsqp.Solver(examiner=None, recoveries=recoveries)
        assert rsqp.solve(problem, solver, [1, 0]).objective == approx(least)


def test_central_differences_see_further_through_noise():
    rounded = rsqp.Problem(lambda x: round(np.sum(np.cosh(x - [3.3, 4.4])), 6))
    solvers = (rsqp.Solver(examiner=None, repairs=own) for own in ((), [CentralDifferences()]))
    errors = [np.abs(rsqp.solve(rounded, s, [1.0, 1.0]).x - [3.3, 4.4]).max() for s in solvers]
    assert 5 * errors[1] < errors[0]


def test_the_truncation_error_of_a_row_without_a_gradient_is_no_multiplier():
    problem = rsqp.Problem(lambda x: x[1] ** 2 - x[0], inequalities=lambda x: x[0] ** 2 - x[0] ** 3)
    assert rsqp.solve(problem, rsqp.Solver(), [0.0, 0.0]).outcome in ("fritz_john", "unbounded")


def test_new_units_follow_a_variable_that_grows():
    problem = rsqp.Problem(lambda x: np.log(x[0] / 1e15) ** 2, lower=1)
    result = rsqp.solve(problem, rsqp.Solver(), 2.0)
    assert result.x == approx([1e15], rel=1e-4)
    assert result.iterations < rsqp.solve(problem, without(Rescale), 2.0).iterations


def test_a_users_recovery_sees_the_verdict_and_restarts_the_run():
    @attrs.frozen
    class Mirror:
        def __call__(self, review):
            if review.outcome == "optimal" and not review.earlier("mirror"):
                return Restart("mirror", -review.state.x)
            return None

    tilted = rsqp.Problem(lambda x: (x[0] ** 2 - 1) ** 2 + 0.1 * x[0])
    assert rsqp.solve(tilted, rsqp.Solver(recoveries=[]), 1.0).x[0] > 0
    for start in (1.0, -1.0):
        assert rsqp.solve(tilted, rsqp.Solver(recoveries=[Mirror()]), start).x[0] < 0


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: Nudge((0.1, -1)), "distances must be positive"),
        (lambda: Rescale(-1), "times must be at least 0"),
        (lambda: LeaveSaddle(0), "probes must be at least 1"),
        (lambda: rsqp.Solver(recoveries=Nudge()), "recoveries must be a sequence"),
        (lambda: rsqp.Solver(recoveries=[Nudge]), r"recoveries\[0\] must be an instance"),
    ],
)
def test_mistakes(make, text):
    with pytest.raises((TypeError, ValueError), match=text):
        make()
