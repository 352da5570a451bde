"""When a run ends, and with which verdict. Any object that satisfies `StoppingTest` will do."""

from rsqp.stopping.protocol import Progress, StoppingTest
from rsqp.stopping.residuals import Residuals
from rsqp.stopping.tolerances import Tolerances

__all__ = ["Progress", "Residuals", "StoppingTest", "Tolerances"]
