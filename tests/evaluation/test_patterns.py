"""Sparsity that a problem does not declare."""

import pickle
from collections import Counter

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

import rsqp
from benchmarks.trajectories import SYSTEMS, Transcription
from rsqp.core.site import oracle_at
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.detection import widen
from rsqp.evaluation.sparsity import find_pattern
from rsqp.hessians.differenced.couplings import find_couplings
from rsqp.recoveries import repairs

N = 160
TARGETS = 2 + np.sin(np.arange(N))


class Calls(Counter):
    def of(self, name, function):
        def counted(x):
            self[name] += 1
            return function(x)

        return counted


def distance(x):
    return np.sum((x - TARGETS) ** 2)


def circles(x):
    return x[::2] ** 2 + x[1::2] ** 2 - 1


def equal(*functions):
    return [{"type": "eq", "fun": function} for function in functions]


def solve(rows, start=None, objective=distance, **keywords):
    start = np.full(N, 0.5) if start is None else start
    return rsqp.minimize(objective, start, constraints=equal(*rows), **keywords)


def layout_of(result):
    return result.result.state.frame.layout


def stationarity(result, rows):
    """What is left of the Lagrangian's gradient, by differences that know no pattern."""
    moves = 1e-6 * np.eye(N)
    lagrangian = lambda x: distance(x) - result.multipliers @ rows(x)  # noqa: E731
    return max(abs(lagrangian(result.x + d) - lagrangian(result.x - d)) for d in moves) / 2e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_a_random_pattern_with_a_dense_column(seed):
    matrix = sp.random_array((300, 1000), density=0.003, rng=seed).toarray()
    matrix[:, 77 * seed] = 1.0
    calls = Calls()
    change = calls.of("rows", lambda chosen: matrix @ chosen)
    wanted, movable = np.ones(300, dtype=bool), np.ones(1000, dtype=bool)
    pattern, found = find_pattern(
        lambda sets: map(change, sets), movable, np.ones(300, int), wanted, 50, 1000
    )
    assert found.all() and calls["rows"] < 400
    assert_array_equal(pattern.toarray(), matrix != 0)


@pytest.mark.parametrize(
    "pairs", [[], [(3, 4), (0, 149), (17, 90)], [(j, 149) for j in range(149)]]
)
def test_the_couplings_of_an_objective_are_found_from_its_values(pairs):
    calls = Calls()

    def change(chosen):
        x = np.zeros(150)
        x[chosen] = 0.01
        return np.array([x @ x + sum(x[i] * x[j] for i, j in pairs)])

    found = find_couplings(lambda sets: map(calls.of("f", change), sets), 150, np.zeros(1), 1e-16)
    assert set(map(tuple, found.T.tolist())) == set(pairs)
    assert calls["f"] < (7 * 150 if pairs else 20)


@pytest.mark.parametrize(
    ("system", "simpson", "blocks", "gradient", "value"),
    [
        ("oscillator", False, False, False, 4.301197),
        ("pendulum", True, True, False, 7.493826),
        ("car", False, True, True, 0.473951),
        ("drone", True, False, False, 4.146897),
        ("sledge", False, False, True, 2.843358),
        ("cart", False, True, True, 58.07092),
    ],
)
def test_collocation_takes_fewer_calls_than_three_dense_jacobians(
    system, simpson, blocks, gradient, value
):
    problem, calls = Transcription(SYSTEMS[system], 600, simpson, blocks), Calls()
    problem.defects = calls.of("rows", problem.defects)
    result = rsqp.minimize(
        problem.cost,
        problem.start,
        jac=problem.gradient if gradient else None,
        bounds=problem.bounds,
        constraints=problem.constraints(apart=blocks),
    )
    assert result.success and layout_of(result).sparse
    assert result.fun == pytest.approx(value, rel=1e-5)
    assert calls["rows"] < 3 * 600 and result.nit < 30


def test_entries_that_vanish_at_a_start_of_zeros_are_found():
    def rows(x):
        return x[::4] + x[1::4] * x[2::4] * x[3::4] - 1

    result = solve([rows], np.zeros(N))
    detected = layout_of(result).detected
    assert detected.pattern.nnz == N and detected.widenings == 0
    assert result.success and stationarity(result, rows) < 1e-4


def branching(x):
    """Far from the start, some rows come to depend on a distant variable."""
    return x[::2] - x[1::2] + np.maximum(np.roll(x[::2], 37) - 1.5, 0) ** 2


def test_a_branch_widens_the_pattern():
    result = solve([branching])
    assert layout_of(result).detected.widenings > 0
    assert result.success and stationarity(result, branching) < 1e-4


def test_that_branch_would_spoil_the_answer_without_the_check():
    result = solve([branching], options={"maxiter": 30}, solver=rsqp.Solver(repairs=()))
    assert stationarity(result, branching) > 1e-2


def test_a_faint_entry_is_caught_before_the_verdict():
    def rows(x):
        values = x[::2] - x[1::2]
        values[5] += 1e-3 * max(x[101] - 1, 0)
        return values

    result = solve([rows])
    assert layout_of(result).detected.pattern[5, 101]
    assert result.success and stationarity(result, rows) < 1e-4


def test_a_branch_that_holds_only_at_the_start_is_in_the_first_jacobian():
    problem = rsqp.Problem(distance, equalities=lambda x: x[::2] + np.minimum(x[1::2], 1e-4))
    jacobian = rsqp.init(problem, rsqp.Solver(), np.zeros(N)).derivatives.jacobian
    assert_allclose(jacobian @ np.ones(N), 2, rtol=1e-6)


def test_a_branch_that_makes_the_rows_dense_gives_up_the_pattern():
    def rows(x):
        return x[::2] - x[1::2] + max(x.mean() - 1.5, 0) ** 2

    result = solve([rows])
    assert not layout_of(result).detected.members
    assert result.success and stationarity(result, rows) < 1e-4


def test_a_pattern_that_never_settles_is_widened_a_bounded_number_of_times():
    def rows(x):
        return x[::2] - np.roll(x[1::2], int(100 * x[0]))

    problem, solver = rsqp.Problem(distance, equalities=rows), rsqp.Solver()
    state = rsqp.init(problem, solver, np.zeros(N))
    oracle = quietly(oracle_at)(problem, state)
    widened = []
    for shift in range(1, 10):
        point = oracle.point(np.full(N, (3 * shift + 0.2) / 100) + 1e-5 * TARGETS)
        jacobian = oracle.derivatives(point).jacobian
        widened.append(widen(oracle, point, jacobian))
    assert widened[0] and not any(widened[6:]) and not oracle.layout.detected.members


def test_a_dense_row_does_not_spoil_the_other_blocks():
    calls = Calls()
    result = solve([calls.of("rows", circles), lambda x: x[::2] @ x[::2] - 30])
    assert result.success and layout_of(result).sparse
    assert calls["rows"] < 3 * N and result.nit < 15
    assert stationarity(result, lambda x: np.append(circles(x), x[::2] @ x[::2] - 30)) < 1e-4


@pytest.mark.parametrize(
    ("last", "linear"),
    [
        (lambda x: x @ TARGETS - 200, True),
        (lambda x: x[::3].sum() - 30, True),
        (lambda x: x**3 @ TARGETS - 130, False),
        (lambda x: (x + np.maximum(x - 0.6, 0) ** 2) @ TARGETS - 235, False),
    ],
    ids=["linear", "a third", "cubic", "linear at first"],
)
def test_a_dense_row_among_sparse_ones_keeps_the_sparse_path(last, linear):
    def rows(x):
        return np.append(circles(x), last(x))

    calls = Calls()
    result = solve([calls.of("rows", rows)])
    assert result.success and layout_of(result).sparse
    assert stationarity(result, rows) < 1e-4
    assert (calls["rows"] < 3 * N) == linear


def test_a_policy_that_holds_a_dense_matrix_gets_the_dense_path():
    result = solve([circles], solver=rsqp.Solver(hessian=rsqp.hessians.BFGS()))
    assert result.success and not layout_of(result).sparse


@pytest.mark.parametrize("shape", [np.asarray, np.tril])
def test_dense_rows_pay_little(shape):
    matrix, calls = shape(np.random.default_rng(0).normal(size=(N, N)))[::2], Calls()
    problem = rsqp.Problem(distance, equalities=calls.of("rows", matrix.dot))
    state = rsqp.init(problem, rsqp.Solver(), np.full(N, 0.5))
    assert not state.model.sparse and state.frame.layout.detected is None
    assert calls["rows"] <= N + 15


def test_small_problems_are_not_searched():
    result = solve([circles], np.ones(100), lambda x: np.sum((x - 2) ** 2))
    assert result.success and layout_of(result).detected is None


def test_a_dense_objective_keeps_the_dense_path_and_the_groups():
    calls = Calls()
    result = solve([calls.of("rows", circles)], objective=lambda x: distance(x) + x.mean() ** 2)
    assert result.success and not layout_of(result).sparse
    assert calls["rows"] < N * result.nit / 4


def test_dependent_equalities_keep_the_dense_path():
    result = solve([circles, lambda x: 0.3 * circles(x)[:-1] + np.pi * circles(x)[1:]])
    assert result.success and not layout_of(result).sparse
    assert result.fun == pytest.approx(solve([circles]).fun, rel=1e-7)


def test_a_state_that_must_end_on_its_own_bound_is_solved():
    """A soft landing with the least fuel. Its active row and bound are dependent."""

    def defects(x):
        height, speed, mass, thrust = z = x[1:].reshape(-1, 4).T
        rates = np.array([speed, thrust / mass - 1.62, -thrust / 3000])
        missed = np.diff(z[:3]) - x[0] / 49 * (rates[:, 1:] + rates[:, :-1]) / 2
        return np.r_[missed.ravel(), z[:3, 0] - (1000, -30, 1500), height[-1], speed[-1]]

    bounds = [(5, 200), *[(0, None), (None, None), (500, 1500), (0, 6000)] * 50]
    start = np.append(50, np.linspace((1000, -30, 1500, 3000), (0, 0, 1400, 3000), 50))
    result = solve([defects], start, lambda x: -x[-2], bounds=bounds, options={"maxiter": 60})
    assert result.success and result.fun == pytest.approx(-1459.111, abs=1e-2)


def test_a_run_that_crawls_leaves_the_sparse_path_unless_it_was_asked_for(monkeypatch):
    monkeypatch.setattr(repairs, "_PATIENCE", 1)
    plane = LinearConstraint(TARGETS, 200, 200)
    keywords = {"constraints": [*equal(circles), plane]}
    chosen, asked = (
        rsqp.minimize(distance, np.full(N, 0.5), options=options, **keywords)
        for options in ({}, {"sparse": True})
    )
    assert chosen.success and asked.success and chosen.fun == pytest.approx(asked.fun)
    assert [why for why, _, _ in chosen.result.state.frame.restarts].count("dense path") == 1
    assert layout_of(asked).sparse and not layout_of(chosen).sparse


@pytest.mark.parametrize("jac", ["2-point", "3-point", "cs"])
def test_no_function_is_called_outside_the_bounds(jac):
    lower, upper = np.zeros(N), np.tile([0.8, 1.0, 1e-3, 2.0], N // 4)
    lower[::20] = upper[::20]

    def within(function):
        def checked(x):
            assert np.all((lower <= x.real) & (x.real <= upper))
            return function(x)

        return checked

    bounds = list(zip(lower, upper, strict=True))
    result = solve([within(circles)], upper, within(distance), bounds=bounds, jac=jac)
    assert result.success and layout_of(result).detected.members


def test_rows_that_are_not_finite_on_one_side_of_the_start_are_searched_on_the_other():
    def rows(x):
        return np.where(x[::2] > 0.501, np.nan, x[::2] - x[1::2])

    result = solve([rows], objective=lambda x: np.sum((x + TARGETS) ** 2))
    assert result.success and layout_of(result).detected.pattern.nnz == N


def test_a_state_pickles_and_the_step_is_pure():
    problem, solver = rsqp.Problem(distance, equalities=branching), rsqp.Solver()
    state = rsqp.init(problem, solver, np.full(N, 0.5))
    while state.outcome is None:
        copy = pickle.loads(pickle.dumps(state))
        first, again, other = (rsqp.step(problem, solver, s)[0] for s in (state, state, copy))
        assert_array_equal(first.x, again.x)
        assert_allclose(first.x, other.x, rtol=1e-9)
        assert first.counts == again.counts
        state = first
    assert state.outcome == "optimal" and state.frame.layout.detected.widenings


def test_a_jacobian_too_large_to_be_dense_is_found_sparse():
    calls = Calls()
    result = rsqp.minimize(
        lambda x: (np.sum((x - 2) ** 2), 2 * (x - 2)),
        np.linspace(0.5, 1, 12_000),
        jac=True,
        constraints=equal(calls.of("rows", circles)),
    )
    assert result.success and calls["rows"] < 300
    assert_allclose(result.x, 0.5**0.5, atol=1e-5)
