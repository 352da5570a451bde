"""The user's functions of pytrees, as one traced function of a flat x."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import jax
import jax.numpy as jnp
import numpy as np

form_of: Callable[..., Any] = jax.ShapeDtypeStruct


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
    """The arguments of `argmin` that state the problem."""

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
            _flat(None if function is None else function(tree, p), x.dtype)
            for function in (self.inequalities, self.equalities)
        )
        lower, upper = self._bound("lower", p, -np.inf), self._bound("upper", p, np.inf)
        rest = (_flat(each, x.dtype) for each in (self.x0, lower, upper))
        return Parts(objective.reshape(()), inequalities, equalities, *rest)

    def _bound(self, name: str, p: Any, missing: float) -> Any:
        """A bound for each entry of x. One array may stand for a whole branch of the pytree."""

        def spread(bound: Any, branch: Any) -> Any:
            value = jnp.asarray(missing if bound is None else bound)
            return [jnp.broadcast_to(value, np.shape(leaf)) for leaf in jax.tree.leaves(branch)]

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


def is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def _is_leaf(node: Any) -> bool:
    return node is None or jax.tree_util.all_leaves([node])


def _flat(tree: Any, dtype: Any) -> Any:
    leaves = [jnp.asarray(leaf, dtype).ravel() for leaf in jax.tree.leaves(tree)]
    return jnp.concatenate([jnp.zeros(0, dtype), *leaves])
