"""Why a run ended."""

from enum import StrEnum


class Outcome(StrEnum):
    """A verdict on the problem, or the limit that came first."""

    optimal = "optimal"
    """A KKT point."""
    fritz_john = "fritz_john"
    """Feasible and stationary, but without bounded multipliers. It may well be the minimum."""
    infeasible = "infeasible"
    """A stationary point of the violation, in the user's norm and units."""
    unbounded = "unbounded"
    """The objective falls without limit over feasible points."""
    stalled = "stalled"
    """No further progress is possible."""
    iteration_limit = "iteration_limit"
    """The iterations ran out."""
    time_limit = "time_limit"
    """The time ran out."""
    evaluation_limit = "evaluation_limit"
    """The evaluations ran out."""
    stopped = "stopped"
    """The callback raised StopIteration, or an exception ended the run."""
