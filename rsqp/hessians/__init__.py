"""Step 5's choice of H. Any object that satisfies `HessianPolicy` will do."""

from rsqp.hessians.automatic import Automatic
from rsqp.hessians.bfgs import BFGS
from rsqp.hessians.constant import Constant
from rsqp.hessians.exact import Exact
from rsqp.hessians.protocol import HessianPolicy, Site
from rsqp.model import Curvature, Structured

__all__ = [
    "BFGS",
    "Automatic",
    "Constant",
    "Curvature",
    "Exact",
    "HessianPolicy",
    "Site",
    "Structured",
]
