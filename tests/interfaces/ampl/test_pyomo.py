"""Pyomo drives the installed command."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

from tests.interfaces.ampl.samples import HS71_OBJECTIVE, HS71_X, conflicting, hs71


@pytest.fixture
def solver(installed):
    return pyo.SolverFactory("rsqp")


def test_an_ordinary_model(solver):
    m = hs71()
    assert solver.available()
    assert pyo.check_optimal_termination(solver.solve(m, symbolic_solver_labels=True))
    assert [x.value for x in m.x.values()] == pytest.approx(HS71_X, abs=1e-6)
    assert pyo.value(m.cost) == pytest.approx(HS71_OBJECTIVE)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_dual_is_the_rate_of_change_of_the_objective_with_its_limit(solver, sense):
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(5), initialize=1)
    m.goal = pyo.Objective(expr=sense * sum(v**2 for v in x.values()), sense=sense)
    # With one variable a row, each rate follows from the variable as a function of the limit.
    m.floor = pyo.Constraint(expr=x[0] ** 3 >= 8)
    m.cap = pyo.Constraint(expr=2 * x[1] <= -3)
    m.level = pyo.Constraint(expr=pyo.exp(x[2]) == np.e)
    m.band = pyo.Constraint(expr=(4, x[3], 5))
    m.slack = pyo.Constraint(expr=x[4] <= 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    solver.solve(m)
    duals = [sense * m.dual[row] for row in (m.floor, m.cap, m.level, m.band, m.slack)]
    assert duals == pytest.approx([1 / 3, -1.5, 2 / np.e, 8, 0], abs=1e-6)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_dual_of_a_bound_is_a_rate_of_change_too(solver, sense):
    m = pyo.ConcreteModel()
    bounds = [(2, 9), (-9, -3), (-1, 1), (4, 4), (-5, -5)]
    x = m.x = pyo.Var(range(5), bounds=lambda m, i: bounds[i])
    m.goal = pyo.Objective(expr=sense * sum(v**2 for v in x.values()), sense=sense)
    lower, upper = [4, 0, 0, 8, 0], [0, -6, 0, 0, -10]
    rates = {"ipopt_zL_out": lower, "ipopt_zU_out": upper}
    rates |= {"lower_bound_duals": lower, "upper_bound_duals": upper}
    for name in rates:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    solver.solve(m)
    for name, expected in rates.items():
        assert [sense * m.component(name)[v] for v in x.values()] == pytest.approx(expected)


def test_limits_that_cross_are_infeasible_and_named(solver):
    m = hs71()
    m.x[2].setlb(6)
    m.least = pyo.Param(initialize=3, mutable=True)
    m.band = pyo.Constraint(expr=(m.least, m.x[0] * m.x[1], 2))
    results = solver.solve(m, symbolic_solver_labels=True)
    assert results.solver.termination_condition == "infeasible"
    assert "variable x[2] lies between its lower limit 6.0 and its upper" in results.solver.message
    assert "row band lies between its lower limit 3.0 and its upper" in results.solver.message
    assert [x.value for x in m.x.values()] == [1, 5, 5, 1]


def test_an_infeasible_model(solver):
    results = solver.solve(conflicting(), symbolic_solver_labels=True, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
    assert "budget" in results.solver.message and "demand" in results.solver.message


def test_options_reach_the_solver(solver):
    results = solver.solve(hs71(), options={"max_iterations": 2, "exact_hessian": False})
    assert results.solver.termination_condition == "maxIterations"
    assert "iterations 2" in results.solver.message


def test_a_refusal_reaches_the_user(solver, caplog):
    m = hs71()
    m.x[0].domain = pyo.Integers
    with pytest.raises(ApplicationError):
        solver.solve(m)
    assert "1 integer or binary variable" in caplog.text


def test_a_large_sparse_model_with_no_initial_values(solver):
    """The distribution of most entropy starts at 0, where its logarithms have no value."""
    size = 2000
    m = pyo.ConcreteModel()
    p = m.p = pyo.Var(range(size), bounds=(0, None))
    m.entropy = pyo.Objective(expr=-sum(v * pyo.log(v) for v in p.values()), sense=pyo.maximize)
    m.pairs = pyo.Constraint(range(0, size, 2), rule=lambda m, i: p[i] + p[i + 1] == 1 + i / size)
    assert pyo.check_optimal_termination(solver.solve(m))
    halves = [(1 + i // 2 * 2 / size) / 2 for i in range(size)]
    assert [v.value for v in p.values()] == pytest.approx(halves, abs=1e-5)
