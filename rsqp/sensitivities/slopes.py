"""The derivative of a vector function of one number, with a step that is searched for.

Nothing says how far a parameter must move to matter: it may be 0, or 1e9 plus a little. So a
quartic is fitted at each step that is tried. Its linear term is the derivative, and its highest
terms show whether the step is too long, or has met a kink.

The function's entries must be in units in which a change of 1 is large.
"""

import math

import attrs
import numpy as np

from rsqp.kernels.arrays import EPSILON, Matrix, Vector, largest
from rsqp.probes.line import Curve, Table

# In 64ths of a step that is a power of two, so that the sums are exact far from the origin. They
# are uneven, so that neither a symmetry nor rounding can pass for a straight line.
_GRID = 64
_BOTH_SIDES, _ONE_SIDE = (64, -53, 27, -23), (64, 29, 47, 13)
_TRIALS = 16
_FASTEST = 2.0**12  # the most by which a step shrinks, unless it showed nothing at all
_CAUTIOUS = 2.0**8  # the most by which it grows after a change, lest it leap over a bounded term
_ROUGH = 3.0  # times what noise explains
_RESOLVED = 1e3  # times the noise; a smaller change is too short a step, however rough it looks
_DECENT = 0.1  # a relative error with which a fit still says something
_ORDINARY = 2.0**-26  # the least step after one that changed nothing, as if the scale were 1
_FELT = 1e-2  # a change that shows how far the number must move to matter


@attrs.frozen(eq=False, kw_only=True)
class Search:
    """What is wanted, and where to look.

    Attributes:
        first, shortest, longest: Steps.
        noise: That of each entry, at least up to the last that is judged.
        target: A relative error that ends the search.
        floor: Errors are relative to the steepest entry, or to this if it is more.
        judged: The entries whose error counts. The others only show when a step is long.
        length: If given, the slope that the curvature gives over this distance counts as steep.
        clear: A step may change the function by this many times its noise, even if that is over 1.
    """

    first: float
    shortest: float
    longest: float
    noise: Vector
    target: float
    floor: float = 0.0
    judged: slice = slice(None)
    length: float = 0.0
    clear: float = 1e6


@attrs.frozen(eq=False)
class Slope:
    """The derivative of the judged entries.

    Attributes:
        error: An estimate for each entry.
        scale: How steep the function is nearby, which the error is to be compared with.
        cubic: The size of the cubic term at ``step``.
        noise: That of each entry, raised if the fits showed more.
    """

    value: Vector
    error: Vector
    scale: float
    step: float
    cubic: float
    noise: Vector


@attrs.frozen(eq=False)
class _Fit:
    """A polynomial through the points of one step.

    Attributes:
        rough: The error in the slope that the highest terms suggest.
        gain: The error in the slope for each unit of noise.
        cubic: The size of that term. It is 0 for a line, whose roughness may be a true bend.
        changes: The largest change of each judged entry, or 0 if noise explains it.
        change: The largest change of any entry.
    """

    step: float
    value: Vector
    rough: Vector
    gain: float
    scale: float
    cubic: float
    changes: Vector
    change: float


def power_of_two(value: float) -> float:
    return float(2.0 ** round(math.log2(value)))


def shortest_step(origin: float) -> float:
    """The shortest step whose points are all exact, when they are added to ``origin``."""
    return max(2 * _GRID * float(np.spacing(abs(origin))), 2.0**-900)


def find_slope(curve: Curve, search: Search) -> Slope | None:
    """The best derivative at 0 that a few steps give. None if the curve is nowhere defined."""
    trials = _Trials(curve, search)
    trials.add(search.first)
    trials.pursue()
    if not trials.fits:
        return None
    trials.look_further()
    trials.pursue()
    return trials.slope(trials.best() or min(trials.fits, key=trials.error))


class _Trials:
    """The fits so far, and what they say together."""

    def __init__(self, curve: Curve, search: Search) -> None:
        self._curve, self._search, self._noise = curve, search, search.noise[search.judged]
        self._undefined: list[float] = []
        self._pace = _FASTEST
        # A step that changes more may leap over what matters. Only known noise is worth that risk.
        self._most_change = max(1.0, search.clear * largest(self._noise))
        self._errors: dict[_Fit, float] = {}
        self.fits: list[_Fit] = []

    def pursue(self) -> None:
        for _ in range(_TRIALS):
            if self._suffices() or (step := self._next_step()) is None:
                return
            self.add(step)

    def _suffices(self) -> bool:
        return (best := self.best()) is not None and self.error(best) <= self._search.target

    def add(self, step: float) -> None:
        search = self._search
        step = power_of_two(max(min(step, search.longest), search.shortest))
        if any(fit.step == step for fit in self.fits):
            return
        if (fit := _fit(self._curve, step, search, self._noise)) is None:
            self._undefined.append(step)
            return
        for other in self.fits:
            self._learn_noise(*sorted((fit, other), key=lambda each: each.step))
        if step <= search.shortest:
            self._noise = np.maximum(self._noise, fit.rough / fit.gain)
        self.fits.append(fit)
        self._errors = {each: self._error(each) for each in self.fits}

    def _learn_noise(self, short: _Fit, long: _Fit) -> None:
        """Noise is what gets worse as the step shrinks, or hides a change altogether."""
        if self._overshoots(long):
            return
        worse = largest(short.rough) > math.sqrt(long.step / short.step) * largest(long.rough)
        if (
            worse
            and short.cubic
            and largest(long.rough) * long.step < _DECENT**2 * largest(long.changes)
        ):
            self._noise = np.maximum(self._noise, 2 * short.rough / short.gain)
        hidden = (short.changes == 0) & (long.rough * long.step < _DECENT**2 * long.changes)
        share = short.step / long.step
        expected = np.maximum(np.abs(long.value) * short.step, long.changes * share**3)
        self._noise = np.maximum(self._noise, hidden * expected)

    def _overshoots(self, fit: _Fit) -> bool:
        return fit.change > self._most_change

    def _is_rough(self, fit: _Fit) -> bool:
        noise = largest(self._noise)
        return largest(fit.rough) > _ROUGH * fit.gain * noise and fit.change > _RESOLVED * noise

    def _scale(self, fit: _Fit) -> float:
        """A slope that is zero here is measured against what longer steps find."""
        if self._is_rough(fit):
            return fit.scale
        longer = [other for other in self.fits if other.step >= fit.step]
        own = max(min(largest(other.changes), 1.0) / other.step for other in longer)
        return max(fit.scale, own or max(min(other.change, 1.0) / other.step for other in longer))

    def error(self, fit: _Fit) -> float:
        """The fit's relative error, in view of all that is known by now."""
        return self._errors[fit]

    def _error(self, fit: _Fit) -> float:
        scale = self._scale(fit)
        return largest(fit.rough + fit.gain * self._noise) / scale if scale else math.inf

    def best(self) -> _Fit | None:
        fits = (fit for fit in self.fits if not self._overshoots(fit))
        return min(fits, key=lambda fit: (self.error(fit), -fit.step), default=None)

    def slope(self, fit: _Fit) -> Slope:
        scale = self._scale(fit)
        error = (fit.rough + fit.gain * self._noise) * bool(scale)  # else nothing ever changed
        return Slope(fit.value, error, scale, fit.step, fit.cubic, self._noise)

    def _next_step(self) -> float | None:
        """A step between those that are too short and too long, or None if there is no room."""
        search = self._search
        too_long = [f for f in self.fits if self._overshoots(f) or self._is_rough(f)]
        high = min([*self._undefined, *(fit.step for fit in too_long)], default=math.inf)
        short = max((f for f in self.fits if f.step < high), key=lambda f: f.step, default=None)
        if short is not None and high == math.inf:
            step = min(short.step * self._growth(short), search.longest)
            return step if step >= 2 * short.step else None
        if high <= (search.shortest if short is None else 4 * short.step):
            return None
        fit = next((fit for fit in too_long if fit.step == high), None)
        if short is None:
            return high / self._hurry() if fit is None else high * self._cut(fit)
        between = math.sqrt(short.step) * math.sqrt(high)
        return between if fit is None else max(between, high * self._cut(fit))

    def _hurry(self) -> float:
        """Each step that shows nothing squares the factor, so that no scale is out of reach."""
        pace, self._pace = self._pace, min(self._pace**2, 2.0**200)
        return pace

    def _growth(self, fit: _Fit) -> float:
        if not fit.change:
            return max(self._hurry(), _ORDINARY / fit.step)
        wanted = max(4 * self.error(fit) / self._search.target, 4.0)
        return min(wanted, _CAUTIOUS, self._most_change / (8 * fit.change))

    def _cut(self, fit: _Fit) -> float:
        if self._overshoots(fit):
            return max(_FELT / 10 / fit.change, _FASTEST**-4)
        if (error := self.error(fit)) > _DECENT:
            return 1 / _FASTEST
        enough = (self._search.target / error) ** (1 / 3) / 2  # the estimate is of third order
        balanced = (fit.gain * largest(self._noise) / largest(fit.rough)) ** (1 / 4)
        return float(min(max(enough, balanced), 1 / 4))

    def look_further(self) -> None:
        """Longer steps show noise for what it is, and the scale of a curve as flat as t**3."""
        while not self._suffices():
            last, count = max(self.fits, key=lambda fit: fit.step), len(self.fits)
            if not 0 < last.change < _FELT or count > 2 * _TRIALS:
                return
            self.add(16 * last.step)
            if len(self.fits) == count:
                return


def _fit(curve: Curve, step: float, search: Search, noise: Vector) -> _Fit | None:
    """Two points show a straight line. Anything else takes four."""
    unit = step / _GRID
    ahead, behind = curve(_BOTH_SIDES[0] * unit), curve(_BOTH_SIDES[1] * unit)
    offsets: tuple[int, ...] = _BOTH_SIDES
    found = [ahead, behind]
    if ahead is None or behind is None:
        if ahead is None and behind is None:
            return None
        offsets = _ONE_SIDE if behind is None else (_BOTH_SIDES[1], -29, -41, -13)
        found = [ahead if behind is None else behind, curve(offsets[1] * unit)]
    if found[1] is None:
        return None
    line = _polynomial(offsets[:2], np.array(found), step, search)
    if np.all(line.rough <= search.target / 2 * line.scale + line.gain * noise):
        return line
    found += [curve(offset * unit) for offset in offsets[2:]]
    if any(point is None for point in found):
        return None
    return _polynomial(offsets, np.array(found), step, search)


def _polynomial(offsets: tuple[int, ...], table: Matrix, step: float, search: Search) -> _Fit:
    judged = Table(tuple(offset / _GRID for offset in offsets), table[:, search.judged])
    terms, gain, sizes = judged.terms(), judged.gain(), np.abs(table).max(axis=0)
    known = slice(len(search.noise))
    sizes[known] *= sizes[known] > _ROUGH * search.noise
    changes = sizes[search.judged]
    rough, cubic = np.abs(terms[-1]) / 2 + 4 * EPSILON * changes, 0.0
    if len(offsets) > 2 and (cubic := largest(terms[2])):
        # The quartic term of an odd function is zero, so the next is guessed from the cubic one.
        rough += np.abs(terms[2]) / 2 * math.sqrt(cubic / max(largest(changes), cubic))
    bend = largest(terms[1])
    bend *= search.length / step * (largest(rough) < _DECENT * bend)  # noise is no curvature
    scale = max(search.floor, max(largest(changes), bend) / step)
    change = largest(sizes)
    return _Fit(step, terms[0] / step, rough / step, gain / step, scale, cubic, changes, change)
