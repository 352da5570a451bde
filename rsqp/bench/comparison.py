"""`compare`, and what it finds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from tqdm import tqdm

from rsqp._validation import check_count, check_number, require
from rsqp.bench import scores
from rsqp.bench.attempts import Conditions, run_all
from rsqp.bench.cases import cases_from
from rsqp.bench.disguises import DISGUISES
from rsqp.bench.judge import Row
from rsqp.evaluation.workers import check_executor
from rsqp.solver import Solver


class Comparison:
    """The attempts of some solvers on the same cases. ``str`` gives the table of their scores.

    Args:
        attempts: A dictionary for each attempt, such as those of an earlier comparison.
        best: The least feasible objective that is known, by the name of the case.
        against: The solver that ratios refer to. By default it is the first.

    Attributes:
        attempts: For each attempt, its ``problem``, ``solver`` and ``claim``. Unless that is
            ``"error"`` or ``"timeout"``, it also has its costs and what the judge measured.
        scores: For each solver, the columns of the table by their names.
        solved: For each solver, how many cases it solved.
    """

    def __init__(
        self, attempts: Iterable[Row], best: Mapping[str, float] = {}, against: str | None = None
    ) -> None:
        self.attempts = rows = list(attempts)
        self._best = scores.best_found(rows, best)
        names = list(dict.fromkeys(row["solver"] for row in rows))
        if against is not None and against not in names:
            raise ValueError(f"against must be one of {names}, not {against!r}")
        self.scores = {
            name: scores.score(rows, self._best, name, against or names[0]) for name in names
        }
        self.solved = {name: int(line["solved"]) for name, line in self.scores.items()}

    def misses(self, solver: str) -> list[Row]:
        """A solver's attempts that left a feasible case unsolved, or an infeasible one unnamed."""
        if solver not in self.scores:
            raise ValueError(f"solver must be one of {list(self.scores)}, not {solver!r}")
        return [r for r in self.attempts if r["solver"] == solver and scores.is_miss(r, self._best)]

    def profile(self, costs: str | Sequence[str] = ("seconds", "values")) -> Any:
        """Dolan and Moré's performance profiles, as a Matplotlib figure with a panel a cost.

        Args:
            costs: Any of ``"seconds"``, ``"values"`` and ``"gradients"``.
        """
        require("matplotlib", "plot")
        from rsqp.bench.profiles import performance

        return performance(self.attempts, self._best, [costs] if isinstance(costs, str) else costs)

    def data_profile(self) -> Any:
        """Moré and Wild's data profile: the share of the cases solved within a budget of calls."""
        require("matplotlib", "plot")
        from rsqp.bench.profiles import data

        return data(self.attempts, self._best)

    def __repr__(self) -> str:
        columns = next(iter(self.scores.values()), {})
        width = max(map(len, self.scores), default=0)
        lines = {"": list(columns)} | {
            name: [f"{v:g}" for v in line.values()] for name, line in self.scores.items()
        }
        table = [
            name.ljust(width)
            + "".join(f"{v:>{max(len(c), 5) + 2}}" for c, v in zip(columns, line, strict=True))
            for name, line in lines.items()
        ]
        errors = {r["solver"]: r for r in reversed(self.attempts) if r["claim"] == "error"}
        notes = [
            f"The first error of {name}, on {r['problem']}: {r.get('error')}"
            for name, r in errors.items()
        ]
        return "\n".join(table + notes)


def compare(
    solvers: Mapping[str, Any],
    cases: Any,
    *,
    disguise: str = "none",
    seed: int = 0,
    time_limit: float = 60.0,
    executor: Executor | None = None,
    progress: bool = True,
) -> Comparison:
    """Run each solver on each case, and judge every answer from the problem's own functions.

    The attempts run in another process, so a crash or a time-out costs only that attempt. A short
    attempt is run twice, and has the lesser time.

    Args:
        solvers: By name, each an `rsqp.Solver` or any function of ``(problem, start)``. The
            function returns a point, an `Answer`, or a result with ``x`` and ``success``. The
            table's ratios refer to the first.
        cases: A list, or a dictionary by name. Each entry is a `Case`, a pair of a problem and its
            start, one from `cutest`, or one from `rsqp.testing.problems` or `restatements`.
        disguise: How each problem is restated for the solvers. `DISGUISES` has the names.
        seed: The seed of the disguise.
        time_limit: The most seconds for one run of a solver.
        executor: A ``concurrent.futures.Executor`` for the attempts, such as Dask's. Threads serve
            as well as processes. By default the attempts run in turn.
        progress: Whether to show a progress bar.

    Returns:
        The attempts, with their table and their profiles.
    """
    if not (isinstance(solvers, Mapping) and solvers and all(isinstance(n, str) for n in solvers)):
        raise TypeError(f"solvers must be a dictionary of solvers by name, not {solvers!r:.80}")
    for name, solver in solvers.items():
        if isinstance(solver, type) or not (isinstance(solver, Solver) or callable(solver)):
            raise TypeError(f"solvers[{name!r}] must be a Solver or a function, not {solver!r:.80}")
    if disguise not in DISGUISES:
        raise ValueError(f"disguise must be one of {', '.join(DISGUISES)}, not {disguise!r}")
    check_count(seed, "seed")
    check_number(time_limit, "time_limit", 0, math.inf, closed=True)
    check_executor(executor)
    cases = cases_from(cases)
    pairs = [(case, name) for case in cases for name in solvers]
    rows = run_all(solvers, pairs, Conditions(time_limit, disguise, seed), executor)
    bar = tqdm(rows, total=len(pairs), desc="attempts", unit="attempt", disable=not progress)
    found = {(row["problem"], row["solver"]): row for row in bar}
    best = {case.name: case.best for case in cases if case.best is not None}
    return Comparison([found[case.name, name] for case, name in pairs], best)
