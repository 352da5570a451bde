"""The benchmarks of calls that packages make count truly, and their judge can object."""

import sys

import numpy as np
import pytest
from scipy.optimize import fmin_slsqp, minimize, rosen, rosen_der

from benchmarks import collocation
from benchmarks.packages import __main__ as packages
from benchmarks.packages import comparison

DISC = {"type": "ineq", "fun": lambda x: 1 - x @ x}


def tallies(pair):
    return [name for name, holds in packages.TALLIES.items() if holds(pair)]


def test_each_call_reaches_both_solvers_and_the_package_gets_slsqps_answer():
    with comparison.comparing() as pairs:
        result = minimize(rosen, [0, 0], jac=rosen_der, constraints=DISC)
        fmin_slsqp(rosen, [0, 0], iprint=0)
    assert "outcome" not in result and [pair.both_completed for pair in pairs] == [True, True]
    for attempt in pairs[1][:2]:
        assert attempt.calls == {"objective": attempt.result.nfev}
    assert pairs[0].rsqp.calls["gradient"] == pairs[0].rsqp.result.njev


@pytest.mark.parametrize(
    ("spoiled", "verdict"),
    [
        ({}, []),
        ({"x": np.zeros(2)}, ["worse"]),
        ({"x": np.ones(2)}, ["only SLSQP"]),  # a lower value, outside the disc
        ({"success": False}, ["only SLSQP"]),
        (None, ["only SLSQP"]),  # which makes the spoiler raise
    ],
)
def test_the_judge_objects_to_a_spoiled_answer(spoiled, verdict, monkeypatch):
    def answer(*arguments, honest=comparison.as_slsqp, **options):
        (result := honest(*arguments, **options)).update(spoiled)
        return result

    monkeypatch.setattr(comparison, "as_slsqp", answer)
    with comparison.comparing() as pairs:
        minimize(rosen, [0, 0], constraints=DISC)
    assert tallies(pairs[0]) == verdict


def test_the_command_prints_each_call_and_the_table(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["packages", "--only", "pyhf:hypo*", "--verbose"])
    packages.main()
    printed = capsys.readouterr().out
    assert "pyhf:hypotest[4]" in printed and "| **all, by call** | 5 |" in printed


def test_both_solvers_agree_on_a_small_collocation():
    ours, theirs = (collocation.solve(name, 45) for name in ("rsqp", "slsqp"))
    assert ours.success and theirs.success and ours.violation < 1e-6
    assert ours.objective == pytest.approx(theirs.objective, abs=1e-5)
    assert ours.calls["defects"] > ours.iterations
