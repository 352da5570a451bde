"""Tells which parts of a solver differ from those that a state was built for."""

from typing import Any

import attrs
import numpy as np

from rsqp.solver import Solver

_DEEPEST = 8  # levels of parts within parts; a deeper object is known by its type alone


class Parts:
    """A state's memory of its solver.

    A state must pickle although a user's part may not, so only a description of each part travels.
    """

    def __init__(self, solver: Solver | None, described: dict[str, Any] | None = None) -> None:
        self.solver, self._described = solver, described

    def swapped(self, solver: Solver) -> set[str]:
        """The names of the fields in which ``solver`` differs."""
        old = self.described()
        return {name for name, part in Parts(solver).described().items() if part != old[name]}

    def described(self) -> dict[str, Any]:
        if self._described is None:
            parts = attrs.asdict(self.solver, recurse=False)  # type: ignore[arg-type]
            parts["differences"] = attrs.evolve(parts["differences"], workers=None)
            self._described = {name: _description(part, _DEEPEST) for name, part in parts.items()}
        return self._described

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parts) and self.described() == other.described()

    def __repr__(self) -> str:
        return f"Parts({self.described()})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Parts, (None, self.described())


def _description(value: Any, depth: int) -> Any:
    """Plain data that is equal for two parts of one type with the same constants."""
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.shape, value.tobytes()
    kind = type(value).__module__, type(value).__qualname__
    if not depth:
        return kind
    members: Any
    if isinstance(value, tuple | list):
        members = value
    elif isinstance(value, dict):
        members = list(value.items())
    elif (code := getattr(value, "__code__", None)) is not None:
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        members = code.co_code, code.co_consts, code.co_names, value.__defaults__, cells
    elif attrs.has(type(value)):
        members = [getattr(value, field.name) for field in attrs.fields(type(value)) if field.init]
    else:
        names = getattr(value, "__dict__", None) or getattr(value, "__slots__", ())
        members = [getattr(value, name, None) for name in names]
    return kind, tuple(_description(member, depth - 1) for member in members)
