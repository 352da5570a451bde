"""The command-line arguments that the scripts share."""

import argparse
import json
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from rsqp.bench.judge import Row


def positive(text: str) -> int:
    """The type of an argument that counts something."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


def seed(text: str) -> int:
    """The type of an argument that seeds random draws."""
    if int(text) < 0:
        raise argparse.ArgumentTypeError(f"must be at least 0, not {text}")
    return int(text)


def existing(text: str) -> Path:
    """The type of an argument that names a file to read."""
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}")
    return Path(text)


def matching(
    parser: argparse.ArgumentParser, option: str, patterns: str, known: Iterable[str]
) -> list[str]:
    """The known names that match patterns such as ``rsqp:no-*,rsqp``, in the patterns' order."""
    names, chosen = list(dict.fromkeys(known)), []
    for pattern in patterns.split(","):
        if not (found := [name for name in names if fnmatchcase(name, pattern)]):
            parser.error(f"{option}: {pattern} matches none of {', '.join(names):.2000}")
        chosen += found
    return list(dict.fromkeys(chosen))


def load(files: Iterable[Path]) -> dict[tuple[str, str], Row]:
    """Saved attempts by problem and solver. Of two for one pair, the later holds."""
    rows = (json.loads(line) for file in files for line in file.read_text().splitlines())
    return {(row["problem"], row["solver"]): row for row in rows}


def add_saved_runs(parser: argparse.ArgumentParser) -> None:
    """The arguments that `saved_runs` reads."""
    add = parser.add_argument
    add("runs", nargs="+", type=existing, help="files written by benchmarks.run --save")
    add("--solvers", default="*", help="names or patterns, with commas (default: all)")
    add("--only", default="*", help="patterns for the problems to keep, such as 'HS*'")


def saved_runs(
    parser: argparse.ArgumentParser, args: argparse.Namespace
) -> tuple[list[Row], list[str]]:
    """The chosen attempts and solvers. Every solver must have tried every problem."""
    saved = load(args.runs)
    solvers = matching(parser, "--solvers", args.solvers, (solver for _, solver in saved))
    tried = (label for label, solver in saved if solver in solvers)
    labels = matching(parser, "--only", args.only, tried)
    pairs = [(label, solver) for label in labels for solver in solvers]
    for label, solver in pairs:
        if (label, solver) not in saved:
            parser.error(f"{solver} has no attempt at {label}; narrow --solvers or --only")
    return [saved[pair] for pair in pairs], solvers
