"""What holds for every Hessian policy."""

import pytest
from hypothesis import given
from pytest import approx

import rsqp
from rsqp.hessians import BFGS, SR1, Automatic, Constant, Exact, Limited
from rsqp.testing import Limits, audit, check_hessian, problems
from tests.theory.oracles import share

POLICIES = [Constant(), BFGS(), SR1(), Exact(), Automatic(), Limited(Exact())]
every_policy = pytest.mark.parametrize("policy", POLICIES, ids=lambda p: type(p).__name__)


@pytest.mark.parametrize("size", [1, 5])
@every_policy
def test_every_policy_passes_the_check(policy, size):
    assert check_hessian(policy, size) is None


@pytest.mark.parametrize("kind", [BFGS, SR1])
def test_a_policy_keeps_the_limits_that_it_is_given(kind):
    limits = {"lowest": 1e-2, "highest": 1e2}
    assert check_hessian(kind(**limits), limits=Limits(**limits)) is None


@every_policy
@share(0.3)
@given(case=problems("convex", hessians=True))
def test_every_policy_solves_convex_problems(policy, case):
    result = audit(case.problem, rsqp.Solver(hessian=policy), case.start)
    assert result.x == approx(case.solution, abs=1e-3)
