"""The paper's rivals solve ordinary problems, and fail where the paper says that they do."""

import pickle
import runpy
from pathlib import Path

import attrs
import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp import presets
from rsqp.linesearch import TrustRegion
from tests.theory.examples import ORDINARY, direction_at, example_2, path, run, runaway


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("name", ORDINARY)
@pytest.mark.parametrize("preset", presets.__all__)
def test_every_preset_solves_ordinary_problems(preset, name, sparse):
    problem, start, solution = ORDINARY[name]
    result = rsqp.solve(problem, attrs.evolve(getattr(presets, preset), sparse=sparse), start)
    assert result.success
    assert result.x == approx(solution, abs=1e-4)


@pytest.mark.parametrize("preset", presets.__all__)
def test_a_pickled_preset_gives_the_same_run(preset):
    (problem, start, _), solver = ORDINARY["HS71"], getattr(presets, preset)
    first, second = (
        rsqp.solve(problem, s, start) for s in (solver, pickle.loads(pickle.dumps(solver)))
    )
    assert np.array_equal(first.x, second.x)


@pytest.mark.parametrize("start", [3.0, 1.0, -0.5])
@pytest.mark.parametrize("slope", [0.0, 5.0])
class TestExample2:
    def test_wilson_han_powell_has_no_step(self, slope, start):
        assert direction_at(example_2(slope), presets.wilson_han_powell, start) is None
        result = rsqp.solve(example_2(slope), presets.wilson_han_powell, start)
        assert (result.outcome, result.x[0], result.feasible) == ("stalled", start, False)

    def test_powell_stands_still(self, slope, start):
        direction = direction_at(example_2(slope), presets.powell, start)
        assert (direction.step[0], direction.violation_change) == (approx(0.0), 0.0)
        result = rsqp.solve(example_2(slope), presets.powell, start)
        assert (result.outcome, result.x[0], result.feasible) == ("stalled", approx(start), False)

    def test_burke_han_succeeds(self, slope, start):
        result = rsqp.solve(example_2(slope), presets.paper, start)
        assert result.feasible
        assert result.x[0] == approx(0.0, abs=1e-8)


@pytest.mark.parametrize("sparse", [False, True])
def test_powell_gets_past_a_conflict_that_stops_wilson_han_powell(sparse):
    """At 0.1 the linearisation of x^2 = 4 asks for x = 20.05, beyond the limit of 3."""
    problem = rsqp.Problem(
        lambda x: x[0],
        lambda x: [1.0],
        inequalities=lambda x: x - 3,
        inequality_jacobian=lambda x: [[1.0]],
        equalities=lambda x: x**2 - 4,
        equality_jacobian=lambda x: [2 * x],
    )
    powell = attrs.evolve(presets.powell, sparse=sparse)
    assert rsqp.solve(problem, presets.wilson_han_powell, 0.1).outcome == "stalled"
    direction = direction_at(problem, powell, 0.1)
    assert direction.step == approx([2.9])
    assert direction.violation_change == approx(-2.9 / 19.95 * 3.99)
    assert rsqp.solve(problem, powell, 0.1).x == approx([2.0])


def test_fletcher_runs_away_on_8_1():
    states, _ = run(runaway(), presets.fletcher, 5.0, most=30)
    assert path(states)[:7] == approx([5, 6, 8, 12, 20, 36, 68])
    assert states[-1].x[0] > 1e8
    assert not rsqp.solve(runaway(), presets.fletcher, 5.0, max_iterations=100).feasible
    assert rsqp.solve(runaway(), presets.paper, 5.0).success


def test_fletcher_solves_8_1_from_below_the_threshold():
    result = rsqp.solve(runaway(), presets.fletcher, 4.0)
    assert result.success
    assert result.x == approx([0.0], abs=1e-9)


def test_fletcher_rejects_a_poor_step_and_shrinks_its_region():
    problem, start, _ = ORDINARY["Rosenbrock"]
    solver = attrs.evolve(presets.fletcher, radius=TrustRegion(8.0))
    states, infos = run(problem, solver, start, most=1)
    assert infos[0].stride.length == 0
    assert np.array_equal(states[1].x, start)
    assert states[1].radii.second == approx(2.0)


def test_the_example_shows_each_failure(capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / "rivals.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("  ")]
    failed = [(i // 4, row[0]) for i, row in enumerate(rows) if row[1] != "optimal"]
    assert len(rows) == 8
    assert failed == [(0, "wilson_han_powell"), (0, "powell"), (1, "fletcher")]
