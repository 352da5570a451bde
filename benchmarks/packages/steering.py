"""Optimal control in python-control. It gives no derivatives, and names no method."""

from functools import partial

import control
import numpy as np
from control import optimal


def _car(time, state, inputs, parameters):
    speed, steering = inputs
    return np.array([speed * np.cos(state[2]), speed * np.sin(state[2]), speed * steering / 3])


def _pendulum(time, state, inputs, parameters):
    return np.array([state[1], np.sin(state[0]) - 0.2 * state[1] + inputs[0]])


def lane_change(rng: np.random.Generator, method: str, points: int) -> None:
    """A car moves over by one lane in four seconds, at about ten metres a second."""
    car = control.nlsys(_car, None, states=3, inputs=2, outputs=3)
    goal, cruise = np.array([40, rng.uniform(3, 4), 0]), np.array([10.0, 0])
    optimal.solve_optimal_trajectory(
        car,
        np.linspace(0, 4, points),
        np.zeros(3),
        optimal.quadratic_cost(car, np.diag([0, 0.1, 1]), np.diag([1, 10]), x0=goal, u0=cruise),
        [optimal.input_range_constraint(car, [8, -0.2], [12, 0.2])],
        terminal_cost=optimal.quadratic_cost(car, np.diag([1, 10, 10]), None, x0=goal),
        initial_guess=cruise,
        trajectory_method=method,
        print_summary=False,
    )


def balance(rng: np.random.Generator, method: str, points: int, at_rest: bool = False) -> None:
    """A bounded torque brings an inverted pendulum upright."""
    pendulum = control.nlsys(_pendulum, None, states=2, inputs=1, outputs=2)
    upright = [optimal.state_range_constraint(pendulum, [0, 0], [0, 0])]
    optimal.solve_optimal_trajectory(
        pendulum,
        np.linspace(0, 3, points),
        [rng.uniform(0.4, 0.6), 0],
        optimal.quadratic_cost(pendulum, np.diag([4, 1]), 1),
        [optimal.input_range_constraint(pendulum, -1, 1)],
        terminal_constraints=upright if at_rest else [],
        trajectory_method=method,
        print_summary=False,
    )


def predictive(rng: np.random.Generator) -> None:
    """A sampled cart with limits on force and speed. Each solve starts from the last plan."""
    cart = control.ss([[1, 0.5], [0, 0.95]], [[0.125], [0.5]], np.eye(2), 0, dt=0.5)
    limits = [
        optimal.input_range_constraint(cart, -1, 1),
        optimal.state_range_constraint(cart, [-10, -1.2], [10, 1.2]),
    ]
    cost = optimal.quadratic_cost(cart, np.diag([1, 0.2]), 0.3)
    problem = optimal.OptimalControlProblem(cart, 0.5 * np.arange(7), cost, limits)
    state, plan = np.array([rng.uniform(2.5, 3.5), 0]), None
    for _ in range(4):
        inputs = problem.compute_trajectory(
            state, initial_guess=plan, squeeze=False, print_summary=False
        ).inputs
        state, plan = cart.dynamics(0, state, inputs[:, 0]), np.c_[inputs[:, 1:], inputs[:, -1]]


WORKLOADS = {
    "car-shooting": partial(lane_change, method="shooting", points=4),
    "car-collocation": partial(lane_change, method="collocation", points=8),
    "pendulum-shooting": partial(balance, method="shooting", points=6),
    "pendulum-collocation": partial(balance, method="collocation", points=12, at_rest=True),
    "predictive": predictive,
}
