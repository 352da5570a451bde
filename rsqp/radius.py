"""Step 5's choice of the radii. Any object that satisfies `RadiusRule` will do."""

from typing import Protocol

import attrs

from rsqp._validation import between
from rsqp.model import Linearisation, Radii

__all__ = ["Adaptive", "Fixed", "Radii", "RadiusRule", "Trial"]

_FIRST_SHARE = 0.8  # of beta that sigma gets, which leaves Q some room to lower the objective

_FULL = 0.9  # of its direction; a step this long was not really cut by the line search
_POOR = 0.25  # an agreement below this shows that the model did not hold over the step
_GROWTH = 3.0  # in lengths of a good step: the least radius after it
_AFTER_POOR = 0.6  # in lengths of a poor step: the radius after it
_AFTER_CUT = 2.0  # in lengths of the part of a direction that was taken: the radius after a cut
_AFTER_RELAXED_CUT = 1.5  # the same if the direction missed the linearised constraints
_FASTEST_FALL = 0.1  # one cut, which may be bad luck, shrinks the ball to no less than this share

_COLLAPSED = 0.005  # of its direction; damping H is not enough after a step as short as this


@attrs.frozen
class Trial:
    """How a direction fared in the line search.

    Attributes:
        size: The direction's length in the step norm.
        length: The share of the direction that was taken (lambda in the paper).
        agreement: The actual decrease of the merit function, as a share of the decrease that the
            quadratic model predicted.
        relaxed: Whether the direction missed the linearised constraints.
        sparse: Whether the run is on the sparse path.
        structured: Whether the objective is one from `rsqp.objectives`.
    """

    size: float
    length: float
    agreement: float
    relaxed: bool
    sparse: bool = False
    structured: bool = False


class RadiusRule(Protocol):
    """Chooses the radius of the first subproblem (sigma) and the radius of Q (beta).

    The theory asks that both stay within fixed positive limits, and that sigma is the smaller.
    """

    def start(self, model: Linearisation, /) -> Radii:
        """Choose the radii at the start, and after a restart."""

    def update(self, last: Radii, trial: Trial, /) -> Radii:
        """Choose the radii after a step, from the ``last`` ones and from how the step fared."""


@attrs.frozen
class Fixed:
    """Radii that never change.

    Attributes:
        first: The radius of the first subproblem (sigma).
        second: The radius of Q (beta), which must be the larger.
    """

    first: float = attrs.field(default=1.0, validator=between(0))
    second: float = attrs.field(default=2.0, validator=between(0))

    def __attrs_post_init__(self) -> None:
        if not self.first < self.second:
            raise ValueError(f"second must exceed first ({self.first:g}), not be {self.second:g}")

    def start(self, model: Linearisation, /) -> Radii:
        return Radii(self.first, self.second)

    def update(self, last: Radii, trial: Trial, /) -> Radii:
        return last


@attrs.frozen
class Adaptive:
    """The default: radii that grow after good steps and shrink after cut ones, like a trust region.

    On the sparse path, and for an objective with structure, the ball starts large and seldom
    shrinks, because the Hessian policy damps the steps there.
    The first subproblem's radius is always 0.8 of Q's.

    Attributes:
        initial: The first radius of Q, in scaled units. By default it is 10, or 10,000 where the
            ball starts large.
        smallest: The least radius of Q.
        largest: The greatest radius of Q.
    """

    initial: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(between(0))
    )
    smallest: float = attrs.field(default=1e-8, validator=between(0, 1))
    largest: float = attrs.field(default=1e20, validator=between(1))

    def start(self, model: Linearisation, /) -> Radii:
        return self._radii(self.initial or _choice(model).initial)

    def update(self, last: Radii, trial: Trial, /) -> Radii:
        second = _choice(trial).after(last.second, trial)
        return last if second is None else self._radii(second)

    def _radii(self, second: float) -> Radii:
        second = min(max(second, self.smallest), self.largest)
        return Radii(_FIRST_SHARE * second, second)


class _Following:
    """A ball that follows the lengths of the steps."""

    initial = 10.0

    def after(self, radius: float, trial: Trial) -> float | None:
        """The next radius of Q, or None if it stays."""
        if trial.length < _FULL:
            taken = trial.length * trial.size
            if trial.relaxed:
                return max(_AFTER_RELAXED_CUT * taken, _FASTEST_FALL * trial.size)
            # A small ball would make consistent constraints conflict, so it shrinks slowly.
            return max(_AFTER_CUT * taken, _FASTEST_FALL * radius)
        if trial.agreement < _POOR:
            return _AFTER_POOR * trial.size if trial.relaxed else None
        return _GROWTH * trial.size if _GROWTH * trial.size > radius else None


class _Wide(_Following):
    """A ball that keeps out of the way for as long as damping H can shorten the steps.

    In a large problem, a ball that binds changes the active set in many places at each step.
    """

    initial = 1e4

    def after(self, radius: float, trial: Trial) -> float | None:
        if not trial.relaxed and _COLLAPSED < trial.length < _FULL:
            return None
        return super().after(radius, trial)


_FOLLOWING, _WIDE = _Following(), _Wide()


def _choice(run: Linearisation | Trial) -> _Following:
    return _WIDE if run.sparse or run.structured else _FOLLOWING
