"""Norms for the violation and for the step. Any object that satisfies `Norm` will do."""

from rsqp.norms.conic import Conic
from rsqp.norms.lp import L1, L2, LInf, Lp
from rsqp.norms.mixed import Mixed
from rsqp.norms.projection import distance
from rsqp.norms.protocol import Cone, Epigraph, Norm
from rsqp.norms.weighted import Weighted

__all__ = [
    "L1",
    "L2",
    "Cone",
    "Conic",
    "Epigraph",
    "LInf",
    "Lp",
    "Mixed",
    "Norm",
    "Weighted",
    "distance",
]
