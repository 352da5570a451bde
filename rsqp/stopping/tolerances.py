"""The test that proposes a verdict."""

import attrs

from rsqp._validation import between
from rsqp.kernels.arrays import largest
from rsqp.measures import bend_at, unit_at
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping.protocol import Progress, StoppingTest
from rsqp.stopping.residuals import Residuals, misses_at
from rsqp.stopping.signs import (
    can_be_polished,
    has_run_away,
    has_settled,
    is_feasible_but_for_rounding,
    is_still_gaining,
    is_under_way,
    violation_is_least,
)

SUSPECT = 1e4
"""So large a multiplier can hide any slope while it still grows."""

_SLOW = 100  # iterations; in so long a run the last digits cost too much
_UNBOUNDED = 1e7  # so large a multiplier has no bound
_DIGITS = 30.0  # a fall goes with the square of a slope; this is one of 8 times the tolerance
_TILT = 2e5  # times that fall; a steeper slope leaves x less accurate than users expect
_LEEWAY = 300.0  # times the fall at the tolerance, since a proposal rests on an approximate H
_READ = 50.0  # times the tolerance; users read slopes in their own units, and expect no more
_READ_ESTIMATED = 1e4  # the same for differences, whose last digits cost far more
_SHORT = 1e-4  # lengths; after so short a step the multipliers are those of the limit


@attrs.frozen
class Tolerances:
    """Compares the residuals of your own functions with tolerances, after allowing for noise.

    Attributes:
        optimality: The largest slope that may be left in a variable, relative to the terms of that
            slope or to the curvature along the variable.
        feasibility: The largest miss of a row, in the row's own units. If the row changes by less
            than 1 over the variables' lengths, the miss is relative to that change.
        shortfall: A run that can take no further step, or that has taken 100, is accepted within
            this many times the tolerances. Its result then says so, and gives the accuracy that
            it reached. With 1, no such run is accepted.
        objective: A run may also end when the objective can fall by less than this, in your own
            units, provided that the fall is also negligible beside the objective's size: about
            ``30 * optimality**2`` of it. This spares a large objective, such as a likelihood,
            its last few digits. With 0, only ``optimality`` counts.
    """

    optimality: float = attrs.field(default=1e-6, validator=between(0, 1))
    feasibility: float = attrs.field(default=1e-8, validator=between(0, 1))
    shortfall: float = attrs.field(default=50.0, validator=between(1, 1e12, closed=True))
    objective: float = attrs.field(default=5e-7, validator=between(0, 1e300, closed=True))

    def __call__(self, progress: Progress, /) -> Outcome | None:
        state, direction, stuck = progress.state, progress.direction, progress.stuck
        if (
            direction
            and has_run_away(state, direction.step)
            and is_feasible_but_for_rounding(state)
        ):
            return Outcome.unbounded
        slow = state.iteration >= _SLOW
        allowance = self.shortfall if stuck or slow else 1.0
        optimality, feasibility = allowance * self.optimality, allowance * self.feasibility
        huge = direction and largest(direction.multipliers.rows) > _UNBOUNDED
        if not (stuck or huge) and is_under_way(progress, optimality, feasibility):
            return None

        residuals = progress.residuals
        if residuals.clear_feasibility > feasibility:
            least = not self.accepts_rows(state) and violation_is_least(progress, self.optimality)
            return Outcome.infeasible if least else None
        if residuals.feasibility > self.shortfall * feasibility and is_still_gaining(progress):
            return None
        if residuals.multipliers > SUSPECT:
            arrived = stuck or (direction is not None and largest(direction.step) < _SHORT)
            if arrived and residuals.multipliers > _UNBOUNDED:
                return Outcome.fritz_john
            if not (stuck or (arrived and has_settled(progress))):
                return None
        read = _READ if state.frame.estimated is None else _READ_ESTIMATED
        steep = residuals.slope > read * self.optimality and state.derivatives.chain is None
        if steep and can_be_polished(progress):
            return None
        if residuals.optimality <= self.optimality or self.is_not_worth_more(residuals):
            return Outcome.optimal
        return Outcome.optimal if residuals.clear_optimality <= optimality else None

    def is_not_worth_more(self, residuals: Residuals) -> bool:
        """Whether only digits of the objective that interest no one are left to gain."""
        fall = self._last_digits(residuals.magnitude)
        return residuals.fall < fall and residuals.tilt <= _TILT * fall

    def _last_digits(self, magnitude: float) -> float:
        return min(self.objective, _DIGITS * self.optimality**2 * magnitude)

    def negligible_fall(self, state: State, distance: float = 0.0) -> float:
        """A fall of the objective that is too small to refute a proposal to end at this state.

        Args:
            state: Where the proposal is made.
            distance: How many lengths away the fall ends. A long way shows a valley.
        """
        unit, value = unit_at(state, distance**2 > self.optimality), abs(state.objective)
        share = max(self.shortfall**2 * min(unit, value), _LEEWAY * unit) * self.optimality**2
        return max(
            share, self._last_digits(min(value, bend_at(state, state.frame.sizes.variables)))
        )

    def negligible_at_a_kink(self, state: State) -> float:
        """The same at a kink, where a fall goes with the distance and not with its square."""
        unit = unit_at(state)
        fall = self.optimality / 2 * min(unit, max(abs(state.objective), unit / self.shortfall))
        return self.shortfall * min(fall, self.objective or fall)

    def accepts_rows(self, state: State) -> bool:
        """Whether the rows are met as well as any verdict asks, so that the point is feasible."""
        return misses_at(state)[1] <= self.shortfall * self.feasibility


_DEFAULT = Tolerances()


def tolerances_of(test: StoppingTest) -> Tolerances:
    """The tolerances that the rest of the solver goes by, whatever the stopping test is."""
    if isinstance(own := getattr(test, "tolerances", test), Tolerances):
        return own
    return Tolerances(feasibility=test.feasibility) if hasattr(test, "feasibility") else _DEFAULT
