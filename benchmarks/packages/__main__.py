"""rsqp beside SLSQP, inside packages that call SLSQP.

Each ratio is rsqp's figure over SLSQP's, as a geometric mean over the calls that both complete.
"evaluations" counts the calls to the objective and its gradient, which is where these packages
run their models. "all functions" adds the calls to each constraint and its Jacobian.
"""

import argparse
import contextlib
import importlib
import logging
import math
import statistics
import tempfile
import warnings
from collections.abc import Callable

import numpy as np

from benchmarks import markdown
from benchmarks.arguments import matching
from benchmarks.packages.comparison import Attempt, Pair, comparing

# Each module has a table WORKLOADS of functions that take a random generator.
MODULES = {
    "arch": "volatility",
    "pyhf": "histograms",
    "openmdao": "design",
    "control": "steering",
    "statsmodels": "regression",
    "pypfopt": "portfolios",
    "pysyncon": "counterfactuals",
    "ffn": "allocation",
    "smt": "surrogates",
    "lifelines": "survival",
    "copulae": "dependence",
    "dit": "information",
}
FIGURES: dict[str, Callable[[Attempt], float]] = {
    "evaluations": lambda attempt: attempt.calls["objective"] + attempt.calls["gradient"],
    "all functions": lambda attempt: attempt.calls.total(),
    "time": lambda attempt: attempt.seconds,
}
TALLIES: dict[str, Callable[[Pair], bool]] = {
    "only SLSQP": lambda pair: pair.slsqp.completed and not pair.rsqp.completed,
    "only rsqp": lambda pair: pair.rsqp.completed and not pair.slsqp.completed,
    "neither": lambda pair: not (pair.rsqp.completed or pair.slsqp.completed),
    "worse": lambda pair: pair.is_worse(pair.rsqp, pair.slsqp),
    "better": lambda pair: pair.is_worse(pair.slsqp, pair.rsqp),
}


def workloads(parser: argparse.ArgumentParser, patterns: str) -> dict[str, Callable]:
    """The chosen workloads. Only the packages that the patterns name are imported."""
    chosen = {}
    for pattern in patterns.split(","):
        packages, _, names = pattern.partition(":")
        known = {}
        for package in matching(parser, "--only", packages, MODULES):
            try:
                module = importlib.import_module(f"benchmarks.packages.{MODULES[package]}")
            except ModuleNotFoundError as error:
                parser.error(f"{error.name} is missing: pip install -e '.[packages]'")
            known |= {f"{package}:{name}": run for name, run in module.WORKLOADS.items()}
        found = matching(parser, "--only", f"{packages}:{names or '*'}", known)
        chosen |= {name: known[name] for name in found}
    return chosen


def compare(name: str, workload: Callable, seed: int) -> list[Pair]:
    """Run a workload on data of its own, and in a scratch directory, as OpenMDAO writes files."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        warnings.catch_warnings(action="ignore"),
        comparing() as pairs,
    ):
        try:
            workload(np.random.default_rng([seed, *name.encode()]))
        except Exception:  # pyhf raises if SLSQP fails, and that call still counts
            if not pairs or pairs[-1].slsqp.result.success:
                raise
    return pairs


def ratio(pairs: list[Pair], figure: Callable[[Attempt], float]) -> float:
    done = [pair for pair in pairs if pair.both_completed and figure(pair.slsqp) > 0]
    return _mean([figure(pair.rsqp) / figure(pair.slsqp) for pair in done])


def _mean(ratios: list[float]) -> float:
    known = [value for value in ratios if value > 0]
    return statistics.geometric_mean(known) if known else math.nan


def line(name: str, groups: list[list[Pair]]) -> dict[str, object]:
    """One line of the table. Each group of calls has the same weight in its ratios."""
    pairs = [pair for group in groups for pair in group]
    means = {key: _mean([ratio(group, f) for group in groups]) for key, f in FIGURES.items()}
    return (
        {"workload": name, "calls": len(pairs)}
        | {key: "" if math.isnan(mean) else f"{mean:.2f}" for key, mean in means.items()}
        | {key: sum(map(holds, pairs)) for key, holds in TALLIES.items()}
    )


def described(name: str, pair: Pair) -> str:
    """One call on one line. Each pair of figures is rsqp's and then SLSQP's."""
    ours, theirs = pair.rsqp, pair.slsqp
    kinds = [kind for kind in ("objective", "gradient", "rows") if theirs.calls[kind]]
    return "  ".join(
        [
            f"{name:30} n={len(theirs.result.x):<3}",
            f"ftol={pair.options.get('ftol', 'unset')}",
            f"{ours.result.outcome}/{theirs.result.status}",
            f"nit={ours.result.nit}/{theirs.result.nit}",
            *(f"{kind}={ours.calls[kind]}/{theirs.calls[kind]}" for kind in kinds),
            f"f={theirs.value:.8g}{ours.value - theirs.value:+.1e}",
            f"violation={abs(ours.violation):.0e}/{abs(theirs.violation):.0e}",
            *(key.upper() for key, holds in TALLIES.items() if holds(pair)),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.packages", description=__doc__)
    add = parser.add_argument
    add("--only", default="*", help="packages or workloads, such as 'pyhf,arch:egarch*'")
    add("--seed", type=int, default=0, help="another seed gives other data and other starts")
    add("--verbose", action="store_true", help="print a line for each call, as rsqp/SLSQP")
    args = parser.parse_args()
    logging.getLogger("pyhf").setLevel(logging.CRITICAL)
    found = {}
    for name, workload in workloads(parser, args.only).items():
        found[name] = compare(name, workload, args.seed)
        for number, pair in enumerate(found[name] if args.verbose else ()):
            print(described(f"{name}[{number}]", pair), flush=True)
    lines = [line(name, [pairs]) for name, pairs in found.items()]
    for package in MODULES:
        if own := [pairs for name, pairs in found.items() if name.startswith(f"{package}:")]:
            lines.append(line(f"**{package}**", own))
    lines.append(line("**all, by workload**", list(found.values())))
    lines.append(line("**all, by call**", [[pair for pairs in found.values() for pair in pairs]]))
    print(markdown.table(lines))


if __name__ == "__main__":
    main()
