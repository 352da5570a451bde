"""Where a run stands, and what happened in a step."""

from typing import Any

import attrs

from rsqp.evaluation.differences import Differences
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.noise import Noise, Roughness
from rsqp.evaluation.oracle import Counts, Derivatives, Point
from rsqp.evidence import Evidence
from rsqp.interior.barrier import Barrier
from rsqp.kernels.arrays import Mask, Matrix, Vector
from rsqp.kernels.records import fingerprint, keeps_locks
from rsqp.linesearch import Line, Stride
from rsqp.model import Curvature, Linearisation, Multipliers, Penalty, Radii
from rsqp.outcome import Outcome
from rsqp.scaling import Scaling, Sizes
from rsqp.subproblems import Direction, Request

FIRST = 2
"""Steps after a start, by which wrong lengths show."""


@attrs.frozen(eq=False)
class Frame:
    """What changes only at a restart.

    Attributes:
        sizes: Those at the last restart. ``first_sizes`` and ``first_noise`` are the start's.
        roughness: Noise beyond rounding.
        curvature: The objective's along each variable, or None while the lengths are guesses.
        estimated: Whether the gradient of the objective, and of each row, is a finite difference;
            None if none is.
        user_rows: Whether all rows share one scale, so that phi is the user's own violation.
        parts: The solver that the state was built for, so that a swapped part is noticed.
        origin: Where the run began. ``anchor`` is where the sizes were taken.
        restarts: The reason, the iteration and the point of each restart so far.
        fallback: A finished state to return to, unless the restart from it does better.
        rows_first: Whether the objective has next to no weight until the rows are met.
        shared_rows: Whether the rows are to share one scale at every restart.
        axes: The steps of finite differences, one a row, if they are not along the variables.
        overruled: How often an examination has sent the run on.
        refuted: The last proposal that one refuted by a fall, and the state at which it was made.
        wary: Whether the last digits of the objective may matter: H has proved misleading, or the
            objective has structure, which makes those digits cheap.
        unfinished: Whether a limit cut the start off, so that only its values are known.
    """

    layout: Layout
    differences: Differences
    scaling: Scaling
    sizes: Sizes
    first_sizes: Sizes
    first_noise: Noise
    roughness: Roughness | None
    curvature: Vector | None
    estimated: Mask | None
    user_rows: bool
    parts: Any
    origin: Point
    anchor: Point
    restarts: tuple[tuple[str, int, Point], ...] = ()
    fallback: "State | None" = None
    rows_first: bool = False
    shared_rows: bool = False
    axes: Matrix | None = None
    overruled: int = 0
    refuted: "tuple[Outcome, State] | None" = None
    wary: bool = False
    unfinished: bool = False


@attrs.frozen(eq=False)
class Trail:
    """The recent past, since the last restart.

    Attributes:
        curvature: A lower bound on the Lagrangian's second derivative along each variable, in the
            user's units, from the recent steps. It is 0 where they show none.
        steps: The last scaled steps, oldest first.
        merits: The scaled f and phi at the points where they began.
        places: The values and derivatives at the last few of those points.
        idle: How many steps in a row changed P only by its noise, or were cut though tiny.
        creeping: How many steps were cut or went up, since the last one that gained much.
        search: What the line search wants back.
    """

    curvature: Vector
    steps: tuple[Vector, ...] = ()
    merits: tuple[tuple[float, float], ...] = ()
    places: tuple[tuple[Point, Derivatives], ...] = ()
    idle: int = 0
    creeping: int = 0
    search: Any = None


@keeps_locks
@attrs.frozen(eq=False)
class State:
    """Where a run stands, with all that the next step needs. It can be pickled.

    The fields from ``model`` to ``hessian`` are in the scaled units that the solver's parts see.
    The others are in your units.

    Attributes:
        point: The variables ``x``, with the values ``objective`` and ``rows`` there.
        derivatives: The objective's ``gradient`` and the rows' ``jacobian`` at that point.
        model: The problem to first order around that point.
        violation: The distance of the rows from their limits, in the violation norm (phi).
        multipliers: The latest estimates of the multipliers of the rows and the bounds.
        penalty: A record whose ``value`` is the violation's weight in the merit function (alpha).
        radii: The longest steps that the two subproblems may take.
        hessian: A record whose ``matrix`` models the Lagrangian's curvature (H).
        frame: Private. It holds the scaling, and whatever else changes only at a restart.
        trail: Private. It holds the last few steps.
        memory: Private. It holds what the subproblem keeps from one step to the next.
        iteration: The number of iterations so far.
        counts: How many ``values``, ``gradients`` and ``hessians`` the run has evaluated.
        outcome: The verdict, or None while the run goes on.
        noise: The change below which a function's values mean nothing, as a number ``objective``
            and a vector ``rows``.
        residuals: The `Residuals` on which the verdict was given, or None while the run goes on.
        evidence: The examiner's `Evidence` on the verdict, or None while the run goes on.
        best: The best earlier state, or None if this one is the best so far. Feasible states rank
            first, by their objective. The others rank by their violation.
        barrier: Private. It holds the slacks and the duals of interior steps, and is None while the
            run takes the other steps.
    """

    point: Point
    derivatives: Derivatives
    model: Linearisation
    violation: float
    multipliers: Multipliers
    penalty: Penalty
    radii: Radii
    hessian: Curvature
    frame: Frame = attrs.field(repr=False)
    trail: Trail = attrs.field(repr=False)
    memory: Any = attrs.field(repr=False)
    iteration: int
    counts: Counts
    outcome: Outcome | None = None
    noise: Noise = attrs.field(default=None, repr=False)
    residuals: Any = attrs.field(default=None, repr=False)
    evidence: Evidence | None = attrs.field(default=None, repr=False)
    best: "State | None" = attrs.field(default=None, repr=False)
    barrier: Barrier | None = attrs.field(default=None, repr=False)

    @property
    def x(self) -> Vector:
        """The variables, in your units."""
        return self.point.x

    @property
    def objective(self) -> float:
        """The objective's value at ``x``, in your units."""
        return self.point.objective

    def __eq__(self, other: object) -> bool:
        """Two states are equal if they hold the same values and were built for equal solvers."""
        if not isinstance(other, State):
            return NotImplemented
        if (self.iteration, self.objective) != (other.iteration, other.objective):
            return False
        parts = self.frame.parts
        return self is other or (
            parts == other.frame.parts
            and fingerprint(self, type(parts)) == fingerprint(other, type(parts))
        )

    def __hash__(self) -> int:
        return hash((self.iteration, self.objective))


@keeps_locks
@attrs.frozen(eq=False)
class Info:
    """What happened in one step, in scaled units. A stage that was not reached is None.

    Attributes:
        request: What the subproblem was given.
        direction: What the subproblem answered.
        penalty: The violation's weight in the merit function during this step (alpha).
        line: What the line search was given.
        stride: What the line search chose.
        merit: The merit function's value at the point that it chose (P).
        restart: The reason, if a repair, an examination or a recovery restarted the run.
        proposal: The outcome that the stopping test proposed, if any. It need not have stood.
    """

    request: Request | None = None
    direction: Direction | None = None
    penalty: float | None = None
    line: Line | None = None
    stride: Stride | None = None
    merit: float | None = None
    restart: str | None = None
    proposal: Outcome | None = None
