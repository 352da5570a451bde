"""Norms of every kind, each beside the same norm written in CVXPY, which is the oracle."""

import cvxpy as cp
import numpy as np
import pytest

from rsqp.norms import L1, L2, Cone, Conic, Epigraph, LInf, Lp, Mixed, Weighted

SIZE = 6
WEIGHTS = np.array([0.5, 3.0, 1.0, 0.1, 7.0, 2.0])
MAP = np.eye(SIZE) + 0.6 * np.random.default_rng(0).standard_normal((SIZE, SIZE))


class Ellipsoidal:
    """A user's own norm, with dense cone data and no base class."""

    absolute = False

    def __init__(self, matrix):
        self.matrix = np.asarray(matrix)

    def __call__(self, v):
        return float(np.linalg.norm(self.matrix @ v))

    def epigraph(self, size):
        matrix = np.zeros((len(self.matrix) + 1, size + 1))
        matrix[0, size], matrix[1:, :size] = 1.0, self.matrix
        return Epigraph(matrix, (Cone("second_order", len(matrix)),))


def largest_two(v):
    return cp.sum_largest(cp.abs(v), 2)


def ellipsoid(v):
    return cp.norm2(MAP @ v)


def variation(v):
    return cp.norm1(cp.diff(v)) + cp.abs(v[0])


def _table(v):
    return cp.reshape(v, (2, 3), order="C")


ABSOLUTE_EXPRESSIONS = {
    "l1": cp.norm1,
    "l2": cp.norm2,
    "linf": cp.norm_inf,
    "l3": lambda v: cp.pnorm(v, 3),
    "l3 by power cones": lambda v: cp.pnorm(v, 3, approx=False),
    "l1 + l2": lambda v: cp.norm1(v) + 2 * cp.norm2(v),
    "max of norms": lambda v: cp.maximum(cp.norm1(v) / 2, cp.norm2(v)),
    "largest two": largest_two,
    "weighted": lambda v: cp.norm2(cp.multiply(WEIGHTS, v)),
}
SIGNED_EXPRESSIONS = {
    "ellipsoid": ellipsoid,
    "polytope": lambda v: cp.norm_inf(MAP @ v),
    "variation": variation,
    "spread": lambda v: cp.max(v) - cp.min(v) + 0.1 * cp.norm1(v),
    "nuclear": lambda v: cp.normNuc(_table(v)),
    "spectral": lambda v: cp.sigma_max(_table(v)),
}
NORMS = {
    "L1": (L1(), cp.norm1),
    "L2": (L2(), cp.norm2),
    "LInf": (LInf(), cp.norm_inf),
    "Lp(1)": (Lp(1), cp.norm1),
    "Lp(1.5)": (Lp(1.5), lambda v: cp.pnorm(v, 1.5)),
    "Lp(4)": (Lp(4), lambda v: cp.pnorm(v, 4)),
    "Lp(inf)": (Lp(np.inf), cp.norm_inf),
    "Weighted": (Weighted(L1(), WEIGHTS), lambda v: cp.norm1(cp.multiply(WEIGHTS, v))),
    "Weighted, signed": (
        Weighted(Conic(ellipsoid), WEIGHTS),
        lambda v: ellipsoid(cp.multiply(WEIGHTS, v)),
    ),
    "Mixed, overlapping": (
        Mixed(L1(), [([0, 1, 4], L2()), (slice(1, None), LInf())]),
        lambda v: cp.norm2(v[[0, 1, 4]]) + cp.norm_inf(v[1:]),
    ),
    "Mixed, nested and signed": (
        Mixed(
            Weighted(LInf(), [1, 2]),
            [
                (range(2), Lp(3)),
                (slice(2, 6), Mixed(L1(), [([-1], L1()), (range(3), Conic(variation))])),
            ],
        ),
        lambda v: cp.maximum(cp.pnorm(v[:2], 3), 2 * (cp.abs(v[5]) + variation(v[2:5]))),
    ),
    "user's class": (Ellipsoidal(MAP), ellipsoid),
    **{
        f"Conic, {name}": (Conic(expression), expression)
        for name, expression in (ABSOLUTE_EXPRESSIONS | SIGNED_EXPRESSIONS).items()
    },
}

every_norm = pytest.mark.parametrize(("norm", "oracle"), NORMS.values(), ids=NORMS)


def value(oracle, v):
    return float(oracle(cp.Constant(v)).value)


def vectors(count, size=SIZE):
    """Vectors with entries of mixed sizes, about a quarter of them zero."""
    random = np.random.default_rng(1)
    return random.standard_normal((count, size)) ** 3 * (random.random((count, size)) < 0.75)
