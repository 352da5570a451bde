"""`compare` judges for itself, and outlives whatever a solver does."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize

import rsqp
from rsqp import bench
from rsqp.bench import Answer, Case, Comparison, compare

DISC = rsqp.Problem(lambda x: x[0] + x[1], inequalities=lambda x: x @ x - 2)
APART = rsqp.Problem(lambda x: x @ x, inequalities=lambda x: [5 - x[0], x[0] - 4])
CASES = {"disc": (DISC, [1, 0]), "apart": (APART, [6, 1])}


def slsqp(problem, start):
    return scipy.optimize.minimize(**bench.scipy_arguments(problem, start), method="SLSQP")


def test_claims_are_not_trusted(capsys):
    solvers = {
        "rsqp": rsqp.Solver(),
        "slsqp": slsqp,
        "liar": lambda problem, start: Answer(start, "optimal"),
        "quitter": lambda problem, start: Answer(start, "infeasible"),
        "modest": lambda problem, start: print("chatter") or [-1, -1],
    }
    found = compare(solvers, CASES)
    assert found.solved == {"rsqp": 1, "slsqp": 1, "liar": 0, "quitter": 0, "modest": 1}
    scores = found.scores
    assert (scores["rsqp"]["diagnosed"], scores["slsqp"]["diagnosed"]) == (1, 0)
    assert (scores["liar"]["false_success"], scores["quitter"]["unproved"]) == (2, 2)
    assert scores["modest"]["unclaimed"] == 1
    assert [row["problem"] for row in found.misses("slsqp")] == ["apart"]
    assert found.attempts[0]["values"] == rsqp.solve(DISC, rsqp.Solver(), [1, 0]).counts.values
    assert str(found).splitlines()[1].split()[:3] == ["rsqp", "1", "1"]
    assert "10/10" in capsys.readouterr().err


def test_a_crash_or_a_time_out_costs_only_that_attempt():
    solvers = {
        "raises": lambda problem, start: 1 / 0,
        "dies": lambda problem, start: os._exit(3),
        "hangs": lambda problem, start: time.sleep(600),
        "rsqp": rsqp.Solver(),
    }
    with ThreadPoolExecutor(2) as pool:
        found = compare(solvers, [Case("disc", DISC, [1, 0])], time_limit=2, executor=pool)
    assert [row["claim"] for row in found.attempts] == ["error", "error", "timeout", "optimal"]
    assert "ZeroDivisionError" in str(found) and "the code 3" in str(found)


def test_a_solver_that_spoils_its_process_does_not_cost_the_next_attempt():
    def spoils(problem, start):
        scipy.optimize.minimize = lambda *given, **named: os._exit(1)
        return start

    assert compare({"spoils": spoils, "slsqp": slsqp}, [(DISC, [1, 0])]).solved["slsqp"] == 1


def test_dask_runs_cutest_and_named_variables_in_disguise():
    from distributed import Client

    named = rsqp.Problem(lambda x: (x["a"] - 2) ** 2 + x["b"] ** 2, lower={"b": 1})
    cases = [*bench.cutest("HS71 HS6"), Case("named", named, {"a": 0, "b": 3}, best=1.0)]
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        found = compare(
            {"rsqp": rsqp.Solver()}, cases, disguise="units", executor=client.get_executor()
        )
    assert found.solved == {"rsqp": 3}


def attempt(problem, solver, seconds):
    found = {"claim": "optimal", "f": 1.0, "violation": 0.0, "slope": 0.0, "seconds": seconds}
    costs = {"values": 4 * (seconds or 0), "gradients": 1, "variables": 3}
    return {"problem": problem, "solver": solver} | (
        found | costs if seconds else {"claim": "timeout"}
    )


def test_the_profiles():
    times = {"quick": [1.0, 1.0, None], "slow": [2.0, 8.0, 1.0]}
    found = Comparison(
        attempt(p, name, t) for name in times for p, t in zip("ABC", times[name], strict=True)
    )
    quick, slow = (line.get_xydata() for line in found.profile("seconds").axes[0].lines)
    assert slow[:3] == pytest.approx(np.array([[1, 100 / 3], [2, 200 / 3], [8, 100]]))
    assert quick[:, 1] == pytest.approx(200 / 3)
    budgets = found.data_profile().axes[0].lines[1].get_xydata()
    assert budgets[1:4] == pytest.approx(np.array([[2, 100 / 3], [3, 200 / 3], [9, 100]]))


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"solvers": [rsqp.Solver()]}, "solvers must be a dictionary"),
        ({"solvers": {"a": rsqp.Solver}}, r"solvers\['a'\] must be a Solver"),
        ({"solvers": {"a": threading.Lock().acquire}}, r"solvers\['a'\] cannot be sent"),
        ({"cases": "HS71"}, "cases must be a list"),
        ({"cases": []}, "cases is empty"),
        ({"cases": [DISC]}, r"cases\[0\] must be a Case"),
        ({"cases": [Case("a", DISC, [0, 0])] * 2}, "the name 'a' more than once"),
        ({"disguise": "hat"}, "disguise must be one of"),
        ({"executor": 2}, "executor must be"),
    ],
)
def test_bad_input(change, text):
    with pytest.raises((TypeError, ValueError), match=text):
        compare(**{"solvers": {"rsqp": rsqp.Solver()}, "cases": CASES} | change)
