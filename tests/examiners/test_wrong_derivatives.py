"""No verdict rests on a derivative that the values contradict."""

import numpy as np
import pytest
import scipy.sparse
from pytest import approx

import rsqp


def shared_cut(size, factor, where):
    """Targets that are each cut by 1. Entry 1 of the gradient or of the row is off by a factor."""
    target, off = np.linspace(2, 3, size), np.where(np.arange(size) == 1, factor, 1.0)
    form = scipy.sparse.csr_array if size > 100 else np.array
    problem = rsqp.Problem(
        lambda x: (x - target) @ (x - target),
        lambda x: 2 * (x - target) * (off if where == "gradient" else 1),
        inequalities=lambda x: x.sum() - (target - 1).sum(),
        inequality_jacobian=lambda x: form([off if where == "row" else np.ones(size)]),
    )
    return rsqp.solve(problem, rsqp.Solver(), np.zeros(size)), target - 1


@pytest.mark.parametrize(("where", "entry"), [("gradient", (1,)), ("row", (0, 1))])
@pytest.mark.parametrize(("size", "factor"), [(2, 1.1), (2, -1), (50, 0.9), (50, -1), (1000, 1.1)])
def test_a_wrong_entry_is_named(size, factor, where, entry):
    result, _ = shared_cut(size, factor, where)
    assert result.outcome == "stalled"
    assert [wrong.entry for wrong in result.wrong_derivatives] == [entry]
    assert f"entry {list(entry)}" in result.message


@pytest.mark.parametrize("where", ["gradient", "row"])
@pytest.mark.parametrize("size", [2, 50, 1000])
def test_the_error_of_an_adjoint_passes(size, where):
    result, answer = shared_cut(size, 1.001, where)
    assert result.success, result.message
    assert result.x == approx(answer, abs=1e-2)


@pytest.mark.parametrize("factor", [1.0, 1.1, -1.0])
def test_a_conflict_is_believed_only_with_a_true_jacobian(factor):
    centres = np.array([[0.0, 0.0], [1.8, 2.4]])
    problem = rsqp.Problem(
        np.sum,
        np.ones_like,
        inequalities=lambda x: np.sum((x - centres) ** 2, axis=1) - 1,
        inequality_jacobian=lambda x: 2 * (x - centres) * [[1, factor], [1, 1]],
    )
    result = rsqp.solve(problem, rsqp.Solver(), [2.0, -1.0])
    assert result.outcome == ("infeasible" if factor == 1 else "stalled")
    assert [wrong.entry for wrong in result.wrong_derivatives] == [(0, 1)] * (factor != 1)
