"""The fall that is left at a kink, from the gradients on all sides of it.

Each gradient gives a plane that touches the objective. The highest of the planes is a model that
has the kink. Its minimum near x is tried, and if that gains nothing, its gradient adds a plane.
This is the proximal bundle method (Kiwiel, 1990), which ends when the model promises too little.
"""

import math

import numpy as np

from rsqp.evaluation.nearby import AWAY
from rsqp.evaluation.oracle import Derivatives, Point
from rsqp.evidence import Evidence
from rsqp.examiners.protocol import Inquiry
from rsqp.kernels.arrays import (
    Vector,
    absolute_inner,
    clip,
    generic_vector,
    largest,
    largest_product,
    largest_ratio,
)
from rsqp.kernels.matrices import to_path
from rsqp.measures import unit_at
from rsqp.model import Linearisation, Radii
from rsqp.norms import LInf
from rsqp.probes.line import CLEAR
from rsqp.probes.noise import unsmooth
from rsqp.subproblems import Request
from rsqp.subproblems.quadratic import solve_quadratic

_GRADIENTS = 10  # for each variable, and as many again
_SERIOUS, _GOOD = 0.1, 0.5  # shares of a promise that move the centre, and that lengthen the steps
_LONGER = 10.0
_LOCAL = 1e-2  # of the objective's size; the least bend that is assumed away from a plane's point
_SLIGHT = 1e-3  # the curvature that makes the program strictly convex in the fall


class Bundle:
    """The planes around a centre, which is the lowest point so far."""

    def __init__(self, inquiry: Inquiry, share: float) -> None:
        """The run's last steps moved by this ``share`` of a length."""
        self._inquiry, self._oracle, state = inquiry, inquiry.functions, inquiry.state
        self._lengths, self._unit = inquiry.lengths, unit_at(state)
        self._enough = inquiry.tolerances.negligible_at_a_kink(state) / _LONGER
        self._centre, self._jacobian = state.point, state.derivatives.jacobian
        self._prices = 2 * np.abs(inquiry.multipliers)
        self._planes: list[tuple[Point, Vector]] = []
        self._samples = 0
        for place in (*state.trail.places[-len(state.x) - 1 :], (state.point, state.derivatives)):
            self._add(*place)
        steepest = largest_product(state.derivatives.gradient, self._lengths) or self._unit
        self._give = min(share / steepest, 1 / self._unit)  # lengths for each unit of slope

    def evidence(self) -> Evidence:
        """Go on until the planes show that little is left, or the gradients run out."""
        start, promise, certain = self._centre, self._unit, False
        if not self._planes:
            self._sample(start)
        for _ in range(_GRADIENTS * (len(start.x) + 1)):
            if (found := self._lowest(self._give, max(promise, self._enough))) is None:
                break
            if found[0] <= self._enough:  # perhaps only because the steps are short
                wide = max(self._give, 1 / self._unit)
                if (found := self._lowest(wide, self._enough)) is None:
                    break
                if found[0] > self._enough:
                    self._give = min(_LONGER * self._give, wide)
                elif certain := not self._leads_on(*found):
                    promise = self._enough
                    break
                else:
                    self._give = _LONGER * wide
                found = self._lowest(self._give, self._enough) or found
            promise = found[0]
            self._try(found[1], promise)
        gain = self._merit(start) - self._merit(self._centre)
        x = None if self._centre is start else self._centre.x
        if not (certain or gain > self._enough):
            return Evidence(kinked=True)
        # The run may end at a centre that is near enough for its multipliers to hold there too.
        near = largest_ratio(self._centre.x - start.x, self._lengths) < AWAY
        met = largest(self._centre.excess) <= self._inquiry.tolerances.feasibility
        fall = promise if certain and near and met else gain + promise
        return Evidence(fall=fall, examined=float(certain), x=x, kinked=True, reason="kink")

    def _leads_on(self, promise: float, step: Vector) -> bool:
        """Whether a far longer step keeps to a slight promise, as along a crease that falls."""
        there = self._oracle.point(clip(self._centre.x + _LONGER * step, *self._inquiry.bounds))
        least = max(_GOOD * _LONGER * promise, CLEAR * self._inquiry.state.noise.objective)
        return there is not None and self._merit(self._centre) - self._merit(there) > least

    def _try(self, step: Vector, promise: float) -> None:
        there = self._oracle.point(clip(self._centre.x + step, *self._inquiry.bounds))
        gain = -math.inf if there is None else self._merit(self._centre) - self._merit(there)
        if there is not None:
            derivatives = self._sample(there)
            if gain > _SERIOUS * promise:
                self._centre = there
                self._jacobian = self._jacobian if derivatives is None else derivatives.jacobian
        if gain > _GOOD * promise:
            self._give *= _LONGER
        elif there is None or gain < -_LONGER * promise:
            self._give /= 2

    def _merit(self, point: Point) -> float:
        return point.objective + absolute_inner(self._prices, point.excess)

    def _sample(self, point: Point) -> Derivatives | None:
        """Add the plane at a point. A difference is taken beside it, as it may be on the kink."""
        there: Point | None = point
        if not self._oracle.given[0]:
            self._samples += 1
            move = CLEAR * self._oracle.steps(point.x) * generic_vector(len(point.x), self._samples)
            there = self._oracle.point(clip(point.x + move, *self._inquiry.bounds))
        if there is None or not (derivatives := self._oracle.derivatives(there)).finite:
            return None
        self._add(there, derivatives)
        return derivatives

    def _add(self, point: Point, derivatives: Derivatives) -> None:
        """A difference that straddles the kink is the gradient of neither side, and is left out."""
        noise = self._inquiry.state.noise
        if self._oracle.given[0] or not unsmooth(self._oracle, point, derivatives, noise)[0]:
            self._planes.append((point, derivatives.gradient))

    def _lowest(self, give: float, scale: float) -> tuple[float, Vector] | None:
        """The fall that the planes promise within the linearised limits, and the step to it.

        The program's variables are the step and the change of the objective, in units in which a
        fall of ``scale`` makes both about 1.
        """
        if not self._planes:
            return None
        centre, layout, size = self._centre, self._oracle.layout, len(self._lengths)
        units = self._lengths * math.sqrt(give * scale)
        slopes = np.array([gradient for _, gradient in self._planes])
        ways = centre.x - np.array([point.x for point, _ in self._planes])
        gaps = [centre.objective - point.objective for point, _ in self._planes]
        gaps = np.abs(gaps - np.add.reduce(slopes * ways, axis=1))
        gaps = np.maximum(gaps, _LOCAL * self._unit * np.add.reduce((ways / self._lengths) ** 2, 1))
        rows = to_path(self._jacobian, False) * units
        sizes = np.abs(rows).max(axis=1, initial=0.0)
        sizes += sizes == 0
        none, rest = np.zeros(len(gaps)), centre.rows - centre.excess
        model = Linearisation(
            np.eye(1, size + 1, size)[0],
            np.append(-gaps / scale, rest / sizes),
            np.block(
                [
                    [slopes * units / scale, none[:, None] - 1],
                    [rows / sizes[:, None], 0 * sizes[:, None]],
                ]
            ),
            np.append(none - np.inf, layout.row_lower / sizes),
            np.append(none, layout.row_upper / sizes),
            np.append((layout.lower - centre.x) / units, -np.inf),
            np.append((layout.upper - centre.x) / units, np.inf),
        )
        hessian, wide = np.diag(np.append(np.ones(size), _SLIGHT)), Radii(1 / _SLIGHT, 2 / _SLIGHT)
        if (found := solve_quadratic(Request(model, hessian, wide, LInf(), LInf(), 0.0))) is None:
            return None
        return abs(scale * found.step[-1]), found.step[:-1] * units
