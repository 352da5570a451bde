"""When a run ends, and with which verdict. Any object that satisfies `StoppingTest` will do."""

from rsqp.stopping.tolerances import Progress, StoppingTest, Tolerances

__all__ = ["Progress", "StoppingTest", "Tolerances"]
