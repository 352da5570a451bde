"""The check of a line search."""

import itertools
import math
from collections.abc import Callable, Iterator

import attrs

from rsqp._validation import check_protocol
from rsqp.linesearch import Armijo, Line, LineSearch, Stride
from rsqp.testing.theory import (
    Limits,
    TheoryError,
    expect,
    expect_at_most,
    limits_or_default,
    placed,
)

_MU2 = 0.99  # the theory allows any mu2 below 1, and a larger one admits more witnesses
_PATIENCE = 2000  # evaluations on one line
_PLAIN_SHARE = 0.5  # of the predicted decrease; any search should find a step that achieves it
_PLAIN_GAIN = 1e3  # in units of P's noise; only so large a gain shows that a search gave up early
_ROUNDING = 1e-12  # of a length that has been multiplied down many times


def check_line_search(search: LineSearch, limits: Limits | None = None) -> None:
    """Check a line search on smooth, kinked, wavy, bounded, undefined and misleading lines.

    Its steps must lower the merit function enough, must not be needlessly short, and must stay
    within the bounds. It must end, and be repeatable. The lines are fixed, so the answer is the
    same each time.

    Args:
        search: The line search to check.
        limits: The constants of step 4. By default they are those of ``Limits()``.

    Raises:
        TheoryError: If a condition does not hold. The error names it, and the line.
    """
    check_protocol(search, "search", LineSearch)
    limits = limits_or_default(limits)
    for name, line in _lines():
        try:
            stride = search(_watched(line))
            check_search(search, line, stride, search.decrease, limits)
            again = search(_watched(line))
            expect(again == stride, "equal answers to equal inputs", f"{stride} became {again}")
        except TheoryError as error:
            raise placed(error, f"on {name}") from None


def check_search(
    search: LineSearch, line: Line, stride: Stride | None, decrease: float, limits: Limits
) -> None:
    """Step 4's conditions, or for a search with a true ``filters``, those of a filter."""
    if not (getattr(search, "filters", False) and isinstance(stride, Stride) and stride.length):
        return check_stride(line, stride, decrease, limits)
    expect_at_most(stride.length, line.longest(), 0.0, "a lambda that stays within the bounds")
    old, new = (
        line.parts(0.0),
        line.corrected_parts() if stride.corrected else line.parts(stride.length),
    )
    claim = "a step that lowers the objective or the violation (a filter)"
    expect(new[0] <= old[0] + line.noise or new[1] < old[1], claim, f"{old} became {new}")
    return None


class Watch:
    """Follows a search whose ``watchdog`` allows it so many tentative steps in a row.

    After those, P must lie below its value at the last sound point, or the run must go back there
    and take a step that passes step 4.
    """

    def __init__(self, search: LineSearch, limits: Limits) -> None:
        self._allowed, self._decrease = getattr(search, "watchdog", 0), search.decrease
        self._limits, self._count = limits, 0
        self._sound: Line | None = None

    def check(self, line: Line, stride: Stride | None) -> None:
        if line.memory is None:  # a start or a restart
            self._sound, self._count = None, 0
        if stride is None or (self._sound is not None and self._count > self._allowed):
            self._sound, self._count = None, 0
            return check_stride(line, stride, self._decrease, self._limits)
        sound = self._sound or line
        if stride.back is not None:
            expect(
                stride.back[0] is sound.here[0], "a return to the last sound point", "it is another"
            )
            self._sound, self._count = sound, self._allowed + 1
            return None
        objective, violation = sound.parts(0.0)
        length = stride.length if sound is line else 1.0
        target = objective + line.penalty * violation + self._decrease * length * sound.slope
        if line.merit(stride.length) <= target + line.noise:
            self._sound, self._count = None, 0
            return None
        self._sound, self._count = sound, self._count + 1
        claim = f"at most {self._allowed} tentative steps in a row (a watchdog)"
        return expect(self._count <= self._allowed, claim, "P has still not fallen enough")


def check_stride(line: Line, stride: Stride | None, decrease: float, limits: Limits) -> None:
    """Step 4's conditions on a search's answer."""
    expect(0 < decrease < 1, "0 < mu < 1 (step 4)", f"decrease is {decrease:g}")
    if stride is None:
        if (found := Armijo(max(decrease, _PLAIN_SHARE))(line)) is not None:
            gain = line.start - line.merit(found.length)
            detail = f"none was taken, though {found.length:g} lowers P by {gain:.3g}"
            expect(gain <= _PLAIN_GAIN * line.noise, "a step where there is one (step 4)", detail)
        return
    expect(isinstance(stride, Stride), "a Stride or None", f"it returned {stride!r:.80}")
    length, witness = stride.length, stride.witness
    expect(length > 0, "lambda > 0 (step 4)", "the step is null")
    expect_at_most(length, line.longest(), 0.0, "a lambda that stays within the bounds")
    reference = max((line.start, *line.history[::-1][: limits.memory]))
    target = reference + decrease * length * line.slope
    merit = _corrected(line, target + line.noise) if stride.corrected else line.merit
    expect_at_most(
        merit(length), target, line.noise, "P(x + lambda d) <= P + mu lambda theta (step 4)"
    )
    if length < limits.length:
        claim = "a witness lambda' that fails the test, when lambda < gamma1 (step 4)"
        if witness is None:
            raise TheoryError(claim, f"lambda is {length:.3g}, and none is given")
        fails = merit(witness) > line.start + max(decrease, _MU2) * witness * line.slope
        expect(witness > 0 and fails, claim, f"the witness {witness:.3g} passes it")
        least = limits.shrink * witness
        expect_at_most(least, length, _ROUNDING * least, "gamma2 lambda' <= lambda (step 4)")


def _corrected(line: Line, target: float) -> Callable[[float], float]:
    """P along the corrected arc, or at its end alone if the line offers no arc."""
    end = line.corrected(target)
    return line.arc() or (lambda length: end if length == 1 else math.inf)


def _watched(line: Line) -> Line:
    """The line, with an end to a search that has none of its own."""
    calls = itertools.count(1)

    def merit(length: float) -> float:
        expect(next(calls) <= _PATIENCE, "a search that ends", f"it tried {_PATIENCE} lengths")
        return line.merit(length)

    return attrs.evolve(line, merit=merit)


def _lines() -> Iterator[tuple[str, Line]]:
    """Each shape is P - P(0) in units of -theta, with its features at a length of 1."""
    shapes: dict[str, Callable[[float], float]] = {
        "a parabola": lambda t: t * t / 2 - t,
        "a quartic": lambda t: t**4 / 4 - t,
        "a kink": lambda t: max(-t, 100 * (t - 1) - 1),
        "a plateau": lambda t: math.expm1(-t),
        "a wave": lambda t: 1e-3 * t * t - math.sin(t),
        "a slope that ends in inf": lambda t: -t if t < 1 else math.inf,
    }
    for (name, shape), reach in itertools.product(shapes.items(), (30, 1, 0.501, 0.2, 1e-3, 1e-7)):
        yield f"{name} at length {reach:g}", _line(shape, reach)
    for unit in (1e-12, 1e12):
        yield f"a parabola of height {unit:g}", _line(shapes["a parabola"], 0.1, unit)
    for room in (1.0, 2.5):
        yield f"a slope with a bound at {room:g}", _line(lambda t: -t, 1.0, room=room)
    steep = _line(shapes["a parabola"], 0.3)
    yield "a parabola after higher iterates", attrs.evolve(steep, history=(3.0, 9.0, 5.0))
    yield "a parabola after lower iterates", attrs.evolve(steep, history=(1.0, 0.0))
    yield "a correction that helps", attrs.evolve(steep, corrected=lambda _: steep.start - 1.0)
    yield "a correction that fails", attrs.evolve(steep, corrected=lambda _: steep.start + 1.0)
    arc = _line(shapes["a parabola"], 0.45).merit
    bent = attrs.evolve(steep, corrected=lambda _: arc(1.0), arc=lambda: arc)
    yield "a correction that helps only part of the way", bent
    yield "a line that rises, as after a wrong gradient", _line(lambda t: t, 1.0)
    yield "a line with no finite value", _line(lambda t: math.inf, 1.0)


def _line(
    shape: Callable[[float], float], reach: float, unit: float = 1.0, room: float = 1e6
) -> Line:
    start = 2.0 * unit
    return Line(
        lambda length: start + unit * reach * shape(length / reach) if length else start,
        start,
        -unit,
        shortest=1e-14,
        longest=lambda: room,
        noise=2e-15 * start,
        curvature=unit,
    )
