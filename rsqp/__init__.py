"""Smooth constrained optimisation by the robust SQP method of Burke and Han."""

from rsqp import (
    hessians,
    linesearch,
    norms,
    penalty,
    presets,
    radius,
    recoveries,
    scaling,
    stopping,
    subproblems,
)
from rsqp.beginning import init
from rsqp.driver import iterate, solve
from rsqp.evaluation.differences import Differences
from rsqp.interfaces.scipy.minimize import minimize
from rsqp.iteration import step
from rsqp.outcome import Outcome
from rsqp.problem import Constraint, Problem
from rsqp.result import Result
from rsqp.solver import Solver
from rsqp.state import Info, State

__all__ = [
    "Constraint",
    "Differences",
    "Info",
    "Outcome",
    "Problem",
    "Result",
    "Solver",
    "State",
    "hessians",
    "init",
    "iterate",
    "linesearch",
    "minimize",
    "norms",
    "penalty",
    "presets",
    "radius",
    "recoveries",
    "scaling",
    "solve",
    "step",
    "stopping",
    "subproblems",
]
