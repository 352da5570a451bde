import numpy as np
import pytest

from rsqp.norms import L1, Weighted


def test_weights_are_a_locked_copy():
    weights = np.array([1.0, 2.0])
    norm = Weighted(L1(), weights)
    weights[0] = 5.0
    assert norm == Weighted(L1(), [1, 2]) != Weighted(L1(), weights)
    assert not norm.weights.flags.writeable


@pytest.mark.parametrize("weight", [0.0, -1.0, np.inf, np.nan])
def test_bad_weight_is_named(weight):
    with pytest.raises(ValueError, match="weights must be positive and finite, but entry 1"):
        Weighted(L1(), [1.0, weight])


@pytest.mark.parametrize(
    ("norm", "weights", "error", "reason"),
    [
        (L1(), 2.0, ValueError, "weights must be a vector"),
        (L1(), ["a"], TypeError, "weights must hold real numbers"),
        (L1, [1.0], TypeError, "norm must be an instance"),
        (np.linalg.norm, [1.0], TypeError, "norm must satisfy the Norm protocol"),
    ],
)
def test_bad_arguments_are_refused(norm, weights, error, reason):
    with pytest.raises(error, match=reason):
        Weighted(norm, weights)


def test_wrong_size_is_refused_rather_than_broadcast():
    norm = Weighted(L1(), [2.0])
    with pytest.raises(ValueError, match=r"weights has 1 entries, but .* has 3"):
        norm(np.ones(3))
    with pytest.raises(ValueError, match=r"weights has 1 entries, but .* has 3"):
        norm.epigraph(3)
