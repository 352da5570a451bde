"""What the solver asks of a norm."""

from typing import Literal, Protocol

import attrs

from rsqp.kernels.arrays import Matrix, Vector


@attrs.frozen
class Cone:
    """A run of rows that lies in one of Clarabel's cones.

    Attributes:
        kind: Which cone.
        size: The number of rows; a semidefinite cone takes a scaled upper triangle.
        exponent: The a of a power cone, ``x**a * y**(1 - a) >= |z|``.
    """

    kind: Literal["zero", "nonnegative", "second_order", "power", "exponential", "semidefinite"]
    size: int
    exponent: float = 0.0


@attrs.frozen(eq=False)
class Epigraph:
    """``norm(v) <= t`` as cone data: for some w, ``matrix @ [v, t, w]`` lies in ``cones``.

    There is no constant term, since the epigraph of a norm is itself a cone.

    Attributes:
        matrix: A sparse matrix with a column for each entry of v, one for t, then those of w.
        cones: The cones, in the order of the rows.
    """

    matrix: Matrix
    cones: tuple[Cone, ...]


class Norm(Protocol):
    """A norm, for the violation or for the step."""

    @property
    def absolute(self) -> bool:
        """Whether the signs of the entries never matter. False is always safe, but slower."""

    def __call__(self, v: Vector, /) -> float:
        """The norm of ``v``."""

    def epigraph(self, size: int, /) -> Epigraph:
        """Cone data for vectors of this size, or a ValueError if the norm has another size."""
