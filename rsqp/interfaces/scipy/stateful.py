"""Keeps a model with state in step with the solver.

SLSQP asks for derivatives only where it has just asked for values, and packages rely on it. In
OpenMDAO the objective runs the model, and the constraints, the derivatives and the final answer
are all read from that run. The solver makes no such promise, so the wrappers here keep it.
"""

from collections.abc import Callable
from typing import Any

from rsqp.evaluation.budget import Budget
from rsqp.evaluation.formed import giving, taking
from rsqp.form import Form
from rsqp.kernels.arrays import Vector


class StatefulModel:
    """The objective and the constraints of one solve, and where they were last evaluated.

    Attributes:
        points: How often the functions have moved to another point, in this process.
        repeats: How many evaluations were made only to bring the model back to a point.
        budget: What those are charged to, while the run lasts.
        form: The form in which the functions take their variables.
    """

    __slots__ = (
        "_called",
        "_everyone",
        "_functions",
        "_point",
        "budget",
        "form",
        "points",
        "repeats",
    )

    def __init__(self, form: Form | None = None) -> None:
        self.form = form
        self.budget: Budget | None = None
        self.points = self.repeats = 0
        self._functions: list[Callable[[Vector], Any]] = []
        self._point = b""
        # Sets of functions, one bit each: those called since the last move, and all of them.
        self._called = self._everyone = 0

    def value(self, function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        """Wrap the objective or a constraint. They are repeated in the order of wrapping."""
        bit, function = 1 << len(self._functions), taking(self.form, function)
        self._functions.append(function)
        self._everyone |= bit
        return _Watched(self, function, bit)

    def derivative(self, function: Any) -> Any:
        """Wrap a derivative, so that the model is at its x when it is called. None stays None."""
        if function is None:
            return None
        function = giving(self.form, function)

        def in_step(x: Vector, *more: Any) -> Any:
            self.move_to(x)
            return function(x, *more)

        return in_step

    def move_to(self, x: Vector) -> None:
        """Evaluate all functions at x, unless that is where each was last evaluated."""
        if self._called != self._everyone or x.tobytes() != self._point:
            self.evaluate(x)

    def evaluate(self, x: Vector) -> list[Any]:
        """Return what each function returns at x."""
        if self.budget is not None:
            self.budget.set_aside()
        self.repeats += 1
        self.points += 1
        self._point, self._called = x.tobytes(), self._everyone
        return [function(x.copy()) for function in self._functions]


class _Watched:
    """A function that tells its model where it is called."""

    __slots__ = ("_bit", "_function", "_model")

    def __init__(self, model: StatefulModel, function: Callable[[Vector], Any], bit: int) -> None:
        self._model, self._function, self._bit = model, function, bit

    def __call__(self, x: Vector) -> Any:
        model, point = self._model, x.tobytes()
        if point == model._point:
            model._called |= self._bit
        else:
            model._point, model._called = point, self._bit
            model.points += 1
        return self._function(x)

    def __reduce__(self) -> tuple[Any, ...]:
        # Only this function goes to the other process, as the rest may not pickle. It can move a
        # model that lives in files from there, so the model's place is no longer known.
        self._model._called = 0
        return _itself, (self._function,)


def _itself(function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
    return function
