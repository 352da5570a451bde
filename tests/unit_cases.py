"""Small problems in the units that users work in: dates, farads, cents.

Each is easy once it is restated around zero and one. Every answer is in closed form.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from tests.reported_cases import Case, _args, _eq, _floats, _ge

CASES = {}
NOW = 1.7e9  # a Unix time


def case(make):
    CASES[make.__name__] = make
    return make


# A large limit does not make a large breach acceptable


@case
def deadline_in_unix_time():
    """Three start times stay near a plan whose last job is ten minutes past the deadline."""
    # The last job moves to the deadline and pushes the second; the first stays.
    plan = NOW + np.array([0.0, 1700, 3600])
    gaps = LinearConstraint([[-1, 1, 0], [0, -1, 1]], 1400, np.inf)
    deadline = LinearConstraint([[0, 0, 1]], -np.inf, NOW + 3000)
    kwargs = _args(
        lambda t: (t - plan) @ (t - plan), plan, gaps, deadline, jac=lambda t: 2 * (t - plan)
    )
    return Case(kwargs, "optimal", _floats(NOW + np.array([0, 1600, 3000])), within=1e-2)


@case
def longest_wait_in_unix_time():
    """A linear program whose multipliers are 1, with one variable a date."""
    rows = LinearConstraint([[1, 1], [1, 0]], [-np.inf, NOW], [NOW + 60, np.inf])
    kwargs = _args(lambda x: -x[1], [NOW, 0.0], rows, jac=lambda x: np.array([0.0, -1]))
    return Case(kwargs, "optimal", (NOW, 60), within=1e-3)


# A large value does not mean a large scale


@case
def site_in_map_coordinates():
    """The point of a 10 m disc nearest to a road junction, in easting and northing."""
    centre = np.array([431250.0, 6204800.0])
    junction = centre + np.array([30, 40])
    disc = _ge(lambda p: 10 - np.hypot(*(p - centre)))
    kwargs = _args(lambda p: np.hypot(*(p - junction)), centre + np.array([2, -1]), disc)
    return Case(kwargs, "optimal", _floats(centre + np.array([6, 8])), within=2e-3)


@case
def dip_at_a_julian_date():
    """The time and depth of a 40-minute dip in a light curve, with narrow bounds on the time."""
    day = 2460310.0
    times = day + np.linspace(0.3, 0.55, 120)

    def curve(p):
        return 1 - p[1] * np.exp(-(((times - p[0]) / 0.028) ** 2))

    seen = curve([day + 0.42, 0.02])
    bounds = [(day + 0.35, day + 0.5), (0, 0.1)]
    kwargs = _args(lambda p: np.sum((curve(p) - seen) ** 2), [day + 0.405, 0.01], bounds=bounds)
    return Case(kwargs, "optimal", (day + 0.42, 0.02), within=(1e-5, 1e-5))


# Values far below one


@case
def resistor_and_capacitor_fit():
    """Ohms and farads fitted to an impedance spectrum."""
    omega = np.logspace(0.5, 4, 40)

    def impedance(p):
        return p[0] / (1 + 1j * omega * p[0] * p[1])

    seen = impedance([2200, 4.7e-6])
    kwargs = _args(
        lambda p: np.sum(np.abs(impedance(p) / seen - 1) ** 2), [1000, 1e-6], bounds=[(0, None)] * 2
    )
    return Case(kwargs, "optimal", (2200, 4.7e-6), within=(0.2, 5e-10))


@case
def variance_of_minute_returns():
    """The mean and variance of a normal law by maximum likelihood; the variance is about 1e-8."""
    returns = np.random.default_rng(5).normal(2e-6, 1e-4, 500)

    def misfit(p):
        return 0.5 * np.sum(np.log(p[1]) + (returns - p[0]) ** 2 / p[1])

    kwargs = _args(misfit, [0.0, 4e-8], bounds=[(None, None), (1e-14, None)])
    return Case(kwargs, "optimal", (returns.mean(), returns.var()), within=(2e-8, 2e-12))


@case
def capacitance_budget_in_farads():
    """Two capacitors start at their ideal values, which exceed the budget by half."""
    ideal = np.array([5e-12, 4e-12])
    budget = _ge(lambda c: 6e-12 - c.sum(), jac=lambda c: -np.ones(2))
    kwargs = _args(
        lambda c: 1e24 * (c - ideal) @ (c - ideal), ideal, budget, jac=lambda c: 2e24 * (c - ideal)
    )
    return Case(kwargs, "optimal", (3.5e-12, 2.5e-12), within=1e-16)


@case
def trace_species_at_equilibrium():
    """The Gibbs energy in joules of 20 ideal isomers whose shares span seventeen decades."""
    # Each share is proportional to exp(-energy / RT).
    rt = 8.314 * 900
    energy = -2.4e5 + rt * np.linspace(0, 40, 20)
    share = np.exp(-(energy - energy[0]) / rt)
    kwargs = _args(
        lambda n: n @ (energy + rt * np.log(n)),
        np.full(20, 0.05),
        _eq(lambda n: n.sum() - 1),
        jac=lambda n: energy + rt * (np.log(n) + 1),
        bounds=[(1e-30, 1)] * 20,
    )
    return Case(kwargs, "optimal", _floats(share / share.sum()), within=1e-6)


# Large variables, and a start where the objective is flat


@case
def budgets_start_at_their_targets():
    """Three budgets in currency units share a cut of six million equally."""
    target = np.array([1e7, 2e7, 3e7])
    total = LinearConstraint(np.ones((1, 3)), -np.inf, 5.4e7)
    kwargs = _args(
        lambda b: (b - target) @ (b - target), target, total, jac=lambda b: 2 * (b - target)
    )
    return Case(kwargs, "optimal", _floats(target - 2e6), within=1.0)


# One steep term says nothing of the others


@case
def soft_limit_left_unused():
    """A slack variable is priced at 1e9 and stays at zero."""
    kwargs = _args(
        lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2 + 1e9 * x[2],
        np.zeros(3),
        _ge(lambda x: 20 + x[2] - x[0] - x[1]),
        jac=lambda x: np.array([2 * (x[0] - 3), 2 * (x[1] - 4), 1e9]),
        bounds=[(None, None), (None, None), (0, None)],
    )
    return Case(kwargs, "optimal", (3, 4, 0), within=1e-4)


# Rounded values: the answer is as close as the rounding allows


@case
def temperature_read_to_two_decimals():
    """Two fans' least power that holds a simulated temperature to 60 degrees."""
    # On 3 a + 4 b = 25, the point nearest to the origin.
    cool = NonlinearConstraint(lambda v: round(85 - 3 * v[0] - 4 * v[1], 2), -np.inf, 60)
    return Case(_args(lambda v: v @ v, [1.0, 1.0], cool), "optimal", (3, 4), within=0.1)


@case
def cost_rounded_to_cents():
    """Economic order quantities of two goods, from a cost that comes rounded to cents."""
    # Each quantity is the square root of its ordering cost over its holding cost.
    ordering, holding = np.array([4800.0, 2000.0]), np.array([0.03, 0.05])
    kwargs = _args(
        lambda q: round(float(np.sum(ordering / q + holding * q)), 2),
        [760.0, 480.0],
        bounds=[(10, 2000)] * 2,
    )
    return Case(kwargs, "optimal", (400, 200), within=25.0)


# Fits and designs whose variables differ by many decades


@case
def trend_against_unix_time():
    """A line through exact data, whose two columns are parallel to one part in a thousand."""
    t = NOW + np.linspace(0, 86400 * 30, 30)
    y = 5 + 2e-6 * (t - NOW)
    kwargs = _args(lambda p: np.sum((p[0] + p[1] * t - y) ** 2), [0.0, 0])
    return Case(kwargs, "optimal", (5 - 2e-6 * NOW, 2e-6), within=(34, 2e-8))


@case
def decay_in_nanoseconds():
    """An amplitude and a rate, which both start at zero."""
    t = np.linspace(0, 2e-8, 30)
    y = 3e5 * np.exp(-t / 4e-9)
    kwargs = _args(lambda p: np.sum((p[0] * np.exp(-t * p[1]) - y) ** 2), [0.0, 0])
    return Case(kwargs, "optimal", (3e5, 2.5e8), within=(300, 2.5e5))


@case
def diode_fit():
    """A saturation current and a thermal voltage."""
    v = np.linspace(0.4, 0.7, 15)
    y = np.log(2e-14) + v / 0.03
    kwargs = _args(
        lambda p: np.sum((np.log(p[0]) + v / p[1] - y) ** 2), [1e-12, 0.026], bounds=[(0, None)] * 2
    )
    return Case(kwargs, "optimal", (2e-14, 0.03), within=(2e-16, 3e-5))


@case
def resonant_circuit():
    """The cheapest coil and capacitor for a frequency, where both cost the same."""
    row = _eq(lambda p: 1 / np.sqrt(p[0] * p[1]) - 1e8)
    kwargs = _args(
        lambda p: p[0] * 1e6 + p[1] * 1e10, [5e-6, 2e-11], row, bounds=[(1e-9, 1e-3), (1e-13, 1e-6)]
    )
    return Case(kwargs, "optimal", (1e-6, 1e-10), within=(1e-9, 1e-13))


@case
def peak_in_map_coordinates():
    """The top of a hill that is ten metres wide."""
    c = np.array([431250.0, 6204800.0])
    kwargs = _args(lambda p: -np.exp(-np.sum((p - c) ** 2) / 200), c + np.array([15, -10]))
    return Case(kwargs, "optimal", _floats(c), within=1e-2)


@case
def wide_bounds_around_a_small_answer():
    """The bounds say nothing of the variables' lengths."""
    kwargs = _args(lambda x: np.sum((x / 1e-6 - [3, 4]) ** 2), [0.0, 0], bounds=[(-1e10, 1e10)] * 2)
    return Case(kwargs, "optimal", (3e-6, 4e-6), within=1e-9)


# Conflicts that are small beside the values


@case
def deadline_missed_by_a_second():
    """A job takes a second longer than its window."""
    kwargs = _args(
        lambda t: t[1] - t[0],
        [NOW, NOW],
        LinearConstraint([[-1, 1]], 3601, np.inf),
        bounds=[(NOW, NOW + 3600)] * 2,
    )
    return Case(kwargs, "infeasible")


@case
def picofarad_limits_conflict():
    """One capacitor must exceed the budget for both."""
    kwargs = _args(
        lambda c: c.sum(),
        [0.0, 0],
        LinearConstraint([[1, 1], [1, 0]], [-np.inf, 3e-12], [2e-12, np.inf]),
        bounds=[(0, None)] * 2,
    )
    return Case(kwargs, "infeasible")


# Steep prices


@case
def steep_slack_that_is_used():
    """The two rows force the slack to 2, and the second variable is free of both."""
    rows = _ge(lambda x: [x[0] - 5, 3 + x[2] - x[0]])
    kwargs = _args(
        lambda x: x[0] ** 2 + (x[1] - 4) ** 2 + 1e9 * x[2],
        np.zeros(3),
        rows,
        jac=lambda x: np.array([2 * x[0], 2 * (x[1] - 4), 1e9]),
        bounds=[(None, None)] * 2 + [(0, None)],
    )
    return Case(kwargs, "optimal", (5, 4, 2), within=1e-2)


@case
def steep_slack_that_starts_in_use():
    """Nearly all of the objective's fall comes from the slack."""
    kwargs = _args(
        lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 4 + 1e10 * x[2],
        [0, 0, 5.0],
        _ge(lambda x: 20 + x[2] - x[0] - x[1]),
        bounds=[(None, None)] * 2 + [(0, None)],
    )
    return Case(kwargs, "optimal", (3, 4, 0), within=5e-2)


@case
def steep_slack_held_by_a_row():
    """A row, not a bound, keeps the slack from falling below zero."""
    kwargs = _args(
        lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2 + 1e9 * x[2],
        np.zeros(3),
        _ge(lambda x: [20 + x[2] - x[0] - x[1], x[2]]),
    )
    return Case(kwargs, "optimal", (3, 4, 0), within=1e-3)


@case
def steep_penalty_couples_two_variables():
    """The floor of the valley lies along no variable."""

    def f(x):
        return 1e9 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 4) ** 2

    def g(x):
        return 2e9 * (x[0] - x[1]) * np.array([1, -1]) + 2 * (x[0] + x[1] - 4)

    kwargs = _args(f, [1.0, 0], jac=g)
    return Case(kwargs, "optimal", (2, 2), within=1e-3)
