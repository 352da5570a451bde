"""A pickle or a copy of a record is as read-only as the record, and a state equals its copies."""

import copy
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings

import rsqp
from rsqp import presets
from rsqp.hessians import BFGS, Curvature
from rsqp.testing import problems
from tests.core.test_step import HS71, START, contents, every_run, leaves, writeable
from tests.theory.examples import run

COPIES = {
    "pickle": lambda value: pickle.loads(pickle.dumps(value)),
    "old pickle": lambda value: pickle.loads(pickle.dumps(value, protocol=2)),
    "deepcopy": copy.deepcopy,
    "copy": copy.copy,
}


@every_run
def test_copies_are_read_only_and_equal(problem, solver, start):
    state = run(problem, solver, start, most=2)[0][-1]
    result = rsqp.solve(problem, solver, state)
    for copied in COPIES.values():
        for record in (state, result, state.model, state.multipliers, state.hessian):
            assert writeable(copied(record)) == []
            assert contents(copied(record)) == contents(record)
        assert copied(state) == state
        assert copied(result).state in {result.state}


@given(problems())
@settings(max_examples=3)
def test_a_copied_problem_is_read_only(case):
    for copied in COPIES.values():
        problem = copied(case.problem)
        assert not problem.lower.flags.writeable
        assert not problem.constraints[0].upper.flags.writeable
        assert writeable(problem) == []


@attrs.frozen
class Remembering:
    def start(self, site):
        return Curvature(BFGS().start(site).matrix, memory={"buffer": np.zeros(2)})

    def update(self, last, site):
        return last


@pytest.mark.parametrize("how", COPIES)
def test_a_users_writeable_array_stays_so(how):
    state = rsqp.init(HS71, rsqp.Solver(hessian=Remembering()), START)
    assert COPIES[how](state).hessian.memory["buffer"].flags.writeable


def test_the_states_of_equal_runs_are_equal_and_no_others():
    first, second = (run(HS71, rsqp.Solver(), START)[0] for _ in range(2))
    assert first == second
    assert len({*first, *second}) == len(first)
    assert first[0] != first[1]
    assert first[0] != "a state"
    assert first[0] != rsqp.init(HS71, rsqp.Solver(line_search=presets.paper.line_search), START)


def test_a_change_of_one_number_makes_states_differ():
    state = run(HS71, presets.default, START, most=2)[0][-1]
    other = copy.deepcopy(state)
    arrays = [leaf for _, leaf in leaves(other) if np.ndim(leaf)]
    for array in (array for array in arrays if array.dtype == float and array.size):
        array.setflags(write=True)
        before, array.flat[0] = array.flat[0], 123.456
        assert other != state
        array.flat[0] = before
    assert len(arrays) > 20
    assert other == state
