"""The records that state a problem."""

import re

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsqp import Constraint, Problem, Solver, solve


def test_rows_are_inequalities_then_equalities_then_blocks():
    problem = Problem(
        lambda x: x @ x / 2,
        inequalities=lambda x: 1 - x[0],
        equalities=lambda x: x[1] - 2,
        constraints=Constraint(lambda x: x[2:4], [3, -9], [9, -4]),
        lower=[-9, -9, -9, -9, 5],
    )
    result = solve(problem, Solver(), np.zeros(5))
    assert_allclose(result.x, [1, 2, 3, -4, 5], atol=1e-6)
    assert_allclose(result.multipliers, [1, -2, -3, 4], atol=1e-5)
    assert_allclose(result.bound_multipliers, [0, 0, 0, 0, -5], atol=1e-5)


def test_a_problem_is_frozen_and_owns_its_arrays():
    lower = np.zeros(2)
    problem = Problem(np.sum, lower=lower, equalities=np.prod, variable_names=["a", "b"])
    lower[0] = 7
    assert problem.lower[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        problem.lower[0] = 1
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        problem.lower = None
    assert attrs.evolve(problem, upper=3).upper.tolist() == [3, 3]


@pytest.mark.parametrize(
    ("make", "kind", "text"),
    [
        (lambda: Problem(None), TypeError, "objective must be callable"),
        (lambda: Problem(sum, [1]), TypeError, "gradient must be callable"),
        (lambda: Problem(sum, equalities=0), TypeError, "equalities must be callable"),
        (lambda: Problem(sum, equality_jacobian=sum), ValueError, "given without equalities"),
        (lambda: Problem(sum, lower=[0, 2], upper=1), ValueError, "lower > upper at entry 1"),
        (lambda: Problem(sum, lower=[0] * 2, upper=[1] * 3), ValueError, "but upper has 3"),
        (lambda: Problem(sum, constraints=[sum]), TypeError, "constraints[0] must be an rsqp."),
        (lambda: Problem(sum, variable_names="xy"), TypeError, "variable_names must be a string"),
        (lambda: Problem(sum, variable_names=["x"]), ValueError, "variable_names has 1 entries"),
        (lambda: Constraint(1), TypeError, "function must be callable"),
        (lambda: Constraint(sum, np.inf), ValueError, "no number lies between lower and upper"),
        (
            lambda: Problem(sum, constraints=Constraint(sum, linear=[True, False])),
            ValueError,
            "constraints[0]: linear has 2 entries, but its function returns 1",
        ),
    ],
)
def test_mistakes(make, kind, text):
    with pytest.raises(kind, match=re.escape(text)):
        solve(make(), Solver(), [0, 0])
