"""Second thoughts before a verdict stands. Any object that satisfies `Recovery` will do."""

from rsqp.recoveries.differences import CentralDifferences
from rsqp.recoveries.nudge import Nudge
from rsqp.recoveries.protocol import Recovery, Restart, Review
from rsqp.recoveries.relaxed import RelaxedRows
from rsqp.recoveries.repairs import DensePath, Lengths, Pattern, UserRows
from rsqp.recoveries.rescale import Rescale
from rsqp.recoveries.saddle import LeaveSaddle

__all__ = [
    "CentralDifferences",
    "DensePath",
    "LeaveSaddle",
    "Lengths",
    "Nudge",
    "Pattern",
    "Recovery",
    "RelaxedRows",
    "Rescale",
    "Restart",
    "Review",
    "UserRows",
]
