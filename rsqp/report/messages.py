"""What happened in a run, and what to try next."""

from collections.abc import Sequence

import numpy as np

from rsqp.evaluation.names import row_names, titled, variable_names
from rsqp.evaluation.oracle import needs_differences
from rsqp.kernels.arrays import Vector, largest
from rsqp.measures import reach_at
from rsqp.objectives.terms import structure_of
from rsqp.outcome import Outcome
from rsqp.probes.derivatives import WrongDerivative
from rsqp.problem import Problem
from rsqp.report.accuracy import Accuracy
from rsqp.report.conflict import Conflict, Limit, worst
from rsqp.state import State

_NAMED = 4  # rows, bounds or variables
_TAKES_PART = 1e-2  # of the largest move in a direction
_CAUSES = {
    "noise": "The noise in the functions' values allows no more.",
    "inexact derivatives": "The derivatives agree with the values no better than that.",
    "slow convergence": "The run was converging too slowly to reach the tolerance.",
}


def optimal(problem: Problem, state: State, accuracy: Accuracy, flat: Sequence[Vector]) -> str:
    """The message for that outcome, where the objective is ``flat`` in these directions."""
    claim = "Optimization terminated successfully: x is feasible and "
    error = f"The objective is right to about {accuracy.objective:.1g}."
    if accuracy.limited_by is None:
        claim += "meets the KKT conditions."
    elif accuracy.limited_by == "kinks":
        claim += f"is a minimum on a kink of the objective, where no gradient vanishes. {error}"
    else:
        claim += (
            f"meets the KKT conditions, to an accuracy of {accuracy.optimality:.1g} in optimality "
            f"and {accuracy.feasibility:.1g} in feasibility. {error} {_CAUSES[accuracy.limited_by]}"
        )
    return f"{claim} {_undetermined(problem, state, flat)}" if flat else claim


def relaxed(violation: float) -> str:
    """What follows the message of a success that needed wider limits."""
    return (
        " This holds with the constraints relaxed by their tolerance, because one has no gradient "
        f"where it is met. x misses them by {violation:.2g}."
    )


def _undetermined(problem: Problem, state: State, flat: Sequence[Vector]) -> str:
    moves = np.abs(flat) / reach_at(state)
    moved = np.flatnonzero(np.any(moves > _TAKES_PART * moves.max(axis=1, keepdims=True), axis=0))
    names = [titled(*variable_names(problem, j)) for j in moved[:_NAMED]]
    listed = ", ".join(names) + f" and {len(moved) - _NAMED} more" * (len(moved) > _NAMED)
    if len(moved) > len(flat):
        return f"The objective does not determine {listed} separately: see `undetermined`."
    return (
        f"The objective does not depend on {listed} here. If it should, x is on a plateau: try "
        "another start."
    )


def infeasible(conflict: Conflict, violation: float) -> str:
    """The message for that outcome."""
    members = _listed(conflict.rows, "rows")
    if conflict.bounds:
        members += f", given the bounds on {_listed(conflict.bounds, 'variables')}"
    if conflict.local:
        reach = (
            "This verdict is local: a feasible point may exist elsewhere. Check these constraints "
            "and their signs, relax one, or try another start."
        )
    else:
        reach = "These rows are linear, so no feasible point exists: correct or relax one."
    return (
        f"The constraints cannot all be met. In conflict: {members}. "
        f"No step from x lowers the violation of {violation:.3g}. {reach}"
    )


def _listed(limits: tuple[Limit, ...], kind: str) -> str:
    parts = [
        titled(limit.position, limit.name) + f" missed by {limit.missed:.3g}" * (limit.missed > 0)
        for limit in worst(limits, _NAMED)
    ]
    if len(limits) > _NAMED:
        parts.append(f"{len(limits) - _NAMED} more {kind}")
    return ", ".join(parts)


def stalled(
    problem: Problem, state: State, feasible: bool, wrong: Sequence[WrongDerivative]
) -> str:
    """The message for that outcome, after a derivative check that found ``wrong``."""
    if wrong:
        others = " Other entries are wrong too." * (len(wrong) > 1)
        advice = (
            f"A derivative is wrong at x, or its function has a kink there: {wrong[0]}.{others} "
            "Correct it, or leave it out to have it estimated."
        )
    elif needs_differences(problem):
        advice = (
            "A function may be noisy or not smooth near x, which spoils finite differences. "
            "Give exact derivatives or a larger difference step, or try another start."
        )
    else:
        advice = (
            "A check of the derivatives at x found no wrong entry. A function may be noisy, not "
            "smooth or not finite near x: restate it, loosen the tolerance or try another start."
        )
    if not wrong and feasible and structure_of(problem) is None:
        advice += " If the objective takes a norm or a maximum, state it with `rsqp.objectives`."
    point = _standing(problem, state, feasible)
    return f"The run stalled: no step makes progress. x is the best point seen, {point} {advice}"


def other(
    problem: Problem, state: State, feasible: bool, outcome: Outcome, interrupted: bool
) -> str:
    """The message for any outcome that needs no diagnosis."""
    if outcome is Outcome.fritz_john:
        return (
            "x is feasible and stationary, and may well be the minimum, but no bounded multipliers "
            "exist: the gradients of the active constraints vanish or are dependent there. Use x, "
            "or restate those constraints, such as h(x) = 0 in place of h(x)**2 <= 0."
        )
    if outcome is Outcome.unbounded:
        j = int(abs((state.x - state.frame.origin.x) / state.frame.first_sizes.variables).argmax())
        return (
            f"The objective falls without limit over feasible points: it is {state.objective:.3g} "
            f"where {titled(*variable_names(problem, j))} is {state.x[j]:.3g}. "
            "Check the objective's sign, and look for a missing bound or constraint."
        )
    point = _standing(problem, state, feasible)
    if outcome is Outcome.stopped and interrupted:
        return f"An exception ended the run. x is the best point seen, {point}"
    if outcome is Outcome.stopped:
        return f"`callback` raised `StopIteration`. x is the last iterate, {point}"
    return (
        f"{outcome.partition('_')[0].title()} limit reached. x is the best "
        f"point seen, {point} Raise the limit, or go on from x with this result as warm_start."
    )


def failing(failed: int, evaluations: int) -> str:
    """What comes before the message of a run that stalled among failures."""
    count = f"{failed} of the last {evaluations} evaluations"
    return f"The functions keep failing: {count} failed, or gave NaN or inf."


def _standing(problem: Problem, state: State, feasible: bool) -> str:
    if feasible:
        return "and it is feasible."
    excess = state.point.excess
    row = titled(*row_names(problem, state.frame.layout, int(abs(excess).argmax())))
    return f"and it is not feasible: {row} is missed by {largest(excess):.3g}."
