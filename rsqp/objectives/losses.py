"""SciPy's robust losses. Each maps squared residuals z to rho(z) and its first two derivatives."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from rsqp.kernels.arrays import Vector

Loss: TypeAlias = Callable[[Vector], Any]


def _huber(z: Vector) -> Any:
    root = np.sqrt(np.maximum(z, 1.0))
    return np.where(z <= 1, z, 2 * root - 1), 1 / root, -0.5 / root**3 * (z > 1)


def _soft_l1(z: Vector) -> Any:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3


def _cauchy(z: Vector) -> Any:
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


def _arctan(z: Vector) -> Any:
    return np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2


_NAMED = {
    "linear": None,
    "huber": _huber,
    "soft_l1": _soft_l1,
    "cauchy": _cauchy,
    "arctan": _arctan,
}


def loss_named(loss: str | Loss) -> Loss | None:
    """The loss itself or the one of this name. Plain squares need none."""
    if callable(loss):
        return loss
    if not (isinstance(loss, str) and loss in _NAMED):
        raise ValueError(f"loss must be callable or one of {', '.join(_NAMED)}, not {loss!r:.80}")
    return _NAMED[loss]
