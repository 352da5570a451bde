"""Where a run stands, and what happened in a step."""

from typing import Any

import attrs

from rsqp.evaluation.differences import Differences
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.oracle import Counts, Derivatives, Point
from rsqp.kernels.arrays import Vector
from rsqp.linesearch import Line, Stride
from rsqp.model import Curvature, Linearisation, Multipliers, Penalty, Radii
from rsqp.outcome import Outcome
from rsqp.scaling import Scaling, Sizes
from rsqp.subproblems import Direction, Request


@attrs.frozen(eq=False)
class Frame:
    """What changes only at a restart.

    Attributes:
        sizes: Those at the last restart; ``first_sizes`` are those at the start.
        row_units: What the feasibility tolerance is relative to, for each row.
        user_rows: Whether all rows share one scale, so that phi is the user's own violation.
        origin: Where the run began.
        policy: The kind of Hessian policy, whose memory a warm start hands to no other.
        restarts: The reason, the iteration and the point of each restart so far.
        fallback: A finished state to return to, unless the restart from it does better.
    """

    layout: Layout
    differences: Differences
    scaling: Scaling
    sizes: Sizes
    first_sizes: Sizes
    row_units: Vector
    user_rows: bool
    policy: str
    origin: Vector
    restarts: tuple[tuple[str, int, Point], ...] = ()
    fallback: "State | None" = None


@attrs.frozen(eq=False)
class Trail:
    """The recent past, since the last restart.

    Attributes:
        steps: The last scaled steps, oldest first.
        merits: The scaled f and phi at the points where they began.
        idle: How many steps in a row changed P only by rounding, or were cut though tiny.
        curvature: The Lagrangian's along the last sizeable scaled step, in the units of f.
    """

    steps: tuple[Vector, ...] = ()
    merits: tuple[tuple[float, float], ...] = ()
    idle: int = 0
    curvature: float = 0.0


@attrs.frozen(eq=False)
class State:
    """All that the next step needs. It pickles, for passing between processes.

    ``x``, ``objective``, ``point`` and ``derivatives`` are in the user's units. The rest is in the
    scaled units that strategies see. ``frame``, ``trail`` and ``memory`` are the solver's own.

    Attributes:
        violation: phi.
        outcome: None while the run goes on.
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

    @property
    def x(self) -> Vector:
        return self.point.x

    @property
    def objective(self) -> float:
        return self.point.objective

    def _with_hessian(self, hessian: Curvature, counts: Counts) -> "State":
        """As ``attrs.evolve`` would give it, in a third of the time."""
        here = self.point, self.derivatives, self.model, self.violation, self.multipliers
        past = self.frame, self.trail, self.memory, self.iteration
        return State(*here, self.penalty, self.radii, hessian, *past, counts, self.outcome)


@attrs.frozen(eq=False)
class Info:
    """What happened in one step, in scaled units. A stage that was not reached is None.

    Attributes:
        request, direction: What steps 1 and 2 were given, and what they found.
        penalty: alpha after step 3.
        line, stride: What step 4 was given, and what it chose.
        merit: P at the point that it chose.
        restart: The reason, if a recovery restarted the run.
    """

    request: Request | None = None
    direction: Direction | None = None
    penalty: float | None = None
    line: Line | None = None
    stride: Stride | None = None
    merit: float | None = None
    restart: str | None = None
