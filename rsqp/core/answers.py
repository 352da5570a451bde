"""Checks what a strategy returns, so that a mistake is blamed on the part that made it."""

from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from rsqp.hessians import Limited
from rsqp.linesearch import Corrected, NonMonotone
from rsqp.model import Curvature, Structured

_Answer = TypeVar("_Answer")


def expected(answer: Any, kind: type[_Answer], role: str, part: Any, also: str = "") -> _Answer:
    """The answer, if it is of this kind. ``role`` is the part's field in the solver."""
    if not isinstance(answer, kind):
        article = "an" if kind.__name__[0] in "AEIOU" else "a"
        raise TypeError(
            f"{role} must return {article} {kind.__name__}{also}, "
            f"but {_name(part)} returned {answer!r:.80}"
        )
    return answer


def expected_or_none(answer: Any, kind: type[_Answer], role: str, part: Any) -> _Answer | None:
    """The same for a part that may have no answer."""
    return None if answer is None else expected(answer, kind, role, part, " or None")


def expected_curvature(answer: Any, size: int, role: str, part: Any) -> Curvature:
    """A Hessian policy's answer, if it holds a matrix of the right size."""
    curvature = expected(answer, Curvature, role, part)
    matrix = curvature.matrix.matrix if type(curvature.matrix) is Structured else curvature.matrix
    is_matrix = isinstance(matrix, np.ndarray) or scipy.sparse.issparse(matrix)
    if not is_matrix or matrix.shape != (size, size):
        found = f"one of shape {matrix.shape}" if is_matrix else f"{matrix!r:.80}"
        raise (ValueError if is_matrix else TypeError)(
            f"{role} must return a Curvature whose matrix is a {size} by {size} array, sparse "
            f"matrix or Structured sum, but {_name(part)} gave {found}"
        )
    return curvature


def _name(part: Any) -> str:
    """The name of a function or of an object's class, with that of the part that it wraps."""
    if isinstance(part, Corrected | NonMonotone | Limited):
        inner = part.policy if isinstance(part, Limited) else part.search
        return f"{type(part).__name__}({_name(inner)})"
    return getattr(part, "__name__", type(part).__name__)
