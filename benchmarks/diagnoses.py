"""Print, from saved runs, how many infeasible problems each solver diagnosed, and how fast."""

import argparse
import math
import statistics

from benchmarks import markdown
from benchmarks.arguments import add_saved_runs, saved_runs
from rsqp.bench import cutest, scores
from rsqp.bench.collection import best_known
from rsqp.bench.judge import Row


def line(rows: list[Row], best: dict[str, float], solver: str) -> dict[str, object]:
    """One solver's diagnoses, counted apart for the shape that some solvers refuse to start on."""
    infeasible = [row for row in rows if row["solver"] == solver and row["problem"] not in best]
    cells: dict[str, object] = {"solver": f"`{solver}`"}
    for title, shape in (("more equalities than variables", True), ("the rest", False)):
        part = [row for row in infeasible if _is_overdetermined(row["problem"]) == shape]
        cells[f"{title}, of {len(part)}"] = sum(row["claim"] == "infeasible" for row in part)
    diagnosis = _median_seconds([row for row in infeasible if row["claim"] == "infeasible"])
    solve = _median_seconds(list(scores.wins(rows, best, solver).values()))
    return cells | {
        "median diagnosis (ms)": round(1e3 * diagnosis, 1),
        "median solve (ms)": round(1e3 * solve, 1),
        "ratio": round(diagnosis / solve, 1),
    }


def _is_overdetermined(name: str) -> bool:
    (case,) = cutest([name])
    return sum((c.lower == c.upper).sum() for c in case.problem.constraints) > len(case.start)


def _median_seconds(rows: list[Row]) -> float:
    return statistics.median(row["seconds"] for row in rows) if rows else math.nan


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.diagnoses", description=__doc__)
    add_saved_runs(parser)
    rows, solvers = saved_runs(parser, parser.parse_args())
    best = scores.best_found(rows, best_known())
    print(markdown.table([line(rows, best, solver) for solver in solvers]))


if __name__ == "__main__":
    main()
