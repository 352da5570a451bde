"""The portfolio of highest return under a cap on volatility and on any asset's share of the risk.

The shares of risk make it nonconvex. The multipliers say what each cap costs.
"""

import numpy as np

import rsqp

ASSETS = ["bonds", "credit", "property", "equity", "emerging", "gold"]
RETURNS = np.array([0.025, 0.040, 0.055, 0.075, 0.090, 0.030])
VOLATILITIES = np.array([0.04, 0.07, 0.13, 0.16, 0.22, 0.15])
MARKET = np.array([0.1, 0.6, 0.7, 0.9, 0.8, 0.1])  # each asset's correlation with the market
COVARIANCE = np.outer(MARKET * VOLATILITIES, MARKET * VOLATILITIES)
np.fill_diagonal(COVARIANCE, VOLATILITIES**2)


def volatility(weights):
    return np.sqrt(weights @ COVARIANCE @ weights)


def risk_shares(weights):
    return weights * (COVARIANCE @ weights) / volatility(weights) ** 2


problem = rsqp.Problem(
    lambda weights: -RETURNS @ weights,
    constraints=[
        rsqp.Constraint(volatility, upper=0.08, name="volatility"),
        rsqp.Constraint(risk_shares, upper=0.3, name=[f"risk of {asset}" for asset in ASSETS]),
        rsqp.Constraint(np.sum, 1, 1, linear=True, name="budget"),
    ],
    lower=0,
    upper=1,
    variable_names=ASSETS,
)
result = rsqp.solve(problem, rsqp.presets.default, np.full(len(ASSETS), 1 / len(ASSETS)))

print(f"{result.outcome}: return {-result.objective:.2%}, volatility {volatility(result.x):.2%}")
for asset, weight, share in zip(ASSETS, result.x, risk_shares(result.x), strict=True):
    print(f"  {asset:<9}{weight:6.1%} of the money, {share:5.1%} of the risk")
print(f"A point more of volatility would add {result.multipliers[0]:.2f} points of return.")
