"""What the solver asks of a norm."""

from typing import Protocol

import attrs

from rsqp.kernels.arrays import Matrix, Vector
from rsqp.kernels.clarabel import Cone

__all__ = ["Cone", "Epigraph", "Norm"]


@attrs.frozen(eq=False)
class Epigraph:
    """The inequality ``norm(v) <= t``, written as cone data.

    The inequality holds exactly when there are further variables w for which ``matrix @ [v, t, w]``
    lies in ``cones``. There is no constant term, since the epigraph of a norm is itself a cone.

    Attributes:
        matrix: An array or a sparse matrix. It has a column for each entry of v, then one for t,
            then one for each entry of w.
        cones: The cones, in the order of the matrix's rows.
    """

    matrix: Matrix
    cones: tuple[Cone, ...]


class Norm(Protocol):
    """A norm, for the violation or for the step."""

    @property
    def absolute(self) -> bool:
        """Whether the signs of the entries never change the norm. False is safe, but slower."""

    def __call__(self, v: Vector, /) -> float:
        """Measure a vector.

        Args:
            v: The vector, which must be left as it is.

        Returns:
            The norm of ``v``.
        """

    def epigraph(self, size: int, /) -> Epigraph:
        """Describe the norm to the solvers of the subproblems.

        Args:
            size: The number of entries in the vectors that are to be measured.

        Returns:
            The cone data of ``norm(v) <= t``.

        Raises:
            ValueError: If the norm cannot measure vectors of this size.
        """
