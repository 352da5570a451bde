"""Small problems that invite a false verdict.

Every answer is in closed form.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint

from tests.reported_cases import Case, _args, _eq, _ge

CASES = {}
NOW = 1.7e9  # a Unix time


def case(make):
    CASES[make.__name__] = make
    return make


# Starts at which everything is flat


@case
def hs45_from_zeros():
    """Hock and Schittkowski's problem 45, whose first four derivatives vanish at the start."""

    def f(x):
        return 2 - np.prod(x) / 120

    kwargs = _args(f, np.zeros(5), bounds=[(0, i) for i in range(1, 6)])
    return Case(kwargs, "optimal", (1, 2, 3, 4, 5), within=1e-4)


@case
def hs45_from_zeros_with_gradient():
    """The same with its gradient."""

    def g(x):
        return np.array([-np.prod(np.delete(x, i)) / 120 for i in range(5)])

    kwargs = _args(
        lambda x: 2 - np.prod(x) / 120, np.zeros(5), jac=g, bounds=[(0, i) for i in range(1, 6)]
    )
    return Case(kwargs, "optimal", (1, 2, 3, 4, 5), within=1e-4)


@case
def box_volume_from_zeros():
    """The largest parcel of a given length plus girth."""
    kwargs = _args(
        lambda x: -np.prod(x),
        np.zeros(3),
        _ge(lambda x: 72 - x @ [1, 2, 2]),
        bounds=[(0, None)] * 3,
    )
    return Case(kwargs, "optimal", (24, 12, 12), within=1e-2)


# Starts on a bound where a function or its slope is not finite


@case
def entropy_from_a_corner():
    """Zero times its logarithm is NaN."""
    kwargs = _args(
        lambda x: x @ np.log(x), [1.0, 0, 0], _eq(lambda x: x.sum() - 1), bounds=[(0, 1)] * 3
    )
    return Case(kwargs, "optimal", (1 / 3,) * 3, within=1e-4)


@case
def reciprocal_from_zero_in_farads():
    """The two terms are equal at the answer, which is far below 1."""
    kwargs = _args(lambda x: 1e-12 / x[0] + x[0] / 4e-12, [0.0], bounds=[(0, None)])
    return Case(kwargs, "optimal", (2e-12,), within=1e-15)


@case
def reciprocal_from_zero_in_millions():
    """The two terms are equal at the answer, which is far above 1."""
    kwargs = _args(lambda x: 1e9 / x[0] + x[0] / 4e9, [0.0], bounds=[(0, None)])
    return Case(kwargs, "optimal", (2e9,), within=1e6)


@case
def logarithm_from_a_date():
    """The slopes of the two terms cancel after a minute."""
    kwargs = _args(lambda x: (x[0] - NOW) / 60 - np.log(x[0] - NOW), [NOW], bounds=[(NOW, None)])
    return Case(kwargs, "optimal", (NOW + 60,), within=0.1)


@case
def root_with_infinite_slope_at_the_start():
    """Each share goes with the square of its weight."""
    kwargs = _args(
        lambda x: -np.sqrt(x) @ [3, 4],
        [0.0, 0],
        _ge(lambda x: 25 - x.sum()),
        jac=lambda x: -np.array([1.5, 2]) / np.sqrt(x),
        bounds=[(0, None)] * 2,
    )
    return Case(kwargs, "optimal", (9, 16), within=1e-3)


# An objective that falls for ever proves nothing unless the points are feasible


@case
def falls_for_ever_but_is_infeasible():
    """No square is negative."""
    kwargs = _args(lambda x: -x[0], [0.0, 1], _ge(lambda x: -1 - x[1] ** 2))
    return Case(kwargs, "infeasible")


@case
def falls_steeply_for_ever_but_is_infeasible():
    """The objective soon overflows."""
    kwargs = _args(lambda x: -np.exp(x[0]), [0.0, 1], _eq(lambda x: np.cosh(x[1]) + 2))
    return Case(kwargs, "infeasible")


@case
def falls_for_ever_between_conflicting_lines():
    """The second variable must be above 2 and below 1."""
    kwargs = _args(lambda x: -(x[0] ** 3), [1.0, 1], _ge(lambda x: [x[1] - 2, 1 - x[1]]))
    return Case(kwargs, "infeasible")


@case
def unbounded_along_a_line():
    """Both variables grow together."""
    kwargs = _args(lambda x: -x[0] - x[1], [0.0, 3], _eq(lambda x: x[0] - x[1] - 1))
    return Case(kwargs, "unbounded")


@case
def unbounded_with_a_tiny_slope():
    """A small factor makes no minimum."""
    kwargs = _args(lambda x: -1e-12 * x[0] + 1e-12 * (x[1] - 1) ** 2, [0.0, 0])
    return Case(kwargs, "unbounded")


@case
def unbounded_in_unix_time():
    """Two dates move together."""
    kwargs = _args(lambda x: -x[0], [NOW, NOW], _ge(lambda x: x[1] - x[0] - 60))
    return Case(kwargs, "unbounded")


@case
def unbounded_beside_a_steep_price():
    """A variable at its bound must not hide the other's slope."""
    kwargs = _args(
        lambda x: -x[0] + 1e12 * x[1],
        [0.0, 0],
        jac=lambda x: np.array([-1, 1e12]),
        bounds=[(0, None)] * 2,
    )
    return Case(kwargs, "unbounded")


# Noisy values


@case
def model_computed_in_float32():
    """The point of the unit disc that is nearest to (3, 4)."""
    t = np.float32([3, 4])
    kwargs = _args(
        lambda x: np.sum((np.float32(x) - t) ** 2),
        [1.0, 1],
        _ge(lambda x: 1 - np.sum(np.float32(x) ** 2)),
    )
    return Case(kwargs, "optimal", (0.6, 0.8), within=1e-2)


@case
def float32_inside_but_not_outside():
    """The values are doubles, but x is rounded on the way in."""
    kwargs = _args(lambda x: np.sum((np.float32(x).astype(float) - [3.3, 4.4]) ** 2), [1.0, 1])
    return Case(kwargs, "optimal", (3.3, 4.4), within=1e-2)


@case
def cost_in_whole_currency_units():
    """A large cost is rounded to whole numbers."""
    kwargs = _args(lambda x: float(round(1e6 + 500 * np.sum((x - [3, 4]) ** 2))), [0.0, 0])
    return Case(kwargs, "optimal", (3, 4), within=0.2)


@case
def fresh_noise_at_every_call():
    """A simulation gives another value each time."""
    rng = np.random.default_rng(1)
    kwargs = _args(
        lambda x: np.sum((x - [3, 4]) ** 2) + 1e-4 * rng.normal(),
        [0.0, 0],
        _ge(lambda x: 5 - x.sum()),
    )
    return Case(kwargs, "optimal", (2, 3), within=0.1)


@case
def fresh_noise_in_an_equality():
    """A simulated balance can be met only to within its noise."""
    rng = np.random.default_rng(1)
    kwargs = _args(
        lambda x: np.sum((x - [3, 4]) ** 2),
        [0.0, 0],
        _eq(lambda x: 5 - x.sum() + 1e-4 * rng.normal()),
    )
    return Case(kwargs, "optimal", (2, 3), within=0.1)


@case
def rounded_equality():
    """No rounded value meets the row exactly."""
    kwargs = _args(lambda x: x @ x, [1.0, 1], _eq(lambda x: round(3 * x[0] + 4 * x[1], 2) - 25.004))
    return Case(kwargs, "optimal", (3, 4), within=0.15)


# Mistakes in the user's derivatives: no success, and a message that names the entry


@case
def wrong_sign_holds_a_variable_on_its_bound():
    """No step ever moves the second variable."""
    kwargs = _args(
        lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2,
        [0.0, 0],
        jac=lambda x: np.array([2 * (x[0] - 1), -2 * (x[1] - 2)]),
        bounds=[(0, None)] * 2,
    )
    return Case(kwargs, "stalled", names="entry [1]")


@case
def wrong_sign_holds_one_of_a_thousand_on_its_bound():
    """No step ever moves that variable."""
    s = np.where(np.arange(1000) == 17, -1, 1)
    kwargs = _args(
        lambda x: np.sum((x - 1) ** 2),
        np.zeros(1000),
        jac=lambda x: 2 * s * (x - 1),
        bounds=[(0, None)] * 1000,
    )
    return Case(kwargs, "stalled", names="entry [17]")


@case
def wrong_sign_makes_a_row_look_unreachable():
    """By its Jacobian, the start has the least violation."""
    kwargs = _args(
        lambda x: x @ x,
        [0.0, 0],
        _ge(lambda x: x[0] - x[1] - 1, jac=lambda x: np.array([-1.0, -1])),
        jac=lambda x: 2 * x,
        bounds=[(0, None)] * 2,
    )
    return Case(kwargs, "stalled", names="entry [0, 0]")


@case
def gradient_of_zeros_at_the_start():
    """By its gradient, the start is the minimum."""
    kwargs = _args(lambda x: np.sum((x - 1) ** 2), np.zeros(3), jac=lambda x: 2 * x)
    return Case(kwargs, "stalled", names="the gradient (jac) has 0 ")


@case
def gradient_forgets_a_term_in_farads():
    """The second entry lacks a constant."""
    kwargs = _args(
        lambda x: np.sum((x / 1e-9 - 1) ** 2) + 3e8 * x[1],
        np.zeros(3),
        jac=lambda x: 2e9 * (x / 1e-9 - 1),
    )
    return Case(kwargs, "stalled", names="entry [1]")


@case
def gradient_forgets_a_term_in_unix_time():
    """The second entry lacks a constant."""
    kwargs = _args(
        lambda x: np.sum((x - NOW - 100) ** 2) + 30 * (x[1] - NOW),
        np.full(3, NOW),
        jac=lambda x: 2 * (x - NOW - 100),
    )
    return Case(kwargs, "stalled", names="entry [1]")


@case
def wrong_coefficient_at_a_vertex():
    """A price that is 10% off leads to another vertex."""
    rows = NonlinearConstraint(
        lambda x: np.array([[1, 2], [3, 1]]) @ x,
        -np.inf,
        [4, 7],
        jac=lambda x: np.array([[1.0, 2], [3, 1]]),
    )
    kwargs = _args(
        lambda x: -x[0] - 2.1 * x[1],
        [0.0, 0],
        rows,
        jac=lambda x: np.array([-1, -1.9]),
        bounds=[(0, None)] * 2,
    )
    return Case(kwargs, "stalled", names="entry [1]")


@case
def jacobian_with_a_stale_coefficient():
    """The constraint was changed and its Jacobian was not, so (2.17, 2.17) only looks optimal."""
    row = _eq(lambda x: x[0] + 1.3 * x[1] - 5, jac=lambda x: np.array([1.0, 1.0]))
    return Case(
        _args(lambda x: x @ x, [0.0, 0.0], row, jac=lambda x: 2 * x),
        "stalled",
        names="entry [0, 1]",
    )
