"""Run solvers side by side on CUTEst problems, and print one table."""

import argparse
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tqdm import tqdm

from benchmarks.arguments import existing, load, matching, positive, seed
from benchmarks.solvers import SOLVERS
from benchmarks.variants import VARIANTS
from rsqp.bench import DISGUISES, Comparison, cutest
from rsqp.bench.attempts import Conditions, run_all
from rsqp.bench.collection import best_known
from rsqp.bench.judge import Row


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
    try:
        cases = cutest(labels, derivatives=2 if any("-exact" in name for name in solvers) else 1)
    except ValueError as error:
        parser.error(f"{error}, nor a file")

    found = load(args.load)
    pairs = [(case, solver) for case in cases for solver in solvers]
    missing = [(case, solver) for case, solver in pairs if (case.name, solver) not in found]
    conditions = Conditions(args.seconds, args.disguise, args.seed)
    with ThreadPoolExecutor(args.jobs) as pool:
        rows = run_all({name: SOLVERS[name] for name in solvers}, missing, conditions, pool)
        for row in tqdm(rows, total=len(missing), disable=None):
            found[row["problem"], row["solver"]] = row
            if args.save:
                with args.save.open("a") as file:
                    print(json.dumps(row), file=file)

    table = Comparison([found[case.name, name] for case, name in pairs], best_known(), against)
    for row in table.misses(args.misses) if args.misses else ():
        print(_described(row | {"best": best_known().get(row["problem"])}))
    print(json.dumps(table.scores) if args.json else table)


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
    add("--disguise", choices=DISGUISES, default="none", help="restate every problem")
    add("--seed", type=seed, default=0, help="the seed of the disguise")
    add("--save", type=Path, help="append one JSON line an attempt")
    add("--load", type=existing, action="append", default=[], help="reuse saved attempts")
    add("--misses", metavar="SOLVER", help="list what this solver got wrong")
    add("--json", action="store_true", help="print the table as JSON")
    return parser


def _described(row: Row) -> str:
    shown = {k: f"{v:.6g}" if isinstance(v, float) else v for k, v in row.items()}
    return " ".join(f"{k}={v}" for k, v in shown.items() if k != "solver")


if __name__ == "__main__":
    main()
