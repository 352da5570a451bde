"""Every reported kind of failure, through both ways into the solver."""

import re
from functools import partial

import numpy as np
import pytest
import scipy.optimize

import rsqp
from tests import unit_cases, verdict_cases
from tests.reported_cases import CASES

pytestmark = pytest.mark.filterwarnings("error")

WAYS = {"rsqp": rsqp.minimize, "scipy": partial(scipy.optimize.minimize, method=rsqp.scipy_method)}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", CASES)
def test_case(name, way):
    case = CASES[name]()
    if case.outcome == "error":
        with pytest.raises(ValueError, match=re.escape(case.names)):
            WAYS[way](**case.kwargs)
        return
    result = WAYS[way](**case.kwargs)
    assert result.outcome == case.outcome, result.message
    assert result.success == (case.outcome == "optimal")
    assert result.feasible == (case.outcome != "infeasible")
    assert case.names in result.message
    for found, expected in ((result.x, case.x), (result.fun, case.fun)):
        if expected is not None:
            allowed = case.tol * (np.abs(expected).max() or 1.0)
            np.testing.assert_allclose(found, expected, rtol=0, atol=allowed)


@pytest.mark.parametrize("ftol", [1e-10, 0])
@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]().outcome != "error"])
def test_a_tiny_tolerance_changes_no_verdict(name, ftol):
    case = CASES[name]()
    result = rsqp.minimize(**case.kwargs, options={"ftol": ftol})
    assert result.outcome == case.outcome, result.message
    assert result.nit < 100


IN_OWN_TERMS = unit_cases.CASES | verdict_cases.CASES


@pytest.mark.parametrize("name", IN_OWN_TERMS)
def test_the_verdict_is_true_in_the_users_own_terms(name):
    case = IN_OWN_TERMS[name]()
    with np.errstate(all="ignore"):  # some cases overflow, or are NaN on a bound
        result = rsqp.minimize(**case.kwargs)
    assert result.outcome == case.outcome, result.message
    assert case.names in result.message
    if case.outcome != "stalled":
        assert result.feasible == (case.outcome != "infeasible")
    if case.x is not None:
        assert np.all(np.abs(result.x - case.x) <= case.within), result.x
