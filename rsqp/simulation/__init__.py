"""A costly model that runs once for each point, and a journal that survives a crash."""

from rsqp.simulation.cache import Simulation
from rsqp.simulation.table import read_journal

__all__ = ["Simulation", "read_journal"]
