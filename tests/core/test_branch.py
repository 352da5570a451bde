"""A run can go on with another solver, whichever parts differ."""

import copy
import itertools
import pickle
import threading
from functools import partial

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rsqp
from rsqp import penalty, presets, radius
from rsqp.hessians import BFGS, SR1, Automatic, Constant, Estimated, Exact, Limited, LimitedMemory
from rsqp.linesearch import Armijo, Corrected, Extending, Interpolating, NonMonotone
from rsqp.norms import L1, L2, LInf, Lp, Weighted
from rsqp.recoveries import CentralDifferences, Nudge
from rsqp.scaling import ByGradients, Unscaled
from rsqp.stopping import Tolerances
from rsqp.subproblems import BurkeHan, PlainFirst
from rsqp.testing import problems
from tests.theory.examples import example_1, run

POLICIES = [
    Automatic(), BFGS(), SR1(), Exact(), Estimated(), LimitedMemory(), Constant(), Limited(SR1()),
]  # fmt: skip
CHOICES = {
    "violation_norm": [L2(), L1(), LInf()],
    "step_norm": [LInf(), L2()],
    "subproblem": [PlainFirst(), BurkeHan(), PlainFirst(damped=False)],
    "penalty": [penalty.Lowering(), penalty.Doubling(), penalty.Rescaling()],
    "line_search": [presets.default.line_search, Armijo(), Corrected(Extending())],
    "hessian": [Automatic(), BFGS(), SR1(), Exact(), LimitedMemory(), Limited(SR1())],
    "radius": [radius.Adaptive(), radius.Fixed()],
    "interior": [rsqp.Interior(), None, rsqp.Interior(always=True)],
    "stopping": [Tolerances(), Tolerances(optimality=1e-7)],
    "examiner": [presets.default.examiner, None],
    "survey": [True, False],
    "repairs": [presets.default.repairs, ()],
    "scaling": [ByGradients(), Unscaled()],
    "recoveries": [presets.default.recoveries, (CentralDifferences(), Nudge())],
    "differences": [rsqp.Differences(), rsqp.Differences("central")],
    "sparse": [None, False, True],
}
solvers = st.builds(rsqp.Solver, **{name: st.sampled_from(of) for name, of in CHOICES.items()})

TARGET = np.array([3.0, 4.0, 12.0])
START, ANSWER = [2.0, -1.0, 0.5], TARGET / 13
BALL = rsqp.Problem(
    lambda x: (x - TARGET) @ (x - TARGET),
    lambda x: 2 * (x - TARGET),
    inequalities=lambda x: [x @ x - 1, x.sum() - 5],
    inequality_jacobian=lambda x: [2 * x, np.ones(3)],
    lagrangian_hessian=lambda x, v: 2 * (1 + v[0]) * np.eye(3),
)


def travelled(state):
    return pickle.loads(pickle.dumps(state))


def after(steps, solver, problem=BALL, start=START):
    return run(problem, solver, start, most=steps)[0][-1]


def by_step(problem, solver, state):
    state, _ = rsqp.step(problem, solver, state)
    while state.outcome is None:
        state, _ = rsqp.step(problem, solver, state)
    return state


WAYS = {
    "step": by_step,
    "iterate": lambda problem, solver, state: [
        state,
        *(new for new, _ in rsqp.iterate(problem, solver, state)),
    ][-1],
    "solve": lambda problem, solver, state: rsqp.solve(problem, solver, state).state,
    "warm": lambda problem, solver, old: rsqp.solve(problem, solver, old.x, warm_start=old).state,
}


def test_the_choices_cover_every_field():
    assert list(CHOICES) == [field.name for field in attrs.fields(rsqp.Solver)]


@pytest.mark.parametrize("field", CHOICES)
@pytest.mark.parametrize("way", WAYS)
def test_one_part_is_swapped(field, way):
    for pair in itertools.permutations(
        CHOICES[field][:2] + CHOICES[field][-1:] * (field == "sparse"), 2
    ):
        old, new = (rsqp.Solver(**{field: part}) for part in pair)
        end = WAYS[way](BALL, new, after(2, old))
        assert end.outcome == "optimal"
        assert end.x == approx(ANSWER, abs=1e-4)


@pytest.mark.parametrize("field", CHOICES)
def test_a_swap_at_the_start_gives_the_other_solvers_run(field):
    problem = attrs.evolve(BALL, gradient=None) if field == "differences" else BALL
    old, new = (rsqp.Solver(**{field: CHOICES[field][i]}) for i in (0, -1))
    branched, _ = run(problem, new, rsqp.init(problem, old, START), most=3)
    own, _ = run(problem, new, START, most=3)
    assert np.array([s.x for s in branched]) == approx(np.array([s.x for s in own]), abs=1e-9)


@given(
    problems("convex", hessians=True),
    solvers,
    solvers,
    st.integers(0, 5),
    st.sampled_from(list(WAYS)),
    st.booleans(),
)
@settings(max_examples=settings().max_examples // 2)
def test_any_solver_finishes_any_others_run(case, old, new, steps, way, pickled):
    state = after(steps, old, case.problem, case.start)
    end = WAYS[way](case.problem, new, travelled(state) if pickled else state)
    assert end.outcome == "optimal"
    assert end.x == approx(case.solution, abs=1e-3)
    model = end.model
    phi = rsqp.distance(new.violation_norm, model.values, model.lower, model.upper)
    assert end.violation == approx(phi, abs=1e-12)


@pytest.mark.parametrize("sparse", [False, True])
def test_every_pair_of_hessian_policies(sparse):
    policies = [policy for policy in POLICIES if sparse or policy != Estimated()]
    everyone = [rsqp.Solver(hessian=policy, sparse=sparse) for policy in policies]
    for old in everyone:
        state = travelled(after(2, old))
        for new in everyone:
            end = rsqp.solve(BALL, new, state)
            assert end.success, (old.hessian, new.hessian)
            assert end.x == approx(ANSWER, abs=1e-4), (old.hessian, new.hessian)
            warm, _ = rsqp.step(BALL, new, rsqp.init(BALL, new, START, warm_start=state))
            assert warm.x != approx(START)


@pytest.mark.parametrize("way", WAYS)
def test_the_old_norms_violation_is_not_kept(way):
    problem = rsqp.Problem(lambda x: x @ x, lambda x: 2 * x, equalities=lambda x: x - 5)
    old, new = (attrs.evolve(presets.paper, violation_norm=norm) for norm in (LInf(), L1()))
    end = WAYS[way](problem, new, rsqp.init(problem, old, np.zeros(4)))
    assert end.outcome == "optimal"
    assert end.x == approx(np.full(4, 5.0))


@pytest.mark.parametrize("way", WAYS)
def test_another_solvers_verdict_does_not_bind(way):
    loose = rsqp.Solver(stopping=lambda progress: rsqp.Outcome.optimal, recoveries=())
    early = rsqp.solve(BALL, loose, START)
    assert early.x != approx(ANSWER, abs=1e-2)
    assert WAYS[way](BALL, presets.default, early.state).x == approx(ANSWER, abs=1e-5)


@pytest.mark.parametrize("way", WAYS)
def test_an_infeasible_run_moves_to_the_new_norms_least_violation(way):
    problem = rsqp.Problem(lambda x: 0.0, equalities=lambda x: x - [0, 0, 3])
    end = rsqp.solve(problem, presets.default, [7.0]).state
    assert end.x == approx([1.0], abs=1e-4)
    end = WAYS[way](problem, rsqp.Solver(violation_norm=LInf()), end)
    assert end.outcome == "infeasible"
    assert end.x == approx([1.5], abs=1e-4)


def test_a_verdict_that_is_kept_during_a_second_attempt_is_rebuilt_too():
    problem, old, new = example_1(1.0), rsqp.Solver(hessian=BFGS()), rsqp.Solver(hessian=SR1())
    second = next(s for s, _ in rsqp.iterate(problem, old, 0.7) if s.frame.fallback is not None)
    end = rsqp.solve(problem, new, second).state
    assert end.outcome == "infeasible"
    assert rsqp.step(problem, new, end)[0] is end
    assert rsqp.solve(problem, old, end).outcome == "infeasible"


@given(solvers, st.sampled_from([travelled, copy.deepcopy, lambda state: state]))
@settings(max_examples=10)
def test_an_equal_solver_changes_nothing(solver, carried):
    state = after(2, solver)
    expected, _ = rsqp.step(BALL, solver, state)
    assert rsqp.step(BALL, travelled(solver), carried(state))[0] == expected


def test_other_workers_change_nothing():
    problem = attrs.evolve(BALL, gradient=None)
    state = after(2, presets.default, problem)
    parallel = rsqp.Solver(differences=rsqp.Differences(workers=map))
    found, expected = (rsqp.step(problem, s, state)[0] for s in (parallel, presets.default))
    assert found == expected


class Counting:
    """A user's policy that counts its starts, keeps what it sees, and cannot be pickled."""

    def __init__(self):
        self.starts, self.seen, self.lock = 0, [], threading.Lock()

    def start(self, site):
        self.starts += 1
        return BFGS().start(site)

    def update(self, last, site):
        self.seen.append(site)  # which refers to the state, and so to this policy
        return BFGS().update(last, site)


@pytest.mark.parametrize("carried", [travelled, copy.deepcopy, lambda state: state])
def test_a_part_that_changes_itself_is_not_taken_for_another(carried):
    whole, pieces = Counting(), Counting()
    expected = rsqp.solve(BALL, rsqp.Solver(hessian=whole), START)
    state = rsqp.init(BALL, rsqp.Solver(hessian=pieces), START)
    while state.outcome is None:
        pickle.dumps(state)
        state, _ = rsqp.step(BALL, rsqp.Solver(hessian=pieces), carried(state))
    assert np.array_equal(state.x, expected.x)
    assert (pieces.starts, len(pieces.seen)) == (whole.starts, len(whole.seen))


def test_swapping_another_part_leaves_a_users_policy_alone():
    policy = Counting()
    state = after(2, rsqp.Solver(hessian=policy))
    pickle.dumps(state)
    rsqp.step(BALL, rsqp.Solver(hessian=policy), state)
    starts = policy.starts
    rsqp.step(BALL, rsqp.Solver(hessian=policy, line_search=NonMonotone(Interpolating())), state)
    assert policy.starts == starts


class Measuring:
    """A user's norm, whose one constant is a function."""

    absolute = True

    def __init__(self, weights):
        self._weights = weights

    def __call__(self, v):
        return Weighted(L1(), self._weights())(v)

    def epigraph(self, size):
        return Weighted(L1(), self._weights()).epigraph(size)


@pytest.mark.parametrize(
    "norm",
    [
        lambda w: Weighted(L1(), [w, w]),
        lambda w: Weighted(Lp(w), [w, w]),
        lambda w: Measuring(lambda: [w, w]),
        lambda w: Measuring(partial(np.full, 2, w)),
        lambda w: Measuring([w, w].copy),
    ],
    ids=["weights", "nested", "closure", "partial", "method"],
)
@pytest.mark.parametrize("carried", [travelled, lambda state: state], ids=["pickled", "live"])
def test_a_change_of_one_constant_is_noticed(norm, carried):
    old, new = (rsqp.Solver(violation_norm=norm(w)) for w in (1.0, 3.0))
    state = rsqp.init(BALL, old, START)
    branched = rsqp.solve(BALL, new, carried(state), max_iterations=0).state
    assert branched.violation == approx(3 * state.violation)


def test_a_norm_of_another_size_is_refused():
    solver = rsqp.Solver(violation_norm=Weighted(L1(), [1, 2, 3]))
    with pytest.raises(ValueError, match="violation_norm: weights has 3 entries"):
        rsqp.step(BALL, solver, after(1, presets.default))
