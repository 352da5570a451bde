"""The .sol file, in which AMPL and Pyomo look for the answer."""

from pathlib import Path

from rsqp.interfaces.ampl.model import Model
from rsqp.report.result import Outcome, Result

# AMPL reads the hundreds: solved, solved?, infeasible, unbounded, limit, failure.
RESULT_CODES = {
    Outcome.optimal: 0,
    Outcome.fritz_john: 100,
    Outcome.infeasible: 200,
    Outcome.unbounded: 300,
    Outcome.iteration_limit: 400,
    Outcome.time_limit: 401,
    Outcome.stopped: 402,
    Outcome.stalled: 500,
}


def write_solution(path: Path, model: Model, result: Result, message: str) -> None:
    """Write the text form, which is accepted whatever the form of the .nl file."""
    header = model.header
    # An empty line ends the message, and the reader's locale is unknown.
    lines: list[object] = [line for line in message.splitlines() if line.strip()]
    lines.append("")
    if header.options:
        tolerance = [] if header.bound_tolerance is None else [header.bound_tolerance]
        # By the format's convention the tolerance counts as two options.
        lines += ["Options", len(header.options) + 2 * len(tolerance), *header.options]
        lines += [header.rows, header.rows, header.variables, header.variables, *tolerance]
    lines += model.duals(result.multipliers).tolist()
    lines += result.x.tolist()
    lines.append(f"objno {max(model.objective_number - 1, 0)} {RESULT_CODES[result.outcome]}")
    text = "".join(f"{line}\n" for line in lines)
    path.write_text(text, encoding="ascii", errors="backslashreplace")
