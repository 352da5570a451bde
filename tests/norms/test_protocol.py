"""What holds for every norm."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse

from rsqp.kernels.clarabel import solve_cones
from rsqp.norms import L1, Conic, Lp, Mixed, Weighted
from rsqp.norms.projection import distance
from tests.norms.catalogue import NORMS, SIZE, WEIGHTS, ellipsoid, every_norm, value, vectors


@every_norm
def test_value_agrees_with_cvxpy(norm, oracle):
    for v in vectors(8):
        assert norm(v) == pytest.approx(value(oracle, v), rel=1e-9)


@every_norm
def test_least_t_in_the_epigraph_agrees_with_cvxpy(norm, oracle):
    epigraph = norm.epigraph(SIZE)
    matrix = scipy.sparse.csc_array(epigraph.matrix)
    cost = np.eye(matrix.shape[1] - SIZE)[0]
    for v in vectors(3):
        x, _ = solve_cones(None, cost, -matrix[:, SIZE:], matrix[:, :SIZE] @ v, epigraph.cones)
        assert x[0] == pytest.approx(value(oracle, v), rel=1e-6)


@every_norm
def test_absolute_is_never_claimed_when_signs_matter(norm, oracle):
    unsigned = all(value(oracle, v) == pytest.approx(value(oracle, abs(v))) for v in vectors(4))
    assert unsigned or not norm.absolute


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in NORMS if name != "user's class"])
def test_extreme_vectors(name):
    norm, v = NORMS[name][0], vectors(1)[0]
    assert norm(np.zeros(SIZE)) == 0.0
    for factor in (1e-200, -1e200):
        assert norm(factor * v) / abs(factor) == pytest.approx(norm(v), rel=1e-9)
    assert norm(np.append(v[:-1], np.inf)) == np.inf
    assert np.isnan(norm(np.append(v[:-1], np.nan)))


@pytest.mark.parametrize("name", ["L1", "L2", "LInf", "Lp(4)", "Conic, l2", "Conic, largest two"])
def test_a_problem_may_have_no_rows(name):
    norm, empty = NORMS[name][0], np.zeros(0)
    assert norm(empty) == distance(norm, empty, empty, empty) == 0.0
    assert norm.epigraph(0).matrix.shape == (1, 1)


@pytest.mark.parametrize(
    "name",
    ["Lp(4)", "Weighted, signed", "Mixed, nested and signed", "Conic, l2", "Conic, largest two"],
)
def test_pickled_norm_is_equal_and_still_locked(name):
    norm, v = NORMS[name][0], vectors(1)[0]
    expected = norm(v)
    copy = pickle.loads(pickle.dumps(norm))
    assert copy == norm
    assert hash(copy) == hash(norm)
    assert copy(v) == expected
    with pytest.raises(ValueError, match="read-only"):
        copy.epigraph(SIZE).matrix.data[0] = 0.0


def test_threads_share_a_norm_and_compile_it_once():
    sizes = []

    def expression(v):
        sizes.append(v.size)
        return ellipsoid(v)

    def build(expression):
        return Mixed(L1(), [(slice(None), Weighted(Conic(expression), WEIGHTS)), ([0, 1], Lp(3))])

    def measure(norm, v):
        return distance(norm, v, np.full(SIZE, -np.inf), np.zeros(SIZE))

    shared, alone = build(expression), build(ellipsoid)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(measure, [shared] * 16, vectors(16)))
    assert found == [measure(alone, v) for v in vectors(16)]
    assert sizes == [SIZE]
