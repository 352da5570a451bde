"""The iteration table and the summary."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from rsqp import Constraint, Problem, Solver, solve

VALLEY = Problem(rosen, rosen_der)


def test_silent_by_default(capfd):
    solve(VALLEY, Solver(), [0, 0])
    assert capfd.readouterr() == ("", "")


def test_a_line_appears_as_each_iteration_ends(capsys):
    def check(state, info):
        iteration, values, objective, *_ = capsys.readouterr().out.splitlines()[-1].split()
        assert (int(iteration), int(values)) == (state.iteration, state.counts.values)
        assert float(objective) == pytest.approx(state.objective)

    result = solve(VALLEY, Solver(), [0, 0], display=True, callback=check)
    summary = capsys.readouterr().out
    assert summary.startswith("optimal: ")
    assert f"iterations {result.iterations}, values {result.counts.values}" in summary


def test_columns_line_up_under_their_headings(capsys):
    solve(VALLEY, Solver(), [0, 0], display=True, max_iterations=3)
    assert len({len(line) for line in capsys.readouterr().out.splitlines()[:5]}) == 1


def test_a_restart_shows_its_reason(capsys):
    solve(Problem(lambda x: np.cos(x[0]), lambda x: -np.sin(x)), Solver(), [0], display=True)
    assert "restart: saddle" in capsys.readouterr().out


def test_the_summary_lists_a_conflict_by_name(capsys):
    area = Constraint(np.prod, 10, name="area")
    problem = Problem(np.sum, constraints=area, lower=0, upper=2, variable_names=["width", "depth"])
    solve(problem, Solver(), [1, 1], display=True)
    assert capsys.readouterr().out.splitlines()[-4:] == [
        "Conflict:",
        "  area (constraints[0]) misses its lower limit 10 by 6 (multiplier -1)",
        "  width (x[0]) is at its upper limit 2 (multiplier 2)",
        "  depth (x[1]) is at its upper limit 2 (multiplier 2)",
    ]
