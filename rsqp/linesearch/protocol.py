"""What a line search is given, and what it answers."""

import math
from collections.abc import Callable
from typing import Protocol

import attrs


@attrs.frozen(eq=False)
class Line:
    """The merit function P along the direction.

    Attributes:
        merit: P at a step length; inf where a function is not finite. Repeats cost nothing.
        start: P at length 0.
        slope: theta, which is at least P's slope at 0.
        reference: What the decrease is measured from: ``start``, unless a wrapper raises it.
        shortest: Below this length x no longer changes.
        longest: Returns the length, at least 1, at which the step would leave the bounds.
        noise: The rounding error of P.
        curvature: d'Hd.
        history: P, with today's penalty, at the last few iterates, oldest first.
        corrected: Given the value to beat, returns P after a second-order correction of the full
            step; or inf, with no evaluation, if a correction has no prospect of beating it.
        arc: After ``corrected``, returns P along x + lambda d + lambda^2 s, where s is the
            correction; or None if there is no such arc, or it ends higher than the line.
    """

    merit: Callable[[float], float]
    start: float
    slope: float
    reference: float = attrs.field(default=attrs.Factory(lambda self: self.start, takes_self=True))
    shortest: float = 1e-16
    longest: Callable[[], float] = lambda: math.inf
    noise: float = 0.0
    curvature: float = 0.0
    history: tuple[float, ...] = ()
    corrected: Callable[[float], float] = lambda target: math.inf
    arc: Callable[[], Callable[[float], float] | None] = lambda: None

    def target(self, length: float, decrease: float) -> float:
        """The most that P may be at this length, where ``decrease`` is the paper's mu."""
        return self.reference + decrease * length * self.slope + self.noise

    def accepts(self, length: float, decrease: float) -> bool:
        """Whether this length passes step 4's test."""
        return self.merit(length) <= self.target(length, decrease)


@attrs.frozen
class Stride:
    """An accepted step.

    Attributes:
        length: lambda. Zero stays at x, as a trust-region method does after a poor step.
        witness: A longer length that failed the test, to show that a short one was needed.
        corrected: Whether the length and the witness lie on the corrected arc.
    """

    length: float
    witness: float | None = None
    corrected: bool = False

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.length < math.inf:
            raise ValueError(f"length must be finite and not negative, not {self.length!r}")


class LineSearch(Protocol):
    """Chooses the step length."""

    @property
    def decrease(self) -> float:
        """mu: the share of the predicted decrease that an accepted step achieves."""

    def __call__(self, line: Line, /) -> Stride | None:
        """An accepted step, or None if there is none above ``line.shortest``."""
