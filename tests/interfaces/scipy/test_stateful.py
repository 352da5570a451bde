"""A model with state is differentiated where it last ran, and is left at the answer."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess

import rsqp
from rsqp.interfaces.scipy.replacing import replacing_slsqp
from rsqp.interfaces.scipy.stateful import StatefulModel


def by_name(*arguments, **keywords):
    with replacing_slsqp():
        return scipy.optimize.minimize(*arguments, method="SLSQP", **keywords)


WAYS = [rsqp.minimize, partial(scipy.optimize.minimize, method=rsqp.scipy_method), by_name]


class Witness:
    """Records where each function is called, and checks each derivative's point against that."""

    def __init__(self):
        self.seen, self.derivatives = {}, 0

    def value(self, name, function):
        points = self.seen[name] = []

        def call(x):
            points.append(x.copy())
            value = function(x)
            x[:] = np.nan  # a function may overwrite its argument
            return value

        return call

    def derivative(self, function):
        def call(x, *more):
            self.derivatives += 1
            assert self.is_at(x)
            return function(x, *more)

        return call

    def is_at(self, x):
        return all(np.array_equal(points[-1], x) for points in self.seen.values())


def in_a_ball(witness, form, given, sparse=False):
    """Rosenbrock's function in the unit ball, with the derivatives that ``given`` names."""

    def if_given(name, function):
        return witness.derivative(function) if name in given else None

    matrix = scipy.sparse.csr_array if sparse else np.asarray
    row = witness.value("row", lambda x: 1 - x @ x)
    jac = if_given("row_jac", lambda x: matrix(-2 * x[None]))
    hess = if_given("row_hess", lambda x, v: -2 * v[0] * np.eye(len(x)))
    rows = {
        "dictionary": lambda: {"type": "ineq", "fun": row, "jac": jac, "hess": hess},
        "scipy": lambda: NonlinearConstraint(row, 0, np.inf, jac=jac or "2-point", hess=hess),
        "rsqp": lambda: rsqp.Constraint(row, 0, jacobian=jac, hessian=hess),
    }[form]()
    whole = if_given("whole", lambda x, v: rosen_hess(x) - 2 * v[0] * np.eye(len(x)))
    return {
        "fun": witness.value("objective", rosen),
        "x0": [0.1, 0.2, 0.3],
        "jac": if_given("jac", rosen_der),
        "hess": if_given("hess", rosen_hess),
        "hessp": if_given("hessp", lambda x, v: rosen_hess(x) @ v),
        "constraints": [rows, LinearConstraint(np.ones(3), 0)],
        "options": {"sparse": sparse, "lagrangian_hessian": whole},
    }


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("form", "given"),
    [
        ("dictionary", "jac"),
        ("dictionary", "row_jac"),
        ("dictionary", "jac row_jac"),
        ("dictionary", "hess row_hess"),
        ("scipy", "jac row_jac"),
        ("scipy", "jac hessp row_hess"),
        ("scipy", "row_jac whole"),
        ("rsqp", "row_jac hess row_hess"),
    ],
)
def test_derivatives_are_asked_for_where_all_functions_last_ran(form, given, sparse):
    witness = Witness()
    result = rsqp.minimize(**in_a_ball(witness, form, given.split(), sparse))
    assert result.success and witness.derivatives and witness.is_at(result.x)
    assert result.nfev == result.result.counts.values == max(map(len, witness.seen.values()))


def test_the_witness_catches_the_solver_without_the_wrappers():
    witness = Witness()
    problem = rsqp.Problem(witness.value("objective", rosen))
    assert not witness.is_at(rsqp.solve(problem, rsqp.presets.default, [0, 0], max_iterations=1).x)


def test_checking_the_derivatives_is_in_step_and_counted():
    witness = Witness()
    arguments = in_a_ball(witness, "dictionary", ["jac", "row_jac"])
    result = rsqp.minimize(**arguments | {"options": {"check_derivatives": True}})
    assert result.success and result.nfev == max(map(len, witness.seen.values()))


@pytest.mark.parametrize("minimize", WAYS)
def test_a_gradient_that_uses_the_last_evaluation(minimize):
    """The run passes a saddle, which it can leave only if the gradients beside it are true."""
    last = np.zeros(2)

    def objective(x):
        last[:] = x
        return x[0] ** 2 + (x[1] ** 2 - 1) ** 2

    def gradient(_):
        return np.array([2 * last[0], 4 * last[1] * (last[1] ** 2 - 1)])

    assert minimize(objective, [1.0, 0.0], jac=gradient).fun < 1e-8


@pytest.mark.parametrize("sparse", [False, True])
def test_constraints_that_read_what_the_objective_and_its_gradient_computed(sparse):
    kept = {}

    def objective(x):
        kept["x"] = x.copy()
        return rosen(x)

    def gradient(_):
        kept["jacobian"] = -2 * kept["x"]
        return rosen_der(kept["x"])

    def run(fun, jac, row, row_jac):
        rows = {"type": "ineq", "fun": row, "jac": row_jac}
        return rsqp.minimize(fun, [0.1, 0.2], jac=jac, constraints=rows, options={"sparse": sparse})

    pure = run(rosen, rosen_der, lambda x: 1 - x @ x, lambda x: -2 * x)
    result = run(
        objective, gradient, lambda _: 1 - kept["x"] @ kept["x"], lambda _: kept["jacobian"]
    )
    assert result.success
    assert_array_equal([result.x, kept["x"]], [pure.x, pure.x])


def stop(x):
    raise StopIteration


ENDINGS = {
    "optimal": {},
    "iteration_limit": {"options": {"maxiter": 2}},
    "time_limit": {"options": {"time_limit": 0}},
    "stopped": {"callback": stop},
    "stalled": {"jac": lambda x: -rosen_der(x)},
    "unbounded": {"fun": np.sum},
    "infeasible": {"constraints": {"type": "ineq", "fun": lambda x: -1 - x @ x}},
}


@pytest.mark.parametrize("minimize", [rsqp.minimize, by_name])
@pytest.mark.parametrize("outcome", ENDINGS)
def test_the_model_is_left_at_the_answer_whatever_the_outcome(outcome, minimize):
    witness, arguments = Witness(), {"fun": rosen, "x0": [-1.2, 1]} | ENDINGS[outcome]
    result = minimize(**arguments | {"fun": witness.value("objective", arguments["fun"])})
    assert result.outcome == outcome and witness.is_at(result.x)
    assert result.nfev == len(witness.seen["objective"])


@pytest.mark.parametrize("maxiter", [1, 100])
def test_the_model_is_left_at_an_answer_on_a_bound_that_a_row_contradicts(maxiter):
    witness = Witness()
    result = rsqp.minimize(
        witness.value("objective", np.sum),
        [1.0],
        jac=np.ones_like,
        bounds=[(1, 2)],
        constraints={"type": "ineq", "fun": lambda x: 2 - 1000 * x, "jac": lambda x: [[-1000.0]]},
        options={"maxiter": maxiter},
    )
    assert not result.success and witness.is_at(result.x)


def test_with_jac_true_the_gradients_at_nearby_points_are_counted():
    witness = Witness()
    both = witness.value("objective", lambda x: (rosen(x), rosen_der(x)))
    result = rsqp.minimize(both, [-1.2, 1], jac=True, options={"sparse": True})
    assert_allclose(result.x, 1, atol=1e-4)
    assert result.nfev == len(witness.seen["objective"])


def test_nothing_is_repeated_while_the_model_is_in_place():
    model, here, there = StatefulModel(), np.zeros(2), np.ones(2)
    objective, row, gradient = model.value(rosen), model.value(sum), model.derivative(rosen_der)
    objective(here), row(here), gradient(here), gradient(here), model.move_to(here)
    assert model.repeats == 0
    row(there), row(here), gradient(here)  # the objective may share what the row has changed
    assert model.repeats == 1


def through_pickle(function, points):
    return map(pickle.loads(pickle.dumps(function)), points)


def test_workers_get_the_differenced_functions_alone_and_change_no_count():
    row = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}  # cannot pickle
    run = partial(rsqp.minimize, rosen, [0.1, 0.2], constraints=row)
    alone = run()
    with ThreadPoolExecutor(2) as pool:
        for workers in (through_pickle, pool.map):
            result = run(options={"workers": workers})
            assert_array_equal(result.x, alone.x)
            assert result.nfev == alone.nfev
