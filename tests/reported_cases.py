"""Small problems, one for each kind of failure that users of nonlinear solvers report.

Each answer is in closed form, derived in the case's comment.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint


@dataclass(frozen=True)
class Case:
    kwargs: dict  # arguments of scipy.optimize.minimize other than method
    outcome: str  # "optimal" | "infeasible" | "unbounded" | "stalled" | "error"
    x: tuple | None = None  # the solution, where it is unique
    fun: float | None = None  # the optimal value
    tol: float = 1e-5  # relative tolerance on x and fun
    names: str = ""  # what the error or the message must mention
    within: tuple | float | None = None  # where given, the absolute error allowed in x


CASES: dict[str, Callable[[], Case]] = {}


def case(make: Callable[[], Case]) -> Callable[[], Case]:
    CASES[make.__name__] = make
    return make


def _args(fun, x0, *constraints, **more):
    return {"fun": fun, "x0": x0, "constraints": list(constraints), **more}


def _eq(fun, **more):
    return {"type": "eq", "fun": fun, **more}


def _ge(fun, **more):
    return {"type": "ineq", "fun": fun, **more}


def _only_inside(fun, bounds):
    """Wrap `fun` so that it raises outside `bounds`, by however little."""
    low, high = np.array(bounds, dtype=float).T

    def guarded(x):
        if not np.all((low <= x) & (x <= high)):
            raise RuntimeError(f"called outside the bounds at {x.tolist()}")
        return fun(x)

    return guarded


def _floats(values):
    return tuple(float(v) for v in values)


# Dependent or degenerate constraints


@case
def redundant_balance_rows():
    """All row and column totals of a shipping table are given, so one equality is implied."""
    # x[i, j] = row[i] / 3 + column[j] / 2 - total / 6
    rows = _eq(lambda x: x.reshape(2, 3).sum(axis=1) - [9, 15])
    columns = _eq(lambda x: x.reshape(2, 3).sum(axis=0) - [6, 8, 10])
    kwargs = _args(lambda x: x @ x, np.ones(6), rows, columns)
    return Case(kwargs, "optimal", (2, 3, 4, 4, 5, 6), 106.0)


@case
def more_equalities_than_variables():
    """Three consistent equalities in two variables."""
    # The two lines meet at (4, 1), where the product is 4.
    system = _eq(lambda x: [x[0] + x[1] - 5, x[0] - x[1] - 3, x[0] * x[1] - 4])
    return Case(_args(lambda x: x @ x, [1.0, 0.5], system), "optimal", (4, 1), 17.0)


@case
def equality_that_ignores_x():
    """One equality holds everywhere and depends on no variable."""
    # Projection of (4, 2) on a line.
    kwargs = _args(
        lambda x: (x[0] - 4) ** 2 + (x[1] - 2) ** 2,
        [0.0, 0.0],
        _eq(lambda x: 0.0),
        _ge(lambda x: 4 - x[0] - x[1]),
    )
    return Case(kwargs, "optimal", (3, 1), 2.0)


@case
def all_gradients_zero_at_start():
    """Objective and constraint gradients both vanish at an infeasible start."""
    # The ends of the short axis, (0, 3) and (0, -3).
    ellipse = _eq(lambda x: (x[0] / 5) ** 2 + (x[1] / 3) ** 2 - 1)
    return Case(_args(lambda x: x @ x, np.zeros(2), ellipse), "optimal", None, 9.0)


@case
def complementary_pairs():
    """Two products must be zero, and both members of one pair are zero at the solution."""
    # Each term is at its least over x >= 0 at (2, 0, 0, 0), which is complementary.
    target = np.array([2.0, -1.0, -0.5, -1.5])
    kwargs = _args(
        lambda x: (x - target) @ (x - target),
        np.zeros(4),
        _eq(lambda x: [x[0] * x[1], x[2] * x[3]]),
        bounds=[(0, None)] * 4,
    )
    return Case(kwargs, "optimal", (2, 0, 0, 0), 3.5)


# Hard starts and globalisation


@case
def linearisation_has_no_solution():
    """A feasible problem whose constraints contradict each other once linearised at the start."""
    # The arc has x[1] in [0, 2] and x[0] > 0; its point nearest to (8, 1) is on that ray.
    kwargs = _args(
        lambda x: (x[0] - 8) ** 2 + (x[1] - 1) ** 2,
        [0.01, 0.02],
        _eq(lambda x: x @ x - 65 / 4),
        _ge(lambda x: x[0] * x[1] - 1),
        bounds=[(0, 6), (0, 2)],
    )
    return Case(kwargs, "optimal", (4, 0.5), 65 / 4)


@case
def waechter_biegler_type():
    """A parabola and a line with nonnegative slacks, started on the wrong branch."""
    # The slacks force t**2 >= 4 and t >= 1.5, so t >= 2.
    kwargs = _args(
        lambda x: x[0],
        [-5.0, 2.0, 0.5],
        _eq(lambda x: [x[0] ** 2 - x[1] - 4, x[0] - x[2] - 1.5]),
        bounds=[(None, None), (0, None), (0, None)],
    )
    return Case(kwargs, "optimal", (2, 0, 0.5), 2.0)


@case
def maratos_type():
    """A feasible start on a circle, where full steps raise both objective and violation."""
    # On the circle the objective is -x[1].
    kwargs = _args(
        lambda x: 500 * (x @ x - 9) - x[1],
        [3 * np.sin(0.7), 3 * np.cos(0.7)],
        _eq(lambda x: x @ x - 9, jac=lambda x: 2 * x),
        jac=lambda x: 1000 * x - [0, 1],
    )
    return Case(kwargs, "optimal", (0, 3), -3.0)


@case
def start_at_a_maximum():
    """The start is the top of a hill, strictly inside the feasible set."""
    # Minima at x = (2, 0) and (-2, 0).
    kwargs = _args(
        lambda x: (x @ x - 4) ** 2 + x[1] ** 2 + 1, [0.0, 0.0], _ge(lambda x: 25 - x @ x)
    )
    return Case(kwargs, "optimal", None, 1.0)


# Scaling


@case
def tiny_objective():
    """The objective is about 1e-8 in size."""
    # Projection of (3, 5) on a line.
    kwargs = _args(
        lambda x: 1e-8 * ((x[0] - 3) ** 2 + (x[1] - 5) ** 2),
        [1.0, 1.0],
        _ge(lambda x: 6 - x[0] - x[1]),
    )
    return Case(kwargs, "optimal", (2, 4), 2e-8)


@case
def least_squares_in_large_units():
    """A constrained fit with exact derivatives and residuals in the thousands."""
    # x[i] = target[i] - 0.525 / weight[i] ** 2 * 1e6 has sum 3 (KKT, convex).
    weight = np.array([1e3, 2e3, 2e3])
    target = np.array([1.525, 0.63125, 1.63125])
    kwargs = _args(
        lambda x: np.sum((weight * (x - target)) ** 2),
        [0.5, 0.5, 0.5],
        _ge(lambda x: 3 - x.sum(), jac=lambda x: -np.ones(3)),
        jac=lambda x: 2 * weight**2 * (x - target),
        bounds=[(0, 4)] * 3,
    )
    return Case(kwargs, "optimal", (1, 0.5, 1.5), 413437.5)


@case
def steep_objective_with_bounds_only():
    """There are only bounds, the start is feasible and the variables differ by 1e8 in size."""
    # a / t + b * t is least at sqrt(a / b), with value 2 * sqrt(a * b).
    kwargs = _args(
        lambda x: 4 / x[0] + 1e8 * x[0] + 9e8 / x[1] + x[1],
        [5e-3, 1e4],
        bounds=[(1e-5, 1e-2), (1e3, 1e5)],
    )
    return Case(kwargs, "optimal", (2e-4, 3e4), 1e5)


@case
def huge_constraint_values():
    """An equality is written in units that make its values about 1e12."""
    # The least perimeter for a given area; 2 * x[0] = 3 * x[1].
    kwargs = _args(
        lambda x: 2 * x[0] + 3 * x[1],
        [1.0, 1.0],
        _eq(lambda x: 1e12 * (x[0] * x[1] - 5)),
        bounds=[(0.1, 10)] * 2,
    )
    return Case(kwargs, "optimal", _floats(np.sqrt([7.5, 10 / 3])), float(2 * np.sqrt(30)))


# Bounds and undefined values


@case
def differences_at_a_bound():
    """Both functions raise outside the box, have no derivatives given, and end on a bound."""
    # The objective decreases in both variables; the corner (2, 1) satisfies KKT (convex).
    bounds = [(0, 2), (0, 2)]
    limit = NonlinearConstraint(_only_inside(lambda x: x @ x, bounds), -np.inf, 5)
    fun = _only_inside(lambda x: -5 * x[0] - x[1], bounds)
    return Case(_args(fun, [2.0, 0.0], limit, bounds=bounds), "optimal", (2, 1), -11.0)


@case
def start_outside_bounds():
    """The start violates the bounds, and the objective raises there."""
    # The unconstrained minimiser (5, 1) clipped to the box.
    bounds = [(0, 3), (0, 3)]
    fun = _only_inside(lambda x: (x[0] - 5) ** 2 + 3 * (x[1] - 1) ** 2, bounds)
    return Case(_args(fun, [7.0, -2.0], bounds=bounds), "optimal", (3, 1), 4.0)


@case
def fixed_variable():
    """One variable has equal bounds, the objective raises off them, and an equality repeats it."""
    # The other two share 0.7 in the ratio 4 : 3.
    bounds = [(0, 1), (0.3, 0.3), (0, 1)]
    fun = _only_inside(lambda x: 3 * x[0] ** 2 + x[1] ** 2 + 4 * x[2] ** 2, bounds)
    totals = _eq(lambda x: [x.sum() - 1, x[0] + x[2] - 0.7])
    kwargs = _args(fun, [0.2, 0.3, 0.5], totals, bounds=bounds)
    return Case(kwargs, "optimal", (0.4, 0.3, 0.3), 0.93)


@case
def all_fixed_at_an_earlier_answer():
    """Every variable is fixed at a point that meets its constraint only up to rounding."""
    # 0.3 - (0.1 + 0.2) is -5.6e-17.
    kwargs = _args(
        lambda x: x @ x,
        [0.1, 0.2],
        _ge(lambda x: 0.3 - (x[0] + x[1])),
        bounds=[(0.1, 0.1), (0.2, 0.2)],
    )
    return Case(kwargs, "optimal", (0.1, 0.2), 0.05)


@case
def nan_constraint_at_trial_point():
    """A constraint takes a logarithm, so a long first step makes it NaN."""
    # Least 40 * x[0] + 10 * x[1] with x[0] * x[1] >= 1.

    def room(x):
        return np.log(x).sum() if np.all(x > 0) else np.nan

    kwargs = _args(lambda x: 40 * x[0] + 10 * x[1], [6.0, 9.0], _ge(room))
    return Case(kwargs, "optimal", (0.5, 2), 40.0)


@case
def infinite_gradient_on_a_bound():
    """The objective is finite on the bounds but its gradient is not."""
    # Shares are proportional to the squared coefficients; the value is minus their norm.
    gain = np.array([2.0, 6.0, 9.0])

    def jac(x):
        with np.errstate(divide="ignore", invalid="ignore"):
            return -gain / (2 * np.sqrt(x))

    kwargs = _args(
        lambda x: -gain @ np.sqrt(np.maximum(x, 0)),
        [0.8, 0.1, 0.1],
        _eq(lambda x: x.sum() - 1),
        jac=jac,
        bounds=[(0, 1)] * 3,
    )
    return Case(kwargs, "optimal", _floats(gain**2 / 121), -11.0)


@case
def nan_objective_at_start():
    """A missing value in the data makes the objective NaN everywhere."""
    data = np.array([1.0, np.nan])
    kwargs = _args(lambda x: np.sum((x - data) ** 2), [0.5, 0.5], _eq(lambda x: x.sum() - 1))
    return Case(kwargs, "error", names="the objective is nan at x0")


# No solution


@case
def contradictory_half_planes():
    """Two linear inequalities leave a gap between them."""
    kwargs = _args(
        lambda x: x[0] + 2 * x[1] ** 2,
        [0.5, 0.5],
        _ge(lambda x: 2 * x[0] + x[1] - 7),
        _ge(lambda x: 4 - 2 * x[0] - x[1]),
    )
    return Case(kwargs, "infeasible", names="constraints[1] missed by")


@case
def disjoint_discs():
    """A constant objective asks for a point in two discs that do not meet."""
    # The centres are 5 apart and the radii add up to 3.
    kwargs = _args(
        lambda x: 0.0,
        [1.0, -1.0],
        _ge(lambda x: 1 - x @ x),
        _ge(lambda x: 4 - (x[0] - 3) ** 2 - (x[1] - 4) ** 2),
    )
    return Case(kwargs, "infeasible", names="constraints[1] missed by")


@case
def unbounded_along_a_ray():
    """A linear objective falls without limit along a feasible ray."""
    # (t, t) is feasible for all t >= 0.
    kwargs = _args(
        lambda x: -x[0] - 2 * x[1],
        [1.0, 1.0],
        _ge(lambda x: 3 + x[0] - x[1]),
        bounds=[(0, None)] * 2,
    )
    return Case(kwargs, "unbounded", names="falls without limit")


# Portfolios


@case
def minimum_variance_daily_returns():
    """Long-only minimum variance with daily variances, started from equal weights."""
    # Uncorrelated assets: weights are proportional to 1 / variance.
    variance = np.array([1e-4, 2e-4, 4e-4, 0.5e-4])
    kwargs = _args(
        lambda w, cov: w @ cov @ w,
        np.full(4, 0.25),
        _eq(lambda w: w.sum() - 1),
        args=(np.diag(variance),),
        bounds=Bounds(0, 1),
    )
    return Case(kwargs, "optimal", (4 / 15, 2 / 15, 1 / 15, 8 / 15), 4e-4 / 15)


# Ways of writing the input. All valid ones project (3, 5) on x[0] + x[1] <= 6.


def _distance(x):
    return (x[0] - 3) ** 2 + (x[1] - 5) ** 2


def _room(x):
    return 6 - x[0] - x[1]


@case
def integer_start():
    """The start and the bounds are integers, and the answer is not."""
    kwargs = _args(
        _distance, np.array([1, 1]), _ge(lambda x: _room(x) + 1), bounds=[(0, 9), (0, 9)]
    )
    return Case(kwargs, "optimal", (2.5, 4.5), 0.5)


@case
def scalar_list_and_tuple_constraints():
    """Constraints return a float, a list and a tuple, and one of them takes args."""
    kwargs = _args(
        _distance,
        (0.0, 0.0),
        _ge(lambda x, cap: float(cap - x[0] - x[1]), args=(6,)),
        _ge(lambda x: [x[0] + 1, x[1] + 1]),
        _ge(lambda x: (9 - x[0], 9 - x[1])),
    )
    return Case(kwargs, "optimal", (2, 4), 2.0)


@case
def column_shaped_constraint():
    """One constraint returns an (m, 1) array and another a scalar."""
    column = _ge(lambda x: x.reshape(2, 1) + 1)
    return Case(_args(_distance, [0.0, 0.0], _ge(_room), column), "optimal", (2, 4), 2.0)


@case
def jacobian_of_the_wrong_shape():
    """A constraint's jac returns one number although there are two variables."""
    kwargs = _args(_distance, [0.0, 0.0], _ge(_room, jac=lambda x: -2.0))
    return Case(kwargs, "error", names="(jac) of constraints[0]")


@case
def functions_overwrite_x():
    """The objective and the constraint both use their argument as scratch space."""

    def fun(x):
        x -= (3, 5)
        return x @ x

    def room(x):
        x -= 3
        return -x.sum()

    return Case(_args(fun, [0.0, 0.0], _ge(room)), "optimal", (2, 4), 2.0)


@case
def float32_objective():
    """The objective is computed in single precision and no gradient is given."""
    target = np.array([3, 5], dtype=np.float32)
    kwargs = _args(lambda x: np.sum((x.astype(np.float32) - target) ** 2), [1.0, 1.0], _ge(_room))
    return Case(kwargs, "optimal", (2, 4), 2.0, tol=2e-3)
