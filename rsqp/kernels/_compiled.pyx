# cython: language_level=3, binding=False, boundscheck=False, wraparound=False, cdivision=True
# cython: infer_types=True
"""The compiled kernels. Each ``name.pxi`` holds those whose twins are in ``name.py``.

A kernel takes only small arrays of doubles whose shapes fit together. It hands any other call to
its twin, which is as fast on large arrays and raises NumPy's own errors on wrong ones.
"""

TWINS = {}

include "_access.pxi"
include "arrays.pxi"
include "matrices.pxi"
include "norms.pxi"
include "models.pxi"
include "programs.pxi"
include "curvature.pxi"
include "laws.pxi"
include "steps.pxi"
include "fits.pxi"
include "sizes.pxi"
include "residuals.pxi"
include "constructors.pxi"
include "differences.pxi"
