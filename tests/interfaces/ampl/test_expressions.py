import math
import sys

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from rsqp.interfaces.ampl.expressions import CONSTANT, VARIABLE, Nodes
from rsqp.interfaces.ampl.model import read_model
from tests.interfaces.ampl.samples import objective_file, write

both_ways = pytest.mark.usefixtures("either_way")


def unit(a):
    return 0.9 * pyo.sin(a)


def positive(a):
    return 1.5 + a**2


# Each argument is mapped into the function's domain, and kept from growing fast.
UNARY = {
    "log": lambda a: pyo.log(positive(a)),
    "log10": lambda a: pyo.log10(positive(a)),
    "sqrt": lambda a: pyo.sqrt(positive(a)),
    "acosh": lambda a: pyo.acosh(positive(a)),
    "power": lambda a: positive(a) ** -1.5,
    "cube": lambda a: unit(a) ** 3,
    "exponential": lambda a: 2 ** unit(a),
    "negation": lambda a: -a,
    "abs": lambda a: abs(unit(a) - 1),
    **{name: getattr(pyo, name) for name in ("sin", "cos", "tanh", "atan", "asinh")},
    **{
        name: lambda a, name=name: getattr(pyo, name)(unit(a))
        for name in ("exp", "tan", "sinh", "cosh", "asin", "acos", "atanh")
    },
}
BINARY = {
    "sum": lambda a, b: a + 2 * b,
    "difference": lambda a, b: a - b,
    "product": lambda a, b: a * b,
    "quotient": lambda a, b: a / positive(b),
    "raised": lambda a, b: positive(a) ** unit(b),
}
# No sampled point is near a switch, where differences would fail.
CONDITIONS = {
    "if_le": lambda v: v <= 0.1,
    "if_gt": lambda v: v > 0.1,
    "if_eq": lambda v: v == 0.1,
    "if_range": lambda v: pyo.inequality(-0.6, v, 0.6),
}
TREES = st.recursive(
    st.sampled_from([0, 1, 2, -1.25, 0.5]),
    lambda inner: (
        st.tuples(st.sampled_from([*UNARY, "named"]), inner)
        | st.tuples(st.sampled_from([*BINARY, *CONDITIONS]), inner, inner)
    ),
    max_leaves=8,
)


def build(tree, m):
    if not isinstance(tree, tuple):
        return m.x[tree] if isinstance(tree, int) else tree
    name, operands = tree[0], [build(branch, m) for branch in tree[1:]]
    if name == "named":
        named = pyo.Expression(expr=operands[0])
        m.add_component(f"named{len(list(m.component_objects()))}", named)
        return named * pyo.cos(named)
    if name in CONDITIONS:
        return pyo.Expr_if(CONDITIONS[name](m.x[0]), *operands)
    return (UNARY | BINARY)[name](*operands)


def slopes(function, x):
    steps = 1e-6 * np.eye(len(x))
    return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in steps]).T


def check_against_pyomo(path, trees, point, labels):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=dict(enumerate(point)))
    first, *others = (build(tree, m) for tree in trees)
    m.f = pyo.Objective(expr=first + pyo.sin(m.x[0] + m.x[1] + m.x[2]))
    m.rows = pyo.ConstraintList()
    for other in others:
        m.rows.add(other + 0.37 * m.x[1] <= 3)
    info = write(m, path, labels)
    assert len(info.constraints) == len(others)

    def pyomo_values(x):
        for variable, value in zip(info.variables, x, strict=True):
            variable.value = value
        return np.array([pyo.value(m.f), *(pyo.value(c.body - c.ub) for c in info.constraints)])

    model = read_model(path)
    problem, x, (block,) = model.problem, model.start, model.problem.constraints
    assert x.tolist() == [variable.value for variable in info.variables]
    values = [problem.objective(x), *(block.function(x) - block.upper)]
    assert values == pytest.approx(pyomo_values(x), rel=1e-9, abs=1e-9)

    def derivatives(x):
        return np.vstack([problem.gradient(x), block.jacobian(x).toarray()])

    assert derivatives(x) == pytest.approx(slopes(pyomo_values, x), rel=1e-4, abs=1e-5)
    weights = np.arange(1.0, len(trees) + 1)
    assert problem.lagrangian_hessian(x, weights[1:]).toarray() == pytest.approx(
        slopes(lambda x: weights @ derivatives(x), x), rel=1e-4, abs=1e-5
    )


@both_ways
@settings(max_examples=2 * settings().max_examples)
@given(
    st.lists(TREES, min_size=2, max_size=4),
    st.tuples(*[st.sampled_from([-1.5, -0.75, -0.25, 0.0, 0.5, 1.25])] * 3),
    st.booleans(),
)
def test_random_models_agree_with_pyomo(path, trees, point, labels):
    check_against_pyomo(path, trees, point, labels)


@both_ways
@pytest.mark.parametrize("name", [*UNARY, "named", *BINARY, *CONDITIONS])
def test_each_function_agrees_with_pyomo(path, name):
    tree = (name, 0) if name in UNARY or name == "named" else (name, ("sin", 0), 2)
    check_against_pyomo(path, [tree, tree], (0.5, -0.75, 1.25), labels=True)


@both_ways
@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("o1 v0 v1", -9.5),
        ("o4 v0 v1", -1.5),
        ("o55 v0 v1", -3),
        ("o6 v0 v1", 0),
        ("o6 v1 v0", 9.5),
        ("o11 3 v1 v0 n1", -7.5),
        ("o12 3 v0 v1 n1", 2),
        ("o13 v0", -8),
        ("o14 v0", -7),
        ("o48 v0 v1", math.atan2(-7.5, 2)),
        ("o20 n0 v1", 1),
        ("o21 n0 v1", 0),
        ("o28 v1 n2", 1),
        ("o29 v1 n2", 0),
        ("o30 v0 v1", 1),
        ("o34 v1", 0),
        ("o70 3 v0 v1 n0", 0),
        ("o71 3 n0 n0 v1", 1),
        ("o70 1 v0", 1),
        ("o71 1 v0", 1),
        ("o72 v1 n0 n1", 0),
        ("o73 v0 v1", 1),
        ("o0 s3 l40000", 40003),
        ("o5 v0 n2", 56.25),
        ("o76 v1 n3", 8),
        ("o77 v0", 56.25),
        ("o78 n3 v1", 9),
    ],
)
def test_operators_that_other_writers_use(read, expression, value):
    objective = read(objective_file(expression)).problem.objective
    assert objective(np.array([-7.5, 2.0])) == pytest.approx(value)


@both_ways
def test_the_branch_not_taken_may_be_undefined(read):
    problem = read(objective_file("o35 o29 v0 n0 o2 v1 o39 v0 o5 v1 n2")).problem
    x = np.array([-1.0, 3.0])
    assert problem.objective(x) == 9
    assert problem.gradient(x).tolist() == [0, 6]
    assert problem.lagrangian_hessian(x, np.zeros(0)).toarray().tolist() == [[0, 0], [0, 2]]


@pytest.mark.parametrize("x", [-800, -50, -1.5, 0, 2, 50, 800])
def test_the_logistic_function_keeps_its_digits_in_both_tails(read, x):
    problem = read(objective_file("o79 v0", 1)).problem
    point, up, down = np.array([float(x)]), expit(x), expit(-x)
    assert problem.objective(point) == pytest.approx(up, rel=1e-14, abs=0)
    assert problem.gradient(point) == pytest.approx([up * down], rel=1e-14, abs=0)
    curvature = problem.lagrangian_hessian(point, np.zeros(0)).toarray().item()
    assert curvature == pytest.approx(up * down * (down - up), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("base", "exponent", "value", "slope"),
    [(-4, 1.5, -8, 3), (4, 1.5, 8, 3), (-3, 2, -9, 6), (0, 1.5, 0, 0), (0, 1, 0, 1), (0, 0, 1, 0)],
)
def test_the_signed_power(read, base, exponent, value, slope):
    problem = read(objective_file(f"o80 v0 n{exponent}", 1)).problem
    point = np.array([float(base)])
    assert (problem.objective(point), *problem.gradient(point)) == pytest.approx((value, slope))


def long_sum(n):
    return objective_file(f"o54 {n} " + "".join(f"o41 v{j} " for j in range(n)), n)


def deep_nest(n):
    return objective_file("o41 " * n + "v0", 1)


def test_a_sum_of_100000_terms(read):
    problem = read(long_sum(100_000)).problem
    x = np.linspace(0, 1, 100_000)
    assert problem.objective(x) == pytest.approx(np.sin(x).sum())
    assert problem.lagrangian_hessian(x, np.zeros(0)).nnz == 100_000


def test_an_expression_nested_5000_deep(read):
    value, slope = 1.0, 1.0
    for _ in range(5000):
        value, slope = math.sin(value), slope * math.cos(value)
    problem = read(deep_nest(5000)).problem
    assert problem.objective(np.ones(1)) == pytest.approx(value)
    assert problem.gradient(np.ones(1)) == pytest.approx([slope])


def test_the_derivative_of_nested_ifs_grows_linearly():
    def size(depth):
        x = casadi.SX.sym("x")
        codes = np.array([35, 22, VARIABLE, CONSTANT, 41, VARIABLE] * depth + [VARIABLE])
        nodes = Nodes(codes, np.array([3, 2, 0, 0, 1, 0] * depth + [0]))
        (nest,) = nodes.build([x], [casadi.SX(k) for k in range(depth)])
        return casadi.n_nodes(casadi.gradient(casadi.gradient(nest, x), x))

    assert size(400) < 2.1 * size(200)


def test_an_inner_if_that_is_not_reached_puts_no_nan_in_a_derivative(read):
    text = "o35 o29 v0 n0 o35 o22 v0 n1 o39 v0 n1 o2 n3 v0"  # a root only between 0 and 1
    problem = read(objective_file(text, 1)).problem
    assert [problem.gradient(np.array([x]))[0] for x in (-4, 0.25, 2)] == [3, 1, 0]


@pytest.mark.parametrize("text", [long_sum, deep_nest])
def test_the_work_of_reading_grows_linearly(read, text):
    def events(size):
        data, count = text(size), 0

        def tally(*_):
            nonlocal count
            count += 1

        sys.setprofile(tally)
        try:
            read(data)
        finally:
            sys.setprofile(None)
        return count

    assert events(5000) <= 4.1 * events(1250)
