"""Model predictive control of an inverted pendulum with a weak motor, from warm starts.

Each tick plans the torques over a horizon, applies the first, and meets a disturbance. The next
plan differs little, so the last multipliers, active set and Hessian approximation still fit it.
"""

import numpy as np

import rsqp

TICK, HORIZON, TORQUE, SPEED = 0.1, 15, 0.7, 0.3


def advance(angle, speed, torque):
    speed = speed + TICK * (np.sin(angle) + torque)
    return angle + TICK * speed, speed


def forecast(state, torques):
    states = [state := advance(*state, torque) for torque in torques]
    return np.transpose(states)


def plan(state):
    def cost(torques):
        angles, speeds = forecast(state, torques)
        return angles @ angles + 0.1 * (speeds @ speeds + torques @ torques) + 5 * angles[-1] ** 2

    speed_limit = rsqp.Constraint(lambda torques: forecast(state, torques)[1], -SPEED, SPEED)
    return rsqp.Problem(cost, constraints=[speed_limit], lower=-TORQUE, upper=TORQUE)


solver, rng = rsqp.presets.default, np.random.default_rng(0)
state, guess, result = (0.6, 0.0), np.zeros(HORIZON), None
warm = cold = 0
for tick in range(41):
    problem = plan(state)
    result = rsqp.solve(problem, solver, guess, warm_start=result)
    if not result.success:
        raise SystemExit(result.message)
    warm += result.iterations
    cold += rsqp.solve(problem, solver, guess).iterations  # only for comparison
    if tick % 10 == 0:
        print(f"{tick * TICK:3.1f} s: angle {state[0]:6.3f}, torque {result.x[0]:6.3f}")
    state = advance(*state, result.x[0] + rng.normal(scale=0.02))
    guess = np.append(result.x[1:], result.x[-1])

print(f"The pendulum ends {abs(state[0]):.3f} rad from upright.")
print(f"Iterations: {warm} with warm starts, and {cold} from the same guesses without.")
