"""The time and memory of the whole ``rsqp`` command, beside Pyomo's time to write its file.

The command's time includes starting Python, reading the file, solving, and writing the answer.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyomo.environ as pyo

from benchmarks import markdown
from benchmarks.arguments import positive


def discs(size: int) -> pyo.ConcreteModel:
    """Points that are each held inside a disc, and drawn to targets outside it."""
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(size), bounds=(-5, 5), initialize=0.5)
    m.distance = pyo.Objective(expr=sum((x[i] - 1 - i % 3) ** 2 for i in range(size)))
    m.inside = pyo.Constraint(range(1, size, 2), rule=lambda m, i: x[i - 1] ** 2 + x[i] ** 2 <= 4)
    return m


def control(size: int) -> pyo.ConcreteModel:
    """A nonlinear system that is steered to rest, with a state and a control for each step."""
    steps = range(size // 2)
    step = 5 / len(steps)
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(len(steps) + 1), initialize=1)
    u = m.u = pyo.Var(steps, bounds=(-1, 1), initialize=0)
    x[0].fix()
    m.cost = pyo.Objective(expr=sum(step * (x[i + 1] ** 2 + u[i] ** 2) for i in steps))
    m.motion = pyo.Constraint(
        steps, rule=lambda m, i: x[i + 1] == x[i] + step * (u[i] - pyo.sin(x[i]))
    )
    return m


def plants(size: int) -> pyo.ConcreteModel:
    """Plants that each meet a demand from two inputs. Named expressions hold their outputs."""
    sites = range(size // 2)
    m = pyo.ConcreteModel()
    fuel = m.fuel = pyo.Var(sites, bounds=(0.1, None), initialize=1)
    air = m.air = pyo.Var(sites, bounds=(0.1, None), initialize=1)
    m.output = pyo.Expression(sites, rule=lambda m, i: pyo.sqrt(fuel[i] * air[i]) + fuel[i] / 10)
    m.total = pyo.Expression(
        expr=sum(fuel[i] ** 2 + 2 * air[i] + pyo.exp(m.output[i] / 4) for i in sites)
    )
    m.cost = pyo.Objective(expr=m.total)
    m.demand = pyo.Constraint(sites, rule=lambda m, i: m.output[i] >= 1 + i / len(sites))
    return m


MODELS: dict[str, Callable[[int], pyo.ConcreteModel]] = {
    model.__name__: model for model in (discs, control, plants)
}


def time_writing(name: str, size: int, path: Path, repeats: int, cpu: bool) -> float:
    """The least time that Pyomo takes to write a model which it has already built."""
    model, clock = MODELS[name](size), time.process_time if cpu else time.perf_counter
    times = []
    for _ in range(repeats):
        began = clock()
        model.write(str(path))
        times.append(clock() - began)
    return min(times)


def time_command(arguments: list[str], cpu: bool) -> tuple[float, float]:
    """The seconds and the peak megabytes of one run of the command, which must succeed."""
    command = [sys.executable, "-m", "_rsqp_launcher", *arguments]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = usage.ru_utime + usage.ru_stime if cpu else time.perf_counter() - began
    if code := os.waitstatus_to_exitcode(status):
        raise SystemExit(f"rsqp {' '.join(arguments)} ended with the exit code {code}")
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(name: str, size: int, repeats: int, cpu: bool) -> dict[str, object]:
    """One line of the table."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        # A child inherits its parent's peak memory, so the model is built in another process.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            writing = pool.submit(time_writing, name, size, path, repeats, cpu).result()
        seconds, megabytes = min(time_command([str(path), "-s"], cpu) for _ in range(repeats))
    return {
        "model": name,
        "variables": f"{size:,}",
        "Pyomo writes, s": f"{writing:.2f}",
        "command, s": f"{seconds:.2f}",
        "ratio": f"{seconds / writing:.2f}",
        "peak memory, MB": f"{megabytes:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.command", description=__doc__)
    parser.add_argument("--variables", type=positive, nargs="+", default=[50_000])
    parser.add_argument("--models", choices=MODELS, nargs="+", default=list(MODELS))
    parser.add_argument("--repeats", type=positive, default=3, help="the fastest run counts")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    args = parser.parse_args()
    if min(args.variables) < 2:
        parser.error("--variables must be at least 2")
    cases = [(name, size) for name in args.models for size in args.variables]
    print(markdown.table([measure(*case, args.repeats, args.cpu) for case in cases]))
    seconds, _ = min(time_command(["-v"], args.cpu) for _ in range(args.repeats))
    print(f"\n`rsqp -v` takes {seconds:.2f} s.")


if __name__ == "__main__":
    main()
