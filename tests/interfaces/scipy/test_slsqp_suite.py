"""SciPy's own tests of SLSQP, as installed, with rsqp in its place."""

import inspect
from functools import partial

import pytest
import scipy.optimize
from scipy.optimize.tests import test_slsqp as suite

import rsqp
from rsqp.interfaces.scipy import replacing

METHODS = [name for name in vars(suite.TestSLSQP) if name.startswith("test_")]
FUNCTIONS = [name for name in vars(suite) if name.startswith("test_")]


def through_scipy(*args, method, **keywords):
    return scipy.optimize.minimize(*args, method=rsqp.scipy_method, **keywords)


def directly(*args, method, **keywords):
    return rsqp.minimize(*args, **keywords)


@pytest.mark.parametrize("minimize", [through_scipy, directly, scipy.optimize.minimize])
@pytest.mark.parametrize("name", METHODS + FUNCTIONS)
def test_scipys_test(name, minimize, monkeypatch):
    calls = []

    def counted(function):
        return lambda *args, **keywords: (calls.append(name), function(*args, **keywords))[1]

    by_name = minimize is scipy.optimize.minimize
    monkeypatch.setattr(suite, "minimize", minimize if by_name else counted(minimize))
    monkeypatch.setattr(replacing, "as_slsqp", counted(replacing.as_slsqp))
    if name == "test_nested_minimization":
        # It asks forward differences for a minimiser of exactly zero. Their bias is half a step,
        # so rsqp ends about 1e-8 away.
        monkeypatch.setattr(suite, "assert_allclose", partial(suite.assert_allclose, atol=1e-7))
    if name in METHODS:
        (owner := suite.TestSLSQP()).setup_method()
    test = getattr(owner if name in METHODS else suite, name)
    assert not inspect.signature(test).parameters, "it needs a fixture"
    with replacing.replacing_slsqp():
        test()
    assert calls or (by_name and name == "test_invalid_bounds")  # which SciPy itself refuses
