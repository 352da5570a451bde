import json
import sys
from pathlib import Path

import attrs
import casadi
import numpy as np
import pytest

import rsqp
from benchmarks import cones, control, diagnoses, fits, run, sparse_fit, tables
from benchmarks.solvers import SOLVERS, _expressions
from benchmarks.variants import ABLATIONS, VARIANTS
from rsqp.bench import cutest, peers
from rsqp.bench.collection import best_known
from rsqp.bench.disguises import disguised, shown

ROOT = Path(__file__).parents[1]
HS71 = np.array([1.0, 4.742999637, 3.821149984, 1.379408293])


def answer_on(label, name, disguise="none"):
    (case,), solver = cutest(label, derivatives=2), SOLVERS[name]
    given = disguised(shown(case.problem, case.start), disguise, label, 1)
    if hasattr(solver, "prepare"):
        answer = solver.prepare(case, given)()
    else:
        answer = peers.run(solver, given.problem, given.start)
    return answer.claim, given.restore(answer.x)


def call(script, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [script.__name__, *map(str, arguments)])
    script.main()


@pytest.mark.parametrize(
    "name", [n for n in SOLVERS if n.startswith("rsqp:") or (":" not in n and n != "lbfgsb")]
)
def test_every_solver_solves_an_ordinary_problem(name):
    assert answer_on("HS71", name) == ("optimal", pytest.approx(HS71, abs=1e-3))


@pytest.mark.parametrize("name", ["rsqp", "lbfgsb", "ipopt-exact"])
def test_a_problem_without_constraints_is_solved(name):
    assert answer_on("BEALE", name)[1] == pytest.approx([3, 0.5], abs=1e-4)


def test_lbfgsb_refuses_constraints_rather_than_ignore_them():
    with pytest.raises(ValueError, match="takes only bounds"):
        answer_on("HS71", "lbfgsb")


@pytest.mark.parametrize(
    "disguise", ["units", "origins", "slack", "constant", "mixed", "factors", "several"]
)
def test_ipopt_gets_the_same_disguised_problem(disguise):
    (case,) = cutest("HS6")
    given = disguised(shown(case.problem, case.start), disguise, "HS6", 0)
    z, nlp = given.start + 0.01, _expressions(case, given)
    theirs = casadi.Function("both", [nlp["x"]], [nlp["f"], nlp["g"]])(z)
    ours = given.problem.objective(z), given.problem.constraints[0].function(z)[0]
    assert list(map(float, theirs)) == pytest.approx(ours, rel=1e-9)


def test_every_listed_problem_of_the_feasible_lists_has_a_best_known_value():
    known = best_known()
    for name, count in (("bounds", 280), ("large", 49), ("harder", 37)):
        labels = set((ROOT / "benchmarks" / f"{name}.txt").read_text().split())
        assert len(labels & set(known)) == count


@pytest.mark.parametrize("name", ABLATIONS)
def test_each_ablation_changes_one_part(name):
    ours, default = (attrs.asdict(s, recurse=False) for s in (VARIANTS[name](2, 4), rsqp.Solver()))
    assert sum(ours[field] != default[field] for field in default) == 1


def test_a_run_is_saved_and_loaded(tmp_path, monkeypatch, capsys):
    saved, common = tmp_path / "run.jsonl", ["HS71", "BURKEHAN", "--solvers=rsqp,slsqp", "--json"]
    common += ["--disguise=origins", "--seed=1"]  # so answers must be mapped back to be judged
    call(run, monkeypatch, *common, "--jobs=1", "--save", saved)
    table = json.loads(capsys.readouterr().out)
    assert [table["rsqp"][k] for k in ("solved", "diagnosed", "errors")] == [1, 1, 0]
    assert [table["slsqp"][k] for k in ("solved", "diagnosed", "time")] == [1, 0, 1]
    call(run, monkeypatch, *common, "--load", saved, "--misses", "slsqp")
    miss, again = capsys.readouterr().out.splitlines()
    assert miss.startswith("problem=BURKEHAN claim=none")
    assert json.loads(again) == table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["smal.txt"], "'smal.txt', which is not a problem of CUTEst, nor a file"),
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


def test_the_markdown_table(saved, monkeypatch, capsys):
    call(tables, monkeypatch, saved, "--columns", "solved,timeouts,time,worst_time")
    assert capsys.readouterr().out.splitlines() == [
        "| solver | solved of 3 | timeouts | time | worst time |",
        "| --- | --- | --- | --- | --- |",
        "| `quick` | 2 | 1 | 0.25 | 0.5 |",
        "| `slow` | 3 | 0 | 1.0 | 1.0 |",
    ]


def test_diagnoses_are_counted_by_shape_and_timed(saved, monkeypatch, capsys):
    # BEALENE has three equalities in two variables, and BURKEHAN one inequality.
    claims = {"BEALENE": ("infeasible", "none"), "BURKEHAN": ("infeasible", "infeasible")}
    rows = [
        attempt(problem, solver, 6.0) | {"claim": claim, "violation": 1.0}
        for problem, both in claims.items()
        for solver, claim in zip(("quick", "slow"), both, strict=True)
    ]
    saved.write_text("".join(f"{json.dumps(row)}\n" for row in ROWS + rows))
    monkeypatch.setattr(diagnoses, "best_known", lambda: dict.fromkeys("ABC", 1.0))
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


def test_the_profiles_are_drawn(saved, monkeypatch):
    call(tables, monkeypatch, saved, "--profile", saved.with_suffix(".png"))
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
    assert fits.is_a_fit("BOOTH") and not fits.is_a_fit("HS6")
    right = fits.attempt("BOOTH", "rsqp", "units")
    assert right.squares < 1e-20 and not right.false
    monkeypatch.setitem(fits.SOLVERS, "idle", lambda residuals, p: (p.start, True))
    assert fits.attempt("BOOTH", "idle").false


def test_the_sparse_fit_reaches_scipys_cost():
    ours, theirs = (sparse_fit.attempt(s, 3000, 300, s == "scipy") for s in ("rsqp", "scipy"))
    assert float(ours["cost"]) == pytest.approx(float(theirs["cost"]), rel=1e-5)
    assert ours["calls"] < 300
