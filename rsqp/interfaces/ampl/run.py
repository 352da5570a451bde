"""One file from reading to answer."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import rsqp
from rsqp.interfaces._options import run_limits, with_tolerances
from rsqp.interfaces.ampl.model import Model, read_model
from rsqp.interfaces.ampl.names import beside
from rsqp.interfaces.ampl.solution import write_solution
from rsqp.interfaces.ampl.start import usable_start
from rsqp.report.result import Outcome, Result

_SHOWN_VARIABLES = 20


def solve_file(path: Path, options: Mapping[str, Any], banner: str, driven: bool) -> Outcome:
    """Solve, print, and write the .sol file if it is wanted. ``driven`` is ``-AMPL``."""
    answer = beside(path, ".sol") if driven or options.get("wantsol", 0) & 1 else None
    if answer is not None and path.is_file():
        answer.unlink(missing_ok=True)  # after a failure, it would pass for this model's answer
    model = read_model(path, options.get("objno"), options.get("exact_hessian"))
    start = usable_start(model)
    solver = with_tolerances(getattr(rsqp.presets, options.get("preset", "default")), options)
    display = options.get("display", True)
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
    if display and not driven:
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
