"""Objectives as values: what they compute, how they combine, and what they refuse."""

import pickle

import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.norms import L1, Lp
from rsqp.objectives import Largest, NormOf, Squares
from rsqp.objectives.losses import loss_named

X = np.array([3.0, -4.0, 1.0])


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        (Squares(np.negative), 26),
        (Squares(np.negative, loss="huber", scale=2), 8 + 12 + 1),
        (NormOf(np.negative, Lp(3)), 92 ** (1 / 3)),
        (Largest(np.positive), 3),
        (Largest(np.positive, 2), 2),
        (Largest(np.positive, 2.5), (3 + 1 - 2) / 2.5),
        (np.float64(2) * Squares(np.negative) + NormOf(np.negative, L1()) / 4 - 1, 53),
        (np.sum + Squares(np.negative) - np.max, 23),
        (sum([Largest(np.positive), Largest(np.negative)]), 7),
    ],
)
def test_values(objective, value):
    assert objective(X) == approx(value)
    assert pickle.loads(pickle.dumps(objective))(list(X)) == approx(value)


@pytest.mark.parametrize("name", ["huber", "soft_l1", "cauchy", "arctan"])
def test_a_loss_has_its_derivatives(name):
    z, loss = np.array([0.3, 2.0, 9.0]), loss_named(name)
    slopes = (np.array(loss(z + 1e-6)) - np.array(loss(z - 1e-6))) / 2e-6
    assert slopes[:2] == approx(np.array(loss(z))[1:], abs=1e-8)


def solve(objective):
    return rsqp.minimize(objective, X)


@pytest.mark.parametrize(
    ("make", "error", "text"),
    [
        (lambda: Squares(3), TypeError, "residuals"),
        (lambda: Squares(abs, 3), TypeError, "jacobian"),
        (lambda: Squares(abs, loss="hinge"), ValueError, "loss must be"),
        (lambda: Squares(abs, scale=0), ValueError, "scale"),
        (lambda: NormOf(abs, 1), TypeError, "norm"),
        (lambda: Largest(abs, 0), ValueError, "count"),
        (lambda: -2 * Squares(abs), ValueError, "factor"),
        (lambda: Squares(abs) - Largest(abs), ValueError, "not convex"),
        (lambda: solve(Largest(abs, 4)), ValueError, "count is 4, but the function has 3"),
        (lambda: solve(Squares(abs) + abs), ValueError, "must return one number"),
        (lambda: solve(Squares(abs, loss=abs)), ValueError, "loss must return"),
        (lambda: solve(Squares(lambda x: x * [1, np.nan, 1])), ValueError, "is nan in entry 1"),
        (lambda: solve(Squares(lambda x: x[x > 0.5])), ValueError, "residuals must return 2"),
        (lambda: solve(Squares(abs, lambda x: np.eye(2))), ValueError, r"shape \(3, 3\)"),
        (lambda: solve(Squares(abs) + Largest(lambda x: np.inf)), ValueError, "of term 2 is inf"),
    ],
)
def test_mistakes(make, error, text):
    with pytest.raises(error, match=text):
        make()
