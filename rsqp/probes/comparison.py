"""Finds the wrong entries of a Jacobian with few evaluations, however large it is.

A difference along one direction tests a whole group of columns, and a group that fails is halved.
"""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from rsqp.evaluation.layout import Layout
from rsqp.kernels.arrays import Indices, Mask, Matrix, Vector, clip, generic_vector
from rsqp.probes.line import CLEAR, tabulate

_GROUPS = 16  # at first; in a larger group the other columns' rounding hides more
_TESTS = 50  # the most for each entry asked for, which is enough to halve any group
_TRUNCATION = 5  # times the estimate of a difference's own error
_REPEATS = (0.37, 0.13)  # shares of a step, at which a true error shows again
_SAME = 0.02  # of the error; a repeat that differs by more shows noise, or a pole nearby


@attrs.frozen(eq=False)
class Comparison:
    """``matrix`` claims to be the Jacobian at x of ``function``, whose value there is ``base``.

    Attributes:
        function: Returns None where it is not finite.
        steps: The step of a difference in each variable.
        noise: That of each of the function's values.
        least: A smaller relative error is passed over.
        floors: An entry's error is relative to at least this much change over a step.
    """

    function: Callable[[Vector], Vector | None]
    x: Vector
    base: Vector
    matrix: Matrix
    layout: Layout
    steps: Vector
    noise: Vector
    least: float
    floors: Vector | float = 0.0

    def wrong_entries(self, rows: Mask, most: int) -> list[tuple[int, int, float, float]]:
        """The row, the column, the claim and the estimate of up to ``most`` entries in ``rows``."""
        steps = self._steps()
        free = np.flatnonzero(steps)
        rounding = CLEAR * self.noise
        pending = [(group, rows) for group in np.array_split(free, _GROUPS)[::-1] if len(group)]
        found: list[tuple[int, int, float, float]] = []
        for _ in range(_GROUPS + _TESTS * most):
            if not pending or len(found) >= most:
                break
            group, suspects = pending.pop()
            wrong, claimed, seen = self._along(steps, group, rounding)
            if not (suspects := suspects & wrong).any():
                continue
            if len(group) > 1:
                pending += [(half, suspects) for half in np.array_split(group, 2)[::-1]]
                continue
            # Noise in the values does not repeat itself at other step lengths.
            for share in _REPEATS:
                again = self._along(steps * share, group, rounding)[2] / share
                suspects &= ~(np.abs(again - seen) >= _SAME * np.abs(claimed - seen))
                # Where a slope has no bound, as that of x log x at 0, it grows towards the claim.
                grows = (again - seen) * seen > _SAME * seen**2
                suspects &= np.isfinite(again) & ~(grows & ((claimed - seen) * seen > 0))
            j = int(group[0])
            found += [
                (i, j, float(claimed[i] / steps[j]) + 0.0, float(seen[i] / steps[j]) + 0.0)
                for i in np.flatnonzero(suspects)[:most].tolist()
            ]
        return sorted(found)[:most]

    def _steps(self) -> Vector:
        """Steps of unequal lengths, so that errors do not cancel, with room for four of each."""
        x, layout = self.x, self.layout
        above, below = layout.upper - x, x - layout.lower
        near = np.minimum(above, below)  # a function may be singular on a bound
        steps = np.minimum(
            self.steps, np.where(near > 0, near, np.maximum(above, below)) / 4
        ) * np.abs(generic_vector(len(x)))
        return np.asarray(x + np.where(above >= below, steps, -steps) - x)

    def _along(
        self, steps: Vector, group: Indices, rounding: Vector
    ) -> tuple[Mask, Vector, Vector]:
        """For a step in these columns: which rows disagree, the claimed and the measured change."""
        step = np.zeros(len(steps))
        step[group] = steps[group]
        if isinstance(self.matrix, LinearOperator):
            claimed = self.matrix @ step
        else:
            claimed = self.matrix[:, group] @ steps[group]

        def curve(place: float) -> Vector | None:
            values = self.function(
                clip(self.x + place * step, self.layout.lower, self.layout.upper)
            )
            return None if values is None else values - self.base

        if (table := tabulate(curve, (1.0, 2.0, 4.0))) is None:
            return np.zeros(len(claimed), dtype=bool), claimed, np.full(len(claimed), np.nan)
        # Two estimates of second order. Their difference bounds the error of the first.
        seen, coarse = (table.part(slice(first, first + 2)).terms()[0] for first in (0, 1))
        allowed = _TRUNCATION * np.abs(seen - coarse) + rounding
        allowed += self.least * np.maximum(np.abs(seen), self.floors) / len(group)
        return ~(np.abs(claimed - seen) <= allowed), claimed, seen
