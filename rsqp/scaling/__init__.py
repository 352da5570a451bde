"""Units in which a problem's variables, objective and rows are all about 1."""

from rsqp.scaling.rules import ByGradients, Scaling, ScalingRule, Unscaled
from rsqp.scaling.sizes import Sizes

__all__ = ["ByGradients", "Scaling", "ScalingRule", "Sizes", "Unscaled"]
