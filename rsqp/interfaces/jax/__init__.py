"""JAX models as problems, and a constrained solve as a differentiable JAX function."""

from rsqp._validation import require

require("jax", "jax")

from rsqp.interfaces.jax._argmin import argmin  # noqa: E402
from rsqp.interfaces.jax._problem import to_problem  # noqa: E402

__all__ = ["argmin", "to_problem"]
