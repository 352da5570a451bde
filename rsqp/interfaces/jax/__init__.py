"""A constrained solve as a JAX function, which can be compiled, batched and differentiated."""

from rsqp._validation import require

require("jax", "jax")

from rsqp.interfaces.jax._argmin import argmin  # noqa: E402

__all__ = ["argmin"]
