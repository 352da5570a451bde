"""Objectives whose structure the solver can use: sums of squares, norms, and largest entries."""

from rsqp.objectives.terms import Largest, NormOf, Objective, Squares

__all__ = ["Largest", "NormOf", "Objective", "Squares"]
