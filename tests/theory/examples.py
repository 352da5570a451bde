"""The paper's worked examples, a few ordinary problems, and the settings of the quoted runs."""

import itertools

import attrs
import numpy as np

import rsqp
from rsqp.hessians import Constant
from rsqp.norms import L2, LInf


def _linear(slope, **rows):
    return rsqp.Problem(lambda x: slope * x[0], lambda x: slope * np.eye(len(x))[0], **rows)


def _parabola_and_line(x):
    return [x[0] ** 2 + 1, x[0]]


def _their_jacobian(x):
    return [[2 * x[0]], [1.0]]


def example_1(slope=0.0):
    """x^2 + 1 <= 0 and x <= 0: no point is feasible."""
    return _linear(slope, inequalities=_parabola_and_line, inequality_jacobian=_their_jacobian)


def example_2(slope=0.0):
    """1 - exp(x) = 0 and x = 0: the linearisations conflict everywhere but at the solution."""
    return _linear(
        slope,
        equalities=lambda x: [1 - np.exp(x[0]), x[0]],
        equality_jacobian=lambda x: [[-np.exp(x[0])], [1.0]],
    )


def section_5(slope=0.0):
    """x^2 + 1 = 0 and x = 0."""
    return _linear(slope, equalities=_parabola_and_line, equality_jacobian=_their_jacobian)


def two_roots(slope):
    """x^2 = 1, whose violation has a maximum at 0."""
    return _linear(slope, equalities=lambda x: x**2 - 1, equality_jacobian=lambda x: [2 * x])


def cusp():
    """min x1 with |x2| <= x1^3: the solution (0, 0) has no multipliers."""
    return _linear(
        1.0,
        inequalities=lambda x: [x[1] - x[0] ** 3, -(x[0] ** 3) - x[1]],
        inequality_jacobian=lambda x: [[-3 * x[0] ** 2, 1.0], [-3 * x[0] ** 2, -1.0]],
    )


def runaway(w=lambda x: 1 + x, slope=lambda x: 1.0):
    """(8.1): min -x w(x) with x = 0."""
    return rsqp.Problem(
        lambda x: -x[0] * w(x[0]),
        lambda x: [-w(x[0]) - x[0] * slope(x[0])],
        equalities=lambda x: x,
        equality_jacobian=lambda x: [[1.0]],
    )


def _hs71_gradient(x):
    total = x[:3].sum()
    return [x[3] * (x[0] + total), x[0] * x[3], x[0] * x[3] + 1, x[0] * total]


ORDINARY = {
    "HS71": (
        rsqp.Problem(
            lambda x: x[0] * x[3] * x[:3].sum() + x[2],
            _hs71_gradient,
            inequalities=lambda x: 25 - x.prod(),
            inequality_jacobian=lambda x: [-x.prod() / x],
            equalities=lambda x: x @ x - 40,
            equality_jacobian=lambda x: [2 * x],
            lower=1,
            upper=5,
        ),
        [1.0, 5.0, 5.0, 1.0],
        [1.0, 4.7429996, 3.8211500, 1.3794083],
    ),
    "HS6": (
        rsqp.Problem(
            lambda x: (1 - x[0]) ** 2,
            lambda x: [2 * (x[0] - 1), 0.0],
            equalities=lambda x: 10 * (x[1] - x[0] ** 2),
            equality_jacobian=lambda x: [[-20 * x[0], 10.0]],
        ),
        [-1.2, 1.0],
        [1.0, 1.0],
    ),
    "disc": (
        rsqp.Problem(
            lambda x: x[0] + x[1],
            lambda x: [1.0, 1.0],
            inequalities=lambda x: [x @ x - 2, -x[1] - 5],
            inequality_jacobian=lambda x: [2 * x, [0.0, -1.0]],
        ),
        [4.0, 1.0],
        [-1.0, -1.0],
    ),
    "Rosenbrock": (
        rsqp.Problem(
            lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
            lambda x: [-400 * x[0] * (x[1] - x[0] ** 2) - 2 * (1 - x[0]), 200 * (x[1] - x[0] ** 2)],
        ),
        [-1.2, 1.0],
        [1.0, 1.0],
    ),
}
"""A problem, its start and its solution."""


def quoted(norm=None, sigma=1.0, **changes):
    """The bare preset with H = 1, alpha0 = 1, beta = 2 sigma, and halving with mu = 0.1."""
    parts = {
        "violation_norm": norm or L2(),
        "step_norm": LInf(),
        "hessian": Constant(1.0),
        "radius": rsqp.radius.Fixed(sigma, 2 * sigma),
    }
    return attrs.evolve(rsqp.presets.bare, **parts | changes)


def run(problem, solver, start, most=300):
    """Every state of a run, the first included, and the info of the step from each."""
    first = start if isinstance(start, rsqp.State) else rsqp.init(problem, solver, start)
    steps = list(itertools.islice(rsqp.iterate(problem, solver, first), most))
    return [first, *(state for state, _ in steps)], [info for _, info in steps]


def path(states):
    """The first variable at each iteration."""
    return np.array(list({state.iteration: state.x[0] for state in states}.values()))


def direction_at(problem, solver, x):
    return rsqp.step(problem, solver, rsqp.init(problem, solver, x))[1].direction


def residual_of(direction):
    zero = np.zeros(len(direction.multipliers.rows))
    return zero if direction.residual is None else direction.residual
