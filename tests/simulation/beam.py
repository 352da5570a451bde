"""A stepped cantilever, as a model that the tests can count, break and kill."""

import os
import signal
import sqlite3
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint

import rsqp

START = {"width": 2.0, "heights": np.full(4, 3.0)}
BOUNDS = {"width": (1, 4), "heights": (0.5, 6)}


def beam(x):
    moments = np.array([4.0, 3, 2, 1])
    return {
        "mass": x["width"] * x["heights"].sum(),
        "stress": 6 * moments / x["width"] / x["heights"] ** 2,
    }


def design(simulation, **options):
    stress = NonlinearConstraint(simulation["stress"], -np.inf, 1.5)
    return rsqp.minimize(
        simulation["mass"], START, bounds=BOUNDS, constraints=stress, options=options
    )


def logged(log):
    """The model, which also appends each point to a file, whatever process it runs in."""

    def run(x):
        with open(log, "a") as file:
            print(x["width"], *x["heights"], file=file)
        return beam(x)

    return run


def lines(log):
    return Path(log).read_text().splitlines()


def main(folder, when, count):
    """Solve with a journal, and die at a given run: as it begins, or as it is half written."""
    run, connect, begun = logged(f"{folder}/log"), sqlite3.connect, []

    def model(x):
        begun.append(x)
        if (when, len(begun)) == ("run", count):
            os.kill(os.getpid(), signal.SIGKILL)
        return run(x) | {"field": np.arange(20_000.0)}

    class Doomed(sqlite3.Connection):
        def execute(self, statement, *values):
            if statement.startswith("INSERT") and (when, len(begun)) == ("write", count):
                super().execute("PRAGMA cache_size = 1")  # so that pages reach the file at once
                super().execute("BEGIN")
                super().execute(statement, *values)
                os.kill(os.getpid(), signal.SIGKILL)
            return super().execute(statement, *values)

    sqlite3.connect = lambda *given, **named: connect(*given, **named, factory=Doomed)
    result = design(rsqp.Simulation(model, journal=f"{folder}/runs.db"))
    print(repr(float(result.fun)), result.nfev)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
