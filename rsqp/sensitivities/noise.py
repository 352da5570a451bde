"""The functions' noise at a solution that lies far from the origin.

The run allows for the rounding of terms as large as x. A model that first subtracts its origin has
no such terms, and second differences gain several digits from knowing that.
"""

import numpy as np

from rsqp.kernels.arrays import EPSILON, Vector, generic_vector
from rsqp.probes.line import tabulate
from rsqp.sensitivities.functions import Functions, or_none
from rsqp.sensitivities.run import Run

_FAR = 1e3  # times the rounding near the origin; less noise than this does no harm
_SPAN, _LEAST_SPAN = 2.0**-20, 2.0**14  # of the table, in lengths and in units in x's last place
_PLACES = tuple(k / 64 for k in (7, 17, 26, 31, 43, 50, 59, 64))  # uneven, and with few bits
_DEVIATIONS = 5.0  # four residuals give only a rough standard deviation


def noise_at(functions: Functions, run: Run, x: Vector, values: Vector) -> Vector:
    """That of the objective and then of each row: the run's, unless a table shows less."""
    magnitudes = abs(run.jacobian)

    def rounding(sizes: Vector) -> Vector:
        terms = np.append(np.abs(run.gradient) @ sizes, magnitudes @ sizes)
        return np.asarray(EPSILON * (np.abs(values) + terms))

    least = rounding(np.minimum(np.abs(x), run.lengths))
    only_rounding = run.noise <= 2 * rounding(np.abs(x))
    if not (suspects := only_rounding & (run.noise > _FAR * least)).any():
        return run.noise
    span = np.maximum(_SPAN * run.lengths, _LEAST_SPAN * np.spacing(np.abs(x)))
    span *= np.rint(64 * np.abs(generic_vector(len(x)))) / 64 * functions.inwards(x)
    curve = or_none(lambda place: functions.values(x + place * span) - values)
    if (table := tabulate(curve, _PLACES)) is None:
        return run.noise
    found = _DEVIATIONS * table.scatter(4) + least
    return np.where(suspects, np.minimum(found, run.noise), run.noise)
