"""The fastest flight from rest to rest around two obstacles, with limited thrust.

CasADi states the problem and gives exact sparse derivatives, so this needs the 'ampl' extra.
The first guess is the straight line, which runs through both obstacles.
"""

import casadi as ca
import numpy as np

import rsqp
from rsqp.interfaces.casadi import to_problem

STEPS, GOAL, THRUST = 60, np.array([10.0, 0.0]), 2.0
OBSTACLES = [((3.0, 0.4), 1.2), ((7.0, -0.5), 1.2)]  # centres and radii

opti = ca.Opti()
duration = opti.variable()
position, velocity = opti.variable(2, STEPS + 1), opti.variable(2, STEPS + 1)
thrust = opti.variable(2, STEPS)

tick = duration / STEPS
opti.subject_to(duration >= 1)
opti.subject_to(ca.diff(velocity, 1, 1) == tick * thrust)
opti.subject_to(ca.diff(position, 1, 1) == tick * (velocity[:, 1:] + velocity[:, :-1]) / 2)
opti.subject_to(ca.sum1(thrust**2) <= THRUST**2)
for centre, radius in OBSTACLES:
    opti.subject_to(ca.sum1((position - ca.DM(centre)) ** 2) >= radius**2)
opti.subject_to([position[:, 0] == 0, position[:, -1] == GOAL])
opti.subject_to([velocity[:, 0] == 0, velocity[:, -1] == 0])
opti.set_initial(duration, 6)
opti.set_initial(position, np.linspace(0, GOAL, STEPS + 1).T)
opti.set_initial(velocity, np.tile(GOAL / 6, (STEPS + 1, 1)).T)

nlp = {"x": opti.x, "f": duration, "g": opti.g}
problem = to_problem(nlp, lbg=ca.evalf(opti.lbg), ubg=ca.evalf(opti.ubg))
start = opti.value(opti.x, opti.initial())
result = rsqp.solve(problem, rsqp.presets.default, start, max_iterations=200)

print(f"{result.outcome}: {result.objective:.3f} s, found in {result.iterations} iterations")
print(f"With no obstacles it would take {2 * np.sqrt(GOAL[0] / THRUST):.3f} s.")
route = ca.Function("route", [opti.x], [position])(result.x).full()
for k in range(0, STEPS + 1, 10):
    time = k / STEPS * result.objective
    print(f"  at {time:4.2f} s: ({route[0, k]:z5.2f}, {route[1, k]:z5.2f})")
