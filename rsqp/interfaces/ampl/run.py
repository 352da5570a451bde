"""The work of the command on one file: read it, solve it and report the answer."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import rsqp
from rsqp.interfaces._options import run_limits, with_tolerances
from rsqp.interfaces.ampl.model import CrossedLimits, Model, read_model
from rsqp.interfaces.ampl.names import beside
from rsqp.interfaces.ampl.solution import write_crossed_limits, write_solution
from rsqp.interfaces.ampl.start import usable_start
from rsqp.report.result import Outcome, Result, report_of

_SHOWN_VARIABLES = 20


def solve_file(path: Path, options: Mapping[str, Any], banner: str, driven: bool) -> Outcome:
    """Solve a file, print the answer, and write the .sol file if it is wanted.

    Args:
        path: The .nl file.
        options: The ``name=value`` options, parsed.
        banner: The program's name and version, with which the verdict begins.
        driven: Whether a modelling tool runs the command, as ``-AMPL`` says.
    """
    answer = beside(path, ".sol") if driven or options.get("wantsol", 0) & 1 else None
    if answer is not None and path.is_file():
        answer.unlink(missing_ok=True)  # after a failure, it would pass for this model's answer
    display = options.get("display", True)
    try:
        model = read_model(path, options.get("objno"), options.get("exact_hessian"))
    except CrossedLimits as crossed:
        verdict = f"{banner}: {Outcome.infeasible}; a lower limit is above its upper limit"
        if answer is not None:
            write_crossed_limits(answer, crossed, f"{verdict}\n{crossed}")
        print(f"{crossed}\n{verdict}" if display else verdict, flush=True)
        return Outcome.infeasible
    start = usable_start(model)
    solver = with_tolerances(getattr(rsqp.presets, options.get("preset", "default")), options)
    if display:
        print(f"{banner}: {_describe(model)}", flush=True)
    result = rsqp.solve(
        model.problem,
        solver,
        start,
        multipliers=model.multipliers,
        display=display,
        **run_limits(options),
    )
    verdict = (
        f"{banner}: {result.outcome}; objective {model.sign * result.objective + 0.0:.10g}, "
        f"violation {result.violation:.3g}, iterations {result.iterations}"
    )
    if answer is not None:
        write_solution(answer, model, result, f"{verdict}\n{result.message}")
    if options.get("report"):
        print(report_of(result, maximised=model.sign < 0))
    elif display and not driven:
        print(_variables(model, result))
    print(verdict, flush=True)
    return result.outcome


def _describe(model: Model) -> str:
    variables, rows = model.header.variables, model.header.rows
    sizes = f"{variables} variable{'s' * (variables != 1)}, {rows} row{'s' * (rows != 1)}"
    if not model.objective_number:
        return f"{sizes}, no objective"
    if model.sign < 0:
        return f"{sizes}, maximising (the table shows the negated objective)"
    return f"{sizes}, minimising"


def _variables(model: Model, result: Result) -> str:
    names = list(model.problem.variable_names or ())[:_SHOWN_VARIABLES]
    width = max(map(len, names))
    lines = [f"  {name:<{width}} = {result.x[j]:.10g}" for j, name in enumerate(names)]
    if rest := len(result.x) - len(names):
        lines.append(f"  and {rest} more; wantsol=1 writes them all to the .sol file")
    return "\n".join(lines)
