"""Nonlinear objectives with structure, through every way of running the solver."""

import pickle

import attrs
import numpy as np
import pytest
import scipy.sparse
from pytest import approx

import rsqp
from rsqp.hessians import BFGS, GaussNewton
from rsqp.norms import L1, LInf
from rsqp.objectives import Largest, NormOf, Squares
from rsqp.testing import audit

T = np.linspace(0, 4, 25)


def valley(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def valley_jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0]])


def three(x):
    """Charalambous and Bandler's second problem, whose least maximum is 1.9522245."""
    return [x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0])]


@pytest.mark.parametrize("jacobian", [None, valley_jacobian])
@pytest.mark.parametrize(
    "make", [Squares, lambda r, j: NormOf(r, L1(), j), lambda r, j: NormOf(r, LInf(), j)]
)
def test_a_curved_valley(make, jacobian):
    result = rsqp.minimize(make(valley, jacobian), [-1.2, 1])
    assert result.success and result.x == approx([1, 1], abs=1e-7) and result.nit < 30


@pytest.mark.parametrize("unit", [1, 1e-7, 1e5])
@pytest.mark.parametrize("factor", [1, 1e-6, 1e6])
def test_a_minimax_in_any_units(unit, factor):
    result = rsqp.minimize(factor * Largest(lambda z: three(z / [1, unit])), [2, 2 * unit])
    assert result.success and result.fun / factor == approx(1.9522245, rel=1e-7)
    assert result.nfev < 120 and result.result.accuracy.limited_by is None


@pytest.mark.parametrize("preset", ["bare", "paper", "wilson_han_powell", "powell", "fletcher"])
@pytest.mark.parametrize("objective", [Largest(three), Squares(three)])
def test_the_presets_take_them(preset, objective):
    problem = rsqp.Problem(objective, inequalities=lambda x: x @ x - 1.5)
    best = rsqp.solve(problem, rsqp.Solver(), [0.5, 0.5])
    result = rsqp.solve(problem, getattr(rsqp.presets, preset), [0.5, 0.5])
    assert best.success and result.success and result.objective == approx(best.objective, rel=1e-6)


def test_the_theory_holds_for_squares():
    problem = rsqp.Problem(Squares(valley, valley_jacobian), inequalities=lambda x: x @ x - 1)
    assert audit(problem, rsqp.Solver(), [-1.2, 1]).success


def test_a_run_that_is_stuck_is_led_on_by_the_model():
    class Refusing:
        decrease = 0.1

        def __call__(self, line):
            return None

    stuck = rsqp.Solver(line_search=Refusing(), recoveries=())
    problem = rsqp.Problem(NormOf(lambda x: x - [1.2, 1.5], L1()))
    assert rsqp.solve(problem, attrs.evolve(stuck, examiner=None), [1, 1]).outcome == "stalled"
    result = rsqp.solve(problem, stuck, [1, 1])
    assert result.success and result.objective < 1e-6


@pytest.mark.parametrize("gap", [1e-3, 1e-6])
@pytest.mark.parametrize("seed", range(6))
def test_least_deviations_on_nearly_equal_columns(gap, seed):
    plain = np.random.default_rng(seed).normal(size=(25, 3))
    turned = plain[:, :1] + gap * plain * [0, 1, 1]
    fits = [NormOf(lambda x, a=a: a @ x - T, L1(), lambda x, a=a: a) for a in (plain, turned)]
    best, result = (rsqp.minimize(fit, np.zeros(3)) for fit in fits)
    assert result.success and result.fun == approx(best.fun, rel=1e-6)


@pytest.mark.parametrize("objective", [Squares(valley), NormOf(valley, L1())])
def test_a_conflict_is_still_diagnosed(objective):
    problem = rsqp.Problem(objective, inequalities=lambda x: [x @ x - 1, 3 - x[0]])
    result = rsqp.solve(problem, rsqp.Solver(), [0.0, 2.0])
    assert result.outcome == "infeasible" and len(result.conflict.rows) == 2


def test_a_largest_entry_without_a_limit():
    assert rsqp.minimize(Largest(lambda x: [x[0], 2 * x[0]]), [1.0]).outcome == "unbounded"


@pytest.mark.parametrize("make", [Squares, lambda r, j: NormOf(r, L1(), j)])
def test_a_wrong_jacobian_is_named(make):
    design = np.c_[np.ones(25), T]
    objective = make(lambda x: design @ x - np.exp(T), lambda x: design ** [1, 2])
    result = rsqp.solve(rsqp.Problem(objective), rsqp.Solver(), [0, 0])
    assert result.outcome == "stalled" and result.wrong_derivatives[0].entry == (1,)


@pytest.mark.parametrize("objective", [Squares(valley), Largest(three)])
def test_a_run_goes_on_from_a_pickled_state_and_starts_warm(objective):
    problem, solver = rsqp.Problem(objective), rsqp.Solver()
    whole = rsqp.solve(problem, solver, [-1.2, 1])
    part = pickle.loads(
        pickle.dumps(rsqp.solve(problem, solver, [-1.2, 1], max_iterations=3).state)
    )
    assert np.array_equal(rsqp.solve(problem, solver, part).x, whole.x)
    warm = rsqp.solve(problem, solver, whole.x + 1e-3, warm_start=whole)
    assert warm.success and warm.iterations < whole.iterations


def test_further_arguments_reach_every_term():
    objective = Squares(lambda x, a: x - a) + (lambda x, a: a * x[0])
    assert rsqp.minimize(objective, [0.0], args=(4.0,)).x == approx([2])


def test_digits_that_the_normal_equations_would_lose():
    design, true = np.vander(np.linspace(1, 2, 40), 10), np.ones(10)
    assert np.linalg.cond(design) > 1e10
    squares = Squares(lambda x: design @ (x - true), lambda x: design)
    strict = rsqp.Solver(stopping=rsqp.stopping.Tolerances(1e-10))
    assert rsqp.solve(rsqp.Problem(squares), strict, np.zeros(10)).x == approx(true, abs=1e-4)


def test_large_residuals_converge_fast():
    """Brown and Dennis's problem, on which plain Gauss-Newton takes hundreds of steps."""
    t = np.arange(1, 21) / 5

    def residuals(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    result = rsqp.minimize(Squares(residuals), [25, 5, -5, -1])
    assert result.success and result.fun == approx(85822.2016) and result.nit < 30


def test_a_far_start_does_not_leap_onto_a_plateau():
    t, data = np.array([1.0, 2, 3, 5, 7, 10]), lambda t: 200 * (1 - np.exp(-t / 2))
    result = rsqp.minimize(Squares(lambda b: b[0] * (1 - np.exp(-b[1] * t)) - data(t)), [1, 1])
    assert result.x == approx([200, 0.5])


@pytest.mark.parametrize("how", ["given", "declared", "found"])
@pytest.mark.parametrize("rows", [(), "linear", "curved"])
def test_a_sparse_fit(how, rows):
    size = 1200
    pattern = scipy.sparse.eye_array(size) + scipy.sparse.eye_array(size, k=1)

    def residuals(x):
        return x**3 + np.append(x[1:], 1) - 2

    def jacobian(x):
        return scipy.sparse.diags_array([3 * x**2, np.ones(size - 1)], offsets=[0, 1])

    first = rsqp.Constraint(
        lambda x: x[0] ** (1 + (rows == "curved")), upper=0.25, linear=rows == "linear"
    )
    squares = Squares(
        residuals,
        jacobian if how == "given" else None,
        sparsity=pattern if how == "declared" else None,
    )
    problem = rsqp.Problem(squares, constraints=[first] if rows else ())
    result = rsqp.solve(problem, rsqp.Solver(), np.full(size, 2.0))
    assert result.success and result.x[50:] == approx(1, abs=1e-6) and result.counts.values < size
    assert result.x[0] == approx({(): 1, "linear": 0.25, "curved": 0.5}[rows])


def test_the_structure_is_what_saves_the_calls():
    problem = rsqp.Problem(Squares(lambda p: p[0] * np.exp(-p[1] * T) + p[2] - 3 * np.exp(-T)))
    own, plain = (
        rsqp.solve(problem, rsqp.Solver(hessian=h), [1, 3, 1]) for h in (GaussNewton(), BFGS())
    )
    assert own.success and plain.success and 2 * own.iterations < plain.iterations
    with pytest.raises(ValueError, match=r"needs an objective from rsqp\.objectives"):
        rsqp.solve(rsqp.Problem(np.sum), rsqp.Solver(hessian=GaussNewton()), [1.0])


def test_a_stalled_kink_points_to_the_objectives():
    result = rsqp.minimize(lambda x: max(three(x)), [2, 2], solver=rsqp.presets.bare)
    assert result.outcome == "stalled" and "rsqp.objectives" in result.message


def test_sensitivities_of_a_fit():
    def problem_of(p):
        return rsqp.Problem(Squares(lambda x: [x[0] - p[0], 2 * x[0]]))

    result = rsqp.solve(problem_of([1.0]), rsqp.Solver(), [0.0])
    assert rsqp.sensitivity(problem_of, [1.0], result).x == approx(np.array([[0.2]]), rel=1e-4)
