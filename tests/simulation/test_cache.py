"""A simulation runs once for each point, wherever it runs, and may fail."""

import multiprocessing
import zlib
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.optimize

import rsqp
from tests.simulation.beam import beam, design, lines, logged

BEST = 2 * np.sqrt([4, 3, 2, 1]).sum()


def test_each_point_is_run_once(tmp_path):
    simulation = rsqp.Simulation(logged(log := tmp_path / "log"))
    result = design(simulation)
    assert result.success and result.fun == pytest.approx(BEST)
    assert len(lines(log)) == len(set(lines(log))) == simulation.runs <= result.nfev


def test_derivatives_come_from_the_same_run():
    simulation = rsqp.Simulation(
        lambda x: {"f": (x["a"] - 2) ** 4, "df": {"a": 4 * (x["a"] - 2) ** 3}}
    )
    result = rsqp.minimize(simulation["f"], {"a": 0.0}, jac=simulation["df"])
    assert result.success and result.result.counts.differences == 0
    assert simulation.runs <= result.nfev


@pytest.mark.parametrize("method", ["SLSQP", "COBYLA", "trust-constr"])
@pytest.mark.filterwarnings("ignore")
def test_scipy_can_use_it(method):
    seen = []
    simulation = rsqp.Simulation(lambda x: seen.append(tuple(x)) or {"f": x @ x, "g": x.sum() - 2})
    row = {"type": "ineq", "fun": simulation["g"]}
    result = scipy.optimize.minimize(simulation["f"], [3, 0], method=method, constraints=row)
    assert np.allclose(result.x, 1, atol=1e-2) and len(seen) == len(set(seen))


def test_neither_the_model_nor_the_caller_can_spoil_the_cache():
    buffer = np.zeros(1)
    simulation = rsqp.Simulation(lambda x: {"y": np.multiply(x, 2, out=buffer)})
    simulation["y"]([1.0])[0] = 7
    assert (simulation["y"]([3.0])[0], simulation([1.0])["y"][0]) == (6, 2)


def flaky(share, after=0):
    def run(x):
        run.calls += 1
        if (
            run.calls > after
            and zlib.crc32(np.append(x["width"], x["heights"]).tobytes()) < share * 2**32
        ):
            raise ArithmeticError("no mesh")
        return beam(x)

    run.calls = 0
    return run


def test_a_quarter_of_the_runs_may_fail():
    simulation = rsqp.Simulation(flaky(0.25, after=1), fails_with=ArithmeticError)
    result = design(simulation)
    assert result.success and result.fun == pytest.approx(BEST, rel=1e-5) and simulation.runs < 400
    assert simulation.failures[0][1] == "ArithmeticError: no mesh"


@pytest.mark.parametrize("share", [0.9, 1.0])
def test_a_run_that_keeps_failing_ends_early_and_says_so(share):
    simulation = rsqp.Simulation(flaky(share, after=20), fails_with=ArithmeticError)
    result = design(simulation)
    assert result.outcome == "stalled" and "keep failing" in result.message
    assert simulation.runs < 400 and result.fun < 24


def test_a_failed_start_shows_its_cause(caplog):
    with pytest.raises(ValueError, match="nan at x0"):
        design(rsqp.Simulation(flaky(1.0), fails_with=ArithmeticError))
    assert "ArithmeticError: no mesh" in caplog.text


def test_another_exception_is_not_swallowed():
    with pytest.raises(ArithmeticError):
        design(rsqp.Simulation(flaky(1.0, after=9), fails_with=OSError))


@contextmanager
def dask():
    from distributed import Client

    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        yield client.get_executor()


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("executor", [ThreadPoolExecutor, processes, dask])
def test_workers_share_the_cache_and_the_journal(executor, tmp_path):
    simulation = rsqp.Simulation(logged(log := tmp_path / "log"), journal=tmp_path / "runs.db")
    unkept = rsqp.Simulation(logged(other := tmp_path / "other"))
    with executor() as workers:
        results = [design(each, workers=workers) for each in (simulation, unkept, unkept)]
    assert {result.fun for result in results} == {design(rsqp.Simulation(beam)).fun}
    assert sorted(lines(log)) == sorted(set(lines(log))) == sorted(lines(other))
    assert len(rsqp.read_journal(tmp_path / "runs.db")) == simulation.runs == len(lines(log))


@pytest.mark.parametrize(
    ("call", "kind", "text"),
    [
        (lambda: rsqp.Simulation(3), TypeError, "run must be callable"),
        (lambda: rsqp.Simulation(beam, fails_with="OSError"), TypeError, "fails_with must hold"),
        (lambda: rsqp.Simulation(beam, journal=3), TypeError, "journal must be a path"),
        (lambda: rsqp.Simulation(sum)["f"]([1]), TypeError, "run must return a mapping"),
        (
            lambda: rsqp.Simulation(lambda x: {"f": 1})["g"]([1]),
            KeyError,
            r"no output 'g'.*\['f'\]",
        ),
    ],
)
def test_bad_input(call, kind, text):
    with pytest.raises(kind, match=text):
        call()
