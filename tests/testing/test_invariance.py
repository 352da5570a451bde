"""Restating a problem changes neither its verdict nor its answer, and the check can tell."""

import attrs
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.sparse.linalg import aslinearoperator

import rsqp
from rsqp.testing import TheoryError, check_invariance, problems, restatements

TARGET, START = np.array([3.0, 4.0]), [0.5, 0.25]
DISC = rsqp.Problem(
    lambda x: (x - TARGET) @ (x - TARGET),
    lambda x: 2 * (x - TARGET),
    inequalities=lambda x: x @ x - 1,
    inequality_jacobian=lambda x: 2 * x,
    lower=0.1,
)


@pytest.mark.parametrize("derivatives", [True, False])
@given(
    case=st.sampled_from(["convex", "dependent", "infeasible"]).flatmap(problems),
    seed=st.integers(0, 1000),
)
@settings(max_examples=settings().max_examples // 4)  # each is eleven runs
def test_generated_problems_keep_their_outcome_and_answer(case, seed, derivatives):
    result = check_invariance(
        case.problem, rsqp.Solver(), case.start, derivatives=derivatives, seed=seed
    )
    assert result.outcome == ("infeasible" if case.solution is None else "optimal")
    if result.success:
        assert result.x == approx(case.solution, abs=1e-3)


def with_second_derivatives(form, whole):
    row = rsqp.Constraint(
        lambda x: [x @ x, x[0] ** 3],
        [-1, 0],
        [1, 5],
        jacobian=lambda x: scipy.sparse.csr_array([2 * x, [3 * x[0] ** 2, 0]]),
        hessian=None if whole else lambda x, v: form(np.diag(2 * v[0] + [6 * v[1] * x[0], 0])),
        name="limits",
    )
    return rsqp.Problem(
        DISC.objective,
        DISC.gradient,
        constraints=[row, rsqp.Constraint(np.sum, upper=9, sparsity=[1, 1], linear=True)],
        hessian=None if whole else lambda x: form(2 * np.eye(2)),
        lagrangian_hessian=(
            (lambda x, v: form(np.diag(2 + 2 * v[0] + [6 * v[1] * x[0], 0]))) if whole else None
        ),
        variable_names=["a", "b"],
    )


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("whole", [False, True])
def test_restatements_have_the_right_derivatives_and_the_same_answer(form, whole):
    found = restatements(with_second_derivatives(form, whole), START, decades=2)
    assert len({other.name for other in found}) == 11
    for other in found:
        assert other.restore(other.start) == approx(START)
        assert rsqp.check_derivatives(other.problem, other.start) == (), other.name
        result = rsqp.solve(other.problem, rsqp.Solver(), other.start)
        assert result.counts.hessians > 0
        assert other.restore(result.x) == approx([0.6, 0.8], abs=1e-5), other.name


def test_the_original_functions_are_called_only_within_their_bounds():
    def objective(x):
        assert np.all(x >= 0.1)
        return x.sum()

    problem = rsqp.Problem(objective, lower=0.1)
    assert len(restatements(problem, START)) == 7
    assert check_invariance(problem, rsqp.Solver(), START).x == approx([0.1, 0.1])


def test_a_verdict_that_judges_one_variable_at_a_time_is_caught_by_turned_axes():
    def each_alone(progress):
        """No variable gains much on its own, by the curvature of the steepest wall."""
        state = progress.state
        falls = state.model.gradient**2 / state.hessian.matrix.diagonal()
        return rsqp.Outcome.optimal if state.iteration > 1 and falls.max() < 1e-7 else None

    bowl = rsqp.Problem(lambda x: (x - TARGET) @ (x - TARGET), lambda x: 2 * (x - TARGET))
    *_, turned = restatements(bowl, START, decades=12)
    assert turned.name == "variables in turned axes"
    for solver, right in ((rsqp.Solver(stopping=each_alone), False), (rsqp.Solver(), True)):
        found = turned.restore(rsqp.solve(turned.problem, solver, turned.start).x)
        assert (found == approx(TARGET, abs=1e-3)) == right


def test_an_answer_that_is_just_as_good_passes():
    line = rsqp.Problem(lambda x: (x.sum() - 3) ** 2, lambda x: np.full(2, 2 * (x.sum() - 3)))
    assert check_invariance(line, rsqp.Solver(), [0.0, 0.0]).success


def test_without_derivatives_none_is_called():
    def refuse(x):
        raise AssertionError("a derivative was called")

    problem = attrs.evolve(DISC, gradient=refuse, inequality_jacobian=refuse)
    assert check_invariance(problem, rsqp.Solver(), START, derivatives=False).success


def small_change(progress):
    """The classical test, which stops once a step changes f by a small share of its value."""
    if len(merits := progress.state.trail.merits) and progress.direction is None:
        now = progress.state.objective * progress.state.frame.scaling.objective
        if abs(merits[-1][0] - now) <= 1e-4 * abs(now):
            return rsqp.Outcome.optimal
    return rsqp.stopping.Tolerances()(progress)


def large_value(progress):
    """A test that takes a large value for a fall without limit."""
    if abs(progress.state.objective) > 1e3:
        return rsqp.Outcome.unbounded
    return rsqp.stopping.Tolerances()(progress)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (small_change, r"the same answer with the objective plus a constant, but x\[\d\] moved"),
        (large_value, "the same outcome with the objective .*, but optimal became"),
    ],
)
def test_a_variant_that_depends_on_the_statement_is_caught(test, message):
    valley = rsqp.Problem(lambda x: (1 - x[0]) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2)
    assert check_invariance(valley, rsqp.Solver(), [-1.0, 1.0]).success
    with pytest.raises(TheoryError, match=message):
        check_invariance(valley, rsqp.Solver(stopping=test), [-1.0, 1.0])


@pytest.mark.parametrize(
    ("name", "value"),
    [("decades", 40), ("seed", -1), ("tolerance", 0), ("derivatives", "no"), ("problem", None)],
)
def test_bad_arguments_are_named(name, value):
    arguments = {"problem": DISC, "solver": rsqp.Solver(), "start": START, name: value}
    with pytest.raises((TypeError, ValueError), match=f"^{name} must"):
        check_invariance(**arguments)
