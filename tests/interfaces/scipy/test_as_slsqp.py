"""In SLSQP's place, rsqp reads SLSQP's arguments, and answers in a form that its callers know."""

from functools import partial

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning, fmin_slsqp, rosen, rosen_der

import rsqp
from rsqp.interfaces.scipy.as_slsqp import _NEAREST_STATUS
from rsqp.interfaces.scipy.replacing import replacing_slsqp
from rsqp.interfaces.scipy.report import _STATUS
from tests.textbook import HS71

pytestmark = pytest.mark.filterwarnings("error")
by_name = partial(scipy.optimize.minimize, method="SLSQP")
START = [-1.2, 1]
needs_wrapped_callbacks = pytest.mark.skipif(
    scipy.__version__.startswith("1.16."), reason="SciPy 1.16 hands SLSQP's callback only x"
)


@pytest.fixture(autouse=True)
def replaced():
    with replacing_slsqp():
        yield


def distance(x, a=3, b=5):
    return (x[0] - a) ** 2 + (x[1] - b) ** 2


def stop(x):
    raise StopIteration


@pytest.mark.parametrize("args", [(3, 5), [3, 5], np.array([3, 5])])
@pytest.mark.parametrize(
    "rows",
    [
        {"eqcons": [lambda x, a, b: x.sum() - 2 * a]},
        {"ieqcons": [lambda x, a, b: 2 * a - x.sum(), lambda x, a, b: x[0]]},
        {"f_eqcons": lambda x, a, b: [x.sum() - 6], "fprime_eqcons": lambda x, a, b: [[1, 1]]},
        {"f_ieqcons": lambda x, a, b: [2, 4] - x, "fprime_ieqcons": lambda x, a, b: -np.eye(2)},
        {"bounds": [(None, 2), (np.nan, 4)], "fprime": lambda x, a, b: 2 * (x - [a, b])},
    ],
    ids=lambda rows: next(iter(rows)),
)
def test_the_arguments_and_the_full_output_of_fmin_slsqp(rows, args):
    points = []
    x, value, iterations, status, message = fmin_slsqp(
        distance, [[0], [0]], args=args, disp=0, full_output=True, callback=points.append, **rows
    )
    assert_allclose([*x, value], [2, 4, 2], atol=1e-5)
    assert (iterations, status) == (len(points), 0) and "KKT" in message
    assert points[-1].shape == (2,)


def test_the_defaults_of_fmin_slsqp_are_not_choices():
    solver = rsqp.Solver(stopping=rsqp.stopping.Tolerances(optimality=1e-2))
    quartic = {"func": lambda x: 1 + np.sum((x - 90) ** 4), "x0": [100, 80], "iprint": 0}
    expected = rsqp.minimize(quartic["func"], quartic["x0"], solver=solver).x
    with replacing_slsqp(solver):
        assert_array_equal(fmin_slsqp(**quartic), expected)
        assert_array_equal(fmin_slsqp(**quartic, epsilon=1.49e-8), expected)
        assert not np.array_equal(fmin_slsqp(**quartic, epsilon=1e-5), expected)
        assert not np.array_equal(fmin_slsqp(**quartic, acc=1e-9), expected)


def test_a_custom_stopping_test_wins_over_a_packages_tolerance():
    with replacing_slsqp(rsqp.Solver(stopping=lambda progress: None)):
        assert by_name(rosen, START, tol=1e3, options={"maxiter": 5}).nit == 5


@pytest.mark.parametrize(
    ("jac", "step"), [(None, 1e-3), ("2-point", 5e-2)], ids=["absolute", "relative"]
)
def test_jac_chooses_between_the_two_steps_as_in_slsqp(jac, step):
    points = []
    options = {"eps": 1e-3, "finite_diff_rel_step": 1e-2, "maxiter": 0}
    by_name(lambda x: (points.append(x[0]), x[0] ** 2)[1], [5], jac=jac, options=options)
    assert any(point == pytest.approx(5 + step, rel=1e-12) for point in points)


@pytest.mark.parametrize(("jac", "scheme"), [("3-point", "central"), ("cs", "complex")])
def test_a_scheme_of_differences_arrives(jac, scheme):
    result = by_name(rosen, START, jac=jac, options={"maxiter": 1})
    assert result.result.state.frame.differences.scheme == scheme


def test_jac_true_and_a_fixed_variable():
    result = by_name(lambda x: (rosen(x), rosen_der(x)), START, jac=True)
    assert_allclose(result.x, [1, 1], atol=1e-4)
    fixed = by_name(distance, [0, 0], bounds=[(1, 1), (0, 9)])
    assert fixed.outcome == "optimal"
    assert_allclose(fixed.x, [1, 5], atol=1e-5)


@pytest.mark.parametrize(("limit", "taken"), [(3, 3), (3.7, 3), (np.float64(3), 3), (-1, 0)])
def test_a_limit_on_iterations(limit, taken):
    assert fmin_slsqp(rosen, START, iter=limit, iprint=0, full_output=True)[2:4] == (taken, 9)


@pytest.mark.parametrize(
    ("run", "lines"),
    [
        (by_name, 0),
        (partial(by_name, options={"iprint": 2}), 0),
        (partial(by_name, options={"disp": True}), 2),
        (fmin_slsqp, 2),
        (partial(fmin_slsqp, disp=True), 2),
        (partial(fmin_slsqp, disp=False), 0),
        (partial(fmin_slsqp, iprint=-1), 0),
    ],
)
def test_it_prints_only_where_slsqp_does_and_fewer_lines(run, lines, capsys):
    run(distance, [0, 0])
    assert len(capsys.readouterr().out.splitlines()) == lines


def test_iprint_2_prints_a_line_an_iteration(capsys):
    iterations = fmin_slsqp(rosen, START, fprime=rosen_der, iprint=2, full_output=True)[2]
    assert iterations < len(capsys.readouterr().out.splitlines()) <= iterations + 6  # as SLSQP


@pytest.mark.parametrize(
    ("arguments", "outcome", "status"),
    [
        ({"constraints": {"type": "eq", "fun": lambda x: 1 + x @ x}}, "infeasible", 4),
        ({"fun": np.sum}, "unbounded", 5),
        ({"jac": lambda x: -rosen_der(x)}, "stalled", 8),
        ({"options": {"time_limit": 0}}, "time_limit", 9),
    ],
)
def test_a_status_is_in_slsqps_table(arguments, outcome, status):
    result = by_name(**{"fun": rosen, "x0": START} | arguments)
    assert (result.outcome, result.status, result.success) == (outcome, status, False)


def test_every_outcome_has_a_status_in_slsqps_table():
    statuses = [(_STATUS | _NEAREST_STATUS)[outcome] for outcome in rsqp.Outcome]
    assert set(statuses) <= {0, *range(2, 10)} and statuses.count(0) == 1


def test_the_multipliers_have_slsqps_signs_and_order():
    rows = [
        {"type": "ineq", "fun": lambda x: x.prod() - 25},
        {"type": "eq", "fun": lambda x: x @ x - 40},
    ]
    result = by_name(**HS71.arguments() | {"constraints": rows})
    assert_allclose(result.multipliers, [-0.16146857, 0.55229366], rtol=1e-4)


@needs_wrapped_callbacks
def test_both_forms_of_callback():
    points, results = [], []
    result = by_name(rosen, START, callback=points.append)
    by_name(rosen, START, callback=lambda intermediate_result: results.append(intermediate_result))
    assert len(points) == result.nit
    assert_array_equal(points, [seen.x for seen in results])
    assert [seen.fun for seen in results] == [rosen(x) for x in points]


@needs_wrapped_callbacks
def test_a_callback_stops_the_run():
    result = by_name(rosen, START, callback=stop)
    assert (result.nit, result.status, result.outcome) == (1, 99, "stopped")
    assert fmin_slsqp(rosen, START, callback=stop, iprint=0, full_output=True)[2:4] == (1, 9)


@pytest.mark.parametrize(
    ("arguments", "culprit"),
    [
        ({"fun": lambda x: np.nan}, "the objective"),
        ({"jac": lambda x: x * np.nan}, "the gradient"),
        ({"constraints": {"type": "ineq", "fun": lambda x: -np.inf}}, "constraints[0]"),
    ],
)
def test_a_start_where_a_function_is_not_finite_fails_without_raising(arguments, culprit):
    points, arguments = [], {"fun": rosen} | arguments
    watched = {"fun": lambda x: (points.append(x), arguments["fun"](x))[1]}
    result = by_name(**arguments | watched, x0=[9, 0.5], bounds=[(0, 2)] * 2)
    assert (result.success, result.status, result.nfev) == (False, 8, len(points))
    assert culprit in result.message
    assert_array_equal([result.x, points[-1]], [[2, 0.5]] * 2)


def test_other_errors_pass_through():
    with pytest.raises(ValueError, match="must return one number"):
        by_name(lambda x: x, START)
    with pytest.raises(ValueError, match="is nan at x0"):  # that of a solve within the objective
        by_name(lambda x: rsqp.minimize(lambda y: 0 if x[1] == 1 else np.nan, x).fun, START)


def test_an_unknown_option_warns_at_the_callers_line():
    with pytest.warns(OptimizeWarning, match="Unknown solver options: xtol") as caught:
        assert by_name(distance, [0, 0], options={"xtol": 1e-3}).success
    assert [warning.filename for warning in caught] == [__file__]
