"""The steps for the first derivatives that a problem does not give."""

import attrs
import numpy as np

from rsqp.kernels.arrays import Vector, generic_vector, largest
from rsqp.kernels.matrices import row_sizes
from rsqp.probes.line import Curve
from rsqp.sensitivities.functions import Functions, or_none
from rsqp.sensitivities.noise import noise_at
from rsqp.sensitivities.run import Run
from rsqp.sensitivities.slopes import Search, Slope, find_slope, power_of_two, shortest_step

_FIRST, _LONGEST = 2.0**-10, 2.0**40  # in lengths
_FEWEST, _MOST = 2.0**4, 2.0**13  # good steps in one length
# These derivatives are differenced again, which magnifies their noise but not their truncation.
_MAGNIFIED = 300.0
_TARGET, _CLEAR = 1e-8, 1e10
_FAINT, _LENGTHENINGS = 2.0**-6, 4  # a share of a function's size, and the tries to reach it
_PROBE = 2.0**-6  # in lengths
_SPURIOUS = 4.0  # times the noise: the cubic term that noise alone gives


@attrs.frozen(eq=False)
class Steps:
    """How to difference the functions, and how well that works.

    Attributes:
        steps: One a variable.
        lengths: The run's, unless the steps show that they are far too long or too short.
        noise: That of the objective and then of each row.
        truncation: The relative error that the steps leave, apart from noise.
    """

    steps: Vector
    lengths: Vector
    noise: Vector
    truncation: float


def choose_steps(functions: Functions, run: Run, x: Vector, values: Vector) -> Steps:
    """Steps that suit the solution, where the run's lengths may no longer hold."""
    steps, lengths, truncation = _FIRST * run.lengths, run.lengths.copy(), 0.0
    noise = (known := noise_at(functions, run, x, values)).copy()
    if not (missing := functions.missing).any():
        return Steps(steps, lengths, noise, truncation)
    rows = values[1:]
    gaps = np.minimum(rows - functions.lower[len(x) :], functions.upper[len(x) :] - rows)
    sizes = np.maximum(row_sizes(run.jacobian, run.lengths), gaps)
    sizes = np.append(_objective_size(functions, run, x, values[0]), sizes)
    weights = np.where(sizes > 0, 1 / sizes, 1 / run.sizes)[missing]
    inwards = functions.inwards(x) * run.lengths
    for members in functions.together():
        if not (direction := inwards * members).any():
            continue

        def curve(t: float, direction: Vector = direction) -> Vector:
            return np.asarray((functions.values(x + t * direction) - values)[missing] * weights)

        search = Search(
            first=_FIRST,
            shortest=shortest_step(largest(x * members / run.lengths)),
            longest=_LONGEST,
            noise=_MAGNIFIED * known[missing] * weights,
            target=_TARGET,
            length=1.0,
            clear=_CLEAR,
        )
        slope, length = _felt_slope(or_none(curve), search)
        if slope is None:
            continue  # the stencil then fails too, and the caller says so
        found = np.where(slope.noise > search.noise, slope.noise / weights, 0.0)
        noise[missing] = np.maximum(noise[missing], found)
        cubic = max(slope.cubic - _SPURIOUS * largest(noise[missing] * weights), 0.0)
        share = 1.0
        if cubic:
            affordable = max(_MAGNIFIED * largest(noise[missing] * weights) / cubic, 0.0) ** (1 / 3)
            harmless = (_TARGET * slope.scale * slope.step / cubic) ** (1 / 2)
            share = power_of_two(min(max(affordable, harmless), 1.0))
            truncation = max(truncation, cubic * share**2 / (slope.step * slope.scale))
        steps[members] = max(share * slope.step, search.shortest) * run.lengths[members]
        if slope.scale:
            lengths[members] *= min(max(length, _FEWEST * slope.step), _MOST * slope.step)
    return Steps(steps, lengths, noise, truncation)


def _felt_slope(curve: Curve, search: Search) -> tuple[Slope | None, float]:
    """The slope and the length, which grows while it changes every function by little.

    A short step may give a good slope, and still leave the curvature in the noise.
    """
    slope = find_slope(curve, search)
    for _ in range(_LENGTHENINGS):
        if (
            slope is None
            or slope.step < search.first
            or not 0 < slope.scale * search.length < _FAINT
        ):
            break
        factor = power_of_two((slope.scale * search.length) ** -0.5)
        search = attrs.evolve(search, first=factor * search.first, length=factor * search.length)
        slope = find_slope(curve, search) or slope
    return slope, search.length


def _objective_size(functions: Functions, run: Run, x: Vector, value: float) -> float:
    """How much it changes here when a variable moves by its length."""
    room = np.maximum(*functions.room(x))
    move = np.minimum(_PROBE * run.lengths, room / 2) * functions.inwards(x)
    move *= np.abs(generic_vector(len(x)))
    if (there := or_none(functions.values)(x + move)) is None:
        return float(run.sizes[0])
    bend = (abs(there[0] - value - run.gradient @ move) + run.noise[0]) / (_PROBE**2 * len(x))
    return float(max(bend, largest(run.gradient * run.lengths * (move != 0))))
