"""Learns what an investor expects of each asset, from the portfolios that she chose.

Each portfolio solves a constrained problem. JAX differentiates through those solves, and gradient
descent moves the expected returns until the solutions match her choices. It needs the jax extra.
"""

import jax
import jax.numpy as jnp
import numpy as np

from rsqp.interfaces.jax import argmin

jax.config.update("jax_enable_x64", True)

VOLATILITIES = np.array([1.0, 1.4, 2.0])
COVARIANCE = np.outer(VOLATILITIES, VOLATILITIES) * (0.2 + 0.8 * np.eye(3))
CAUTIONS = np.array([0.5, 1.0, 2.0])  # how much she minded risk, on three occasions
EXPECTED = np.array([0.6, 1.5, 1.2])  # the returns above that of cash, which are to be learnt


def regret(weights, p):
    returns, caution = p
    return caution * weights @ COVARIANCE @ weights - returns @ weights


portfolio = argmin(
    regret,
    np.zeros(3),
    inequalities=lambda weights, p: weights.sum() - 0.75,  # a quarter stays in cash
    lower=0,
    upper=0.5,
)


def portfolios(returns):
    return jax.vmap(lambda caution: portfolio((returns, caution)))(CAUTIONS)


chosen = portfolios(EXPECTED)


@jax.jit
@jax.value_and_grad
def mismatch(returns):
    return jnp.sum((portfolios(returns) - chosen) ** 2)


returns = np.array([0.5, 1.0, 1.5])
for step in range(41):
    loss, gradient = mismatch(returns)
    if step % 10 == 0:
        print(f"step {step:2}: mismatch {loss:.1e} with returns {np.round(returns, 3)}")
    returns = returns - 0.9 * np.array(gradient)
print(f"Learnt {np.round(returns, 2)}, and she expected {EXPECTED}.")
