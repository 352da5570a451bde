"""Sparse problems of any size, with answers that are known or easy to check."""

import numpy as np
import scipy.sparse as sp

import rsqp


def circles(pairs, form=sp.csr_array, hessians=True):
    """Each pair (u, v) lies on the unit circle, and its least point is (1, 0).

    There the Lagrangian's Hessian is diag(-2, 2): indefinite, but positive along the circle.
    """
    size = 2 * pairs
    places = np.arange(size) // 2, np.arange(size)

    def lagrangian_hessian(x, multipliers):
        return form(sp.diags_array(np.tile([-4.0, 0.0], pairs) + 2 * multipliers.repeat(2)))

    return rsqp.Problem(
        lambda x: np.sum(2 * x[::2] - 2 * x[::2] ** 2),
        lambda x: np.column_stack([2 - 4 * x[::2], np.zeros(pairs)]).ravel(),
        equalities=lambda x: x[::2] ** 2 + x[1::2] ** 2 - 1,
        equality_jacobian=lambda x: form(sp.coo_array((2 * x, places))),
        lagrangian_hessian=lagrangian_hessian if hessians else None,
    )


def on_circles(pairs):
    """A start for `circles`, and its solution."""
    angles = np.linspace(0.2, 0.5, pairs)
    start = 1.1 * np.column_stack([np.cos(angles), np.sin(angles)]).ravel()
    return start, np.tile([1.0, 0.0], pairs)


def pendulum(steps, angle=1.0, hessians=True):
    """Brings a pendulum to rest with a bounded torque. x holds angles, speeds and torques."""
    width, size = 5.0 / steps, 3 * steps
    eye, earlier = sp.eye_array(steps), sp.eye_array(steps, k=-1)
    first = np.eye(1, steps)[0]

    def defects(x):
        angles, speeds, torques = x.reshape(3, steps)
        moved = angles - earlier @ angles - angle * first - width * speeds
        pushed = speeds - earlier @ speeds + width * (np.sin(angles) - torques)
        return np.append(moved, pushed)

    def jacobian(x):
        gravity = sp.diags_array(width * np.cos(x[:steps]))
        blocks = [[eye - earlier, -width * eye, None], [gravity, eye - earlier, -width * eye]]
        return sp.block_array(blocks)

    def hessian(x, multipliers):
        bend = np.full(size, 2 * width)
        bend[:steps] -= width * multipliers[steps:] * np.sin(x[:steps])
        return sp.diags_array(bend)

    upper = np.repeat([np.inf, np.inf, 0.3], steps)
    return rsqp.Problem(
        lambda x: width * x @ x,
        lambda x: 2 * width * x,
        equalities=defects,
        equality_jacobian=jacobian,
        lagrangian_hessian=hessian if hessians else None,
        lower=-upper,
        upper=upper,
    )


def hub(size, hessians=True):
    """The last variable is in every row and every term, and the last row has every variable."""
    spokes = size - 1
    targets = np.linspace(0.0, 2.0, spokes)
    pattern = sp.block_array([[sp.eye_array(spokes), np.ones((spokes, 1))]])

    def gradient(x):
        gaps = x[:-1] - x[-1] - targets
        return np.append(4 * gaps**3 + 2 * gaps, -np.sum(4 * gaps**3 + 2 * gaps))

    def hessian(x):
        signed = pattern @ sp.diags_array(np.append(np.ones(spokes), -1.0))
        return signed.T @ sp.diags_array(12 * (x[:-1] - x[-1] - targets) ** 2 + 2) @ signed

    return rsqp.Problem(
        lambda x: np.sum((x[:-1] - x[-1] - targets) ** 4 + (x[:-1] - x[-1] - targets) ** 2),
        gradient,
        constraints=[
            rsqp.Constraint(pattern.dot, upper=1.5, jacobian=lambda x: pattern, linear=True),
            rsqp.Constraint(np.mean, 1, 1, jacobian=lambda x: np.full(size, 1 / size), linear=True),
        ],
        hessian=hessian if hessians else None,
    )
