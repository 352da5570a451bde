"""Smooth constrained optimisation by the robust SQP method of Burke and Han."""

from rsqp import (
    examiners,
    hessians,
    linesearch,
    norms,
    objectives,
    penalty,
    presets,
    radius,
    recoveries,
    scaling,
    stopping,
    subproblems,
)
from rsqp.core.check import check_derivatives
from rsqp.core.init import init
from rsqp.core.step import step
from rsqp.driver import iterate, rescued, solve
from rsqp.evaluation.differences import Differences
from rsqp.fitting import Uncertainty, uncertainty
from rsqp.interfaces.scipy.curve_fit import curve_fit
from rsqp.interfaces.scipy.least_squares import least_squares
from rsqp.interfaces.scipy.minimize import minimize, scipy_method
from rsqp.interfaces.scipy.replacing import replacing_slsqp
from rsqp.interior.choice import Interior
from rsqp.model import Linearisation, Multipliers
from rsqp.norms import distance
from rsqp.outcome import Outcome
from rsqp.probes.derivatives import WrongDerivative
from rsqp.problem import Constraint, Problem
from rsqp.report.accuracy import Accuracy
from rsqp.report.conflict import Conflict, Limit
from rsqp.report.page import Report
from rsqp.report.result import Result
from rsqp.sensitivities import sensitivity
from rsqp.simulation import Simulation, read_journal
from rsqp.solver import Solver
from rsqp.state import Info, State

__version__ = "0.2.0"

__all__ = [
    "Accuracy",
    "Conflict",
    "Constraint",
    "Differences",
    "Info",
    "Interior",
    "Limit",
    "Linearisation",
    "Multipliers",
    "Outcome",
    "Problem",
    "Report",
    "Result",
    "Simulation",
    "Solver",
    "State",
    "Uncertainty",
    "WrongDerivative",
    "check_derivatives",
    "curve_fit",
    "distance",
    "examiners",
    "hessians",
    "init",
    "iterate",
    "least_squares",
    "linesearch",
    "minimize",
    "norms",
    "objectives",
    "penalty",
    "presets",
    "radius",
    "read_journal",
    "recoveries",
    "replacing_slsqp",
    "rescued",
    "scaling",
    "scipy_method",
    "sensitivity",
    "solve",
    "step",
    "stopping",
    "subproblems",
    "uncertainty",
]
