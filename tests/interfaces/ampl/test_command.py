import os
import signal
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

from rsqp import Outcome, __version__
from rsqp.interfaces.ampl.command import main
from rsqp.interfaces.ampl.options import OPTIONS, parse_options
from rsqp.interfaces.ampl.solution import RESULT_CODES
from tests.interfaces.ampl.samples import (
    HS71_OBJECTIVE,
    HS71_X,
    conflicting,
    hs71,
    objective_file,
    write,
)


@pytest.fixture
def rsqp(capsys, monkeypatch):
    """Run the command in this process, and return its exit code, output and errors."""
    monkeypatch.delenv("rsqp_options", raising=False)

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def solution(path):
    """The lines of the .sol file between its message and its suffixes."""
    text = path.with_suffix(".sol").read_text()
    return text.partition("\n\n")[2].partition("suffix")[0].splitlines()


def test_it_prints_a_table_the_variables_and_the_verdict(rsqp, path):
    write(hs71(), path)
    code, out, err = rsqp(path)
    lines = out.splitlines()
    assert (code, err) == (0, "")
    assert lines[0].endswith("4 variables, 2 rows, minimising")
    assert f"optimal; objective {HS71_OBJECTIVE:.5f}"[:-1] in lines[-1]
    shown = dict(line.strip().split(" = ") for line in lines[-5:-1])
    assert [float(shown[f"x[{j}]"]) for j in range(4)] == pytest.approx(HS71_X, abs=1e-6)
    numbered = {line.split()[0] for line in lines if line.strip()}
    assert {str(k + 1) for k in range(int(lines[-1].split()[-1]))} <= numbered
    assert not path.with_suffix(".sol").exists()


def test_a_conflict_is_told_by_name(rsqp, path):
    write(conflicting(), path)
    code, out, _ = rsqp(path, "-s")
    assert code == 4
    assert "budget" in out and "demand" in out
    assert "budget" in path.with_suffix(".sol").read_text()


def unbounded():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.gain = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    m.link = pyo.Constraint(expr=m.x == 2 * m.y)
    return m


def cusp():
    """Problem 13 of Hock and Schittkowski, whose minimum has no multipliers."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=(m.x - 2) ** 2 + m.y**2)
    m.edge = pyo.Constraint(expr=(1 - m.x) ** 3 >= m.y)
    return m


def jump():
    """The objective falls towards x = 1, where a row jumps over its limit."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.cost = pyo.Objective(expr=-m.x)
    m.wall = pyo.Constraint(expr=pyo.Expr_if(m.x <= 1, m.x, 10 + m.x) <= 5)
    return m


@pytest.mark.parametrize(
    ("model", "options", "outcome", "exit_code", "result_code"),
    [
        (hs71, [], "optimal", 0, 0),
        (cusp, [], "fritz_john", 3, 100),
        (conflicting, [], "infeasible", 4, 200),
        (unbounded, [], "unbounded", 5, 300),
        (jump, [], "stalled", 6, 500),
        (hs71, ["max_iterations=1"], "iteration_limit", 7, 400),
        (hs71, ["time_limit=1e-9"], "time_limit", 8, 401),
    ],
)
def test_each_outcome_has_its_codes(rsqp, path, model, options, outcome, exit_code, result_code):
    write(model(), path)
    code, out, _ = rsqp(path, "display=0", *options)
    assert (code, out.count("\n")) == (exit_code, 1)
    assert f": {outcome};" in out
    assert rsqp(path.with_suffix(""), "-AMPL", *options)[0] == 0
    assert solution(path)[-1] == f"objno 0 {result_code}"


def test_a_start_where_only_the_gradient_is_infinite(rsqp, path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, None))
    m.utility = pyo.Objective(expr=pyo.sqrt(m.x[0]) + pyo.sqrt(m.x[1]), sense=pyo.maximize)
    m.budget = pyo.Constraint(expr=m.x[0] + m.x[1] <= 8)
    write(m, path)
    assert rsqp(path, "-s")[0] == 0
    assert list(map(float, solution(path)[-4:-1])) == pytest.approx([0.25, 4, 4], abs=1e-5)


def test_every_outcome_has_a_result_code():
    assert set(RESULT_CODES) == set(Outcome)


def test_the_sol_file_echoes_the_options_of_the_header(rsqp, path):
    path.write_text(objective_file("o5 o0 v0 n-2 n2", 1).replace("g3 1 1 0", "g3 1 3 0 1e-07"))
    rsqp(path, "-AMPL")
    *head, x, last = solution(path)
    assert head == ["Options", "5", "1", "3", "0", "0", "0", "1", "1", "1e-07"]
    assert (float(x), last) == (pytest.approx(2), "objno 0 0")


def test_the_suffixes_are_laid_out_as_ampls_library_writes_them(rsqp, path):
    # The least of 3 v0 - 2 v1 + v2^2 has v0 on its lower bound and v1 on its upper one.
    text = objective_file("o54 3 o2 n3 v0 o2 n-2 v1 o5 v2 n2", 3)
    path.write_text(text.replace("b\n3\n3\n", "b\n0 1 4\n1 5\n"))
    rsqp(path, "-AMPL")
    found = {}
    for suffix in path.with_suffix(".sol").read_text().split("\nsuffix ")[1:]:
        head, name, *entries = suffix.splitlines()
        assert head == f"4 {len(entries)} {len(name) + 1} 0 0"
        found[name] = {int(index): float(value) for index, value in map(str.split, entries)}
    assert found["lower_bound_duals"] == found["ipopt_zL_out"] == pytest.approx({0: 3})
    assert found["upper_bound_duals"] == found["ipopt_zU_out"] == pytest.approx({0: 0, 1: -2})


@pytest.mark.parametrize("limits", ["0 2 1", "2 inf", "1 -inf"])
def test_limits_that_leave_no_value_make_the_model_infeasible(rsqp, path, limits):
    path.write_text(objective_file("v0", 7).replace("\n3", f"\n{limits}"))
    code, out, err = rsqp(path, "-s")
    assert (code, err) == (4, "")
    assert "variable v4 lies between" in out and "holds for 2 more variables" in out
    assert solution(path) == ["Options", "3", "1", "1", "0", "0", "0", "7", "0", "objno 0 200"]
    assert rsqp(path, "display=0")[1].count("\n") == 1


def test_a_file_without_the_ending_keeps_its_whole_name(rsqp, path):
    path.with_suffix("").write_text(objective_file("o5 v0 n2", 1))
    rsqp(path.with_suffix(""), "-s")
    assert solution(path)[-1] == "objno 0 0"


def test_arguments_override_the_environment(rsqp, path, monkeypatch):
    write(hs71(), path)
    monkeypatch.setenv("rsqp_options", "display 0 max_iterations = 1")
    assert rsqp(path)[1].endswith("iterations 1\n")
    assert rsqp(path, "max_iterations=2")[1].endswith("iterations 2\n")


def test_the_spellings_of_an_option():
    text = "Preset='paper' max_iterations 1e3 optimality = 1e-4 exact_hessian=\"False\""
    assert parse_options(text) == {
        "preset": "paper",
        "max_iterations": 1000,
        "optimality": 1e-4,
        "exact_hessian": False,
    }


@pytest.mark.parametrize("option", ["exact_hessian=0", "preset=paper"])
def test_options_change_the_path_but_not_the_answer(rsqp, path, option):
    write(hs71(), path)
    usual = rsqp(path)[1]
    code, out, _ = rsqp(path, option, "wantsol=1")
    assert code == 0 and out != usual
    assert list(map(float, solution(path)[-5:-1])) == pytest.approx(HS71_X, abs=1e-5)


def test_loose_tolerances_end_the_run_sooner(rsqp, path):
    write(hs71(), path)
    loose, usual = rsqp(path, "optimality=0.1", "feasibility=0.1"), rsqp(path)
    assert int(loose[1].split()[-1]) < int(usual[1].split()[-1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name the .nl file"),
        (["m.nl", "max_iteration=5"], "did you mean max_iterations?"),
        (["m.nl", "max_iterations=-1"], "max_iterations must be a whole number"),
        (["m.nl", "time_limit"], "time_limit must be a positive number"),
        (["m.nl", "optimality=2"], "optimality must be a number between 0 and 1"),
        (["m.nl", "--fast"], "unrecognized arguments: --fast"),
    ],
)
def test_bad_usage(rsqp, arguments, message):
    code, out, err = rsqp(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_refused_file_gets_one_line_and_leaves_no_answer(rsqp, path):
    assert rsqp(path) == (1, "", f"rsqp: {path}: No such file or directory\n")
    m = hs71()
    write(m, path)
    rsqp(path, "-AMPL")
    m.x[0].domain = pyo.Integers
    write(m, path)
    code, out, err = rsqp(path, "-AMPL")
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert "1 integer or binary variable" in err
    assert not path.with_suffix(".sol").exists()


def test_help_and_version(rsqp):
    assert rsqp("--version") == (0, f"rsqp {__version__}\n", "")
    code, out, _ = rsqp("--help")
    assert code == 0
    assert all(word in out for word in (*OPTIONS, "-AMPL", "4  infeasible"))


def launch(*arguments):
    """The launcher's exit code, and what it prints followed by the heavy packages it imported."""
    script = (
        "import sys, _rsqp_launcher; code = _rsqp_launcher.main()\n"
        "print(*sorted({'numpy', 'scipy'} & set(sys.modules))); sys.exit(code)"
    )
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3])
    return done.returncode, done.stdout.strip()


@pytest.mark.parametrize("flag", ["-v", "--version"])
def test_the_launcher_tells_the_version_without_importing_scipy(flag):
    assert launch(flag) == (0, f"rsqp {__version__}")


def test_the_launcher_hands_anything_else_to_the_command(path):
    write(conflicting(), path)
    code, out = launch(path)
    assert code == 4 and out.endswith("numpy scipy")


def test_without_casadi_it_names_the_extra(path):
    write(hs71(), path)
    script = (
        "import sys; sys.modules['casadi'] = None\n"
        "from rsqp.interfaces.ampl.command import main; sys.exit(main())"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "'ampl' extra" in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_ends_it_without_a_traceback(path, installed):
    # Steps of fixed length never reach the end of this slope.
    path.write_text(objective_file("v0", 1))
    arguments = ["rsqp", path, "preset=paper", "max_iterations=1e9", "time_limit=60"]
    with subprocess.Popen(
        arguments,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1] == "rsqp: interrupted\n"
    assert process.returncode == 130
