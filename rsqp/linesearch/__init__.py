"""Step 4: how far to go. Any object that satisfies `LineSearch` will do."""

from rsqp.linesearch.backtracking import Armijo, Interpolating
from rsqp.linesearch.corrected import Corrected
from rsqp.linesearch.extending import Extending
from rsqp.linesearch.filter import Filter
from rsqp.linesearch.non_monotone import NonMonotone
from rsqp.linesearch.protocol import Line, LineSearch, Stride
from rsqp.linesearch.trust_region import TrustRegion

__all__ = [
    "Armijo",
    "Corrected",
    "Extending",
    "Filter",
    "Interpolating",
    "Line",
    "LineSearch",
    "NonMonotone",
    "Stride",
    "TrustRegion",
]
