"""The user's functions of pytrees, as one traced function of a flat x."""

import math
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import attrs
import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np

from rsqp._validation import real_array
from rsqp.kernels.arrays import Vector

form_of: Callable[..., Any] = jax.ShapeDtypeStruct

# The switch was in jax.experimental in JAX 0.6, with which `argmin` was released.
in_doubles: Any = vars(jax if hasattr(jax, "enable_x64") else jax.experimental)["enable_x64"]


class Parts(NamedTuple):
    """A problem at one x and one p. All but the objective are vectors."""

    objective: Any
    inequalities: Any
    equalities: Any
    start: Any
    lower: Any
    upper: Any

    @property
    def values(self) -> Any:
        """The objective and then the rows."""
        return jnp.concatenate([self.objective[None], self.inequalities, self.equalities])


@attrs.frozen(eq=False)
class Statement:
    """The arguments of `argmin` or `to_problem` that state the problem."""

    objective: Callable[[Any, Any], Any]
    x0: Any
    inequalities: Callable[[Any, Any], Any] | None
    equalities: Callable[[Any, Any], Any] | None
    lower: Any
    upper: Any

    @property
    def size(self) -> int:
        return sum(math.prod(np.shape(leaf)) for leaf in jax.tree.leaves(self.x0))

    def unflatten(self, x: Any) -> Any:
        """A flat x in the form of ``x0``."""
        leaves, structure = jax.tree.flatten(self.x0)
        shapes = [np.shape(leaf) for leaf in leaves]
        pieces = jnp.split(x, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        return jax.tree.unflatten(structure, map(jnp.reshape, pieces, shapes))

    def parts(self, x: Any, p: Any) -> Parts:
        tree = self.unflatten(x)
        objective = jnp.asarray(self.objective(tree, p), x.dtype)
        if objective.size != 1:
            raise ValueError(
                f"objective must return one number, not an array of shape {objective.shape}"
            )
        inequalities, equalities = (
            flat(None if function is None else function(tree, p), x.dtype)
            for function in (self.inequalities, self.equalities)
        )
        lower, upper = self._bound("lower", p, -np.inf), self._bound("upper", p, np.inf)
        rest = (flat(each, x.dtype) for each in (self.x0, lower, upper))
        return Parts(objective.reshape(()), inequalities, equalities, *rest)

    def limits(self) -> list[Vector]:
        """The start and the bounds in double precision, if they take no parameters."""
        bounds = self._bound("lower", None, -np.inf, np), self._bound("upper", None, np.inf, np)
        return [
            np.concatenate([real_array(leaf, name).ravel() for leaf in jax.tree.leaves(tree)])
            for name, tree in zip(("x0", "lower", "upper"), (self.x0, *bounds), strict=True)
        ]

    def _bound(self, name: str, p: Any, missing: float, xp: ModuleType = jnp) -> Any:
        """A bound for each entry of x. One array may stand for a whole branch of the pytree."""

        def spread(bound: Any, branch: Any) -> Any:
            value = xp.asarray(missing if bound is None else bound)
            return [xp.broadcast_to(value, np.shape(leaf)) for leaf in jax.tree.leaves(branch)]

        def match(bound: Any, branch: Any) -> Any:
            if _is_leaf(branch) or _is_leaf(bound):
                return spread(bound, branch)
            return jax.tree.map(match, bound, branch, is_leaf=lambda node: node is not bound)

        given = getattr(self, name)
        given = given(p) if callable(given) else given
        try:
            return match(given, self.x0)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must be a number or have the form of x0: {error}") from None


class Traced:
    """A statement for parameters of one form, as a pure function of a flat x and a list of arrays.

    The arrays are the leaves of p, and then ``captured``: the values that the statement takes from
    an enclosing ``jit``, ``vmap`` or ``grad``, which a callback could not otherwise reach.
    """

    def __init__(self, statement: Statement, structure: Any, leaves: Sequence[Any]) -> None:
        def parts(x: Any, *given: Any) -> Parts:
            return statement.parts(x, structure.unflatten(given))

        x = form_of((statement.size,), jnp.result_type(float))
        closed, self.shapes = jax.make_jaxpr(parts, return_shape=True)(x, *leaves)
        self._jaxpr, self._count = closed.jaxpr, len(leaves)
        self.captured = [each for each in closed.consts if is_traced(each)]
        self._constants = [None if is_traced(each) else each for each in closed.consts]

    def __call__(self, x: Any, arrays: Sequence[Any]) -> Parts:
        captured = iter(arrays[self._count :])
        constants = [next(captured) if each is None else each for each in self._constants]
        return Parts(*jax.core.eval_jaxpr(self._jaxpr, constants, x, *arrays[: self._count]))


def check_start(x0: Any) -> None:
    leaves = arrays_of(x0, "x0")[0]
    if any(map(jnp.iscomplexobj, leaves)) or not any(leaf.size for leaf in leaves):
        raise ValueError(f"x0 must hold at least one number, and only real ones, not {x0!r:.80}")


def arrays_of(tree: Any, name: str) -> tuple[list[Any], Any]:
    leaves, structure = jax.tree.flatten(tree)
    try:
        return [jnp.asarray(leaf) for leaf in leaves], structure
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be an array or a pytree of arrays, not {tree!r:.80}"
        ) from None


def is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def _is_leaf(node: Any) -> bool:
    return node is None or jax.tree_util.all_leaves([node])


def flat(tree: Any, dtype: Any) -> Any:
    leaves = [jnp.asarray(leaf, dtype).ravel() for leaf in jax.tree.leaves(tree)]
    return jnp.concatenate([jnp.zeros(0, dtype), *leaves])
