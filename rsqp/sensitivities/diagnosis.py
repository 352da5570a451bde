"""Why a derivative does not exist, or cannot be trusted."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import attrs
import numpy as np

from rsqp.evaluation.names import titled
from rsqp.kernels.arrays import Mask
from rsqp.sensitivities.solution import Solution

Kind: TypeAlias = Literal["weakly_active", "dependent", "flat", "saddle", "inaccurate"]

_SHOWN = 6  # names in one message


class SensitivityWarning(RuntimeWarning):
    """Some derivatives are NaN or inaccurate, or a given Hessian was not used."""


@attrs.frozen
class Diagnosis:
    """One reason why derivatives are NaN or inaccurate. ``print`` shows cause and effect.

    Attributes:
        kind: "weakly_active" if the solution is at a limit whose multiplier is zero. "dependent"
            if the gradients of active limits are linearly dependent, to within their error. "flat"
            if the objective does not curve along some direction that the active limits allow, and
            "saddle" if it curves downwards. "inaccurate" if a function has a kink, or too much
            noise for differences.
        cause: What was found, with the names of the limits or variables.
        effect: What follows for the derivatives, and what to try.
        rows: The indices of the rows that take part.
        variables: The indices of the variables whose bounds take part, or that a flat direction
            moves.
        parameters: The indices of the parameters whose derivatives are affected.
    """

    kind: Kind
    cause: str
    effect: str
    rows: tuple[int, ...]
    variables: tuple[int, ...]
    parameters: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.cause} {self.effect}"


def weakly_active(solution: Solution, limits: Mask, parameters: Mask) -> Diagnosis:
    cause = f"A limit is weakly active, with a multiplier of zero: {_limits(solution, limits)}."
    effect = f"The solution has a kink in {_parameters(parameters)}. Use predict for either side."
    return Diagnosis("weakly_active", cause, effect, *_indices(solution, limits, parameters))


def dependent(solution: Solution, limits: Mask, parameters: Mask, parting: Mask) -> Diagnosis:
    """``parting`` marks the parameters for which more than the multipliers is undefined."""
    cause = f"The gradients of active limits are linearly dependent: {_limits(solution, limits)}."
    effect = "Their multipliers are not unique"
    if parting.any():
        effect += f", and the solution has no derivative in {_parameters(parting)}"
    effect += ". Remove any limit that the others imply."
    return Diagnosis("dependent", cause, effect, *_indices(solution, limits, parameters))


def coinciding(solution: Solution, limits: Mask, parameters: Mask) -> Diagnosis:
    cause = f"A lower and an upper limit are equal, and so dependent: {_limits(solution, limits)}."
    effect = f"They move apart with {_parameters(parameters)}, so one side has no feasible point."
    return Diagnosis("dependent", cause, effect, *_indices(solution, limits, parameters))


def flat(solution: Solution, variables: Mask, parameters: Mask) -> Diagnosis:
    names = _listed(titled(*solution.run.name(j)) for j in np.flatnonzero(variables).tolist())
    cause = (
        f"The problem is flat in a direction that moves {names}: its curvature there is zero, or "
        f"no larger than its error.{_weak(solution)}"
    )
    effect = "The solution is not unique, or moves infinitely fast."
    return Diagnosis("flat", cause, effect, *_indices(solution, variables, parameters))


def saddle(solution: Solution, parameters: Mask) -> Diagnosis:
    cause = f"The objective curves downwards along the active limits.{_weak(solution)}"
    effect = "The result may be a saddle point and no minimum. Solve again from a point nearby."
    return Diagnosis("saddle", cause, effect, *_indices(solution, solution.weak, parameters))


def inaccurate(solution: Solution, parameters: Mask, error: float) -> Diagnosis:
    cause = "A function has a kink here, or more noise than the problem's conditioning can bear."
    effect = (
        f"The derivatives in {_parameters(parameters)} are inaccurate, with an estimated relative "
        f"error of {min(error, 1.0):.0e}."
    )
    nothing = np.zeros(0, dtype=bool)
    return Diagnosis("inaccurate", cause, effect, *_indices(solution, nothing, parameters))


def _weak(solution: Solution) -> str:
    if not solution.weak.any():
        return ""
    return f" A limit is weakly active there: {_limits(solution, solution.weak)}."


def _indices(
    solution: Solution, limits: Mask, parameters: Mask
) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]:
    size = len(solution.local.x)
    masks = limits[size:], limits[:size], parameters
    rows, variables, affected = (tuple(np.flatnonzero(mask).tolist()) for mask in masks)
    return rows, variables, affected


def _limits(solution: Solution, limits: Mask) -> str:
    functions, size = solution.local.functions, len(solution.local.x)

    def described(i: int) -> str:
        title, kind = titled(*solution.run.name(i)), "bound" if i < size else "limit"
        if functions.lower[i] == functions.upper[i]:
            return f"the {kind}s of {title}" if i < size else title
        return f"the {'upper' if solution.sides[i] > 0 else 'lower'} {kind} of {title}"

    return _listed(map(described, np.flatnonzero(limits).tolist()))


def _parameters(parameters: Mask) -> str:
    return _listed(f"parameters[{j}]" for j in np.flatnonzero(parameters))


def _listed(names: Iterable[str]) -> str:
    shown = list(names)
    if len(shown) > _SHOWN:
        shown[_SHOWN:] = [f"{len(shown) - _SHOWN} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
