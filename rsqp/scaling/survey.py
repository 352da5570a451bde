"""When the lengths and the noise are measured at the start, and how they are measured anywhere.

Measuring costs evaluations. A start with ordinary numbers and even effects is taken at its word,
until the run gives cause for doubt.
"""

import math
from typing import Any

import attrs
import numpy as np

from rsqp.evaluation.budget import budget_in_force
from rsqp.evaluation.differences import Differences, Gauge
from rsqp.evaluation.first import (
    ORDINARY,
    first_derivatives,
    first_point,
    guess_lengths,
    with_dependence,
)
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.nearby import AWAY, beside
from rsqp.evaluation.noise import Noise, Roughness, noise_at, revised
from rsqp.evaluation.oracle import (
    Derivatives,
    Oracle,
    Point,
    needs_differences,
    slopes_of,
    values_of,
)
from rsqp.kernels.arrays import (
    EPSILON,
    Mask,
    Matrix,
    Vector,
    any_nonzero,
    inner,
    largest,
    largest_product,
    largest_ratio,
    read_only,
)
from rsqp.kernels.differences import largest_blur
from rsqp.kernels.matrices import absolute
from rsqp.probes.bends import Bends, bends_at
from rsqp.probes.line import CLEAR
from rsqp.probes.noise import belied, flat_functions, measure_noise, unsmooth
from rsqp.problem import Problem
from rsqp.scaling.lengths import CLOSE, above_noise, lengths_from, tempered
from rsqp.scaling.level import level_bend
from rsqp.scaling.sizes import UNEVEN, Sizes, gaps_at, held_at_bounds, is_uneven, sizes_at

_TYPICAL = 4.0  # rounding is a bound and roughness a mean, each this far from what spoils a step
_LEVEL = 1e11  # times its noise; a smaller slope leaves a forward difference under four digits
_FEW = 100  # variables, for which one more value each is little
_MOST = 0.7  # of the variables
_MOST_BLUR = 1e-3  # more would call for steps over which no function is a parabola


@attrs.frozen(eq=False)
class Survey:
    """What is known of the functions around a point.

    Attributes:
        curvature: The objective's second derivative along each variable, or None if the lengths
            are only guessed.
    """

    point: Point
    derivatives: Derivatives
    sizes: Sizes
    roughness: Roughness | None = None
    curvature: Vector | None = None


def noise_of(
    oracle: Oracle, roughness: Roughness | None, point: Point, derivatives: Derivatives
) -> Noise:
    """Each function's noise at a point."""
    values = point.x, point.objective, point.rows, derivatives.gradient, derivatives.jacobian
    noise = noise_at(precision := oracle.differences.precision, roughness, *values)
    if (chain := derivatives.chain) is None:
        return noise
    # The slopes cancel at a minimum, but the rounding of the inner values does not.
    terms = chain.slopes * (absolute(chain.jacobian) @ np.abs(point.x))
    return Noise(noise.objective + precision * math.sqrt(inner(terms, terms)), noise.rows)


def gauge_for(
    sizes: Sizes, noise: Noise, estimated: Mask, rough: bool, axes: Matrix | None = None
) -> Gauge:
    """The gauge of differences for the ``estimated`` functions, the objective first."""
    blur = largest_blur(noise.objective, noise.rows, sizes.objective, sizes.rows, estimated)
    return Gauge(
        sizes.variables,
        min(max(blur * (_TYPICAL if rough else 1 / _TYPICAL), EPSILON), _MOST_BLUR),
        rough,
        axes,
    )


def survey_start(
    problem: Problem,
    x0: Any,
    differences: Differences,
    sparse: bool | None,
    earlier: Survey | None = None,
    measure: bool = True,
) -> tuple[Oracle, Survey]:
    """An oracle for the problem, and the survey of its start.

    Args:
        earlier: That of a like problem, whose lengths are trusted.
        measure: Whether anything may be evaluated beyond the values and the derivatives.
    """
    oracle, point = first_point(problem, x0, differences, sparse)
    roughness, estimated = None, needs_differences(problem)
    if earlier is not None:
        _check_shape(earlier, point)
        roughness = earlier.roughness
        if estimated:
            noise = noise_of(oracle, roughness, earlier.point, earlier.derivatives)
            oracle.gauge = gauge_for(earlier.sizes, noise, ~oracle.given, roughness is not None)
    point, derivatives = first_derivatives(oracle, point, sparse, measure)
    budget_in_force().limit_failures(len(point.x))
    if estimated and differences.scheme == "complex":
        _refuse_real_functions(oracle, point, derivatives)
        estimated = False
    noise = noise_of(oracle, roughness, point, derivatives)
    lengths = oracle.gauge.lengths if earlier is None else earlier.sizes.variables
    sizes = sizes_at(oracle.layout, point, derivatives, noise, lengths)
    survey = Survey(point, derivatives, sizes, roughness, earlier.curvature if earlier else None)
    if earlier is None and measure:
        survey = _checked(oracle, survey, noise, estimated)
    if estimated:
        noise = noise_of(oracle, survey.roughness, point, survey.derivatives)
        oracle = oracle.with_gauge(
            gauge_for(survey.sizes, noise, ~oracle.given, survey.roughness is not None)
        )
    if (cleaned := with_dependence(oracle, point, survey.derivatives)) is not survey.derivatives:
        survey = attrs.evolve(survey, derivatives=cleaned)
    return oracle, survey


def measured(
    oracle: Oracle, old: Survey, origin: Point | None = None, again: bool = False
) -> Survey:
    """The survey with measured lengths, and with differences taken again if they called for it.

    Args:
        origin: Where the run began, if it has moved. Near a minimum the slopes vanish and give no
            size, so the way there has to.
        again: Whether to take the differences again in any case.
    """
    layout, point, derivatives = oracle.layout, old.point, old.derivatives
    oracle, fresh_by = oracle.smoothed(derivatives), oracle.holding(derivatives)
    noise, guess = noise_of(oracle, old.roughness, point, derivatives), old.sizes.variables
    before, count = oracle.gauge, len(point.rows) + 1
    oracle = oracle.with_gauge(attrs.evolve(before, lengths=guess))
    shares = old.roughness.levels if old.roughness else np.zeros(count)
    shares = shares + oracle.differences.precision
    found = bends_at(oracle, point, derivatives, noise.together, shares)

    way = _way_from(origin or point, point, layout, found)
    seen = found.typical(way, count)
    if (fall := abs(point.objective - (origin or point).objective)) > 0:
        seen[0] = min(seen[0], fall)
    held, widths = held_at_bounds(layout, point, derivatives), layout.upper - layout.lower
    lengths = _lengths(oracle, old, noise, found, seen)
    if way.any():
        lengths = tempered(found, lengths, guess, way)
    lengths = above_noise(found, lengths, widths, noise.objective, held)

    if needs_differences(oracle.problem):
        changes = found.largest(
            found.slopes * lengths[found.variables] + found.over(lengths), count
        )
        changes = np.where(changes > 0, np.maximum(changes, seen), np.inf)
        sizes = Sizes(lengths, changes[0], changes[1:])
        oracle = oracle.with_gauge(
            gauge_for(sizes, noise, ~oracle.given, old.roughness is not None)
        )
        change = lengths / before.lengths * (oracle.gauge.blur / before.blur) ** 0.5
        if again or largest(np.log(change)) > np.log(CLOSE):
            fresh = fresh_by.with_gauge(oracle.gauge).derivatives(point)
            derivatives = fresh if fresh.finite else derivatives
    free = found.among((found.functions > 0) | ~held[found.variables])
    most = free.largest(free.over(lengths), count)
    sizes = sizes_at(layout, point, derivatives, noise, lengths, 2 * most[0], most[1:])
    return Survey(point, derivatives, sizes, old.roughness, found.curvature(lengths))


def _way_from(origin: Point, point: Point, layout: Layout, found: Bends) -> Vector:
    """How far each variable has come, but for one that bends, no further than its nearest bound."""
    travel = np.abs(point.x - origin.x)
    room = np.minimum(point.x - layout.lower, layout.upper - point.x)
    return np.where(found.bent(len(room)) & (room > 0), np.minimum(travel, room), travel)


def _checked(oracle: Oracle, survey: Survey, noise: Noise, estimated: bool) -> Survey:
    """The survey as it was guessed if nothing speaks against it, and otherwise a measured one."""
    layout, guess, point = oracle.layout, oracle.gauge.lengths, survey.point
    doubtful, tiny = _is_doubtful(oracle, survey, noise), guess < 1 / ORDINARY
    odd = any_nonzero(tiny) or largest(guess) > ORDINARY
    if not (doubtful or odd) and (bend := level_bend(oracle, point, survey.derivatives)):
        sizes = sizes_at(layout, point, survey.derivatives, noise, guess, bend)
        return attrs.evolve(survey, sizes=sizes)
    if (
        doubtful and any_nonzero(tiny) and not estimated
    ):  # perhaps every small start was meant as zero
        lengths = guess_lengths(point.x, layout.lower, layout.upper, 0.0)
        sizes = sizes_at(layout, point, survey.derivatives, noise, lengths)
        if not _is_doubtful(oracle, other := attrs.evolve(survey, sizes=sizes), noise):
            survey, doubtful = other, False
    if estimated and any_nonzero(tiny):  # a step within so short a length may change nothing
        idle = np.ones(len(point.rows) + 1) @ abs(slopes_of(survey.derivatives)) == 0
        doubtful = doubtful or bool(np.any(idle & tiny))
    if odd and not doubtful:
        smooth, moves = oracle.smoothed(survey.derivatives), AWAY * survey.sizes.variables
        doubtful = bool(belied(smooth, point, survey.derivatives, noise, moves).any())
    if (estimated or doubtful) and (
        heard := with_noise_checked(oracle, survey, noise)
    ) is not survey:
        survey, doubtful = heard, True
    if estimated and not doubtful and _is_level(oracle, survey, noise):
        return (None if odd else _sized_by_bends(oracle, survey, noise)) or measured(oracle, survey)
    if doubtful and layout.sparse and not estimated:
        return _plain_unless_most_differ(oracle, measured(oracle, survey), noise)
    return measured(oracle, survey) if doubtful else survey


def with_noise_checked(oracle: Oracle, survey: Survey, noise: Noise) -> Survey:
    """The survey itself if one value bears the derivatives out, or else with measured noise."""
    here, oracle = (survey.point, survey.derivatives), oracle.smoothed(survey.derivatives)
    if not any_nonzero(suspects := unsmooth(oracle, *here, noise)):
        return survey
    found = measure_noise(oracle, survey.point, noise.together, suspects)
    return attrs.evolve(
        survey,
        roughness=revised(None, found, noise.together, survey.point.objective, survey.point.rows),
    )


def _refuse_real_functions(oracle: Oracle, start: Point, derivatives: Derivatives) -> None:
    """Refuse a function that drops the imaginary part, in which the complex step lies."""
    suspects = flat_functions(derivatives) & ~oracle.given
    x = beside(start.x, oracle.layout, AWAY * oracle.gauge.lengths)
    if not suspects.any() or (away := oracle.point(x)) is None:
        return
    suspects &= flat_functions(oracle.derivatives(away)) & (values_of(away) != values_of(start))
    if suspects.any():
        row = int(suspects.argmax()) - 1
        owners = (b.label for b in oracle.layout.blocks if b.rows.start <= row < b.rows.stop)
        raise ValueError(
            f"{next(owners, 'the objective')} drops the imaginary part of x, as abs and norm do, "
            "so the complex step ('cs') cannot differentiate it: use another scheme"
        )


def _plain_unless_most_differ(oracle: Oracle, found: Survey, noise: Noise) -> Survey:
    """The survey in the user's units, if most of the measured lengths bear those out.

    Among thousands of variables some always measure far off by accident, and lengths that jump
    between neighbours on a mesh cost many iterations.
    """
    layout, point = oracle.layout, found.point
    plain = guess_lengths(point.x, layout.lower, layout.upper, 0.0)
    ratios = found.sizes.variables / plain
    if np.mean(np.maximum(ratios, 1 / ratios) < CLOSE) < _MOST:
        return found
    sizes = sizes_at(layout, point, found.derivatives, noise, plain)
    return attrs.evolve(found, sizes=sizes, curvature=None)


def _lengths(oracle: Oracle, survey: Survey, noise: Noise, found: Bends, seen: Vector) -> Vector:
    layout, point = oracle.layout, survey.point
    gaps, missed = (
        np.append(0.0, gaps_at(layout, point, noise)),
        np.append(False, point.excess != 0),
    )
    held, widths = held_at_bounds(layout, point, survey.derivatives), layout.upper - layout.lower
    return lengths_from(found, survey.sizes.variables, widths, gaps, missed, seen, held)


def _is_doubtful(oracle: Oracle, survey: Survey, noise: Noise) -> bool:
    """Whether anything that is known without an evaluation speaks against the guessed lengths."""
    layout, sizes = oracle.layout, survey.sizes
    gaps = gaps_at(layout, survey.point, noise)
    if any_nonzero(gaps) and largest_ratio(gaps, sizes.rows) < 1 / UNEVEN:
        return True
    return is_uneven(layout, survey.point, survey.derivatives, sizes)


def _is_level(oracle: Oracle, survey: Survey, noise: Noise) -> bool:
    """Whether the objective's differences are not far enough above its noise to give its size."""
    slope = largest_product(survey.derivatives.gradient, survey.sizes.variables)
    plain = oracle.problem.gradient is None and oracle.structure is None
    return plain and 0 < slope < _LEVEL * noise.objective


def _sized_by_bends(oracle: Oracle, survey: Survey, noise: Noise) -> Survey | None:
    """The survey of a start near a minimum, if the guessed lengths bend the objective evenly."""
    layout, point, derivatives = oracle.layout, survey.point, survey.derivatives
    lengths, curvature = survey.sizes.variables, np.zeros(len(point.x))
    if len(point.rows) or len(point.x) > _FEW:
        return None
    ends = beside(point.x, layout, AWAY * lengths)
    for j in (free := np.flatnonzero(ends != point.x)):
        if (there := oracle.point(np.where(np.arange(len(ends)) == j, ends, point.x))) is None:
            return None
        move = ends[j] - point.x[j]
        bend = abs(there.objective - point.objective - derivatives.gradient[j] * move)
        curvature[j] = 2 * bend / move**2 * (bend > CLEAR * noise.objective)
    bends = (curvature * lengths**2)[free]
    if not bends.min(initial=0.0 if not len(free) else np.inf) * UNEVEN > largest(bends):
        return None
    sizes = sizes_at(layout, point, derivatives, noise, lengths, largest(bends))
    return attrs.evolve(survey, sizes=sizes, curvature=read_only(curvature))


def _check_shape(earlier: Survey, point: Point) -> None:
    if (shape := earlier.derivatives.jacobian.shape) != (len(point.rows), len(point.x)):
        raise ValueError(
            f"warm_start is for {shape[1]} variables and {shape[0]} rows, "
            f"but this problem has {len(point.x)} and {len(point.rows)}"
        )
