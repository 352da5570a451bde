"""The solve itself, which runs in Python on concrete numbers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import attrs
import jax
import numpy as np
from jaxlib import xla_client

from rsqp.driver import solve
from rsqp.interfaces.jax._statement import Traced, in_doubles
from rsqp.kernels.arrays import Vector, generic_vector, largest
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.sensitivities.basis import independent_sides, obstacles
from rsqp.sensitivities.run import read_run
from rsqp.sensitivities.solution import Solution, polish
from rsqp.solver import Solver

_SAME = 1e-4  # of a function's terms; a thousand roundings in single precision
_OF_START = 0.1  # of a function's value at the start; it still has terms so large at the answer


@cache
def _own_device() -> Any:
    """A CPU with its own threads, on which the user's functions run.

    Solves that run side by side can occupy all the threads of JAX's own CPU device. Functions that
    they called there would then wait for ever.
    """
    client: Any = xla_client.make_cpu_client(asynchronous=False)
    return client.local_devices()[0]


@contextmanager
def on_own_device() -> Iterator[None]:
    with in_doubles(True), jax.default_device(_own_device()), jax.debug_nans(False):
        yield


@attrs.frozen
class Options:
    """The arguments of `argmin` that say how to solve."""

    solver: Solver
    max_iterations: int
    raises: bool


class Host:
    """Solves one traced statement.

    Its answer has four rows, each with an entry for every variable and then every row: x and the
    multipliers; the sides of the limits to hold; and the units of the unknowns and of the KKT
    conditions. The units are 0 if there is no derivative.
    """

    def __init__(self, traced: Traced, options: Options) -> None:
        self._options, shapes = options, traced.shapes
        self._split = 1 + shapes.inequalities.size
        self._rows = shapes.inequalities.size + shapes.equalities.size
        self.shape = (4, shapes.start.size + self._rows)

        def values(x: Any, arrays: Sequence[Any]) -> Any:
            return traced(x.astype(shapes.start.dtype), arrays).values

        def lagrangian(x: Any, multipliers: Any, arrays: Sequence[Any]) -> Any:
            found = values(x, arrays)
            return found[0] + multipliers @ found[1:]

        mode = jax.jacfwd if self._rows > shapes.start.size else jax.jacrev
        self._values, self._slopes = jax.jit(values), jax.jit(mode(values))
        self._hessian = jax.jit(jax.hessian(lagrangian))
        self._limits = jax.jit(
            lambda arrays: traced(np.zeros(shapes.start.size, shapes.start.dtype), arrays)[-3:]
        )

    def __call__(self, arrays: list[Any], moving: tuple[bool, ...]) -> Any:
        """``moving`` marks the arrays in which a derivative is wanted."""
        with on_own_device():
            try:
                return self._answer(arrays, moving)
            except _NoAnswerError as failure:
                if self._options.raises:
                    raise RuntimeError(failure.message) from None
                if failure.answer is not None:
                    return failure.answer
                return np.vstack([np.full(self.shape[1], np.nan), np.zeros(self.shape)[1:]])

    def agrees(self, arrays: list[Any], other: "Host", theirs: list[Any], x: Any = None) -> bool:
        """Whether another trace has the same limits, and the same values at x or near the start."""
        with on_own_device():
            ours, limits = self._limits(arrays), other._limits(theirs)
            start, lower, upper = map(np.asarray, ours)
            near = start + generic_vector(len(start)) * (np.abs(start) + (start == 0)) / 10
            at = np.clip(near if x is None else x, lower, upper)
            slopes = np.asarray(self._slopes(at, arrays))
            found = np.asarray(self._values(at, arrays)), np.asarray(other._values(at, theirs))
            # Rounding grows with the terms, which the values at the start show too.
            terms = np.abs(slopes) @ np.abs(at) + np.abs(found[0])
            terms = np.fmax(
                terms, _OF_START * np.abs(self._values(np.clip(near, lower, upper), arrays))
            )
            with np.errstate(all="ignore"):
                differs = np.abs(found[0] - found[1]) > _SAME * terms
            same = (np.allclose(a, b, _SAME, 0, True) for a, b in zip(ours, limits, strict=True))
            return all(same) and not differs.any()

    def _answer(self, arrays: list[Any], moving: tuple[bool, ...]) -> Any:
        problem, result = self._solved(arrays)
        answer = np.zeros(self.shape)
        answer[0] = np.append(result.x, result.multipliers)
        try:
            with np.errstate(all="ignore"):
                solution = polish(problem, read_run(problem, result))
                answer[0] = _point(solution)
                causes = obstacles(self._along(arrays, moving), solution) if any(moving) else []
        except ValueError as error:  # the run's own x still stands
            causes = [str(error)]
        if any(moving) and causes:
            raise _NoAnswerError(" ".join(["argmin has no derivative here.", *causes]), answer)
        if any(moving):
            answer[1:] = _system(solution)
        return answer

    def _solved(self, arrays: list[Any]) -> tuple[Problem, Result]:
        options = self._options
        try:
            problem, start = self._problem(arrays)
            result = solve(problem, options.solver, start, max_iterations=options.max_iterations)
        except ValueError as error:  # this p makes the bounds cross, or a function NaN at x0
            if options.raises:
                raise
            raise _NoAnswerError(str(error)) from None
        if not result.success:
            raise _NoAnswerError(f"argmin's run ended as {result.outcome}: {result.message}")
        return problem, result

    def _problem(self, arrays: list[Any]) -> tuple[Problem, Vector]:
        arrays = jax.device_put(arrays, _own_device())
        start, lower, upper = map(np.asarray, self._limits(arrays))
        values, slopes = (_remembering(each, arrays) for each in (self._values, self._slopes))
        blocks: dict[str, Any] = {}
        for name, derivative, rows in (
            ("inequalities", "inequality_jacobian", slice(1, self._split)),
            ("equalities", "equality_jacobian", slice(self._split, 1 + self._rows)),
        ):
            if rows.start < rows.stop:
                blocks[name] = lambda x, rows=rows: values(x)[rows]
                blocks[derivative] = lambda x, rows=rows: slopes(x)[rows]
        problem = Problem(
            lambda x: values(x)[0],
            lambda x: slopes(x)[0],
            lower=lower,
            upper=upper,
            lagrangian_hessian=lambda x, rows: np.asarray(self._hessian(x, rows, arrays)),
            **blocks,
        )
        return problem, start

    def _along(self, arrays: list[Any], moving: tuple[bool, ...]) -> Callable[[Vector], Problem]:
        """The problem along one generic line, which meets any kink that some parameter meets."""

        def moved(k: int, t: float) -> Any:
            entries = np.ravel(arrays[k]).astype(float)
            sizes = np.where(entries, np.abs(entries), largest(entries) or 1.0)
            line = entries + t * sizes * generic_vector(len(entries), k)
            return line.reshape(np.shape(arrays[k])).astype(arrays[k].dtype)

        return lambda t: self._problem(
            [moved(k, t[0]) if moving[k] else each for k, each in enumerate(arrays)]
        )[0]


def _point(solution: Solution) -> Vector:
    units = solution.local.units
    return np.append(solution.local.x, solution.multipliers * units.objective / units.rows)


def _system(solution: Solution) -> tuple[Vector, Vector, Vector]:
    """The sides, and the units of the unknowns and of the conditions."""
    sides, units, size = independent_sides(solution), solution.local.units, len(solution.local.x)
    unknowns = np.append(units.variables, units.objective / units.rows)
    pinned = np.append(sides[:size] != 0, sides[size:] == 0)  # each is its own condition
    return sides, unknowns, np.where(pinned, unknowns, units.objective / unknowns)


class _NoAnswerError(Exception):
    """There is no solution, or there is an ``answer`` without a derivative."""

    def __init__(self, message: str, answer: Any = None) -> None:
        self.message, self.answer = message, answer


def _remembering(function: Callable[..., Any], arrays: list[Any]) -> Callable[[Vector], Any]:
    """One call of the compiled function serves the objective and both kinds of row."""
    last: dict[bytes, Any] = {}

    def at(x: Vector) -> Any:
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = np.asarray(function(x, arrays))
        return last[key]

    return at
