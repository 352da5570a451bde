"""The table along a line, and the breaks and the curvature that it shows."""

import numpy as np
import pytest
from pytest import approx

from rsqp.probes.breaks import Break, find_break
from rsqp.probes.curvature import conjugated, fine_slope, krylov
from rsqp.probes.line import tabulate


def curve_of(function):
    return lambda t: np.array([function(t) - function(0.0)])


def test_a_table_gives_the_terms_of_a_polynomial():
    table = tabulate(curve_of(lambda t: 7 + 2 * t - 3 * t**2 + t**3), (1.0, -1.0, 0.5))
    assert table.terms()[:, 0] == approx([2, -3, 1])
    assert table.part(slice(2)).gain() == approx(0.5**0.5)


def test_a_table_ends_where_the_function_does():
    assert tabulate(lambda t: None if t < 0 else np.zeros(1), (1.0, -1.0)) is None


def test_the_scatter_is_the_noise():
    rng, places = np.random.default_rng(0), tuple(np.linspace(0.01, 1, 200))
    first = 1e-3 * rng.normal()
    table = tabulate(lambda t: np.array([t**3 + 1e-3 * rng.normal() - first, t**3]), places)
    assert table.scatter(3) == approx([1e-3, 0], rel=0.15, abs=1e-12)


@pytest.mark.parametrize("place", [0.0, 0.013, -0.4, 0.77])
@pytest.mark.parametrize(
    ("function", "kind"),
    [
        (abs, Break.kink),
        (lambda t: 0.1 * (t > 0), Break.jump),
        (np.cos, None),
        (lambda t: t**4, None),
        (lambda t: np.exp(8 * t), None),
    ],
)
def test_breaks(function, kind, place):
    found = find_break(curve_of(lambda t: function(t - place) + t + 0.1 * t**2), 1e-16)
    assert (found and found[0]) is kind


class Bowl:
    def __init__(self, matrix, gradient, noise=0.0):
        self.matrix, self.gradient, self.noise = matrix, gradient, noise
        self.rng = np.random.default_rng(0)

    def change(self, step):
        return (self.gradient + self.matrix @ step / 2) @ step + self.noise * self.rng.normal()

    def slope_change(self, step):
        return self.matrix @ step

    def room(self, step):
        return 1e6 / np.abs(step).max()


@pytest.mark.parametrize("by_values", [True, False])
def test_turned_axes_see_the_floor_of_a_valley(by_values):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)))[0]
    bends = np.array([1e-10, 1e-5, 1, 100])
    bowl = Bowl(turn.T * bends @ turn, 1e-6 * turn[0], 1e-15)
    model, conjugate = conjugated(bowl, 1e-6 * np.eye(4), 1e-10, 1e-15, by_values)
    fall = model.slopes @ np.linalg.solve(model.matrix, model.slopes) / 2
    assert conjugate and fall == approx(1e-12 / 2e-10, rel=0.02)


def test_a_long_table_sees_a_slope_below_the_noise():
    bowl = Bowl(np.eye(1), np.array([3e-4]), 1e-3)
    assert np.median([fine_slope(bowl, np.ones(1), 1e-3) for _ in range(15)]) == approx(
        3e-4, rel=0.1
    )


def test_lanczos_finds_the_curvature_that_stands_out():
    bends = np.append(-1.0, np.ones(99))
    basis, small = krylov(lambda v: bends * v, np.arange(100.0, 0, -1), 5)
    assert len(basis) == 2 and np.linalg.eigvalsh(small) == approx([-1, 1])
