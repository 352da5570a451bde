"""Variables with names: dictionaries, and the labels of pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint

import rsqp
from rsqp import plot
from rsqp.multistart import solve_many
from rsqp.testing import audit, check_invariance

SOLVER, AIM = rsqp.Solver(), np.arange(6.0).reshape(2, 3)
START = {"radius": 1, "shell": {"walls": np.zeros((2, 3))}}
BOUNDS = {"radius": (0, 2), "shell": {"walls": (None, [9, 9, 4])}}


def cost(x):
    return (x["radius"] - 3) ** 2 + np.sum((x["shell"]["walls"] - AIM) ** 2)


def slope(x):
    return {"shell": {"walls": 2 * (x["shell"]["walls"] - AIM)}, "radius": 2 * (x["radius"] - 3)}


def bend(x):
    walls = {"radius": 0, "shell": {"walls": 2 * np.eye(6).reshape(2, 3, 2, 3)}}
    return {"radius": {"radius": 2, "shell": 0}, "shell": {"walls": walls}}


def twice(x, v):
    return {"radius": 2 * v["radius"], "shell": {"walls": 2 * v["shell"]["walls"]}}


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"jac": "cs"},
        {"jac": slope},
        {"jac": slope, "hess": bend},
        {"jac": slope, "hessp": twice},
        {"fun": lambda x: (cost(x), slope(x)), "jac": True},
    ],
)
def test_everything_has_the_form_of_the_start(given):
    seen, options = [], {"check_derivatives": True}
    call = {"fun": cost, "bounds": BOUNDS, "callback": seen.append, "options": options} | given
    result = rsqp.minimize(x0=START, **call)
    assert result.success and result.x["radius"] == 2 and seen[-1].keys() == START.keys()
    assert_allclose(result.x["shell"]["walls"], np.minimum(AIM, 4), atol=1e-5)
    assert result.jac["radius"] == pytest.approx(-2, abs=1e-4)
    assert pickle.loads(pickle.dumps(result)).result.x["radius"] == 2
    assert rsqp.minimize(cost, result.x, bounds=BOUNDS, warm_start=result).nit <= 1


@pytest.mark.parametrize("kind", [lambda m: m.reshape(2, 2, 3), scipy.sparse.csr_array])
def test_a_jacobian_has_the_rows_first(kind):
    sums = NonlinearConstraint(
        lambda x: x["shell"]["walls"].sum(axis=1),
        0,
        0,
        lambda x: {"radius": 0, "shell": {"walls": kind(np.kron(np.eye(2), np.ones(3)))}},
    )
    result = rsqp.minimize(cost, START, constraints=sums, options={"check_derivatives": True})
    assert_allclose(result.x["shell"]["walls"], [[-1, 0, 1]] * 2, atol=1e-5)


def test_a_fit_with_names():
    t, start = np.linspace(0, 2, 9), {"size": 1.0, "rate": 1.0}

    def residuals(p):
        return p["size"] * np.exp(-p["rate"] * t) - 3 * np.exp(-t / 2) + 0.01 * np.cos(9 * t)

    def jac(p):
        return {"size": (decay := np.exp(-p["rate"] * t)), "rate": -t * p["size"] * decay}

    fit = rsqp.least_squares(residuals, start, jac)
    assert fit.x == pytest.approx({"size": 3, "rate": 0.5}, abs=0.01)
    errors = fit.uncertainty()
    assert "rate" in str(errors) and errors.interval(1)[0] < 0.5 < errors.interval(1)[1]
    for bounds in ({"size": (0, 2)}, (0, {"size": 2})):
        assert rsqp.least_squares(residuals, start, bounds=bounds).x["size"] == 2


def wells(x):
    return (x["a"] ** 2 - 1) ** 2 + x["a"] / 4 + x["b"] ** 2


@pytest.mark.parametrize("starts", [[{"a": 1, "b": 1}, {"b": 1, "a": -1}], 8])
def test_many_starts_with_names(starts):
    problem = rsqp.Problem(wells, lower={"a": -2, "b": -1}, upper=2)
    found = solve_many(problem, SOLVER, starts, progress=False)
    assert [round(result.x["a"]) for result in found] == [-1, 1]


def test_a_state_remembers_the_form():
    problem, start = rsqp.Problem(wells, lower={"b": 0.5}), {"a": 2, "b": 2}
    state, _ = rsqp.step(problem, SOLVER, rsqp.init(problem, SOLVER, start))
    assert rsqp.solve(problem, SOLVER, state).x == rsqp.solve(problem, SOLVER, start).x
    axes = plot.path(plot.record(problem, SOLVER, start), samples=5)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a", "b")


def test_the_checks_take_named_variables():
    problem = rsqp.Problem(cost, slope, upper={"radius": 2})
    assert audit(problem, SOLVER, START).x["radius"] == 2
    assert check_invariance(problem, SOLVER, START, derivatives=False).x["radius"] == 2


def test_sensitivities_take_named_variables():
    def family(p):
        return rsqp.Problem(lambda x: (x["a"] - 2 * p) ** 2 + x["b"] ** 2, lower={"b": 1})

    result = rsqp.solve(family(1.0), SOLVER, {"a": 0, "b": 3})
    assert_allclose(rsqp.sensitivity(family, 1.0, result).x.ravel(), [2, 0], atol=1e-5)


def test_messages_use_the_names():
    row = {"type": "ineq", "fun": lambda x: x["shell"]["walls"][1, 2] - 5}
    result = rsqp.minimize(cost, START, bounds=BOUNDS, constraints=row)
    assert "bounds on shell.walls[1, 2]." in result.message
    problem = rsqp.Problem(cost, lambda x: slope(x) | {"radius": 7.0})
    assert "radius" in str(rsqp.check_derivatives(problem, START)[0])


WEIGHTS = pd.Series({"bonds": 0.1, "gold": 0.1})
CAPS = pd.Series({"gold": 0.2, "bonds": 0.7})


@pytest.mark.parametrize(
    "solve",
    [
        lambda f: rsqp.minimize(f, WEIGHTS, bounds=CAPS.map(lambda cap: (0, cap))),
        lambda f: rsqp.minimize(f, WEIGHTS, bounds=pd.DataFrame({"low": 0, "high": CAPS})),
        lambda f: rsqp.minimize(f, WEIGHTS, bounds={"gold": (0, 0.2), "bonds": (0, 0.7)}),
        lambda f: rsqp.minimize(f, WEIGHTS, bounds=pd.Series([(0, 0.7), (0, 0.2)])),
        lambda f: rsqp.least_squares(lambda x: x - 1, WEIGHTS, bounds=(0, CAPS)),
        lambda f: rsqp.solve(rsqp.Problem(f, upper=CAPS), SOLVER, WEIGHTS),
        lambda f: rsqp.solve(
            rsqp.Problem(f, upper=CAPS, variable_names=WEIGHTS.index), SOLVER, [0, 0]
        ),
    ],
)
def test_labelled_bounds_are_matched_by_label(solve):
    result = solve(lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2)
    assert_allclose(result.x, [0.7, 0.2])
    assert list(result.report().to_pandas().index) == ["bonds", "gold"]


def test_a_series_in_a_dictionary_stays_one():
    result = rsqp.minimize(
        lambda x: -x["w"]["gold"] - x["w"]["bonds"], {"w": WEIGHTS}, bounds={"w": (0, CAPS)}
    )
    assert result.x["w"].to_dict() == CAPS.to_dict() and "w[gold]" in str(result.report())


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"x0": {"radius": "wide"}}, r"x0\['radius'\] must hold real numbers"),
        ({"x0": {"radius": np.nan}}, "but radius is nan"),
        ({"x0": {}}, "at least one entry"),
        ({"bounds": {"radios": (0, 1)}}, "bounds has 'radios', but the variables are"),
        ({"bounds": {"radius": 3}}, r"bounds\['radius'\] must be a \(lower, upper\) pair"),
        ({"bounds": {"radius": (3, 1)}}, "lower > upper for radius"),
        ({"bounds": {"shell": ([1, 2], 3)}}, r"shape \(2,\), not \(2, 3\)"),
        ({"bounds": [(0, 1)] * 7}, "bounds must be one too"),
        ({"x0": [1.0], "bounds": BOUNDS}, "x0 has none"),
        ({"jac": lambda x: {"radius": 1}}, "lacks 'shell'"),
        ({"jac": lambda x: slope(x) | {"shell": {"walls": AIM.T}}}, r"does not end in \(2, 3\)"),
        ({"x0": WEIGHTS, "bounds": pd.Series({"gold": (0, 1), "oil": (0, 1)})}, "has 'oil'"),
    ],
)
def test_bad_input_names_its_place(change, text):
    with pytest.raises((TypeError, ValueError), match=text):
        rsqp.minimize(**{"fun": cost, "x0": START} | change)
