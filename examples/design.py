"""A tubular mast whose requirements conflict, and weights that say which of them may give way.

An infeasible result minimises the violation norm. In a weighted l1 norm, the requirements with
large weights are kept exactly and the cheapest one takes the whole miss.
"""

import numpy as np

import rsqp
from rsqp.norms import L1, Weighted

HEIGHT, LOAD = 3.0, 2000.0  # m, and N sideways at the top
MODULUS, DENSITY = 70e9, 2700.0  # aluminium, in Pa and kg/m^3
LIMITS = {"stress, MPa": 150.0, "sway, mm": 60.0, "mass, kg": 10.0, "diameter / wall": 50.0}


def properties(x):
    """The quantities in LIMITS, from the diameter and the wall's thickness in mm."""
    outer, inner = x[0] / 1000, (x[0] - 2 * x[1]) / 1000
    area, moment = np.pi / 4 * (outer**2 - inner**2), np.pi / 64 * (outer**4 - inner**4)
    stress = LOAD * HEIGHT * outer / 2 / moment
    sway = LOAD * HEIGHT**3 / (3 * MODULUS * moment)
    return np.array([stress / 1e6, sway * 1000, DENSITY * area * HEIGHT, x[0] / x[1]])


limits = np.array(list(LIMITS.values()))
problem = rsqp.Problem(
    lambda x: properties(x)[2],
    constraints=[rsqp.Constraint(properties, upper=limits, name=list(LIMITS))],
    lower=[50, 1],
    upper=[200, 10],
    variable_names=["diameter", "wall"],
)

for title, importance in (
    ("If the mass may give way", [100, 100, 1, 100]),
    ("If the sway may give way", [100, 1, 100, 100]),
):
    # Dividing by the limits measures each miss as a share, whatever its unit.
    solver = rsqp.Solver(violation_norm=Weighted(L1(), importance / limits))
    result = rsqp.solve(problem, solver, [100, 5])
    print(f"{title}: {result.outcome}, diameter {result.x[0]:.1f} mm, wall {result.x[1]:.2f} mm")
    for (name, limit), value in zip(LIMITS.items(), properties(result.x), strict=True):
        verdict = "missed" if value > 1.0001 * limit else "met"
        print(f"  {name:<16}{value:7.1f}  at most {limit:3.0f}  {verdict}")
