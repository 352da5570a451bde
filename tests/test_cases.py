"""Every reported kind of failure, through both ways into the solver."""

import re
from functools import partial

import numpy as np
import pytest
import scipy.optimize

import rsqp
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
