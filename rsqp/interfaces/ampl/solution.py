"""The .sol file, in which AMPL, Pyomo and JuMP look for the answer.

The file is always written as text, which is accepted whatever the form of the .nl file.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rsqp.interfaces.ampl.header import Header
from rsqp.interfaces.ampl.model import CrossedLimits, Model
from rsqp.report.result import Outcome, Result

# Readers go by the hundreds: solved, solved with doubt, infeasible, unbounded, limit, failure.
RESULT_CODES = {
    Outcome.optimal: 0,
    Outcome.fritz_john: 100,
    Outcome.infeasible: 200,
    Outcome.unbounded: 300,
    Outcome.iteration_limit: 400,
    Outcome.time_limit: 401,
    Outcome.stopped: 402,
    Outcome.evaluation_limit: 403,
    Outcome.stalled: 500,
}
# Pyomo's users and older versions of JuMP know only Ipopt's names. The signs are the same.
_LOWER_SUFFIXES = ("lower_bound_duals", "ipopt_zL_out")
_UPPER_SUFFIXES = ("upper_bound_duals", "ipopt_zU_out")
_REAL_ON_VARIABLES = 4  # the kind of a suffix that gives variables real values


def write_solution(path: Path, model: Model, result: Result, message: str) -> None:
    """Write the result of a run: its point, the duals of its rows and those of its bounds."""
    duals = model.duals(result.multipliers).tolist()
    lines = _answer(model.header, message, duals, result.x.tolist())
    lines.append(_verdict(model.objective_number, result.outcome))
    _write(path, lines + _bound_duals(model, result))


def write_crossed_limits(path: Path, crossed: CrossedLimits, message: str) -> None:
    """Write that the model is infeasible. There is no point to give, so the file has no values."""
    lines = _answer(crossed.header, message, [], [])
    _write(path, [*lines, _verdict(crossed.objective_number, Outcome.infeasible)])


def _answer(
    header: Header, message: str, duals: Sequence[float], x: Sequence[float]
) -> list[object]:
    # An empty line ends the message.
    lines: list[object] = [line for line in message.splitlines() if line.strip()]
    lines.append("")
    if header.options:
        tolerance = [] if header.bound_tolerance is None else [header.bound_tolerance]
        # By the format's convention the tolerance counts as two options.
        lines += ["Options", len(header.options) + 2 * len(tolerance), *header.options]
        lines += [header.rows, len(duals), header.variables, len(x), *tolerance]
    return [*lines, *duals, *x]


def _verdict(objective_number: int, outcome: Outcome) -> str:
    return f"objno {max(objective_number - 1, 0)} {RESULT_CODES[outcome]}"


def _bound_duals(model: Model, result: Result) -> list[object]:
    """The suffixes that hold the objective's rate of change with each finite bound.

    An inactive bound is listed with 0, because Pyomo raises KeyError for one that is left out.
    """
    lines: list[object] = []
    for names, bounds, multipliers in (
        (_LOWER_SUFFIXES, model.problem.lower, np.minimum(result.bound_multipliers, 0)),
        (_UPPER_SUFFIXES, model.problem.upper, np.maximum(result.bound_multipliers, 0)),
    ):
        bounded = np.flatnonzero(np.isfinite(bounds))
        duals = model.duals(multipliers[bounded])
        entries = "\n".join(map("{} {}".format, bounded.tolist(), duals.tolist()))
        for name in names if entries else ():
            # The name's length counts C's closing zero. The last two sizes are of a table of words.
            head = f"suffix {_REAL_ON_VARIABLES} {len(bounded)} {len(name) + 1} 0 0"
            lines += [head, name, entries]
    return lines


def _write(path: Path, lines: list[object]) -> None:
    text = "\n".join(map(str, lines)) + "\n"
    path.write_text(text, encoding="ascii", errors="backslashreplace")  # for readers in any locale
