"""The user's ``np.errstate`` holds in the user's functions, and nowhere else."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess_prod

import rsqp


def test_every_function_of_the_user_sees_the_users_settings():
    seen = {}

    def watched(name, function):
        def call(*args):
            seen.setdefault(name, []).append(np.geterr())
            return function(*args)

        return call

    flat = watched("row_hess", lambda x, v: np.zeros((2, 2)))
    with np.errstate(over="raise", invalid="warn", divide="print", under="ignore"):
        settings = np.geterr()
        rsqp.minimize(
            watched("fun", rosen),
            [0, 0],
            jac=watched("jac", rosen_der),
            hessp=watched("hessp", rosen_hess_prod),
            constraints=NonlinearConstraint(watched("row", np.sum), 0, 1, hess=flat),
            callback=watched("callback", len),
            options={"check_derivatives": True},
        )
        assert np.geterr() == settings
    assert set(seen) == {"fun", "jac", "hessp", "row", "row_hess", "callback"}
    assert all(found == settings for each in seen.values() for found in each)


def test_the_users_own_warning_reaches_the_user():
    with pytest.warns(RuntimeWarning, match="invalid value encountered in sqrt"):
        rsqp.minimize(lambda x: x[0] - np.sqrt(x[0] - 5), [9.0])


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_solvers_overflow_and_underflow_do_not(scale):
    problem = rsqp.Problem(
        lambda x: scale * (1 + (float(x[0]) - 1) ** 2), equalities=lambda x: scale * float(x[1] - 2)
    )
    with np.errstate(all="raise"):
        result = rsqp.solve(problem, rsqp.Solver(), [3, 3], max_iterations=30)
        states = [
            s
            for _, (s, _) in zip(
                range(3), rsqp.iterate(problem, rsqp.Solver(), [3, 3]), strict=False
            )
        ]
    assert np.isfinite(result.x).all()
    assert states
