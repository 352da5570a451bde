"""Where a derivative does not exist, it is NaN with a warning, and the others are still given."""

import warnings

import numpy as np
import pytest
import scipy.optimize
from hypothesis import assume, given
from hypothesis import strategies as st

import rsqp
from rsqp.sensitivities import SensitivityWarning
from tests.sensitivities.families import SEEDS, Case, disguise, families, relative_error

NAN = np.nan


def diagnosed(problem_of, parameters, result):
    """The sensitivity, each of whose diagnoses must have come as a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = rsqp.sensitivity(problem_of, parameters, result)
    assert [(each.category, str(each.message), each.filename) for each in caught] == [
        (SensitivityWarning, str(diagnosis), __file__) for diagnosis in found.diagnoses
    ]
    return found


def complex_step(function):
    """Exact derivatives of any function of the tests."""
    return lambda x: np.array([function(x + 1e-30j * e) for e in np.eye(len(x))]).imag.T / 1e-30


@pytest.fixture(params=["exact", "estimated", "sparse"])
def analyse(request):
    """Takes an objective and rows of (x, p), with limits and bounds that may be functions of p."""

    def run(objective, parameters, start, rows=None, limits=(None, 0), bounds=(None, None)):
        derivative = (lambda function: None) if request.param == "estimated" else complex_step

        def problem_of(p):
            f, c = lambda x: objective(x, p), lambda x: np.array(rows(x, p))
            sides = limits(p) if callable(limits) else limits
            lower, upper = bounds(p) if callable(bounds) else bounds
            block = rsqp.Constraint(c, *sides, jacobian=derivative(c), name="row")
            constraints = [block] if rows else []
            return rsqp.Problem(f, derivative(f), constraints=constraints, lower=lower, upper=upper)

        solver = rsqp.Solver(sparse=request.param == "sparse")
        result = rsqp.solve(problem_of(np.array(parameters, dtype=float)), solver, start)
        return diagnosed(problem_of, parameters, result)

    return run


def check(found, kinds, x, objective, multipliers=None):
    assert [diagnosis.kind for diagnosis in found.diagnoses] == kinds
    for value, wanted in (
        (found.x, x),
        (found.objective, objective),
        (found.multipliers, multipliers),
    ):
        if wanted is not None:
            assert value == pytest.approx(np.array(wanted), abs=1e-5, nan_ok=True)


def distance(x, p):
    return (x[0] - p[0]) ** 2 + (x[1] - p[1]) ** 2


@pytest.mark.parametrize("start", [[2, 2], [0, 0]])
def test_a_weakly_active_bound_spoils_only_what_it_reaches(analyse, start):
    found = analyse(distance, [0, 1], start, bounds=(0, None))
    check(found, ["weakly_active"], [[NAN, 0], [0, 1]], [0, 0])
    (diagnosis,) = found.diagnoses
    assert (diagnosis.rows, diagnosis.variables, diagnosis.parameters) == ((), (0,), (0,))
    assert "the lower bound of x[0]" in diagnosis.cause
    assert found.predict([0.1, 1]).x == pytest.approx([0.1, 1])
    assert found.predict([-0.1, 1]).x == pytest.approx([0, 1])


@pytest.mark.parametrize("start", [[0, 0], [3, 1]])
def test_a_weakly_active_row_is_named(analyse, start):
    found = analyse(distance, [1, 0], start, lambda x, p: [x[0] - 5, x @ x - 1])
    check(found, ["weakly_active"], [[NAN, 0], [0, 1]], [0, 0], [[0, 0], [NAN, 0]])
    assert found.diagnoses[0].rows == (1,)
    assert "the upper limit of row[1]" in str(found.diagnoses[0])


@pytest.mark.parametrize(("price", "slope"), [(1e-5, 1), (-1e-5, 0)])
def test_a_limit_that_is_only_nearly_weak_is_no_obstacle(analyse, price, slope):
    check(analyse(distance, [price, 1], [2, 2], bounds=(0, None)), [], [[slope, 0], [0, 1]], None)


def test_an_equality_with_a_multiplier_of_zero_is_no_obstacle(analyse):
    found = analyse(distance, [1, 1], [0, 3], lambda x, p: [x[0] - x[1]], (0, 0))
    check(found, [], np.full((2, 2), 0.5), [0, 0], [[1, -1]])


@pytest.mark.parametrize("lower", [None, 0])
def test_a_row_that_is_given_twice_spoils_only_its_multipliers(analyse, lower):
    def rows(x, p):
        return [x[0] + x[1] - p[2], 2 * (x[0] + x[1] - p[2])]

    found = analyse(distance, [2, 2, 1], [0, 3], rows, (lower, 0))
    x = [[0.5, -0.5, 0.5], [-0.5, 0.5, 0.5]]
    check(found, ["dependent"], x, [3, 3, -3], np.full((2, 3), NAN))
    assert found.diagnoses[0].rows == (0, 1)


def test_dependent_rows_that_part_leave_no_derivative(analyse):
    found = analyse(distance, [2, 2, 1], [0, 0], lambda x, p: [x[0] - 1, x[0] - p[2]])
    check(found, ["dependent"], [[0, 0, NAN], [0, 1, NAN]], [2, 0, NAN])
    assert "no derivative in parameters[2]" in str(found.diagnoses[0])
    assert found.predict([2, 2, 1.1]).x == pytest.approx([1, 2])
    assert found.predict([2, 2, 0.9]).x == pytest.approx([0.9, 2])


def test_a_row_that_repeats_a_bound_is_dependent_on_it(analyse):
    found = analyse(distance, [2, 2, 1], [0, 0], lambda x, p: [x[0] - p[2]], bounds=(None, [1, 9]))
    check(found, ["dependent"], [[0, 0, NAN], [0, 1, NAN]], [2, 0, NAN])
    assert (found.diagnoses[0].rows, found.diagnoses[0].variables) == ((0,), (0,))


def test_a_vertex_of_a_simplex_stays_where_it_is(analyse):
    found = analyse(lambda x, p: p @ x, [1, 2, 3], [0.3] * 3, lambda x, p: [sum(x)], (1, 1), (0, 1))
    check(found, ["dependent"], np.zeros((3, 3)), [1, 0, 0])


def test_tangent_rows_of_different_curvature_leave_no_derivative(analyse):
    def rows(x, p):  # which of them holds, and so how far x moves, depends on the side
        return [x[1] + x[0] ** 2, x[1] + 3 * x[0] ** 2]

    found = analyse(lambda x, p: p[0] * x[0] - x[1], [0], [0, -1], rows)
    check(found, ["dependent"], [[NAN], [NAN]], [0])


def test_bounds_that_meet_leave_no_derivative_in_what_parts_them(analyse):
    found = analyse(distance, [3, 3, 1], [1, 0], bounds=lambda p: ([p[2], -9], [1, 9]))
    check(found, ["dependent"], [[0, 0, NAN], [0, 1, NAN]], [4, 0, NAN])


@pytest.mark.parametrize("bound", [lambda p: abs(p - 1), lambda p: max(p - 1, 0)])
def test_a_kink_in_a_bound_is_found(analyse, bound):
    found = analyse(lambda x, p: x[0], [1], [1], bounds=lambda p: (bound(p[0]), None))
    check(found, ["inaccurate"], [[NAN]], [NAN])


def test_a_valley_is_flat_and_keeps_the_objective(analyse):
    def objective(x, p):
        return (x[0] + x[1] - p[0]) ** 2 + (x[2] - 1) ** 2 + 3 * p[0] + x[3]

    found = analyse(objective, [1], [0, 3, 0, 1], bounds=([-9, -9, -9, 0], 9))
    check(found, ["flat"], [[NAN], [NAN], [NAN], [0]], [3])
    assert found.diagnoses[0].variables == (0, 1)
    assert sum(found.predict([2]).x[:2]) == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("start", [[0.2, 0.2], [1, 0]])
def test_a_tie_in_a_linear_program_leaves_a_kink_in_the_objective(analyse, start):
    def rows(x, p):
        return [x[0] + x[1] - p[1]]

    found = analyse(lambda x, p: -p[0] * x[0] - x[1], [1, 1], start, rows, bounds=(0, None))
    check(found, ["flat"], np.full((2, 2), NAN), [NAN, -1])
    assert found.predict([1.1, 1]).x == pytest.approx([1, 0])
    assert found.predict([0.9, 1]).x == pytest.approx([0, 1])


@pytest.mark.parametrize("start", [[1, 1], [0, 1]])
def test_a_minimum_without_curvature_is_flat(analyse, start):
    found = analyse(lambda x, p: x[0] ** 4 - p[0] * x[0] + x[1] ** 2, [0], start)
    assert (found.diagnoses[0].kind, found.diagnoses[0].variables) == ("flat", (0,))
    assert np.isnan(found.x).all()


def test_a_poorly_conditioned_minimum_is_not_flat():
    def problem_of(p):
        matrix = np.array([[1, 1], [1, 1 + 1e-8]])
        return rsqp.Problem(
            lambda x: x @ matrix @ x / 2 - p[0] * x[0],
            lambda x: matrix @ x - [p[0], 0],
            hessian=lambda x: matrix,
        )

    found = diagnosed(problem_of, [1e-8], rsqp.solve(problem_of([1e-8]), rsqp.Solver(), [2, 1]))
    assert found.diagnoses == () and found.x[:, 0] == pytest.approx([1e8, -1e8])


@pytest.mark.parametrize("sparse", [False, True])
def test_a_saddle_point_has_no_derivatives(sparse):
    def problem_of(p):
        return rsqp.Problem(lambda x: (x[0] - p[0]) ** 2 - x[1] ** 2 * p[1], lower=-5, upper=5)

    result = rsqp.solve(problem_of([1, -1]), rsqp.Solver(sparse=sparse), [1, 0])
    check(diagnosed(problem_of, [1, 1], result), ["saddle"], np.full((2, 2), NAN), [NAN, NAN])


@pytest.mark.parametrize("kink", [abs, lambda p: max(p, 0), np.sign, np.cbrt])
def test_a_kink_in_a_parameter_is_found(analyse, kink):
    found = analyse(lambda x, p: (x[0] - kink(p[0] - 1) - p[1]) ** 2, [1, 1], [0])
    assert [(each.kind, each.parameters) for each in found.diagnoses] == [("inaccurate", (0,))]
    assert found.x[0] == pytest.approx([NAN, 1], nan_ok=True)


@pytest.mark.parametrize("digits", [4, 7, 10])
@pytest.mark.parametrize("exact", [True, False])
def test_noise_gives_a_right_answer_or_a_warning(digits, exact):
    def problem_of(p, digits=digits):
        gradient = (lambda x: np.round(np.exp(x) - p, digits)) if exact else None
        return rsqp.Problem(lambda x: np.round(np.sum(np.exp(x) - p * x), digits), gradient)

    p = np.array([2.0, 3.0])
    found = diagnosed(problem_of, p, rsqp.solve(problem_of(p, 15), rsqp.Solver(), [0, 0]))
    assert found.diagnoses or found.x == pytest.approx(np.diag(1 / p), abs=1e-4)
    assert digits < 10 or not found.diagnoses


def test_noise_does_not_tempt_the_step_over_a_bounded_term():
    def problem_of(p):
        target = 10 * p + np.sin(p)
        return rsqp.Problem(
            lambda x: (x - target) ** 2, lambda x: np.float32(2 * x - np.float32(2 * target))
        )

    found = diagnosed(problem_of, [1.0], rsqp.solve(problem_of(np.ones(1)), rsqp.Solver(), [0]))
    assert found.x[0, 0] == pytest.approx(10 + np.cos(1), rel=1e-4)


@given(families, SEEDS, st.sampled_from([0, 1, 2]), st.sampled_from(["plain", "units"]))
def test_a_planted_weak_row_is_found_in_any_units(family, seed, order, kind):
    assume(family.active < family.free)
    family.slopes[family.active, family.active] += 1 + family.free
    family.gaps[family.active] = 0.0
    case = Case(family, disguise(family, kind, seed), order)
    assume((result := case.solve()).success)
    found = diagnosed(case, case.parameters, result)
    assert [(each.kind, each.rows) for each in found.diagnoses] == [
        ("weakly_active", (family.active,))
    ]
    assert np.isnan(found.x[: family.free]).any(axis=0).all()
    assert relative_error(case.undisguised(found)[1:2], family.truth()[1:2]) < 1e-4


@given(families, SEEDS, st.sampled_from([0, 1, 2]), st.sampled_from(["plain", "units"]))
def test_a_planted_copy_of_a_row_is_found_in_any_units(family, seed, order, kind):
    assume(family.active)
    for part in (family.slopes, family.bends, family.turns, family.limits):
        part[-1] = 3 * part[0]
    family.sides[-1], family.equal[-1], family.gaps[-1] = family.sides[0], family.equal[0], 0.0
    case = Case(family, disguise(family, kind, seed), order)
    assume((result := case.solve()).success)
    found = diagnosed(case, case.parameters, result)
    rows = (0, len(family.gaps) - 1)
    assert [(each.kind, each.rows) for each in found.diagnoses] == [("dependent", rows)]
    assert relative_error(case.undisguised(found)[:2], family.truth()[:2]) < 1e-4


def parabola(p):
    return rsqp.Problem(lambda x: (x[0] - p[0]) ** 2, inequalities=lambda x: x[0] - p[1])


def test_a_result_that_is_not_optimal_is_refused_with_the_reason():
    problem = rsqp.Problem(lambda x: x[0], inequalities=lambda x: [x[0] + 1, 1 - x[0]])
    with pytest.raises(ValueError, match=r"result must be optimal.*it is infeasible"):
        rsqp.sensitivity(lambda p: problem, [1], rsqp.solve(problem, rsqp.Solver(), [0]))


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"parameters": [1.5, 2]}, ValueError, "no solution of problem_of.*not stationary"),
        ({"parameters": [1, 0.5]}, ValueError, "no solution of problem_of.*breaks its limits"),
        ({"parameters": [[1, 2]]}, ValueError, r"parameters must be a vector.*\(1, 2\)"),
        ({"parameters": [1, NAN]}, ValueError, "parameters must be finite, but entry 1"),
        ({"parameters": "ab"}, TypeError, "parameters must hold real numbers"),
        ({"problem_of": parabola([1, 2])}, TypeError, "problem_of must be callable"),
        ({"problem_of": lambda p: None}, TypeError, "problem_of must return an rsqp.Problem"),
        ({"problem_of": lambda p: rsqp.Problem(sum, lower=[0, 0])}, ValueError, "has 1 variables"),
        ({"problem_of": lambda p: {1: parabola(p)}[p[0]]}, ValueError, r"sides of parameters\[0"),
        ({"result": [1.0]}, TypeError, "result must come from rsqp.solve or rsqp.minimize"),
        ({"result": scipy.optimize.OptimizeResult(x=[1.0])}, TypeError, "result must come from"),
    ],
)
def test_bad_input_is_refused(change, error, text):
    result = rsqp.solve(parabola([1, 2]), rsqp.Solver(), [0])
    with pytest.raises(error, match=text):
        rsqp.sensitivity(
            **{"problem_of": parabola, "parameters": [1, 2], "result": result} | change
        )
