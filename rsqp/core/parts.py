"""Tells which parts of a solver differ from those that a state was built for."""

from typing import Any

import attrs

from rsqp.kernels.records import fingerprint
from rsqp.solver import Solver

_FIELDS = tuple(field.name for field in attrs.fields(Solver))


class Parts:
    """A state's memory of its solver.

    A state must pickle although a user's part may not, so only a fingerprint of each part travels.
    Fingerprints are taken when they are needed and never kept beside the solver, because a part
    may count its calls. If such a part changes after a state was pickled, it is taken for another
    part. That is safe: what depends on it is merely built again.
    """

    def __init__(self, solver: Solver | None, fingerprints: dict[str, bytes] | None = None) -> None:
        self.solver, self._fingerprints = solver, fingerprints or {}

    def swapped(self, solver: Solver) -> set[str]:
        """The names of the fields in which ``solver`` differs."""
        return self._differing(Parts(solver))

    def _differing(self, other: "Parts") -> set[str]:
        names = _FIELDS
        if (mine := self.solver) is not None and (theirs := other.solver) is not None:
            names = tuple(n for n in names if getattr(mine, n) is not getattr(theirs, n))
        return {name for name in names if self._fingerprint(name) != other._fingerprint(name)}

    def _fingerprint(self, name: str) -> bytes:
        if self.solver is None:
            return self._fingerprints[name]
        part = getattr(self.solver, name)
        if name == "differences":  # who evaluates the points changes no result
            part = attrs.evolve(part, workers=None)
        return fingerprint(part, ignoring=Parts)  # a part may keep the states that it has seen

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parts) and not self._differing(other)

    def __repr__(self) -> str:
        return "Parts()"

    def __deepcopy__(self, memo: Any) -> "Parts":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Parts, (None, {name: self._fingerprint(name) for name in _FIELDS})
