"""A problem that could not fit in memory is refused before memory runs short."""

import tracemalloc

import numpy as np
import pytest

import rsqp

SIZE = 100_000


def centred(x):
    return x - x.mean()


def repeated_row(x):
    return np.broadcast_to(1.0, (SIZE, SIZE))  # a view, which takes no memory until it is copied


@pytest.mark.parametrize(
    ("keywords", "way_out"),
    [
        ({"constraints": {"type": "eq", "fun": centred}}, "sparsity pattern"),
        (
            {"constraints": [{"type": "eq", "fun": lambda x: centred(x)[:300]}] * 2},
            "sparsity pattern",
        ),
        ({"constraints": {"type": "eq", "fun": np.sin, "jac": repeated_row}}, "sparse matrix"),
        ({"hess": repeated_row}, "sparse matrix"),
        ({"options": {"sparse": False}}, "do not force the dense path"),
    ],
    ids=["differences", "several blocks", "jacobian", "hessian", "forced"],
)
def test_refused_with_the_size_and_the_way_out(keywords, way_out):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"by 100,000 matrix of .* GB.*{way_out}"):
            rsqp.minimize(np.sum, np.ones(SIZE), jac=np.ones_like, **keywords)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_the_points_of_a_long_gradient_never_exist_all_at_once():
    batches = []

    def workers(function, points):
        batches.append(len(points))
        return map(function, points)

    problem, x = rsqp.Problem(lambda x: x @ x), np.linspace(1, 2, 3000)
    solver = rsqp.Solver(
        differences=rsqp.Differences(workers=workers), hessian=rsqp.hessians.Constant()
    )
    np.testing.assert_allclose(rsqp.init(problem, solver, x).derivatives.gradient, 2 * x, rtol=1e-3)
    assert sum(batches) == 3000 > 3 * max(batches)
