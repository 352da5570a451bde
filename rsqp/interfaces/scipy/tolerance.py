"""SLSQP's ``ftol`` as a stopping test."""

import math
from typing import Any

import attrs

from rsqp._validation import check_number
from rsqp.outcome import Outcome
from rsqp.stopping import Progress, StoppingTest, Tolerances

_TIGHTEST = 1e-11  # a hundredth of this is all that rounding leaves room for
_MARGIN = 30.0  # SLSQP stops on a change in f, and its last step goes much further than that
_DIGITS = 1e3  # whoever asks for a far finer ftol than the default wants digits of x too
_LOOSEST = 1e-3  # SLSQP's ftol has the units of f and may be huge, but ours are relative


@attrs.frozen
class _Striving:
    """Goes on towards ``aim`` while steps succeed, and then settles for ``enough``."""

    aim: Tolerances
    enough: Tolerances

    @property
    def tolerances(self) -> Tolerances:
        return self.enough

    def __call__(self, progress: Progress, /) -> Outcome | None:
        outcome = self.enough(progress)
        if outcome is Outcome.optimal and not progress.stuck:
            return outcome if self.aim(progress) is Outcome.optimal else None
        return outcome


def stopping_for(tolerance: Any, name: str, own: StoppingTest) -> StoppingTest:
    """The test for this ``ftol``, given the solver's own.

    As in SLSQP, ``ftol`` limits the error in the objective and in the rows. The error in the
    objective goes with the square of the slope that is left.
    """
    check_number(tolerance, name, 0, math.inf, closed=True)
    if not isinstance(own, Tolerances):
        raise ValueError(f"{name} cannot be set: the solver has a stopping test of its own")
    ftol = max(float(tolerance), _TIGHTEST**2)
    slope = min(math.sqrt(ftol) / _MARGIN, _DIGITS * ftol)
    aim = attrs.evolve(
        own,
        optimality=min(max(slope, _TIGHTEST), _LOOSEST),
        feasibility=min(max(ftol, _TIGHTEST), _LOOSEST) / 100,
        objective=min(ftol, _LOOSEST) / 2,
    )
    if aim.optimality > 0.99 * own.optimality and aim.feasibility > 0.99 * own.feasibility:
        return aim
    enough = attrs.evolve(
        own,
        optimality=max(aim.optimality, own.optimality),
        feasibility=max(aim.feasibility, own.feasibility),
    )
    return _Striving(aim, enough)
