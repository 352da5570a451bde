"""The order in which back ends are tried. No answer is believed until it has been checked."""

from collections.abc import Iterator

from rsqp.backends.active_set import solve_active_set
from rsqp.backends.clarabel import solve_clarabel
from rsqp.backends.daqp import solve_daqp
from rsqp.backends.piqp import solve_piqp
from rsqp.backends.program import Program, Solution, error
from rsqp.kernels.arrays import Vector, clip, largest
from rsqp.kernels.matrices import is_dense

_ACCURATE = 1e-8
_USABLE = 1e-5
_ROUGH = 1e-3


def solve_program(
    program: Program, guess: Vector | None = None, *, feasible: bool = True, quick: bool = False
) -> Solution | None:
    """The first accurate answer, else the best usable one, else None.

    Args:
        guess: Multipliers whose signs predict the active set.
        feasible: Whether the program is known to be feasible. If not, a back end that finds no
            solution is believed, since the caller has another way forward.
        quick: Whether to do without the interior-point methods.
    """
    best, least = None, _USABLE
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
        return _sparse(program, guess, feasible, quick)
    for answer in answers:
        if answer is not None and (found := error(program, answer)) < least:
            if found <= _ACCURATE:
                return answer
            best, least = answer, found
    return best


def _after_daqp(
    program: Program, answer: Solution | None, feasible: bool, quick: bool
) -> Iterator[Solution | None]:
    if answer is None:
        yield (answer := solve_daqp(program, None, lenient=True))
    if answer is not None:
        yield solve_active_set(program, answer.multipliers, rounds=3)
    if not quick and (feasible or answer is not None):
        yield from _by_clarabel(program)


def _sparse(program: Program, guess: Vector | None, feasible: bool, quick: bool) -> Solution | None:
    tried: list[tuple[float, Solution]] = []

    def passes(answer: Solution | None, tolerance: float) -> bool:
        if answer is None or not (found := error(program, answer)) < _ROUGH:
            return False
        # A rough step that meets the rows serves better than the news that they conflict.
        if found < _USABLE or (not feasible and _meets_rows(program, answer)):
            tried.append((found, answer))
        return found < tolerance

    if not (passes(solve_active_set(program, guess, rounds=2 if quick else 12), _USABLE) or quick):
        force, slope = 0.0, largest(program.gradient) or 1.0
        for share in (0.0, 0.01, 1.0):
            if (answer := solve_piqp(program, share * force)) is None:
                break
            polished = solve_active_set(program, answer.multipliers, rounds=3)
            if passes(polished, _ACCURATE) or passes(answer, 10 * _ACCURATE):
                break
            # It converges slowly if the multipliers are large, and now their size is known.
            if (force := largest(answer.multipliers)) < 1e3 * slope:
                break
        if feasible and not tried:
            any(passes(answer, _ACCURATE) for answer in _by_clarabel(program))
    return min(tried, key=lambda pair: pair[0])[1] if tried else None


def _meets_rows(program: Program, answer: Solution) -> bool:
    size, rows = len(answer.x), program.matrix @ answer.x
    breach = rows - clip(rows, program.lower[size:], program.upper[size:])
    return largest(breach) <= _ACCURATE * largest(answer.x)


def _by_clarabel(program: Program) -> Iterator[Solution | None]:
    answer = solve_clarabel(program)
    if answer is not None and 0 < (length := largest(answer.x)) < 1e-3:
        answer = solve_clarabel(program, length) or answer  # its tolerances are absolute
    if answer is not None and program.cones is None:
        yield solve_active_set(program, answer.multipliers, rounds=3)
    yield answer
