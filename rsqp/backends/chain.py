"""The order in which back ends are tried. No answer is believed until it has been checked."""

from collections.abc import Callable, Iterator

import numpy as np

from rsqp.backends.active_set import solve_active_set
from rsqp.backends.clarabel import solve_clarabel
from rsqp.backends.daqp import solve_daqp
from rsqp.backends.piqp import solve_piqp
from rsqp.backends.program import Program, Solution, error, slackness
from rsqp.kernels.arrays import Matrix, Vector, clip, largest
from rsqp.kernels.matrices import is_dense, row_sizes

# Limits on an answer's `error`.
_ACCURATE = 1e-8  # no other back end is asked
_INTERIOR = 1e-7  # the same for PIQP's own answer, which stays a little inside its limits
_USABLE = 1e-5  # the answer serves if no back end does better
_ROUGH = 1e-3  # the answer serves only if it meets the rows, and the caller doubted that any does
_SLACK = 1e-6  # the limit on a sparse answer's `slackness`, beyond which a better one is sought

# Rounds of the active-set iteration.
_FROM_A_GUESS = 12  # they cost about as much as one solve by PIQP
_QUICK = 4  # a correction often changes a few limits, and failing costs a whole iteration
_POLISH = 3  # another back end's active set is wrong in a few places at most

# PIQP needs to know about how large the multipliers are.
_LARGE_FORCE = 1e3  # in gradients; a guess above this may come from a degenerate program
_LAST_SHARE = 0.01  # of the multipliers that it found: an iterate that stalls overstates them

_SHORT = 1e-3  # Clarabel's tolerances are absolute, so a shorter solution is sought again, scaled


def solve_program(
    program: Program,
    guess: Vector | None = None,
    *,
    feasible: bool = True,
    quick: bool = False,
    tight: bool = True,
) -> Solution | None:
    """Return the first accurate answer of a back end, or else the best usable one, or else None.

    Args:
        program: The program to solve.
        guess: Multipliers whose signs predict the active set.
        feasible: Whether the program is known to be feasible. If it is not, a back end that finds
            no solution is believed, since the caller has another way forward.
        quick: Whether to do without the interior-point methods.
        tight: Whether a sparse answer must reach the limits that it has multipliers for. That
            cannot be judged where helper variables are far larger than the step.
    """
    best, least = None, _USABLE
    if program.axes is not None and (found_there := _on_its_axes(program, program.axes, guess)):
        return found_there
    if program.cones is not None:
        answers = _by_clarabel(program)
    elif is_dense(program.matrix):
        first = solve_daqp(program, guess)
        if first is not None and (found := error(program, first)) < least:
            if found <= _ACCURATE:
                return first
            best, least = first, found
        answers = _after_daqp(program, first, feasible, quick)
    else:
        return _sparse(program, guess, feasible, quick, tight)
    for answer in answers:
        if answer is not None and (found := error(program, answer)) < least:
            if found <= _ACCURATE:
                return answer
            best, least = answer, found
    return best


def _on_its_axes(program: Program, axes: Matrix, guess: Vector | None) -> Solution | None:
    """The answer in variables whose Hessian is the identity, which needs no factor of it."""
    gradient, size = program.gradient @ axes, len(axes)
    limits = np.vstack([axes, program.matrix @ axes])
    if np.all((program.lower <= (values := -limits @ gradient)) & (values <= program.upper)):
        return Solution(values[:size], np.zeros(len(values)))
    unit, free = largest(gradient) or 1.0, np.full(size, np.inf)
    sizes = row_sizes(limits)
    sizes = unit * (sizes + (sizes == 0))
    lower, upper = np.append(-free, program.lower / sizes), np.append(free, program.upper / sizes)
    turned = Program(np.eye(size), gradient / unit, limits * (unit / sizes[:, None]), lower, upper)
    found = solve_daqp(turned, None if guess is None else np.append(np.zeros(size), guess))
    if found is None:
        return None
    forces = found.multipliers[size:] * unit**2 / sizes
    x = np.where(forces > 0, program.upper, program.lower)[:size]
    x = np.where(forces[:size] == 0, unit * axes @ found.x, x)
    answer = Solution(clip(x, program.lower[:size], program.upper[:size]), forces)
    return answer if error(program, answer) <= _ACCURATE else None


def solve_roughly(program: Program, guess: Vector | None) -> Solution | None:
    """Return a sparse program's solution if it is cheap to find, and otherwise a point near it.

    The answer is not checked. This is for a caller that measures what the point achieves.
    """
    if (answer := solve_active_set(program, guess, _FROM_A_GUESS)) is not None:
        return answer
    if (answer := solve_piqp(program)) is None:
        return None
    polished = solve_active_set(program, answer.multipliers, _POLISH)
    return polished if polished is not None and error(program, polished) < _USABLE else answer


def _after_daqp(
    program: Program, answer: Solution | None, feasible: bool, quick: bool
) -> Iterator[Solution | None]:
    if answer is None:
        yield (answer := solve_daqp(program, None, lenient=True))
    if answer is not None:
        yield solve_active_set(program, answer.multipliers, _POLISH)
    if not quick and (feasible or answer is not None):
        yield from _by_clarabel(program)


def _sparse(
    program: Program, guess: Vector | None, feasible: bool, quick: bool, tight: bool
) -> Solution | None:
    """Try the active-set iteration, then PIQP, and Clarabel as a last resort."""
    kept: list[tuple[float, Solution]] = []

    def passes(answer: Solution | None, tolerance: float) -> bool:
        """Whether the answer is within the tolerance. It is kept if it could serve."""
        if answer is None or not (found := error(program, answer)) < _ROUGH:
            return False
        # A rough step that meets the rows serves better than the news that they conflict.
        slack = slackness(program, answer) if tight else 0.0
        if found < _USABLE or (not feasible and _meets_rows(program, answer)):
            kept.append((found + slack, answer))
        return found < tolerance and slack < _SLACK

    rounds = _QUICK if quick else _FROM_A_GUESS
    if not (passes(solve_active_set(program, guess, rounds), _USABLE) or quick):
        for answer in _by_piqp(program, guess, served=lambda: bool(kept)):
            polished = solve_active_set(program, answer.multipliers, _POLISH)
            if passes(polished, _ACCURATE) or passes(answer, _INTERIOR):
                break
        enough = _SLACK if tight else np.inf
        if feasible and all(found > enough for found, _ in kept):
            any(passes(answer, _ACCURATE) for answer in _by_clarabel(program))
    return min(kept, key=lambda pair: pair[0])[1] if kept else None


def _by_piqp(
    program: Program, guess: Vector | None, served: Callable[[], bool]
) -> Iterator[Solution]:
    """PIQP's answers for up to three sizes of the multipliers, until it finds no solution.

    The first size comes from the guess, and the others from the first answer. ``served`` tells
    whether there is a usable answer already.
    """
    large = _LARGE_FORCE * (largest(program.gradient) or 1.0)
    expected = 0.0 if guess is None else min(largest(guess), large)
    if (answer := solve_piqp(program, expected)) is None:
        return
    yield answer
    if 0 < (length := largest(answer.x)) < _SHORT and (
        again := solve_piqp(program, expected, length)
    ):
        yield again
    if served() and length >= _SHORT:
        return  # a long step need not be exact, since another follows it
    if (found := largest(answer.multipliers)) > large:
        forces = [found, _LAST_SHARE * found]
    else:  # their size was not at fault, but another scale often gets past a stall
        forces = [] if served() else [large if expected < large else 0.0]
    for force in forces:
        if (answer := solve_piqp(program, force)) is None:
            return
        yield answer


def _meets_rows(program: Program, answer: Solution) -> bool:
    size, rows = len(answer.x), program.matrix @ answer.x
    breach = rows - clip(rows, program.lower[size:], program.upper[size:])
    return largest(breach) <= _ACCURATE * largest(answer.x)


def _by_clarabel(program: Program) -> Iterator[Solution | None]:
    """Clarabel's answer: first polished, where it can be, and then as it is."""
    answer = solve_clarabel(program)
    if answer is not None and 0 < (length := largest(answer.x)) < _SHORT:
        answer = solve_clarabel(program, length) or answer
    if answer is not None and program.cones is None:
        yield solve_active_set(program, answer.multipliers, _POLISH)
    yield answer
