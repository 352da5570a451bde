"""Inside `replacing_slsqp`, SciPy's entry points reach rsqp, and outside it they do not."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import (
    LinearConstraint,
    _minimize,
    _slsqp_py,
    basinhopping,
    fmin_slsqp,
    minimize,
    rosen,
    shgo,
)

import rsqp
from rsqp.interfaces.scipy import replacing
from rsqp.interfaces.scipy.replacing import replacing_slsqp

L1, LINF = (rsqp.Solver(violation_norm=norm) for norm in (rsqp.norms.L1(), rsqp.norms.LInf()))


def who():
    """Who answers a call of SLSQP. On rows that conflict, each norm has a compromise of its own."""
    rows = LinearConstraint([[1], [1], [1]], [0, 0, 3], [0, 0, 3])
    result = minimize(np.sum, [7], method="SLSQP", constraints=rows)
    return {0: L1, 1.5: LINF}[round(result.x[0], 3)] if "outcome" in result else "SLSQP"


@pytest.fixture
def answers(monkeypatch):
    """The results that rsqp gives in SLSQP's place, inside a block that lasts for the test."""
    results, answer = [], replacing.as_slsqp

    def recorded(*arguments, **options):
        results.append(answer(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(replacing, "as_slsqp", recorded)
    with replacing_slsqp():
        yield results


def test_code_that_names_slsqp_itself():
    """Three consistent equalities in two variables, which SLSQP refuses."""

    def rows(x):
        return np.array([x[0] + x[1] - 5, x[0] - x[1] - 3, x[0] * x[1] - 4])

    def run(**method):
        return minimize(
            lambda x: x @ x, [1, 0.5], constraints={"type": "eq", "fun": rows}, **method
        )

    with replacing_slsqp():
        for method in ({"method": "SLSQP"}, {"method": "slsqp"}, {}):
            assert_allclose(run(**method).x, [4, 1])
        assert_allclose(fmin_slsqp(lambda x: x @ x, [1, 0.5], f_eqcons=rows, iprint=0), [4, 1])
    assert not run(method="SLSQP").success


def test_other_methods_are_left_alone(answers):
    assert minimize(rosen, [0, 0], bounds=[(0, 2)] * 2).success
    assert answers == []


def test_importing_rsqp_replaces_nothing():
    assert _minimize._minimize_slsqp.__module__ == _slsqp_py.__name__
    assert _slsqp_py._minimize_slsqp is _minimize._minimize_slsqp


def two_wells(x):
    return (x[0] ** 2 - 1) ** 2 + (x[0] + 1) ** 2 / 8 + (x[1] - 1) ** 2


def test_shgo(answers):
    arguments = {"bounds": [(-2, 2)] * 2, "constraints": {"type": "ineq", "fun": lambda x: -x[1]}}
    result = shgo(two_wells, **arguments, n=32, sampling_method="sobol")
    assert_allclose(result.x, [-1, 0], atol=1e-4)
    assert result.nlfev == sum(answer.nfev for answer in answers) > 0
    with pytest.raises(AttributeError):  # which is why shgo needs the replacement
        shgo(two_wells, **arguments, minimizer_kwargs={"method": rsqp.scipy_method})


def test_basinhopping(answers):
    local = {"method": "SLSQP", "bounds": [(-4, 4), (-4, 0)]}
    result = basinhopping(two_wells, [1, 0], niter=12, stepsize=2, minimizer_kwargs=local, rng=1)
    assert_allclose(result.x, [-1, 0], atol=1e-4)
    assert len(answers) == 13 and result.minimization_failures == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyhf's use of jsonschema
def test_a_hypothesis_test_in_pyhf(request):
    import pyhf

    model = pyhf.simplemodels.uncorrelated_background([9.0, 14.0], [60.0, 45.0], [5.0, 4.0])
    data = [63, 47, *model.config.auxdata]
    theirs = pyhf.infer.hypotest(1.0, data, model)
    answers = request.getfixturevalue("answers")
    assert pyhf.infer.hypotest(1.0, data, model) == pytest.approx(theirs, rel=1e-4)
    assert [answer.outcome for answer in answers] == ["optimal"] * 5


def test_blocks_nest():
    with replacing_slsqp(L1):
        with replacing_slsqp(LINF):
            assert who() is LINF
        assert who() is L1
    assert who() == "SLSQP"


def test_an_exception_ends_the_block():
    with pytest.raises(ZeroDivisionError), replacing_slsqp():
        fmin_slsqp(lambda x: 1 / 0, [0])
    assert who() == "SLSQP"


def test_as_a_decorator():
    decorated = replacing_slsqp(L1)(who)
    assert [decorated(), who(), decorated()] == [L1, "SLSQP", L1]


def test_a_thread_prefers_its_own_block_and_blocks_end_in_any_order():
    with ThreadPoolExecutor(1) as thread, ExitStack() as theirs:

        def there(function, *arguments):
            return thread.submit(function, *arguments).result()

        with replacing_slsqp(L1):
            assert there(who) is L1
            there(theirs.enter_context, replacing_slsqp(LINF))
            assert (who(), there(who)) == (L1, LINF)
        assert (who(), there(who)) == (LINF, LINF)
        there(theirs.close)
        assert (who(), there(who)) == ("SLSQP", "SLSQP")


def test_a_solver_of_the_wrong_kind():
    with pytest.raises(TypeError, match=r"solver must be an rsqp\.Solver"), replacing_slsqp("L1"):
        pass


def test_a_wrapper_that_someone_else_installed_comes_back(monkeypatch):
    routine = _minimize._minimize_slsqp
    monkeypatch.setattr(_minimize, "_minimize_slsqp", theirs := lambda *a, **k: routine(*a, **k))
    with replacing_slsqp(L1):
        assert who() is L1
    assert _minimize._minimize_slsqp is theirs


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        ("_minimize_slsqp", None, "has no function _minimize_slsqp"),
        ("_minimize_slsqp", lambda problem, options: None, "does not take"),
        ("_minimize_slsqp", lambda func, x0, jac, args, *more, **options: None, "does not take"),
        ("fmin_slsqp", lambda func, x0: None, "fmin_slsqp does not call _minimize_slsqp"),
        ("_wrap_callback", lambda callback, method: print, "wraps callbacks in another way"),
    ],
)
def test_unknown_internals_are_refused_and_left_alone(name, value, text, monkeypatch):
    monkeypatch.setattr(_slsqp_py, name, value, raising=False)
    with pytest.raises(RuntimeError, match=f"internals of SciPy .*{text}"), replacing_slsqp():
        pass
    assert who() == "SLSQP"


def test_a_missing_module_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, _slsqp_py.__name__, None)
    with pytest.raises(RuntimeError, match="it has no module"), replacing_slsqp():
        pass
