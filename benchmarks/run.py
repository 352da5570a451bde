"""Run solvers side by side on CUTEst problems, and print one table."""

import argparse
import json
from pathlib import Path

from benchmarks import cutest, scores
from benchmarks.arguments import existing, matching, positive, seed
from benchmarks.attempts import Conditions, run_all
from benchmarks.disguises import DISGUISES
from benchmarks.judge import Row
from benchmarks.solvers import SOLVERS
from benchmarks.variants import VARIANTS


def main() -> None:
    parser = _parser()
    args = parser.parse_args()
    solvers = matching(parser, "--solvers", args.solvers, SOLVERS)
    against = args.against or solvers[-1]
    for option, name in (("--against", against), ("--misses", args.misses or against)):
        if name not in solvers:
            parser.error(f"{option}: {name} is not among --solvers")
    lists = (Path(a).read_text().split() if Path(a).is_file() else [a] for a in args.problems)
    labels = matching(parser, "--only", args.only, (label for given in lists for label in given))
    if unknown := [label for label in labels if not cutest.exists(label)]:
        parser.error(f"{unknown[0]} is neither a file nor a CUTEst problem")

    saved = scores.load(args.load)
    pairs = [(label, solver) for label in labels for solver in solvers]
    rows = [saved[pair] for pair in pairs if pair in saved]
    missing = [pair for pair in pairs if pair not in saved]
    conditions = Conditions(args.seconds, args.shake, args.disguise, args.seed)
    for row in run_all(missing, args.jobs, conditions):
        rows.append(row)
        if args.save:
            with args.save.open("a") as file:
                print(json.dumps(row), file=file)

    best = scores.best_known(rows, args.best)
    for row in rows:
        if row["solver"] == args.misses and scores.is_miss(row, best):
            print(_described(row | {"best": best.get(row["problem"])}))
    table = {solver: scores.score(rows, best, solver, against) for solver in solvers}
    print(json.dumps(table) if args.json else _aligned(table))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.run",
        description=__doc__,
        epilog=f"Solvers: {', '.join(name for name in SOLVERS if ':' not in name)}. "
        f"After one of rsqp's and a colon: {', '.join(VARIANTS)}.",
    )
    add = parser.add_argument
    add("problems", nargs="+", help="files that list problems, or problem names")
    add("--only", default="*", help="patterns for the problems to keep, such as 'HS*'")
    add("--solvers", default="rsqp,slsqp,ipopt", help="names or patterns, with commas")
    add("--against", help="the solver that ratios refer to (default: the last)")
    add("--seconds", type=positive, default=10, help="the time limit of one attempt")
    add("--jobs", type=positive, default=2, help="how many attempts run at once")
    add("--shake", type=seed, default=0, help="the seed of a random move of every start")
    add("--disguise", choices=DISGUISES, default="none", help="restate every problem")
    add("--seed", type=seed, default=0, help="the seed of the disguise")
    add("--best", type=existing, action="append", default=[], help="more best known values")
    add("--save", type=Path, help="append one JSON line an attempt")
    add("--load", type=existing, action="append", default=[], help="reuse saved attempts")
    add("--misses", metavar="SOLVER", help="list what this solver got wrong")
    add("--json", action="store_true", help="print the table as JSON")
    return parser


def _described(row: Row) -> str:
    shown = {k: f"{v:.6g}" if isinstance(v, float) else v for k, v in row.items()}
    return " ".join(f"{k}={v}" for k, v in shown.items() if k != "solver")


def _aligned(table: dict[str, dict[str, float]]) -> str:
    columns, width = list(next(iter(table.values()))), max(map(len, table))
    lines = {"": columns} | {solver: list(line.values()) for solver, line in table.items()}
    return "\n".join(
        name.ljust(width)
        + "".join(f"{v:>{len(c) + 2}}" for c, v in zip(columns, line, strict=True))
        for name, line in lines.items()
    )


if __name__ == "__main__":
    main()
