"""The errors of fitted parameters."""

from rsqp.fitting.uncertainty import Uncertainty, uncertainty

__all__ = ["Uncertainty", "uncertainty"]
