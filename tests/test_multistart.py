import itertools
import multiprocessing
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import rsqp
from rsqp.multistart import solve_many

SOLVER = rsqp.presets.default


def wells(x):
    """Four minima, near the corners (+-1, +-1)."""
    return ((x**2 - 1) ** 2).sum() + 0.2 * x[0] + 0.1 * x[1]


def wells_with_a_trap(x):
    if x[0] == 1.75:
        raise ZeroDivisionError("a trap")
    return wells(x)


def wells_with_a_crash(x):
    if x[0] == 1.75:
        os._exit(1)
    return wells(x)


WELLS = rsqp.Problem(wells, lower=[-2, -2], upper=[2, 2])
CORNERS = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
NEAR = [[1.02, 1.02], [-1.02, -1.02], [1.75, 0.0], [0.98, 0.98], [1.02, -1.02]]


def search(problem=WELLS, starts=24, **options):
    return solve_many(problem, SOLVER, starts, **{"progress": False} | options)


def summary(found):
    return [result.x.tolist() for result in found], found.reached_from


def test_each_minimum_comes_once_and_the_best_first():
    found = search()
    assert np.array([result.x for result in found]) == pytest.approx(np.array(CORNERS), abs=0.05)
    assert all(result.success for result in found)
    assert sorted(itertools.chain(*found.reached_from)) == list(range(24))
    assert (found.failures, found.interrupted) == ({}, False)
    for result, rows in zip(found, found.reached_from, strict=True):
        again = rsqp.solve(WELLS, SOLVER, found.starts[rows[-1]])
        assert again.x == pytest.approx(result.x, abs=1e-4)


def test_the_spread_is_a_latin_hypercube_that_the_seed_decides():
    problem = attrs.evolve(WELLS, lower=[0, -30], upper=[1, 10])
    one, same, other = (search(problem, 10, seed=s, max_iterations=0).starts for s in (1, 1, 2))
    cells = np.floor((one - [0, -30]) / [0.1, 4])
    assert np.sort(cells, axis=0).T.tolist() == [list(range(10))] * 2
    assert one.tolist() == same.tolist() != other.tolist()


def test_one_pair_of_bounds_for_all_variables():
    assert summary(search(attrs.evolve(WELLS, lower=-2, upper=2), 6, size=2)) == summary(
        search(starts=6)
    )


def test_a_feasible_result_comes_before_a_lower_infeasible_one():
    # The row has a local minimum of 0.5 near x = -1, and holds only near x = 1.
    row = rsqp.Constraint(lambda x: (x**2 - 1) ** 2 - 0.5 * x, upper=0)
    problem = rsqp.Problem(lambda x: x[0], constraints=[row], lower=-1.2, upper=2)
    found = solve_many(problem, rsqp.Solver(recoveries=()), [[-1.0], [1.0]], progress=False)
    assert [result.outcome for result in found] == ["optimal", "infeasible"]


def test_minima_that_are_close_in_small_units_stay_apart():
    problem = rsqp.Problem(lambda x: wells(1e5 * x), lower=[-2e-5] * 2, upper=[2e-5] * 2)
    assert len(search(problem)) == 4


def test_a_verdict_is_not_hidden_by_a_lower_unfinished_run_to_the_same_point():
    def stopping(progress):
        return rsqp.Outcome.optimal if progress.state.x[0] == 1 else rsqp.Outcome.stalled

    solver, problem = rsqp.Solver(stopping=stopping, recoveries=()), rsqp.Problem(np.sum)
    found = solve_many(problem, solver, [[0.9999], [1.0], [-3.0]], progress=False)
    assert [result.outcome for result in found] == ["stalled", "optimal"]
    assert found.reached_from == ((2,), (0, 1))


@pytest.fixture(scope="module")
def dask():
    from distributed import Client, LocalCluster  # here, as spawned workers import this module

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        yield client


def test_a_dask_cluster_gives_what_one_core_gives(dask):
    # A lambda, unlike a function of this module, travels by value.
    problem = attrs.evolve(
        WELLS, objective=lambda x: ((x**2 - 1) ** 2).sum() / (x[0] != 1.75 or None)
    )
    with pytest.warns(RuntimeWarning, match="1 of 5 starts failed"):
        here, there = (search(problem, NEAR, executor=e) for e in (None, dask.get_executor()))
    assert summary(there) == summary(here)
    assert len(there) == 3
    assert isinstance(there.failures[2], TypeError)


def test_a_dask_client_is_pointed_to_its_executor(dask):
    with pytest.raises(TypeError, match=r"client\.get_executor\(\)"):
        search(executor=dask)


def test_threads_give_what_one_core_gives():
    with ThreadPoolExecutor(3) as pool:
        assert summary(search(executor=pool)) == summary(search())


def test_a_failing_start_does_not_lose_the_others():
    with pytest.warns(RuntimeWarning, match="1 of 5 starts failed.*start 2 raised Zero") as caught:
        found = search(attrs.evolve(WELLS, objective=wells_with_a_trap), NEAR)
    assert caught[0].filename == __file__
    assert found.reached_from == ((1,), (4,), (0, 3))
    assert str(found.failures[2]) == "a trap"


def test_a_dead_worker_does_not_lose_what_has_finished():
    problem = attrs.evolve(WELLS, objective=wells_with_a_crash)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(RuntimeWarning, match="3 of 5 starts failed"),
    ):
        found = search(problem, NEAR, executor=pool)
    assert found.reached_from == ((1,), (0,))
    assert all(isinstance(error, BrokenExecutor) for error in found.failures.values())


def test_the_error_is_raised_if_every_start_fails():
    with pytest.raises(IndexError) as caught:
        search(attrs.evolve(WELLS, objective=lambda x: x[2]), 3)
    assert caught.value.__notes__ == ["All 3 starts failed; this is the first one's error."]


@pytest.fixture
def ctrl_c():
    """Sends the real signal to the main thread."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(("trap", "kept"), [(2, ((1,), (0,))), (0, ())])
def test_ctrl_c_keeps_what_has_finished(ctrl_c, trap, kept):
    def objective(x):
        if x.tolist() == NEAR[trap]:
            ctrl_c()
        return wells(x)

    found = search(attrs.evolve(WELLS, objective=objective), NEAR)
    assert (found.reached_from, found.interrupted, found.failures) == (kept, True, {})


def test_ctrl_c_cancels_the_starts_that_wait(ctrl_c):
    returned, begun = threading.Event(), []

    def objective(x):
        if x.tolist() in NEAR:
            begun.append(NEAR.index(x.tolist()))
        if x.tolist() == NEAR[2] and not returned.is_set():
            ctrl_c()
            returned.wait(30)
        return wells(x)

    with ThreadPoolExecutor(1) as pool:
        found = search(attrs.evolve(WELLS, objective=objective), NEAR, executor=pool)
        returned.set()
    assert (found.reached_from, found.interrupted) == (((1,), (0,)), True)
    assert set(begun) == {0, 1, 2}


def test_the_progress_bar(capsys):
    solve_many(WELLS, SOLVER, 3)
    assert "3/3" in capsys.readouterr().err
    search(starts=3)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"problem": wells}, TypeError, "problem must be an rsqp.Problem"),
        ({"starts": 0}, ValueError, "starts must be at least 1"),
        ({"starts": True}, TypeError, "starts must be a whole number"),
        ({"starts": [1.0, 2.0]}, ValueError, "one point a row"),
        ({"starts": "many"}, TypeError, "starts must hold real numbers"),
        ({"starts": [[1, 2, 3]]}, ValueError, "bounds has 2 entries, but x0 has 3"),
        ({"problem": attrs.evolve(WELLS, upper=[2, np.inf])}, ValueError, r"x\[1\] lacks one"),
        ({"problem": attrs.evolve(WELLS, lower=0, upper=1)}, ValueError, "size is needed"),
        ({"size": 3}, ValueError, "size is 3, but the bounds have 2"),
        ({"seed": None}, TypeError, "seed must be a whole number"),
        ({"tolerance": -1}, ValueError, "tolerance must lie in"),
        ({"max_iterations": -1}, ValueError, "max_iterations must be at least 0"),
    ],
)
def test_bad_input_is_named(options, error, message):
    with pytest.raises(error, match=message):
        search(**options)


def test_starts_that_the_executor_cancels_count_as_failed():
    class Impatient(ThreadPoolExecutor):
        def submit(self, *call):
            self.count = getattr(self, "count", 0) + 1
            if self.count == 1:
                return super().submit(*call)
            (future := Future()).cancel()
            return future

    with Impatient(1) as executor, pytest.warns(match="CancelledError"):
        found = solve_many(rsqp.Problem(wells), SOLVER, [[1, 1], [-1, 1]], executor=executor)
    assert found[0].success and len(found.failures) == 1
