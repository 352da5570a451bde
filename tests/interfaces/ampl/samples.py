"""Models for the tests of the command, written by Pyomo or spelled out."""

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter


def write(model, path, labels=True):
    """Write the file, with its .row and .col if labelled, and return Pyomo's ordering."""
    with (
        path.open("w", encoding="utf-8", newline="\n") as nl,
        path.with_suffix(".row").open("w", encoding="utf-8") as row,
        path.with_suffix(".col").open("w", encoding="utf-8") as col,
    ):
        info = NLWriter().write(
            model, nl, row, col, symbolic_solver_labels=labels, linear_presolve=False
        )
    if not labels:
        path.with_suffix(".row").unlink()
        path.with_suffix(".col").unlink()
    return info


def hs71():
    """Problem 71 of Hock and Schittkowski."""
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    return m


HS71_X = [1.0, 4.7429996, 3.8211500, 1.3794083]
HS71_OBJECTIVE = 17.0140173


def every_segment():
    """A maximisation with defined variables, suffixes, initial duals and each kind of limit."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.25, 4.5), initialize=1.5)
    m.y = pyo.Var(bounds=(None, 3), initialize=0.5)
    m.z = pyo.Var(bounds=(-1, None))
    m.w = pyo.Var(initialize=-2.25)
    m.shared = pyo.Expression(expr=pyo.exp(m.y / 2) + 3 * m.x + 0.5)
    m.gain = pyo.Objective(expr=pyo.log(m.shared) - m.w**2 - m.z**2 + m.z, sense=pyo.maximize)
    m.band = pyo.Constraint(expr=(1, m.shared**2, 40.5))
    m.cap = pyo.Constraint(expr=m.x**2 + m.y**2 <= 4)
    m.floor = pyo.Constraint(expr=m.x + 2 * m.z >= 1.25)
    m.link = pyo.Constraint(expr=m.w - m.y == -0.125)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.dual[m.cap] = 0.75
    m.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    m.weight = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for item in (m.x, m.band, m.gain, m):
        m.priority[item], m.weight[item] = 2, 0.5
    return m


def conflicting():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.5), pyo.Var(initialize=0.25)
    m.cost = pyo.Objective(expr=m.x)
    m.budget = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
    m.demand = pyo.Constraint(expr=m.x + m.y >= 3)
    return m


def objective_file(expression, variables=2, form="g"):
    """The text of a file that minimises a prefix expression, whose records spaces part."""
    header = (
        f"{form}3 1 1 0\n{variables} 0 1 0 0\n0 1\n0 0\n0 {variables} 0\n"
        "0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    )
    return header + "O0 0\n" + "\n".join(expression.split()) + "\nb\n" + "3\n" * variables


def contents(model):
    """All that a model says, as one list of numbers."""
    problem = model.problem
    x = np.linspace(0.5, 1.5, len(model.start))
    parts = [[model.sign, problem.objective(x)], model.start, problem.lower, problem.upper]
    for block in problem.constraints:
        parts += [block.function(x), block.lower, block.upper]
    if model.multipliers is not None:
        parts.append(model.multipliers)
    return np.concatenate(parts).tolist()
