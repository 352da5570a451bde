"""Array arithmetic, dense and sparse, and the one call to Clarabel.

On a small problem most of the time would go to starting NumPy calls on tiny arrays. The busiest
arithmetic therefore also exists in compiled form, which is built when rsqp is installed on a
machine with a C compiler. Both forms give the same results up to rounding.

Attributes:
    COMPILED: Whether the compiled kernels are in use. It is False if they were not built, or if
        the environment variable ``RSQP_PURE_PYTHON`` was 1 when rsqp was imported.
"""

from rsqp.kernels._choice import COMPILED

__all__ = ["COMPILED"]
