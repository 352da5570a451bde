"""Pictures of a run: `record` it, then draw its `progress` or its `path`. `fit` draws a fit."""

from rsqp._validation import require

require("matplotlib", "plot")

from rsqp.plot._fit import fit  # noqa: E402
from rsqp.plot._path import path  # noqa: E402
from rsqp.plot._progress import progress  # noqa: E402
from rsqp.plot._run import Run, record  # noqa: E402

__all__ = ["Run", "fit", "path", "progress", "record"]
