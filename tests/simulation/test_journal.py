"""The journal survives a kill, keeps every bit, and refuses what it cannot trust."""

import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_equal

import rsqp
from tests.simulation import beam as script
from tests.simulation.beam import START, beam, design, lines

FIRST_FORMAT = Path(__file__).with_name("version-1.db")
OUTPUTS = {
    "number": 0.1,
    "odd": np.array([np.nan, -np.inf, -0.0, 5e-324]),
    "single": np.float32(0.1),
    "table": np.arange(6).reshape(2, 3),
    "complex": np.array([1 + 2j]),
    "nested": {"text": "converged", "flag": True, 3: None},
    "sparse": scipy.sparse.csr_array([[0, 1.5], [0, 0]]),
}


def start(folder, when="never", count=0):
    command = [sys.executable, script.__file__, folder, when, str(count)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def unbroken():
    result = design(rsqp.Simulation(beam))
    return f"{float(result.fun)!r} {result.nfev}\n"


@pytest.mark.parametrize(("when", "lost"), [("run", 0), ("write", 1)])
def test_a_killed_process_goes_on_where_it_was(tmp_path, when, lost):
    killed = start(tmp_path, when, 17)
    killed.communicate()
    assert killed.returncode == -signal.SIGKILL
    assert (tmp_path / "runs.db-journal").exists() == (when == "write")
    assert start(tmp_path).communicate()[0] == unbroken()
    runs = lines(tmp_path / "log")
    assert len(runs) - lost == len(set(runs)) == len(rsqp.read_journal(tmp_path / "runs.db"))


def test_two_runs_at_once(tmp_path):
    both = start(tmp_path), start(tmp_path)
    assert [each.communicate()[0] for each in both] == [unbroken()] * 2
    assert len(rsqp.read_journal(tmp_path / "runs.db")) == len(set(lines(tmp_path / "log")))


def every_kind(x):
    if x["a"] < 0:
        raise ArithmeticError("no mesh")
    return OUTPUTS


def write_every_kind(path):
    simulation = rsqp.Simulation(every_kind, journal=path, fails_with=ArithmeticError)
    for a in (1 / 3, -1.0):
        simulation({"a": a, "b": [1.0, 2.0]})


@pytest.mark.parametrize("write", [write_every_kind, lambda path: shutil.copy(FIRST_FORMAT, path)])
def test_everything_is_replayed_as_it_was(tmp_path, write):
    write(path := tmp_path / "runs.db")
    simulation = rsqp.Simulation(pytest.fail, journal=path)
    found = simulation({"a": 1 / 3, "b": [1, 2]})
    assert_equal(
        found | {"sparse": found["sparse"].toarray()}, OUTPUTS | {"sparse": [[0, 1.5], [0, 0]]}
    )
    assert found["single"].dtype == np.float32 and np.signbit(found["odd"][2])
    assert np.isnan(simulation["table"]({"a": -1, "b": [1, 2]})).sum() == 6
    table = rsqp.read_journal(path)
    assert list(table)[:4] == ["a", "b[0]", "b[1]", "number"] and list(table["a"]) == [1 / 3, -1]
    assert (table["nested.text"][0], table["failure"][1]) == (
        "converged",
        "ArithmeticError: no mesh",
    )


def executing(statement):
    def spoil(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as file:
            file.execute(statement)

    return spoil


def rewriting(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (rewriting(lambda data: b"mass,stress\n" * 99), "damaged, or is not a journal"),
        (rewriting(lambda data: b"\n"), "damaged, or is not a journal"),
        (rewriting(lambda data: data[:-3000]), "damaged"),
        (rewriting(lambda data: data.replace(b'"number",0.1', b'"number",0.7')), "checksum"),
        (rewriting(lambda data: data.replace(b"converged", b"conv\xffrged")), "damaged"),
        (executing("DROP TABLE runs"), "damaged"),
        (executing("PRAGMA user_version = 2"), "newer format 2"),
        (executing("PRAGMA application_id = 0"), "not a journal of rsqp"),
        (lambda path: None, "it is for 3 variables, and this run has 5"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_untouched(tmp_path, spoil, cause):
    spoil(path := Path(shutil.copy(FIRST_FORMAT, tmp_path)))
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        rsqp.Simulation(pytest.fail, journal=path)(START)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_other_names_are_refused(tmp_path):
    simulation = rsqp.Simulation(pytest.fail, journal=shutil.copy(FIRST_FORMAT, tmp_path))
    with pytest.raises(ValueError, match="the variable 'a' where this run has 'c'"):
        simulation({"c": 1, "b": [1, 2]})


def test_an_object_is_not_pickled(tmp_path):
    with pytest.raises(TypeError, match=r"numbers, arrays and text, but the output \['mesh'\]"):
        rsqp.Simulation(lambda x: {"mesh": object()}, journal=tmp_path / "runs.db")([1])


def test_a_missing_folder_is_named_before_the_model_runs(tmp_path):
    with pytest.raises(OSError, match=r"absent.runs\.db cannot be used"):
        rsqp.Simulation(pytest.fail, journal=tmp_path / "absent" / "runs.db")([1])
