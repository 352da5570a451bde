"""JAX needs no adapter: its arrays convert to NumPy's."""

import jax
import jax.numpy as jnp
import pytest

import rsqp

START, SOLUTION = [1.0, 5.0, 5.0, 1.0], [1.0, 4.7429996, 3.8211500, 1.3794083]


def cost(x):
    return x[0] * x[3] * jnp.sum(x[:3]) + x[2]


def rows(x):
    return jnp.array([jnp.prod(x), x @ x])


def test_jitted_derivatives_of_both_orders():
    def lagrangian(x, multipliers):
        return cost(x) + multipliers @ rows(x)

    with jax.enable_x64():
        limits = jnp.array([25, 40]), jnp.array([jnp.inf, 40])
        problem = rsqp.Problem(
            jax.jit(cost),
            jax.jit(jax.grad(cost)),
            constraints=[
                rsqp.Constraint(jax.jit(rows), *limits, jacobian=jax.jit(jax.jacfwd(rows)))
            ],
            lower=jnp.ones(4),
            upper=5,
            lagrangian_hessian=jax.jit(jax.hessian(lagrangian)),
        )
        result = rsqp.solve(problem, rsqp.presets.default, jnp.array(START))
    assert result.success and result.counts.hessians
    assert result.x == pytest.approx(SOLUTION, abs=1e-6)


@pytest.mark.parametrize(("double", "tolerance"), [(True, 1e-5), (False, 1e-2)])
def test_value_and_grad_through_minimize(double, tolerance):
    constraints = [
        {"type": kind, "fun": jax.jit(row), "jac": jax.jit(jax.grad(row))}
        for kind, row in (("ineq", lambda x: rows(x)[0] - 25), ("eq", lambda x: rows(x)[1] - 40))
    ]
    with jax.enable_x64(double):
        both = jax.jit(jax.value_and_grad(cost))
        result = rsqp.minimize(both, START, jac=True, bounds=[(1, 5)] * 4, constraints=constraints)
    assert result.success
    assert result.x == pytest.approx(SOLUTION, abs=tolerance)
