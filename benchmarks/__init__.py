"""rsqp beside its peers. See README.md in this folder."""

import os

# Set before NumPy loads, so that every solver gets one core.
for _threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_threads, "1")
