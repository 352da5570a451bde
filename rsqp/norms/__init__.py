"""Norms for the violation and for the step. Any object that satisfies `Norm` will do."""

from rsqp.norms.lp import L1, L2, LInf, Lp
from rsqp.norms.protocol import Cone, Epigraph, Norm
from rsqp.norms.weighted import Weighted

__all__ = ["L1", "L2", "Cone", "Epigraph", "LInf", "Lp", "Norm", "Weighted"]
