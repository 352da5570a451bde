"""`step` is pure, its records are read-only, and a run can go on from any of its states."""

import copy
import pickle

import attrs
import numpy as np
import pytest
import scipy.sparse

import rsqp
from rsqp import presets
from rsqp.hessians import SR1, Constant, Limited
from rsqp.linesearch import Corrected, Extending
from rsqp.norms import L1, Lp
from rsqp.penalty import Rescaling
from tests.theory.examples import ORDINARY, example_1, example_2, run, two_roots

HS71, START, _ = ORDINARY["HS71"]
CURVED = rsqp.Problem(
    lambda x: -x.prod(),
    lambda x: -x[::-1],
    constraints=[rsqp.Constraint(lambda x: x @ x, 1, 2, jacobian=lambda x: [2 * x])],
    lagrangian_hessian=lambda x, v: 2 * v[0] * np.eye(2) - np.eye(2)[::-1],
    upper=[0.9, 5.0],
)
OTHER_PARTS = rsqp.Solver(
    violation_norm=L1(),
    step_norm=Lp(3),
    hessian=Limited(SR1()),
    line_search=Corrected(Extending()),
    penalty=Rescaling(0.01, ceiling=0.02),
)
RUNS = {
    "default": (HS71, presets.default, START),
    "paper": (HS71, presets.paper, START),
    "fletcher": (example_2(1.0), presets.fletcher, 3.0),
    "powell": (example_2(1.0), presets.powell, 3.0),
    "other parts": (HS71, OTHER_PARTS, START),
    "conflicts and restarts": (example_1(1.0), presets.default, 0.7),
    "from a maximum": (two_roots(0.0), presets.default, 0.0),
    "differences": (attrs.evolve(HS71, gradient=None), presets.default, START),
    "exact": (CURVED, presets.default, [0.1, 3.0]),
    "exact and sparse": (CURVED, rsqp.Solver(sparse=True), [0.1, 3.0]),
    "constant and sparse": (example_2(1.0), rsqp.Solver(sparse=True, hessian=Constant()), 3.0),
}
every_run = pytest.mark.parametrize(("problem", "solver", "start"), RUNS.values(), ids=RUNS)


def leaves(value, where=""):
    """Every array and number inside a record, each with the way to it."""
    if attrs.has(type(value)):
        for field in attrs.fields(type(value)):
            yield from leaves(getattr(value, field.name), f"{where}.{field.name}")
    elif isinstance(value, tuple | list):
        for item in value:
            yield from leaves(item, f"{where}[]")
    elif scipy.sparse.issparse(value):
        yield from leaves((value.data, value.indices, value.indptr), where)
    elif not callable(value):
        yield where, value


def contents(value):
    return [
        (where, leaf.tobytes() if isinstance(leaf, np.ndarray) else repr(leaf))
        for where, leaf in leaves(value)
    ]


def writeable(value):
    arrays = ((where, leaf) for where, leaf in leaves(value) if isinstance(leaf, np.ndarray))
    return sorted({where for where, array in arrays if array.flags.writeable})


@every_run
def test_step_is_pure(problem, solver, start):
    states, infos = run(problem, solver, start, most=12)
    assert len(infos) > 0
    for i in reversed(range(len(infos))):  # out of order, so that no hidden memory can help
        before = contents((problem, solver, states[i]))
        again = rsqp.step(problem, solver, states[i])
        assert contents(again) == contents((states[i + 1], infos[i]))
        assert contents((problem, solver, states[i])) == before


@every_run
def test_every_array_is_read_only(problem, solver, start):
    states, infos = run(problem, solver, start)
    assert writeable((states, infos, rsqp.solve(problem, solver, start))) == []


def test_records_are_frozen():
    (state, _), (info,) = run(HS71, presets.default, START, most=1)
    result = rsqp.solve(HS71, presets.default, state)
    for record in (HS71, presets.default, state, info, result):
        with pytest.raises(attrs.exceptions.FrozenInstanceError):
            setattr(record, attrs.fields(type(record))[0].name, None)


@every_run
def test_a_run_resumed_from_any_state_gives_the_same_iterates(problem, solver, start):
    states, _ = run(problem, solver, start)
    assert states[-1].outcome is not None
    for i, state in enumerate(states[:-1]):
        resumed, _ = run(problem, solver, pickle.loads(pickle.dumps(state)), most=3)
        assert contents(resumed) == contents(states[i : i + 4])
    middle = copy.deepcopy(states[len(states) // 2])
    assert contents(rsqp.solve(problem, solver, middle).state) == contents(states[-1])


def test_a_run_cut_off_by_a_limit_goes_on_to_the_same_result():
    whole, part = (rsqp.solve(HS71, presets.default, START, max_iterations=k) for k in (100, 2))
    assert part.outcome == "iteration_limit"
    assert contents(rsqp.solve(HS71, presets.default, part.state)) == contents(whole)


def test_a_finished_state_stays_as_it_is():
    state = rsqp.solve(HS71, presets.default, START).state
    assert rsqp.step(HS71, presets.default, state)[0] is state
    assert list(rsqp.iterate(HS71, presets.default, state)) == []


def test_the_start_is_neither_kept_nor_locked():
    start = np.array(START)
    state = rsqp.init(HS71, presets.default, start)
    start[:] = 0.0
    assert list(state.x) == START
