"""From attempts to counts and ratios. docs/checking.md explains the columns."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from rsqp.bench import judge
from rsqp.bench.judge import Row

_TIGHT = 1e-12  # a looser point may have bought its objective with its violation


def best_found(rows: Iterable[Row], recorded: Mapping[str, float]) -> dict[str, float]:
    """The least feasible objective of each problem. Only a tight point lowers a record."""
    best = dict(recorded)
    for row in rows:
        allowed = _TIGHT if row["problem"] in recorded else judge.FEASIBLE
        if row.get("violation", np.inf) <= allowed and np.isfinite(row["f"]):
            best[row["problem"]] = min(row["f"], best.get(row["problem"], np.inf))
    return best


def wins(rows: Iterable[Row], best: Mapping[str, float], solver: str) -> dict[str, Row]:
    """The solver's attempts that solved their problem, by problem."""
    own = (row for row in rows if row["solver"] == solver)
    return {row["problem"]: row for row in own if judge.solved(row, best.get(row["problem"]))}


def score(
    rows: list[Row], best: Mapping[str, float], solver: str, against: str
) -> dict[str, float]:
    """One line of the table. Its ratios are to the solver ``against``."""
    own = {row["problem"]: row for row in rows if row["solver"] == solver}
    ours, theirs = wins(rows, best, solver), wins(rows, best, against)

    def ratio(field: str, summary: Callable[[list[float]], float] = np.mean) -> float:
        pairs = ((ours[k][field], theirs[k][field]) for k in ours if k in theirs)
        logs = [np.log(a / b) for a, b in pairs if a and b]
        return round(float(np.exp(summary(logs))), 2) if logs else np.nan

    return {
        "feasible": sum(k in best for k in own),
        "solved": len(ours),
        "infeasible": sum(k not in best for k in own),
        "diagnosed": sum(k not in best and r["claim"] == "infeasible" for k, r in own.items()),
        "unproved": sum(r["claim"] == "unproved" for r in own.values()),
        "false_success": sum(judge.false_success(r, best.get(k)) for k, r in own.items()),
        "unclaimed": sum(r["claim"] != "optimal" for r in ours.values()),
        "errors": sum(r["claim"] == "error" for r in own.values()),
        "timeouts": sum(r["claim"] == "timeout" for r in own.values()),
        "time": ratio("seconds"),
        "worst_time": ratio("seconds", max),
        "values": ratio("values"),
        "gradients": ratio("gradients"),
    }


def is_miss(row: Row, best: Mapping[str, float]) -> bool:
    """Whether a feasible problem was left unsolved, or an infeasible one undiagnosed."""
    known = best.get(row["problem"])
    return row["claim"] != "infeasible" if known is None else not judge.solved(row, known)
