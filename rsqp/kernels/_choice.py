"""The choice between a compiled kernel and its twin, the NumPy function that defines it."""

import importlib
import os
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _load() -> ModuleType | None:
    if os.environ.get("RSQP_PURE_PYTHON", "") not in ("", "0"):
        return None
    try:
        return importlib.import_module("rsqp.kernels._compiled")
    except ImportError:
        return None


MODULE = _load()
"""The compiled module, or None if the twins are in use."""

COMPILED: bool = MODULE is not None

TWINS: dict[str, Callable[..., Any]] = {} if MODULE is None else MODULE.TWINS
"""Every twin by name. A compiled kernel looks here for the arguments that it does not take."""


def kernel(twin: _Function) -> _Function:
    """Replace a function by the compiled kernel of the same name, if there is one.

    The twin's annotations and docstring describe both, so the compiled module needs no stub.
    """
    TWINS[twin.__name__] = twin
    return getattr(MODULE, twin.__name__, twin)
