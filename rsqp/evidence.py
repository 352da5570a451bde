"""What an examination of a point has found. It never holds an outcome."""

import attrs

from rsqp.evaluation.noise import Noise
from rsqp.kernels.arrays import Matrix, Vector, locked_vector
from rsqp.kernels.records import keeps_locks
from rsqp.probes.derivatives import WrongDerivative


@attrs.frozen(eq=False)
class Metric:
    """Measured curvature, in your units.

    Attributes:
        axes: Conjugate steps, one a row. Each is long enough for a finite difference.
        bends: The Lagrangian's curvature ``axis @ H @ axis`` along each, which is positive.
    """

    axes: Matrix = attrs.field(converter=locked_vector)
    bends: Vector = attrs.field(converter=locked_vector)


@keeps_locks
@attrs.frozen(eq=False, kw_only=True)
class Evidence:
    """An examiner's answer, in your units. ``Evidence()`` says that it found nothing.

    Attributes:
        fall: An estimate of how far the objective can still fall near this point, or None if
            that was not measured.
        distance: How far away the end of that fall is, in lengths of the variables.
        examined: The share of the directions along the active limits that ``fall`` accounts for
            by measurement. Only with 1 can a run that is stuck be called optimal.
        x: A better point, if one was found. The run goes on from it, unless ``fall`` is
            negligible: it then ends there.
        metric: The curvature to go on with, if it was measured.
        undetermined: The directions in which the objective does not change.
        noise: The noise at this point, if it was measured.
        outdated: Whether the proposal rests on other noise than that, and has to be made again.
        wrong: The entries of the given derivatives that the values contradict.
        slope_error: The relative error of the given derivatives, if it is small enough to pass.
        kinked: Whether the objective has a kink here, so that ``fall`` comes from the gradients
            on all sides of it.
        reason: A few words for the iteration table, if the run goes on from this evidence.
    """

    fall: float | None = None
    distance: float = 0.0
    examined: float = 0.0
    x: Vector | None = None
    metric: Metric | None = None
    undetermined: tuple[Vector, ...] = ()
    noise: Noise | None = None
    wrong: tuple[WrongDerivative, ...] = ()
    slope_error: float = 0.0
    kinked: bool = False
    outdated: bool = False
    reason: str = "examination"
