"""Step 5's choice of H. Any object that satisfies `HessianPolicy` will do."""

from rsqp.hessians.automatic import Automatic
from rsqp.hessians.bfgs import BFGS
from rsqp.hessians.constant import Constant
from rsqp.hessians.estimated import Estimated
from rsqp.hessians.exact import Exact
from rsqp.hessians.gauss_newton import GaussNewton
from rsqp.hessians.limited import Limited
from rsqp.hessians.limited_memory import LimitedMemory
from rsqp.hessians.protocol import HessianPolicy, Site
from rsqp.hessians.sr1 import SR1
from rsqp.model import Curvature, Structured

__all__ = [
    "BFGS",
    "SR1",
    "Automatic",
    "Constant",
    "Curvature",
    "Estimated",
    "Exact",
    "GaussNewton",
    "HessianPolicy",
    "Limited",
    "LimitedMemory",
    "Site",
    "Structured",
]
