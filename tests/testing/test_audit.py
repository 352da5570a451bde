"""The audit passes the solvers that the theory covers, and makes the run that `solve` makes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rsqp
from rsqp import presets
from rsqp.hessians import SR1, Exact, Limited
from rsqp.linesearch import Corrected, Extending
from rsqp.penalty import Rescaling
from rsqp.testing import Limits, audit, problems
from rsqp.testing.cases import Objective, Quadratics
from tests.theory import examples
from tests.theory.examples import ORDINARY, example_2, runaway

HS71, START, _ = ORDINARY["HS71"]
RUNS = {
    **{name: (problem, start) for name, (problem, start, _) in ORDINARY.items()},
    "example 1": (examples.example_1(1.0), 2.3),
    "example 2": (example_2(1.0), -2.3),
    "section 5": (examples.section_5(), 0.7),
    "two roots": (examples.two_roots(0.0), 0.0),
    "cusp": (examples.cusp(), [1.0, 0.0]),
    "(8.1)": (runaway(), 5.0),
}
COVERED = {
    "default": presets.default,
    "paper": presets.paper,
    "other parts": rsqp.Solver(
        hessian=SR1(), line_search=Corrected(Extending()), penalty=Rescaling(ceiling=2.0)
    ),
}


@pytest.mark.parametrize(("problem", "start"), RUNS.values(), ids=RUNS)
@pytest.mark.parametrize("solver", COVERED.values(), ids=COVERED)
def test_a_covered_solver_passes_and_the_run_is_that_of_solve(solver, problem, start):
    audited, solved = audit(problem, solver, start), rsqp.solve(problem, solver, start)
    assert (audited.outcome, audited.counts) == (solved.outcome, solved.counts)
    assert np.array_equal(audited.state.x, solved.state.x)


@pytest.mark.parametrize("hessians", [False, True])
@given(data=st.data())
def test_the_default_passes_on_generated_problems(hessians, data):
    case = data.draw(problems(hessians=hessians))
    result = audit(case.problem, presets.default, case.start)
    assert result.outcome == ("infeasible" if case.solution is None else "optimal")
    if case.kind in ("convex", "dependent"):
        assert result.x == pytest.approx(case.solution, abs=1e-4)


@pytest.mark.parametrize("policy", [Exact(), Limited(Exact())])
@given(case=problems("curved", hessians=True))
def test_the_sparse_path_passes(policy, case):
    solver = rsqp.Solver(sparse=True, hessian=policy)
    result = audit(case.problem, solver, case.start, max_iterations=4)
    assert result.state.model.sparse
    assert result.outcome in ("optimal", "iteration_limit")


def test_the_paper_is_monotone_and_never_lowers_or_restarts():
    steps = {"length": 1.0, "shrink": 0.5, "smallest": 1.0, "first_step_alone": False}
    limits = Limits(memory=0, lowerings=0, restarts=0, **steps)
    assert audit(HS71, presets.paper, START, limits=limits).success


def test_an_audit_stops_at_its_limit_and_goes_on_from_a_state():
    part = audit(HS71, presets.default, START, max_iterations=2)
    assert (part.outcome, part.iterations) == ("iteration_limit", 2)
    assert audit(HS71, presets.default, part.state).success
    with pytest.raises(ValueError, match="max_iterations must be at least 0"):
        audit(HS71, presets.default, START, max_iterations=-1)


@pytest.mark.parametrize("start", [[1.0, 1.0], [-3.0, 0.5]])
def test_the_sparse_path_passes_where_conflicting_rows_turn_parallel(start):
    problem = rsqp.Problem(
        lambda x: (x - [0, 1]) @ (x - [0, 1]),
        lambda x: 2 * (x - [0, 1]),
        inequalities=lambda x: [5 * x[0] + x[1] + x[1] ** 2, 1 - 5 * x[0] - x[1]],
        inequality_jacobian=lambda x: [[5, 1 + 2 * x[1]], [-5, -1]],
    )
    assert audit(problem, rsqp.Solver(sparse=True), start).outcome == "infeasible"


def test_the_sparse_path_claims_no_more_than_a_relaxed_step_achieves():
    centre, slope = np.array([1.75, -1.5, 1.5]), np.array([5.5, -1.25, 1.75])
    matrix = np.array([[14, -3, -10], [-3, 17, 4], [-10, 4, 32]]) / 16
    objective = Objective(centre, slope / 2, matrix)
    bends = np.array([[1, 0.75, 0], [0, 0, 0]])
    rows = Quadratics(centre, np.array([0.0, 1.0]), np.array([slope, -slope]), bends)
    problem = rsqp.Problem(
        objective, objective.gradient, inequalities=rows, inequality_jacobian=rows.jacobian
    )
    assert audit(problem, rsqp.Solver(sparse=True), [2.75, -0.25, 2.5]).outcome == "infeasible"


@given(problems("infeasible"))
def test_the_sparse_path_passes_on_infeasible_problems(case):
    assert audit(case.problem, rsqp.Solver(sparse=True), case.start).outcome == "infeasible"
