"""An examiner of one's own, and what `decide` makes of its evidence."""

import pickle

import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.evaluation.noise import Noise
from rsqp.examiners import Evidence, Examination, Kinks
from rsqp.stopping import Tolerances
from rsqp.stopping.decide import GoOn, decide
from tests.theory.examples import example_1

WELLS = rsqp.Problem(lambda x: (x[0] ** 2 - 1) ** 2 + 0.1 * x[0])


def mirror(inquiry):
    there = inquiry.functions.point(-inquiry.state.x)
    fall = inquiry.state.objective - there.objective
    return (
        Evidence(fall=fall, x=there.x, reason="mirror") if fall > inquiry.negligible else Evidence()
    )


def test_an_examiner_of_ones_own_sends_the_run_on():
    steps = list(rsqp.iterate(WELLS, rsqp.Solver(examiner=mirror), 1.0))
    assert [(info.proposal, info.restart) for _, info in steps if info.restart] == [
        ("optimal", "mirror")
    ]
    assert steps[-1][0].outcome == "optimal" and steps[-1][0].x[0] < 0
    assert rsqp.solve(WELLS, rsqp.Solver(), 1.0).x[0] > 0


def test_an_examiner_that_always_objects_cannot_hold_a_run_for_ever():
    solver = rsqp.Solver(examiner=lambda inquiry: Evidence(fall=1.0), recoveries=())
    assert rsqp.solve(WELLS, solver, 1.0).outcome == "stalled"


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: rsqp.Solver(examiner=Examination), "examiner must be an instance"),
        (lambda: rsqp.Solver(repairs=[3]), r"repairs\[0\]"),
        (lambda: rsqp.Solver(survey="no"), "survey"),
        (lambda: Kinks(None), "examiner"),
        (
            lambda: rsqp.solve(WELLS, rsqp.Solver(examiner=lambda inquiry: "optimal"), 1.0),
            "examiner must return an Evidence",
        ),
    ],
)
def test_mistakes(make, text):
    with pytest.raises(TypeError, match=text):
        make()


NOISE = Noise(1e-3, np.zeros(0))


@pytest.mark.parametrize(
    ("proposal", "evidence", "decision"),
    [
        ("optimal", Evidence(), "optimal"),
        ("optimal", Evidence(fall=1e-14), "optimal"),
        ("optimal", Evidence(fall=1e-3), GoOn),
        ("optimal", Evidence(fall=1e-6, kinked=True), "optimal"),
        ("optimal", Evidence(noise=NOISE, outdated=True), GoOn),
        ("optimal", Evidence(wrong=("an entry",)), "stalled"),
        ("stalled", Evidence(), "stalled"),
        ("stalled", Evidence(fall=0.0, examined=0.5), "stalled"),
        ("stalled", Evidence(fall=0.0, examined=1.0), "optimal"),
        ("infeasible", Evidence(), "stalled"),  # the point is feasible
        ("unbounded", Evidence(), "stalled"),  # nothing has fallen
        (None, Evidence(), None),
    ],
)
def test_decide(proposal, evidence, decision):
    state = rsqp.init(WELLS, rsqp.Solver(), 1.0)
    found = decide(proposal and rsqp.Outcome(proposal), evidence, state, Tolerances())
    assert isinstance(found, GoOn) if decision is GoOn else found == decision


def gives_up_once_infeasible(progress):
    return rsqp.Outcome.infeasible if progress.state.violation > 1e-3 else None


@pytest.mark.parametrize(
    ("problem", "solver", "start", "outcome"),
    [
        (example_1(), rsqp.Solver(), [0.7], "infeasible"),
        (
            rsqp.Problem(lambda x: -x[0], inequalities=lambda x: x[1] ** 2 - 1),
            rsqp.Solver(),
            [0, 0],
            "unbounded",
        ),
        (
            rsqp.Problem(np.sum, inequalities=lambda x: x @ x - 1),
            rsqp.Solver(stopping=gives_up_once_infeasible, recoveries=()),
            [0.0, 0.0],
            "stalled",
        ),
    ],
)
def test_step_solve_and_a_resumed_run_agree(problem, solver, start, outcome):
    states = [state for state, _ in rsqp.iterate(problem, solver, start)]
    whole = rsqp.solve(problem, solver, start)
    resumed = rsqp.solve(problem, solver, pickle.loads(pickle.dumps(states[len(states) // 2])))
    assert states[-1].outcome == whole.outcome == resumed.outcome == outcome
    assert resumed.x == approx(whole.x, abs=0)
