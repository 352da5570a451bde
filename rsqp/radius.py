"""Step 5's choice of sigma and beta. Any object that satisfies `RadiusRule` will do."""

from typing import Protocol

import attrs

from rsqp._validation import between
from rsqp.model import Linearisation, Radii

__all__ = ["Adaptive", "Fixed", "Radii", "RadiusRule", "Trial"]


@attrs.frozen
class Trial:
    """How a direction fared.

    Attributes:
        size: Its length in the step norm.
        length: The share of it that was taken, lambda.
        agreement: The actual decrease of P, as a share of what the quadratic model predicted.
        relaxed: Whether it missed the linearised constraints.
        sparse: Whether the run is on the sparse path.
    """

    size: float
    length: float
    agreement: float
    relaxed: bool
    sparse: bool = False


class RadiusRule(Protocol):
    """Chooses the radii. The theory asks for fixed positive limits, and for sigma < beta."""

    def start(self, model: Linearisation, /) -> Radii:
        """The radii at the start, and after a restart."""

    def update(self, last: Radii, trial: Trial, /) -> Radii:
        """The radii after a step."""


@attrs.frozen
class Fixed:
    """Constant radii: ``first`` is sigma and ``second`` is beta."""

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
    """Radii that move like a trust region, with sigma a fixed share of beta.

    Attributes:
        initial: The first beta. By default it is small on the dense path, and large on the sparse
            one, where a ball that binds costs many changes of the active set.
        smallest, largest: Fixed limits on beta.
    """

    initial: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(between(0))
    )
    smallest: float = attrs.field(default=1e-8, validator=between(0, 1))
    largest: float = attrs.field(default=1e20, validator=between(1))

    def start(self, model: Linearisation, /) -> Radii:
        return self._radii(self.initial or (1e4 if model.sparse else 10.0))

    def update(self, last: Radii, trial: Trial, /) -> Radii:
        if trial.sparse and not trial.relaxed and 0.005 < trial.length < 0.9:
            return last  # the Hessian is damped instead, which leaves the active set alone
        if trial.length < 0.9:
            reach = trial.length * trial.size
            # A small ball would make a consistent linearisation inconsistent, so it shrinks slowly.
            if trial.relaxed:
                return self._radii(max(1.5 * reach, 0.1 * trial.size))
            return self._radii(max(2 * reach, 0.1 * last.second))
        if trial.agreement < 0.25:
            return self._radii(0.6 * trial.size) if trial.relaxed else last
        return self._radii(3 * trial.size) if 3 * trial.size > last.second else last

    def _radii(self, second: float) -> Radii:
        second = min(max(second, self.smallest), self.largest)
        return Radii(0.8 * second, second)
