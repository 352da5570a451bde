"""Print a Markdown table from saved runs, and draw their profiles."""

import argparse

from benchmarks import markdown
from benchmarks.arguments import add_saved_runs, matching, saved_runs
from rsqp.bench import Comparison
from rsqp.bench.collection import best_known

_COLUMNS = (
    "solved,diagnosed,unproved,false_success,unclaimed,errors,timeouts,time,worst_time,values"
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tables", description=__doc__)
    add_saved_runs(parser)
    parser.add_argument("--against", help="the solver that ratios refer to (default: the last)")
    parser.add_argument("--columns", default=_COLUMNS, help="default: %(default)s")
    parser.add_argument("--profile", help="a picture to write, with the performance profiles")
    args = parser.parse_args()
    rows, solvers = saved_runs(parser, args)
    against = args.against or solvers[-1]
    if against not in solvers:
        parser.error(f"--against: {against} is not among --solvers")
    comparison = Comparison(rows, best_known(), against)
    table = comparison.scores
    if args.profile:
        comparison.profile().savefig(args.profile)
    first = table[solvers[0]]
    titles = {c: c.replace("_", " ") for c in matching(parser, "--columns", args.columns, first)}
    for column, total in (("solved", "feasible"), ("diagnosed", "infeasible")):
        if column in titles:
            titles[column] += f" of {first[total]}"
    lines = [
        {"solver": f"`{solver}`"} | {title: line[column] for column, title in titles.items()}
        for solver, line in table.items()
    ]
    print(markdown.table(lines))


if __name__ == "__main__":
    main()
