import clarabel
import numpy as np
import pytest
import scipy.sparse

from rsqp.kernels.arrays import read_only
from rsqp.kernels.clarabel import solve_cones
from rsqp.norms import Cone

AT_LEAST_ONE = {
    "quadratic": None,
    "linear": np.ones(1),
    "matrix": -np.ones((1, 1)),
    "offset": -np.ones(1),
    "cones": [Cone("nonnegative", 1)],
}


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, scipy.sparse.csc_array])
def test_quadratic_program_agrees_with_its_kkt_system(form, capfd):
    quadratic, linear = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([1.0, -2.0])
    matrix, offset = np.array([[1.0, 2.0]]), np.array([4.0])
    system = np.block([[quadratic, matrix.T], [matrix, np.zeros((1, 1))]])
    x, z = solve_cones(
        read_only(form(quadratic)), linear, read_only(form(matrix)), offset, [Cone("zero", 1)]
    )
    assert np.append(x, z) == pytest.approx(np.linalg.solve(system, np.append(-linear, offset)))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("cone", "row", "offset", "least"),
    [
        (Cone("nonnegative", 1), 0, [-2.0], 2.0),
        (Cone("second_order", 3), 0, [0.0, 3.0, 4.0], 5.0),
        (Cone("power", 3, 0.25), 0, [0.0, 1.0, 2.0], 16.0),
        (Cone("exponential", 3), 2, [1.0, 1.0, 0.0], np.e),
        (Cone("semidefinite", 3), 0, [0.0, 3.0 * np.sqrt(2.0), 1.0], 9.0),
    ],
)
def test_least_entry_that_reaches_each_cone(cone, row, offset, least):
    matrix = -np.eye(cone.size)[:, [row]]
    x, _ = solve_cones(None, np.ones(1), matrix, np.array(offset), [Cone("zero", 0), cone])
    assert x == pytest.approx([least], rel=1e-6)


def test_infinite_offset_is_a_row_that_never_binds():
    matrix, offset = np.array([[1.0], [-1.0]]), np.array([np.inf, -1.0])
    x, z = solve_cones(None, np.ones(1), matrix, offset, [Cone("nonnegative", 2)])
    assert np.append(x, z) == pytest.approx([1.0, 0.0, 1.0])


@pytest.mark.parametrize(
    "change",
    [
        pytest.param({"matrix": np.zeros((1, 1)), "linear": np.zeros(1)}, id="infeasible"),
        pytest.param({"linear": -np.ones(1)}, id="unbounded"),
        {"quadratic": np.full((1, 1), np.nan)},
        {"linear": np.full(1, np.inf)},
        {"matrix": np.full((1, 1), np.nan)},
        {"offset": np.full(1, np.nan)},
        {"offset": np.full(1, -np.inf)},
    ],
)
def test_program_without_an_answer_gives_none(change):
    assert solve_cones(**AT_LEAST_ONE | change) is None


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"cones": [Cone("nonnegative", 2)]}, r"call for a matrix of shape \(2, 1\)"),
        ({"offset": np.ones(2)}, r"offset \(2,\)"),
        ({"quadratic": np.eye(2)}, r"quadratic \(2, 2\)"),
        ({"cones": [Cone("round", 1)]}, "cones: there is no cone of kind 'round'"),
    ],
)
def test_malformed_program_is_refused(change, reason):
    with pytest.raises(ValueError, match=reason):
        solve_cones(**AT_LEAST_ONE | change)


def test_panic_gives_none_but_an_interrupt_passes(monkeypatch):
    errors = [KeyboardInterrupt, type("PanicException", (BaseException,), {})]

    def fail(*_):
        raise errors.pop()

    monkeypatch.setattr(clarabel, "DefaultSolver", fail)
    assert solve_cones(**AT_LEAST_ONE) is None
    with pytest.raises(KeyboardInterrupt):
        solve_cones(**AT_LEAST_ONE)
