import json
import os
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

import rsqp
from benchmarks import (
    cones,
    control,
    cutest,
    diagnoses,
    fits,
    judge,
    profiles,
    run,
    scores,
    sparse_fit,
    tables,
)
from benchmarks.disguises import DISGUISES
from benchmarks.solvers import SOLVERS
from benchmarks.variants import ABLATIONS, VARIANTS

ROOT = Path(__file__).parents[1]
HS71 = np.array([1.0, 4.742999637, 3.821149984, 1.379408293])


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("traced")


@pytest.fixture
def hs71(cache, monkeypatch):
    monkeypatch.setattr(cutest, "CACHE", cache)
    return cutest.Problem("HS71")


def call(script, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [script.__name__, *map(str, arguments)])
    script.main()


def test_a_traced_problem_has_the_published_functions(hs71):
    x = np.array([1.5, 2.0, 3.0, 4.0])
    assert hs71.f(x) == pytest.approx(x[0] * x[3] * x[:3].sum() + x[2])
    assert sorted(hs71.c(x)) == pytest.approx(sorted([x.prod() - 25, x @ x - 40]))
    assert hs71.grad(x) == pytest.approx([32, 6, 7, 9.75])


def test_the_judge_tells_a_solution_from_a_false_claim(hs71):
    def verdicts(x):
        row = judge.measure(hs71, np.array(x)) | {"claim": "optimal"}
        return judge.solved(row, 17.0140173), judge.false_success(row, 17.0140173)

    assert verdicts(HS71) == (True, False)
    assert verdicts(hs71.x0) == (False, True)  # infeasible
    assert verdicts([3, 3, 3, 13**0.5]) == (False, True)  # feasible, but not stationary
    assert judge.improvable(hs71, HS71 * 1.001)


@pytest.mark.parametrize(
    "name", [n for n in SOLVERS if n.startswith("rsqp:") or (":" not in n and n != "lbfgsb")]
)
def test_every_solver_solves_an_ordinary_problem(hs71, name):
    answer = SOLVERS[name](hs71)()
    assert answer.claim == "optimal"
    assert answer.x == pytest.approx(HS71, abs=1e-3)


@pytest.mark.parametrize("name", ["rsqp", "lbfgsb", "ipopt-exact"])
def test_a_problem_without_constraints_is_solved_and_judged(hs71, name):
    beale = cutest.Problem("BEALE")
    answer = SOLVERS[name](beale)()
    assert answer.x == pytest.approx([3, 0.5], abs=1e-4)
    assert judge.solved(judge.measure(beale, answer.x), None)
    assert not judge.solved(judge.measure(beale, beale.x0), None)


def test_lbfgsb_refuses_constraints_rather_than_ignore_them(hs71):
    with pytest.raises(ValueError, match="HS71 has 2 constraints"):
        SOLVERS["lbfgsb"](hs71)


def test_every_listed_problem_of_the_feasible_lists_has_a_best_known_value():
    known = scores.best_known([])
    for name, count in (("bounds", 280), ("large", 49), ("harder", 37)):
        labels = set((ROOT / "benchmarks" / f"{name}.txt").read_text().split())
        assert len(labels & set(known)) == count


@pytest.mark.parametrize("name", ["units", "origins"])
def test_new_variables_keep_the_values_at_a_point(hs71, name):
    shown, back = DISGUISES[name](hs71, np.random.default_rng(0))
    z = (shown.xl + 3 * shown.xu) / 4
    assert z != pytest.approx(back(z))
    assert back(z) == pytest.approx([4] * 4)
    assert back(shown.x0) == pytest.approx(hs71.x0)
    assert [shown.f(z), *shown.c(z)] == pytest.approx([hs71.f(back(z)), *hs71.c(back(z))])


@pytest.mark.parametrize("name", ["mixed", "factors", "noisy", "several"])
def test_a_disguise_keeps_the_solution(name):
    problem = cutest.Problem("HS6")
    shown, back = DISGUISES[name](problem, np.random.default_rng(0))
    assert back(shown.x0) == pytest.approx(problem.x0)
    assert not np.array_equal([*shown.x0, shown.f(shown.x0)], [*problem.x0, problem.f(problem.x0)])
    assert back(SOLVERS["rsqp-fd"](shown)().x) == pytest.approx([1, 1], abs=1e-2)


def test_the_disguises_of_the_objective(hs71):
    slack, constant, rounded = (
        DISGUISES[name](hs71, np.random.default_rng(0))[0]
        for name in ("slack", "constant", "rounded")
    )
    assert slack.f(np.append(HS71, 0)) == hs71.f(HS71)
    assert 1e7 < slack.grad(slack.x0)[-1] < 1e10
    assert 1e4 < constant.f(HS71) - hs71.f(HS71) < 1e7
    assert 0 < abs(rounded.f(HS71) - hs71.f(HS71)) < 1e-5


@pytest.mark.parametrize("name", ABLATIONS)
def test_each_ablation_changes_one_part(name):
    ours, default = (attrs.asdict(s, recurse=False) for s in (VARIANTS[name](2, 4), rsqp.Solver()))
    assert sum(ours[field] != default[field] for field in default) == 1


def test_a_run_is_saved_and_loaded(cache, tmp_path, monkeypatch, capsys):
    saved, common = tmp_path / "run.jsonl", ["HS71", "BURKEHAN", "--solvers=rsqp,slsqp", "--json"]
    common += ["--disguise=origins", "--seed=1"]  # so answers must be mapped back to be judged
    # In a process of its own, as the runner forks and other tests leave threads in this one.
    printed = subprocess.check_output(
        [sys.executable, "-m", "benchmarks.run", *common, "--jobs=1", "--save", saved],
        cwd=ROOT,
        env=os.environ | {"CUTEST_CACHE": str(cache)},
    )
    table = json.loads(printed)
    assert [table["rsqp"][k] for k in ("solved", "diagnosed", "errors")] == [1, 1, 0]
    assert [table["slsqp"][k] for k in ("solved", "diagnosed", "time")] == [1, 0, 1]
    call(run, monkeypatch, *common, "--load", saved, "--misses", "slsqp")
    miss, again = capsys.readouterr().out.splitlines()
    assert miss.startswith("problem=BURKEHAN claim=none")
    assert json.loads(again) == table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["smal.txt"], "smal.txt is neither a file nor a CUTEst problem"),
        (["--solvers", "rsqp:l7"], "--solvers: rsqp:l7 matches none of"),
        (["--against", "uno-exact"], "--against: uno-exact is not among --solvers"),
        (["--disguise", "hat"], "--disguise: invalid choice"),
        (["--seed", "-1"], "--seed: must be at least 0"),
    ],
)
def test_bad_arguments_are_named(monkeypatch, capsys, arguments, message):
    with pytest.raises(SystemExit):
        call(run, monkeypatch, "HS71", *arguments)
    assert message in capsys.readouterr().err


def attempt(problem, solver, seconds):
    counts = dict.fromkeys(("values", "gradients", "iterations"), 10)
    found = {"claim": "optimal", "f": 1.0, "violation": 0.0, "slope": 0.0, "seconds": seconds}
    return {"problem": problem, "solver": solver} | (
        found | counts if seconds else {"claim": "timeout"}
    )


ROWS = [
    attempt(problem, solver, seconds)
    for solver, times in {"quick": [1.0, 1.0, None], "slow": [2.0, 8.0, 1.0]}.items()
    for problem, seconds in zip("ABC", times, strict=True)
]


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "saved.jsonl"
    path.write_text("".join(f"{json.dumps(row)}\n" for row in ROWS))
    return path


def test_a_loosely_feasible_point_does_not_lower_a_record():
    row = {"problem": "AIRCRFTA", "f": -1.0}
    assert scores.best_known([row | {"violation": 1e-8}])["AIRCRFTA"] == 0
    assert scores.best_known([row | {"violation": 0.0}])["AIRCRFTA"] == -1


def test_the_markdown_table(saved, monkeypatch, capsys):
    call(tables, monkeypatch, saved, "--columns", "solved,timeouts,time,worst_time")
    assert capsys.readouterr().out.splitlines() == [
        "| solver | solved of 3 | timeouts | time | worst time |",
        "| --- | --- | --- | --- | --- |",
        "| `quick` | 2 | 1 | 0.25 | 0.5 |",
        "| `slow` | 3 | 0 | 1.0 | 1.0 |",
    ]


def test_diagnoses_are_counted_by_shape_and_timed(hs71, saved, monkeypatch, capsys):
    # BEALENE has three equalities in two variables, and BURKEHAN one inequality.
    claims = {"BEALENE": ("infeasible", "none"), "BURKEHAN": ("infeasible", "infeasible")}
    rows = [
        attempt(problem, solver, 6.0) | {"claim": claim, "violation": 1.0}
        for problem, both in claims.items()
        for solver, claim in zip(("quick", "slow"), both, strict=True)
    ]
    saved.write_text("".join(f"{json.dumps(row)}\n" for row in ROWS + rows))
    monkeypatch.setattr(scores, "best_known", lambda rows: dict.fromkeys("ABC", 1.0))
    call(diagnoses, monkeypatch, saved)
    titles, _, *lines = capsys.readouterr().out.splitlines()
    assert "| more equalities than variables, of 1 | the rest, of 1 |" in titles
    assert lines == [
        "| `quick` | 1 | 1 | 6000.0 | 1000.0 | 6.0 |",
        "| `slow` | 0 | 1 | 6000.0 | 2000.0 | 3.0 |",
    ]


def test_solvers_are_compared_only_on_the_same_problems(saved, monkeypatch, capsys):
    saved.write_text("".join(saved.read_text().splitlines(keepends=True)[1:]))
    with pytest.raises(SystemExit):
        call(tables, monkeypatch, saved)
    assert "quick has no attempt at A" in capsys.readouterr().err


def test_profiles(saved, monkeypatch):
    assert profiles.ratios(ROWS, ["quick", "slow"], "seconds").tolist() == [
        [1, 1, np.inf],
        [2, 8, 1],
    ]
    slow = profiles.draw(ROWS, ["quick", "slow"], ["seconds"]).axes[0].lines[1]
    assert slow.get_xydata()[:3] == pytest.approx(np.array([[1, 100 / 3], [2, 200 / 3], [8, 100]]))
    call(profiles, monkeypatch, saved, "--output", saved.with_suffix(".png"))
    assert saved.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_both_solvers_find_the_same_control_and_gain_from_a_warm_start():
    ours, theirs = control.with_rsqp(300), control.with_ipopt(300)
    for cold, warm in (ours, theirs):
        assert cold.solved and warm.solved
        assert warm.iterations < cold.iterations
    assert [r.objective for r in ours] == pytest.approx([r.objective for r in theirs], 1e-5)


def test_the_cone_benchmark_keeps_its_ball_binding(monkeypatch, capsys):
    call(cones, monkeypatch, "--repeats", 1, "--iterations", 3)
    assert [line.split(" | ")[0] for line in capsys.readouterr().out.splitlines()[2:]] == [
        "| step",
        "| step and violation",
    ]


def test_the_fits_are_judged_on_the_published_problem(monkeypatch):
    assert fits.is_a_fit(cutest.Problem("BOOTH")) and not fits.is_a_fit(cutest.Problem("HS6"))
    right = fits.attempt("BOOTH", "rsqp", "units")
    assert right.squares < 1e-20 and not right.false
    monkeypatch.setitem(fits.SOLVERS, "idle", lambda residuals, p: (p.x0, True))
    assert fits.attempt("BOOTH", "idle").false


def test_the_sparse_fit_reaches_scipys_cost():
    ours, theirs = (sparse_fit.attempt(s, 3000, 300, s == "scipy") for s in ("rsqp", "scipy"))
    assert float(ours["cost"]) == pytest.approx(float(theirs["cost"]), rel=1e-5)
    assert ours["calls"] < 300
