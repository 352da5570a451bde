"""Norms of every kind and size, and the paper's quantities by CVXPY, sharing no code with rsqp."""

import functools
import warnings

import attrs
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rsqp.norms import L1, L2, Conic, LInf, Lp, Mixed, Weighted
from rsqp.norms.projection import distance
from rsqp.radius import Radii
from rsqp.subproblems import Request
from rsqp.testing import linearisations
from tests.norms.catalogue import Ellipsoidal

ABSOLUTE = ("L1", "L2", "LInf", "Lp", "Weighted", "Mixed", "Conic")
KINDS = (*ABSOLUTE, "signed Conic", "user's class")
every_kind = pytest.mark.parametrize("kind", KINDS)
absolute_kinds = pytest.mark.parametrize("kind", ABSOLUTE)


def share(fraction):
    """This share of the profile's examples, for a test that runs once for each kind of norm.

    Shrinking takes minutes against CVXPY, so it is left to the thorough profile.
    """
    profile = settings()
    phases = [Phase.generate] if profile.derandomize else profile.phases
    return settings(max_examples=max(2, round(fraction * profile.max_examples)), phases=phases)


@attrs.frozen
class Twin:
    """One norm twice: as rsqp takes it, and as a CVXPY expression."""

    kind: str
    norm: object
    expression: object

    def __repr__(self):
        return self.kind

    def __call__(self, v):
        return float(self.expression(cp.Constant(v)).value)

    def dual(self, w):
        if not (size := np.abs(w).max()):
            return 0.0
        v = cp.Variable(len(w))
        return -size * least(-(w / size) @ v, [self.expression(v) <= 1])

    def projected(self, values, lower, upper):
        """psi by its definition."""
        y = cp.Variable(len(values))
        return least(self.expression(values - y), within(y, lower, upper))

    def distance(self, values, lower, upper):
        """psi, by Lemma 7.1 where that holds."""
        excess = values - np.clip(values, lower, upper)
        if self.kind in ABSOLUTE or not excess.any():
            return self(excess)
        return self.projected(values, lower, upper)


@functools.cache
def twin(kind, size):
    weights, half = np.geomspace(0.3, 4.0, size), (size + 1) // 2
    slant = np.eye(size) + 0.7 * np.eye(size, k=1) - 0.4 * np.eye(size, k=-2)

    def l1_and_l2(v):
        return cp.norm1(v) / 2 + cp.norm2(v)

    def polytope(v):
        return cp.norm_inf(slant @ v)

    norm, expression = {
        "L1": (L1(), cp.norm1),
        "L2": (L2(), cp.norm2),
        "LInf": (LInf(), cp.norm_inf),
        "Lp": (Lp(3), lambda v: cp.pnorm(v, 3)),
        "Weighted": (Weighted(L2(), weights), lambda v: cp.norm2(cp.multiply(weights, v))),
        "Mixed": (
            Mixed(L1(), [(slice(half), L2()), (slice(half - 1, None), LInf())]),
            lambda v: cp.norm2(v[:half]) + cp.norm_inf(v[half - 1 :]),
        ),
        "Conic": (Conic(l1_and_l2, absolute=True), l1_and_l2),
        "signed Conic": (Conic(polytope), polytope),
        "user's class": (Ellipsoidal(slant), lambda v: cp.norm2(slant @ v)),
    }[kind]
    return Twin(kind, norm, expression)


def least(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about inaccuracy, for which each test allows
        problem.solve(cp.CLARABEL)
    assert problem.status.startswith("optimal")
    return float(problem.value)


def within(v, lower, upper):
    low, high = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    return [v[low] >= lower[low]] * bool(len(low)) + [v[high] <= upper[high]] * bool(len(high))


def least_violation(model, rows, steps, radius):
    """phi + Delta."""
    d, y = cp.Variable(len(model.gradient)), cp.Variable(len(model.values))
    limits = within(y, model.lower, model.upper) + within(d, model.step_lower, model.step_upper)
    ball = [steps.expression(d) <= radius] if radius < np.inf else []
    return least(rows.expression(model.values + model.jacobian @ d - y), limits + ball)


def grid(*shape, low=-2, high=2):
    quarters = st.integers(int(4 * low), int(4 * high)).map(lambda k: k / 4)
    return arrays(float, shape, elements=quarters, fill=st.nothing())


@attrs.frozen
class Point:
    """The data of one iteration, with the twins of its violation norm and its step norm."""

    model: object
    hessian: np.ndarray
    sigma: float
    rows: Twin
    steps: Twin

    def m(self, d=None):
        """The linearised violation; phi without a step."""
        values = self.model.values if d is None else self.model.values + self.model.jacobian @ d
        return self.rows.distance(values, self.model.lower, self.model.upper)

    def request(self):
        """What the solver would ask its subproblem here."""
        model, norm = self.model, self.rows.norm
        violation = distance(norm, model.values, model.lower, model.upper)
        radii = Radii(self.sigma, 2 * self.sigma)
        return Request(model, self.hessian, radii, norm, self.steps.norm, violation)


@st.composite
def points(draw, kind, models=None, step_kinds=KINDS):
    model = draw(linearisations() if models is None else models)
    count, size = model.jacobian.shape
    factor, sigma = draw(grid(size, size)), draw(st.sampled_from([1.0, 0.3, 2.5]))
    steps = twin(draw(st.sampled_from(step_kinds)), size)
    return Point(model, factor @ factor.T + 0.1 * np.eye(size), sigma, twin(kind, count), steps)
