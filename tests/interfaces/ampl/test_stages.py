"""Large models are taken apart into terms and stages. CasADi's one graph is the reference."""

import numpy as np
import pyomo.environ as pyo
import pytest

import rsqp
from benchmarks.command import MODELS
from rsqp.interfaces.ampl import batches, problems
from rsqp.interfaces.ampl.model import read_model
from tests.interfaces.ampl.samples import objective_file, write

SIZE = 400


def repeated(m, x):
    m.goal = pyo.Objective(expr=sum(((v - i) ** 2 - v * x[0]) / 7 for i, v in enumerate(x)))
    m.rows = pyo.Constraint(range(SIZE), rule=lambda m, i: x[i] * pyo.exp(x[i - i % 3]) <= i)
    m.budget = pyo.Constraint(expr=sum(x) == 1)


def exponents(m, x):
    m.goal = pyo.Objective(expr=sum((v**2 + 1) ** (i / 50) for i, v in enumerate(x)))
    m.rows = pyo.Constraint(range(SIZE), rule=lambda m, i: x[i] ** (2 + i % 4) <= 1)


def named(m, x):
    m.flow = pyo.Expression(range(SIZE), rule=lambda m, i: x[i] * pyo.sin(x[i - 1]) + 2 * x[i] + 1)
    m.loss = pyo.Expression(range(SIZE), rule=lambda m, i: m.flow[i] ** 2 * x[i - 2])
    m.total = pyo.Expression(expr=sum(m.loss.values()) + m.flow[0])
    m.goal = pyo.Objective(expr=m.total, sense=pyo.maximize)
    m.rows = pyo.Constraint(range(SIZE), rule=lambda m, i: m.loss[i] * m.flow[i // 2] <= 1)


def long_sums(m, x):
    fits = [sum((i - j) * x[i + j] for j in range(20)) - i for i in range(0, SIZE - 19, 10)]
    m.goal = pyo.Objective(expr=x[0] * sum(pyo.cos(fit / 100) for fit in fits))
    m.row = pyo.Constraint(expr=pyo.sqrt(1 + sum(v**2 for v in x[:30])) * sum(x[20:90]) <= 1)


def guarded(m, x):
    m.root = pyo.Expression(range(SIZE), rule=lambda m, i: pyo.sqrt(x[i]))
    m.goal = pyo.Objective(expr=sum(pyo.Expr_if(v >= 0.1, m.root[i], v) for i, v in enumerate(x)))
    m.row = pyo.Constraint(expr=sum(x) == 1)


def recurrence(m, x):
    m.state = pyo.Expression(range(40))
    for i in range(40):
        m.state[i] = pyo.sin(m.state[i - 1] if i else 1) + x[i]
    m.goal = pyo.Objective(expr=m.state[39] + sum(pyo.cos(v) ** 2 for v in x))
    m.row = pyo.Constraint(expr=sum(x) == 1)


def build(state, path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(SIZE))
    state(m, list(m.x.values()))
    write(m, path)


def everything(problem, x):
    (rows,) = problem.constraints
    values = rows.function(x)
    hessian = problem.lagrangian_hessian(x, np.cos(np.arange(len(values))))
    return problem.objective(x), problem.gradient(x), values, rows.jacobian(x), hessian, rows.linear


def is_staged(problem):
    return getattr(problem.objective, "__module__", None) == problems.__name__


@pytest.mark.parametrize("state", [repeated, exponents, named, long_sums, guarded, recurrence])
def test_stages_agree_with_one_graph(path, monkeypatch, state):
    build(state, path)
    monkeypatch.setattr(problems, "_NODES_A_STAGE", 1)
    staged = read_model(path).problem
    monkeypatch.setattr(problems, "_NODES_A_STAGE", 10**9)
    whole = read_model(path).problem
    assert (is_staged(staged), is_staged(whole)) == (state not in (guarded, recurrence), False)
    patterns = []
    for x in (np.zeros(SIZE), np.random.default_rng(0).uniform(-1, 1, SIZE)):
        found = everything(staged, x)
        for ours, theirs in zip(found, everything(whole, x), strict=True):
            ours, theirs = (a.toarray() if hasattr(a, "nnz") else a for a in (ours, theirs))
            np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-9, equal_nan=False)
        patterns.append([(a.indptr.tolist(), a.indices.tolist()) for a in found[3:5]])
    assert patterns[0] == patterns[1]


def test_a_formula_is_built_once_however_often_it_is_repeated(read, monkeypatch):
    built, build = [], batches.Nodes.build
    monkeypatch.setattr(
        batches.Nodes, "build", lambda nodes, *a: built.append(len(nodes.codes)) or build(nodes, *a)
    )
    terms = "".join(f"o2 n{j + 2} o5 o0 v{j} n{-j - 2} n2 " for j in range(3000))
    model = read(objective_file(f"o54 3000 {terms}", 3000))
    assert built == [5]
    result = rsqp.solve(model.problem, rsqp.presets.default, model.start)
    assert result.x == pytest.approx(np.arange(3000) + 2)


@pytest.mark.parametrize("name", MODELS)
def test_the_benchmarks_models_are_solved_by_stages(path, name):
    m = MODELS[name](1000)
    order = write(m, path).variables
    model = read_model(path)
    result = rsqp.solve(model.problem, rsqp.presets.default, model.start)
    assert is_staged(model.problem) and result.success
    for variable, value in zip(order, result.x, strict=True):
        variable.value = value
    assert result.objective == pytest.approx(pyo.value(*m.component_data_objects(pyo.Objective)))


@pytest.mark.usefixtures("either_way")
def test_exponents_and_factors_that_hide_a_singularity(read):
    powers = "o5 v0 n0 o5 v0 n1 o5 v0 n2 o5 v0 n3"
    products = "o41 o2 n0 o43 v0 o41 o2 n2 o43 v1"
    problem = read(objective_file(f"o54 6 {powers} {products}")).problem
    x = np.array([0.0, 1.0])
    assert (problem.objective(x), *problem.gradient(x)) == (1, 1, 2)
    assert problem.lagrangian_hessian(x, np.zeros(0)).toarray().tolist() == [[2, 0], [0, -2]]


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    ("definition", "linear"),
    [("o2 n2 v0", True), ("o2 o0 n1 n2 v0", True), ("o13 v0", False), ("o2 v0 v1", False)],
)
def test_a_row_is_linear_only_if_its_defined_variables_are(read, definition, linear):
    header = "g3 1 1 0\n2 1 0 0 0\n1 0\n0 0\n2 0 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 1 0 0 0\n"
    text = header + "V2 0 0\n" + "\n".join(definition.split()) + "\nC0\no16\nv2\nr\n1 1\nb\n3\n3\n"
    assert read(text).problem.constraints[0].linear is linear


@pytest.mark.parametrize("joined", ["o54 2500 ", "o2 " * 2499], ids=["sum", "product"])
def test_a_large_dense_hessian_is_left_out_with_a_warning(read, joined):
    text = objective_file("o41 " + joined + "".join(f"v{j} " for j in range(2500)), 2500)
    with pytest.warns(UserWarning, match="large and dense"):
        problem = read(text).problem
    assert is_staged(problem) and problem.lagrangian_hessian is None
