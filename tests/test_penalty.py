"""The penalty rules of step 3."""

import itertools

import attrs
import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.model import Multipliers
from rsqp.penalty import Demand, Doubling, Fixed, Lowering, Penalty, Rescaling
from rsqp.subproblems import Direction
from rsqp.testing import audit
from tests.theory.examples import ORDINARY, quoted, run, runaway


def demand(least, change=-0.5):
    """A direction with d'Hd = 1 whose q, and whose one multiplier, is ``least``."""
    multipliers = Multipliers(np.array([least]), np.zeros(1))
    return Demand(Direction(np.ones(1), multipliers, change, 1.0), -change * least - 1.0)


@pytest.mark.parametrize(("least", "value"), [(-3, 4), (4, 4), (4.1, 8), (30, 30)])
def test_the_paper_keeps_alpha_or_at_least_doubles_it(least, value):
    assert demand(least).least == approx(least)
    assert Doubling()(Penalty(4.0), demand(least)) == Penalty(value)


def test_at_delta_zero_nothing_is_divided():
    rounded = attrs.evolve(demand(0.0, change=0.0), slope=-1.0 + 1e-16)
    assert Doubling()(Penalty(4.0), rounded) == Penalty(4.0)


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_a_violation_far_below_rounding_does_not_raise_alpha(preset):
    problem = rsqp.Problem(
        lambda x: 0.3 * x[0] + (x[1] - 0.7) ** 4 + np.exp(x[2]) - 2 * x[2],
        lambda x: [0.3, 4 * (x[1] - 0.7) ** 3, np.exp(x[2]) - 2],
        equalities=lambda x: x[0],
        equality_jacobian=lambda x: [[1.0, 0.0, 0.0]],
    )
    states, _ = run(problem, getattr(rsqp.presets, preset), [1e-30, 0.1, 0.2])
    assert max(state.penalty.value for state in states) < 100


def test_rescaling_acts_above_its_ceiling_and_only_so_often():
    rule = Rescaling(2.0, ceiling=10.0, times=1)
    assert rule(Penalty(2.0), demand(8.0)) == Penalty(8.0)
    assert rule(Penalty(2.0), demand(40.0)) == Penalty(40.0, 1, 0.05)
    assert rule(Penalty(2.0, 1), demand(40.0)) == Penalty(40.0, 1)


def test_rescaling_divides_the_objective_and_the_result_stays_in_the_users_units():
    solver = quoted(penalty=Rescaling(ceiling=5.0))
    (_, state), (info,) = run(runaway(), solver, 5.0, most=1)
    assert (info.penalty, state.penalty.value) == (approx(12.0), approx(1.0))
    assert state.model.gradient == approx(state.derivatives.gradient / 12)
    result = audit(runaway(), solver, 5.0)
    assert (result.outcome, result.multipliers) == ("optimal", approx([1.0]))


def test_lowering_comes_down_to_the_multipliers_and_never_below_them():
    penalty = Penalty(1e8)
    for _ in range(20):
        penalty = Lowering()(penalty, demand(3.0))
        assert penalty.value >= 3.0
    assert penalty.value < 1e3


@pytest.mark.parametrize("residual", [None, np.ones(1)], ids=["met", "relaxed"])
def test_lowering_raises_alpha_only_when_it_is_too_small(residual):
    multipliers, usual = Multipliers(np.array([50.0]), np.zeros(1)), demand(3.0)
    direction = attrs.evolve(usual.direction, multipliers=multipliers, residual=residual)
    large = attrs.evolve(usual, direction=direction)
    assert Lowering()(Penalty(4.0), large) == Penalty(4.0)
    assert Lowering()(Penalty(2.0), large).value == approx(50.0 if residual is None else 6.0)


def test_lowering_happens_only_so_often():
    rule, penalties = Lowering(times=3), [Penalty(1.0)]
    for least in [1e6, 1.0] * 10:
        penalties.append(rule(penalties[-1], demand(least)))
    assert sum(new.value < old.value for old, new in itertools.pairwise(penalties)) == 3


def test_a_fixed_penalty_ignores_the_demand():
    assert Fixed()(Penalty(10.0), demand(1e6)) == Penalty(10.0)


@pytest.mark.parametrize("rule", [Doubling(1e-3), Rescaling(1e-3, 1e-2), Lowering(1e6)], ids=repr)
def test_each_rule_recovers_from_a_poor_first_penalty(rule):
    problem, start, solution = ORDINARY["HS71"]
    result = audit(problem, rsqp.Solver(penalty=rule), start)
    assert (result.outcome, result.x) == ("optimal", approx(solution, abs=1e-4))


@pytest.mark.parametrize("kind", [Doubling, Rescaling, Lowering, Fixed])
def test_alpha_must_start_positive(kind):
    with pytest.raises(ValueError, match=r"initial must lie in \(0, inf\)"):
        kind(0.0)
