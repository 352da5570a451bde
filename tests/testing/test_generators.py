"""Each kind of generated input is what its name says."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, linprog

from rsqp.testing import linearisations, problems


def least_l1_violation(model, radius):
    """The l1 violation at the best step of the box, by HiGHS."""
    (count, size), finite = model.jacobian.shape, np.isfinite(model.lower)
    rows = np.block([[model.jacobian, -np.eye(count)], [-model.jacobian, -np.eye(count)]])
    limits = np.concatenate([model.upper - model.values, model.values - model.lower])
    kept = np.concatenate([np.ones(count, bool), finite])
    box = zip(np.fmax(model.step_lower, -radius), np.fmin(model.step_upper, radius), strict=True)
    cost = np.append(np.zeros(size), np.ones(count))
    return linprog(cost, rows[kept], limits[kept], bounds=[*box, *[(0, None)] * count]).fun


@pytest.mark.parametrize("kind", ["feasible", "dependent", "inconsistent", "stationary", "flat"])
@given(data=st.data())
def test_linearisations_are_of_their_kind(kind, data):
    model = data.draw(linearisations(kind))
    here = np.abs(model.values - np.clip(model.values, model.lower, model.upper)).sum()
    best = least_l1_violation(model, 1e3)
    assert np.all((model.step_lower <= 0) & (model.step_upper >= 0))
    if kind == "feasible":
        assert here == 0
    elif kind == "dependent":
        assert np.linalg.matrix_rank(model.jacobian) < len(model.values)
        assert best == pytest.approx(0, abs=1e-9)
    else:
        assert best > 0.2
        assert kind == "inconsistent" or best == pytest.approx(here)


@pytest.mark.parametrize("kind", ["convex", "curved", "dependent"])
@given(data=st.data())
def test_the_planted_point_is_a_strict_minimiser(kind, data):
    case = data.draw(problems(kind, hessians=True))
    problem, x, multipliers = case.problem, case.solution, case.multipliers
    (block,) = problem.constraints
    values, jacobian = block.function(x), block.jacobian(x)
    assert np.all((block.lower <= values) & (values <= 0) & (multipliers * values == 0))
    assert np.all(multipliers[block.lower < 0] >= 0)
    assert np.all((problem.lower < x) & (x < problem.upper))
    assert problem.gradient(x) + multipliers @ jacobian == pytest.approx(0 * x)
    assert np.linalg.eigvalsh(problem.hessian(x) + block.hessian(x, multipliers))[0] > 0.4
    if kind != "dependent":
        assert np.linalg.matrix_rank(jacobian[values == 0]) == np.count_nonzero(values == 0)


@given(problems(variables=3, rows=4, bounds=False))
def test_problems_have_the_sizes_asked_for_and_true_derivatives_and_pickle(case):
    problem, x = pickle.loads(pickle.dumps(case.problem)), case.start
    (block,) = problem.constraints
    assert block.jacobian(x).shape == (4, 3)
    assert np.isinf([problem.lower, problem.upper]).all()
    assert problem.gradient(x) == pytest.approx(approx_fprime(x, problem.objective), abs=1e-4)
    assert block.jacobian(x) == pytest.approx(approx_fprime(x, block.function), abs=1e-4)


@pytest.mark.parametrize("generator", [linearisations, problems])
def test_bad_arguments_are_named(generator):
    with pytest.raises(ValueError, match=r"kind must be one of .*dependent.*not 'odd'"):
        generator("odd")
    with pytest.raises(ValueError, match="rows must be at least 2"):
        generator(rows=1)


def test_only_the_generators_need_hypothesis():
    script = """
import sys
sys.modules["hypothesis"] = None
import rsqp, rsqp.testing as testing
testing.check_line_search(rsqp.linesearch.Armijo())
print(testing.audit(rsqp.Problem(lambda x: x @ x, lambda x: 2 * x), rsqp.Solver(), [1.0]).outcome)
testing.problems()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "optimal\n"
    assert "ImportError: this needs hypothesis, which comes with rsqp's 'testing'" in done.stderr
