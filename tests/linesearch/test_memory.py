"""Searches that remember: the filter, and the watchdog that the manual shows."""

import pickle
import re
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import rosen, rosen_der

import rsqp
from rsqp.linesearch import Armijo, Filter, Line, Stride
from rsqp.testing import TheoryError, audit, check_line_search, problems

PAGE = (Path(__file__).parents[2] / "docs" / "own-parts.md").read_text()
exec(
    next(
        code
        for code in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
        if "class Watchdog" in code
    ).split("\n\n\ncircle")[0],
    manual := {"__name__": __name__},
)
Watchdog = manual["Watchdog"]

MARATOS = rsqp.Problem(
    lambda x: 2 * (x @ x - 1) - x[0],
    lambda x: 4 * x - [1, 0],
    equalities=lambda x: x @ x - 1,
    equality_jacobian=lambda x: 2 * x,
)
EXACT = rsqp.hessians.Constant(1.0)  # at the solution
NEAR, VALLEY = [np.cos(0.1), np.sin(0.1)], rsqp.Problem(rosen, rosen_der)


def steps(problem, search, start, **parts):
    solver = attrs.evolve(rsqp.presets.bare, line_search=search, **parts)
    return [
        (state, info.stride) for state, info in rsqp.iterate(problem, solver, start) if info.stride
    ]


@pytest.mark.parametrize("search", [Filter(), Watchdog()])
def test_full_steps_pass_where_the_merit_function_refuses_them(search):
    assert steps(MARATOS, Armijo(), NEAR, hessian=EXACT)[0][1].length < 1
    assert {stride.length for _, stride in steps(MARATOS, search, NEAR, hessian=EXACT)} == {1}


@pytest.mark.parametrize("search", [Filter(), Watchdog()])
@given(problems())
def test_they_pass_the_audit(search, case):
    result = audit(case.problem, rsqp.Solver(line_search=search), case.start)
    assert (result.outcome == "infeasible") == (case.solution is None)


@pytest.mark.parametrize("search", [Filter(), Watchdog()])
def test_they_pass_the_check_of_a_search(search):
    check_line_search(search)


def line_to(objective, violation, start, memory=None):
    def parts(length):
        return (objective, violation) if length == 1 else start

    return Line(
        lambda t: sum(parts(t)), sum(start), -1.0, parts=parts, objective_slope=0.0, memory=memory
    )


def test_the_filter_refuses_a_return_to_a_point_that_it_has_left():
    first = Filter()(line_to(5.0, 0.5, start=(0.0, 1.0)))
    assert first.length == 1
    assert Filter()(line_to(0.0, 1.0, start=(5.0, 0.5))).length == 1
    refused = Filter()(line_to(0.0, 1.0, start=(5.0, 0.5), memory=first.memory))
    assert len(refused.memory.entries) == 0  # it has fallen back on the merit function


def test_going_back_costs_no_evaluation_and_survives_a_pickle():
    run = steps(VALLEY, Watchdog(watchdog=1), [-1.2, 1])
    k = next(k for k, (_, stride) in enumerate(run) if stride.back)
    assert (
        np.array_equal(run[k][0].x, [-1.2, 1])
        and run[k][0].counts.gradients == run[k - 1][0].counts.gradients
    )
    solver = attrs.evolve(rsqp.presets.bare, line_search=Watchdog(watchdog=1))
    assert np.array_equal(
        rsqp.solve(VALLEY, solver, pickle.loads(pickle.dumps(run[0][0]))).x, run[-1][0].x
    )
    assert np.allclose(run[-1][0].x, 1, atol=1e-4)


class Asleep:
    decrease, watchdog = 1e-4, 1

    def __call__(self, line):
        return Stride(1.0, memory=True)


class Uphill:
    decrease, filters = 1e-4, True

    def __call__(self, line):
        return Stride(1.0)


@pytest.mark.parametrize(("search", "claim"), [(Asleep(), "a watchdog"), (Uphill(), "a filter")])
def test_the_audit_notices_one_that_does_not_keep_its_word(search, claim):
    with pytest.raises(TheoryError, match=claim):
        audit(VALLEY, attrs.evolve(rsqp.presets.bare, line_search=search), [-1.2, 1])


def test_only_a_mark_can_be_gone_back_to():
    class Lost(Asleep):
        def __call__(self, line):
            return Stride(0.0, back=np.zeros(2))

    with pytest.raises(TypeError, match="back must be the `here`"):
        rsqp.solve(VALLEY, rsqp.Solver(line_search=Lost()), [0, 0])


def test_a_run_that_goes_back_passes_the_audit():
    solver = attrs.evolve(rsqp.presets.bare, line_search=Watchdog(watchdog=1))
    assert audit(VALLEY, solver, [-1.2, 1]).success
