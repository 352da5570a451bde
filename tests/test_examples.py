import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

EXAMPLES = Path(__file__).parents[1] / "examples"
# What each example sets out to show, as a pattern for its output.
SHOWN = {
    "calibration": r"optimal.*forming +0.458\d+ +0\n.*decaying is between 0.160 and 0.170",
    "design": r"sway[^\n]*met\n +mass[^\n]*missed.*sway[^\n]*missed\n +mass[^\n]*met",
    "learning": r"Learnt \[0.6 1.5 1.2\], and she expected \[0.6 1.5 1.2\]",
    "new_norm": r"BURKEHAN infeasible.*default +9 +9 +1 +1 .*sum plus max +9 +9 +1 +1 ",
    "pictures": r"(from [^\n]*: optimal at [^\n]*\n){3}",
    "portfolio": r"optimal: return 5.06%, volatility 8.00%",
    "predictive_control": r"ends 0.0[01]\d rad from upright",
    "rivals": r"paper +optimal.*paper +optimal",
    "trajectory": r"optimal: 4.821 s",
    "verdicts": r"SLSQP: success at x = \[(?!2200 )[^\n]*\n"
    r" +rsqp: +optimal at x = \[2200 4.7e-06\].*"
    r"SLSQP: failed.*optimal at x = \[0.6 0.8\].*"
    r"infeasible at.*'disc' is missed.*'total' is missed",
}


@pytest.mark.parametrize("name", sorted(file.stem for file in EXAMPLES.glob("*.py")))
def test_an_example_shows_what_it_says(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    with np.printoptions():
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    pyplot.close("all")
    assert re.search(SHOWN[name], capsys.readouterr().out, re.DOTALL)
    if name == "predictive_control":
        assert names["warm"] < 0.6 * names["cold"]
    if name == "pictures":
        assert sorted(file.name for file in tmp_path.iterdir()) == ["path.png", "progress.png"]


def test_the_first_example_needs_no_extra():
    script = (
        "import runpy, sys; sys.modules.update(casadi=None, matplotlib=None, hypothesis=None)\n"
        "runpy.run_path(sys.argv[1])"
    )
    arguments = [sys.executable, "-W", "error", "-c", script, EXAMPLES / "verdicts.py"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.count("rsqp:")) == (0, "", 3)
