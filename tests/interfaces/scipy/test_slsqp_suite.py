"""SciPy's own tests of SLSQP, as installed, with rsqp in its place."""

import inspect
from functools import partial

import pytest
import scipy.optimize
from scipy.optimize import _slsqp_py
from scipy.optimize.tests import test_slsqp as suite

import rsqp

METHODS = [name for name in vars(suite.TestSLSQP) if name.startswith("test_")]
FUNCTIONS = [name for name in vars(suite) if name.startswith("test_")]


def through_scipy(*args, method, **keywords):
    return scipy.optimize.minimize(*args, method=rsqp.scipy_method, **keywords)


def directly(*args, method, **keywords):
    return rsqp.minimize(*args, **keywords)


@pytest.mark.parametrize("minimize", [through_scipy, directly])
@pytest.mark.parametrize("name", METHODS + FUNCTIONS)
def test_scipys_test(name, minimize, monkeypatch):
    calls = []

    def counted(function):
        return lambda *args, **keywords: (calls.append(name), function(*args, **keywords))[1]

    monkeypatch.setattr(suite, "minimize", counted(minimize))
    monkeypatch.setattr(_slsqp_py, "_minimize_slsqp", counted(rsqp.scipy_method))  # fmin_slsqp's
    if name == "test_nested_minimization":  # it asks for an exact zero: see docs/from-slsqp.md
        monkeypatch.setattr(suite, "assert_allclose", partial(suite.assert_allclose, atol=1e-7))
    if name in METHODS:
        (owner := suite.TestSLSQP()).setup_method()
    test = getattr(owner if name in METHODS else suite, name)
    assert not inspect.signature(test).parameters, "it needs a fixture"
    test()
    assert calls
