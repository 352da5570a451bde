"""What a line search is given, and what it answers."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import attrs


@attrs.frozen(eq=False)
class Line:
    """The merit function P = f + alpha phi along one direction, in scaled units.

    Lengths are measured in full steps, so that the length 1 leads from x to x + d.

    Attributes:
        merit: A function: ``line.merit(length)`` returns P at that length, or inf where the
            problem's functions are not finite. Each new length evaluates the problem once, and a
            repeated one costs nothing.
        start: P at length 0.
        slope: The slope that the direction promises (theta in the paper). P's own slope at length
            0 is no higher.
        reference: The value that a decrease is measured from. It is ``start``, unless a wrapper
            such as `NonMonotone` has raised it.
        shortest: The length below which x no longer changes.
        longest: A function: ``line.longest()`` returns the length at which the step would leave
            the bounds, which is at least 1.
        noise: The error in a value of P.
        curvature: The curvature along the direction, ``d @ H @ d``.
        history: P at the last few iterates, oldest first, computed with the present penalty.
        corrected: A function: ``line.corrected(target)`` returns P after a second-order
            correction s of the full step. If a correction has no prospect of bringing P down to
            ``target``, it returns inf and evaluates nothing.
        arc: A function to call after ``corrected``. ``line.arc()`` returns a function like
            ``merit`` for the arc ``x + length * d + length**2 * s``. It returns None if there is
            no correction, or if the arc ends higher than the line.
        sparse: Whether the run is on the sparse path, where no radius limits the full step.
        parts: A function: ``line.parts(length)`` returns the objective and the violation of which
            P is made. It shares its evaluations with ``merit``.
        corrected_parts: A function that returns the same for the point of ``corrected``, once that
            has returned a finite value.
        objective_slope: The objective's share of ``slope``.
        memory: The ``memory`` of the last `Stride`, or None at a start and after a restart.
        penalty: The violation's weight in P (alpha), which may have changed since an earlier line.
        here: A mark of the present point, to keep in ``memory`` and hand back as `Stride.back`. It
            is None where the run cannot go back, as during interior steps.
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
    sparse: bool = False
    # A line that is built by hand has no violation, unless it is told of one.
    parts: Callable[[float], tuple[float, float]] = attrs.Factory(
        lambda self: lambda length: (self.merit(length), 0.0), takes_self=True
    )
    corrected_parts: Callable[[], tuple[float, float]] = attrs.Factory(
        lambda self: lambda: (self.corrected(math.inf), 0.0), takes_self=True
    )
    objective_slope: float = attrs.Factory(lambda self: self.slope, takes_self=True)
    memory: Any = None
    penalty: float = 1.0
    here: Any = attrs.field(default=None, repr=False)

    def target(self, length: float, decrease: float) -> float:
        """Compute the highest merit that is accepted at a length.

        Args:
            length: The step length.
            decrease: The share of the predicted decrease that is required (mu in the paper).
        """
        return self.reference + decrease * length * self.slope + self.noise

    def accepts(self, length: float, decrease: float) -> bool:
        """Tell whether the merit at a length is low enough. This is the test of step 4.

        Args:
            length: The step length.
            decrease: The share of the predicted decrease that is required (mu in the paper).
        """
        return self.merit(length) <= self.target(length, decrease)


@attrs.frozen
class Stride:
    """A line search's answer: the step that it accepted.

    Attributes:
        length: The step length (lambda in the paper). With 0 the run stays at x, as a trust-region
            method does after a poor step.
        witness: A longer length that failed the test. It shows that a short step was needed.
        corrected: Whether the length and the witness lie on the corrected arc, and not the line.
        memory: Anything that the search wants back in its next `Line`.
        back: The ``here`` of an earlier line, to which the run returns without an evaluation. The
            length must then be 0.
    """

    length: float
    witness: float | None = None
    corrected: bool = False
    memory: Any = None
    back: Any = attrs.field(default=None, repr=False)

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.length < math.inf:
            raise ValueError(f"length must be finite and not negative, not {self.length!r}")
        if self.back is not None and self.length:
            raise ValueError(f"length must be 0 in a stride that goes back, not {self.length!r}")


class LineSearch(Protocol):
    """Chooses the step length."""

    @property
    def decrease(self) -> float:
        """The share of the predicted decrease that an accepted step achieves (mu in the paper)."""

    def __call__(self, line: Line, /) -> Stride | None:
        """Choose how far to go along one direction.

        Args:
            line: The merit function along the direction.

        Returns:
            The accepted step, or None if no length above ``line.shortest`` is acceptable.
        """
