"""Each mistake gets an error that names the argument and the cause."""

import re

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import rsqp


def second(constraint):
    return {"constraints": [LinearConstraint([1, 1], -9), constraint]}


def ineq(fun=np.sum, **more):
    return second({"type": "ineq", "fun": fun, **more})


def option(**options):
    return {"options": options}


MISTAKES = [
    ({"fun": 3}, TypeError, "fun must be callable"),
    ({"fun": lambda x: x}, ValueError, "the objective must return one number"),
    ({"fun": lambda x: None}, TypeError, "the objective must hold real numbers, not None"),
    ({"fun": lambda x: 1j}, TypeError, "the objective must hold real numbers"),
    ({"fun": lambda x: np.inf}, ValueError, "the objective is inf at x0"),
    ({"x0": [0, np.nan]}, ValueError, "x0 must be finite, but entry 1 is nan"),
    ({"x0": np.eye(2)}, ValueError, "x0 must be a vector"),
    ({"x0": []}, ValueError, "x0 must be a vector with at least one entry"),
    ({"x0": "ab"}, TypeError, "x0 must hold real numbers"),
    ({"jac": "4-point"}, ValueError, "jac must be callable, None, '2-point'"),
    ({"jac": np.ones(2)}, TypeError, "jac must be callable"),
    ({"jac": True}, TypeError, "with jac=True, fun must return its value and its gradient"),
    ({"jac": lambda x: np.ones(3)}, ValueError, "(jac) must return 2 numbers, but returned 3"),
    ({"jac": lambda x: x * np.nan}, ValueError, "the gradient (jac) holds NaN or inf at x0"),
    ({"hess": np.eye(2)}, TypeError, "hess must be callable"),
    ({"hess": lambda x: np.eye(3)}, ValueError, "(hess) must return a matrix of shape (2, 2)"),
    ({"hessp": 1}, TypeError, "hessp must be callable"),
    ({"hessp": lambda x, v: 1.0}, ValueError, "hessp must return 2 numbers"),
    ({"bounds": [(0, 1), (2, 1)]}, ValueError, "bounds: lower > upper at entry 1"),
    ({"bounds": [(0, 1)] * 3}, ValueError, "bounds has 3 entries, but x0 has 2"),
    ({"bounds": (0, 1)}, ValueError, "bounds must be a Bounds, or a (lower, upper) pair"),
    ({"bounds": Bounds(np.inf, np.inf)}, ValueError, "bounds: no number lies between"),
    ({"constraints": rosen}, TypeError, "constraints[0]: it must be a dict"),
    (second({"fun": np.sum}), ValueError, "constraints[1]: the key 'type' is missing"),
    (second({"type": "eq"}), ValueError, "constraints[1]: the key 'fun' is missing"),
    (ineq(type="<="), ValueError, "constraints[1]: type must be 'eq' or 'ineq', not '<='"),
    (ineq(0.5), TypeError, "constraints[1]: fun must be callable"),
    (ineq(jac=True), TypeError, "constraints[1]: jac must be callable"),
    (ineq(name=7), TypeError, "constraints[1]: name must be a string"),
    (ineq(name=["a", "b"]), ValueError, "constraints[1]: name has 2 entries for 1 rows"),
    (ineq(lambda x: [1, np.nan]), ValueError, "constraints[1] is nan in entry 1 at x0"),
    (ineq(lambda x: x[x > 0.5]), ValueError, "constraints[1] must return 0 numbers"),
    (ineq(jac=lambda x: np.eye(2)), ValueError, "constraints[1] must return a matrix of shape (1,"),
    (ineq(jac=lambda x: x * np.inf), ValueError, "(jac) of constraints[1] holds NaN or inf"),
    (second(LinearConstraint([1, 1, 1])), ValueError, "constraints[1]: A has 3 columns"),
    (second(LinearConstraint([1, np.nan])), ValueError, "constraints[1]: A holds NaN"),
    (second(NonlinearConstraint(sum, 1, 0)), ValueError, "constraints[1]: limits: lower > upper"),
    (second(NonlinearConstraint(sum, [0, 0], 1)), ValueError, "[1]: its limits have 2 entries"),
    (
        second(NonlinearConstraint(sum, 0, 1, finite_diff_jac_sparsity=np.eye(2))),
        ValueError,
        "constraints[1]: sparsity has shape (2, 2), not (1, 2)",
    ),
    ({"tol": -1}, ValueError, "tol must lie in [0, inf]"),
    ({"callback": 1}, TypeError, "callback must be callable"),
    ({"solver": "paper"}, TypeError, "solver must be an rsqp.Solver"),
    ({"warm_start": np.ones(2)}, TypeError, "warm_start must be a result of rsqp"),
    ({"options": ["disp"]}, TypeError, "options must be a dict"),
    (option(ftol="small"), TypeError, "ftol must be a number"),
    (option(ftol=np.nan), ValueError, "ftol must lie in"),
    (option(maxiter=2.5), TypeError, "maxiter must be a whole number"),
    (option(maxiter=-1), ValueError, "maxiter must be at least 0"),
    (option(time_limit=-1), ValueError, "time_limit must lie in"),
    (option(eps=0), ValueError, "eps must be finite and not zero"),
    (option(eps=[1e-8] * 3), ValueError, "(eps) has 3 entries, but x0 has 2"),
    (option(finite_diff_rel_step=np.inf), ValueError, "finite_diff_rel_step must be finite"),
    (option(workers=0), ValueError, "workers must be an executor"),
    (option(workers="many"), TypeError, "workers must be a whole number"),
    (option(workers=lambda f, points: []), ValueError, "workers returned 0 values for 2 points"),
    (option(sparse="yes"), TypeError, "sparse must be True, False or None"),
    (option(lagrangian_hessian=1), TypeError, "lagrangian_hessian must be callable"),
    (option(disp=True, iprint="all"), TypeError, "iprint must be a whole number"),
]


@pytest.mark.parametrize(("mistake", "kind", "text"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_mistake(mistake, kind, text):
    with pytest.raises(kind, match=re.escape(text)):
        rsqp.minimize(**{"fun": rosen, "x0": [0.5, 0.5]} | mistake)


def test_a_warm_start_from_another_size_or_method():
    with pytest.raises(ValueError, match="warm_start is for 3 variables"):
        rsqp.minimize(rosen, [0, 0], warm_start=rsqp.minimize(rosen, [1, 1, 1]))
    with pytest.raises(TypeError, match="warm_start must be a result of rsqp"):
        rsqp.minimize(rosen, [0, 0], warm_start=scipy.optimize.minimize(rosen, [1, 1]))


@pytest.mark.parametrize("kind", [ValueError, TypeError, StopIteration, np.linalg.LinAlgError])
@pytest.mark.parametrize("culprit", ["fun", "jac", "hess", "row", "row_hess"])
def test_an_exception_passes_through_from_any_call(culprit, kind):
    """The row has no jac, and the start is near a saddle, so that every caller has its turn."""
    error, calls = kind("the user's own"), []

    def run(failing):
        def watched(name, function):
            def call(*args):
                if name == culprit:
                    calls.append(name)
                    if len(calls) == failing:
                        raise error
                return function(*args)

            return call

        calls.clear()
        flat = watched("row_hess", lambda x, v: np.zeros((2, 2)))
        rsqp.minimize(
            watched("fun", lambda x: x[0] ** 2 + np.cos(x[1])),
            [1, 0],
            jac=watched("jac", lambda x: [2 * x[0], -np.sin(x[1])]),
            hess=watched("hess", lambda x: np.diag([2, -np.cos(x[1])])),
            constraints=NonlinearConstraint(watched("row", np.sum), -9, 9, hess=flat),
        )

    run(failing=0)
    for failing in range(1, min(len(calls), 16) + 1):
        with pytest.raises(kind) as caught:
            run(failing)
        assert caught.value is error


def test_an_exception_passes_through_from_the_callback():
    with pytest.raises(ZeroDivisionError):
        rsqp.minimize(rosen, [0, 0], jac=rosen_der, callback=lambda x: 1 / 0)
