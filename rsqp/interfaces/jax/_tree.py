"""The form of a pytree: how its leaves stand in one vector, and what its entries are called."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np

from rsqp._validation import real_array
from rsqp.form import entry_names
from rsqp.kernels.arrays import Vector


class Tree:
    """An `rsqp.form.Form` in JAX's order of leaves, which sorts the keys of a dictionary.

    ``root`` begins each name that does not begin with a key or an attribute.
    """

    def __init__(self, tree: Any, root: str) -> None:
        pairs = jax.tree.leaves_with_path(tree)
        self._structure: Any = jax.tree.structure(tree)
        self._leaves = [_name(path, root) for path, _ in pairs]
        self._shapes = [np.shape(leaf) for _, leaf in pairs]
        self._ends = np.cumsum([0, *map(math.prod, self._shapes)])
        self.size = int(self._ends[-1])
        self.is_vector = jax.tree_util.all_leaves([tree]) and np.ndim(tree) == 1

    @cached_property
    def names(self) -> tuple[str, ...]:
        leaves = zip(self._leaves, self._shapes, strict=True)
        return tuple(entry for name, shape in leaves for entry in entry_names(name, shape))

    def vector(self, value: Any, what: str, /) -> Vector:
        try:
            leaves = self._structure.flatten_up_to(value)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{what} must have the form of the model's x0: {error!s:.200}"
            ) from None
        parts = []
        for name, shape, leaf in zip(self._leaves, self._shapes, leaves, strict=True):
            array = real_array(leaf, f"{name} in {what}")
            if array.shape != shape:
                raise ValueError(f"{name} in {what} has the shape {array.shape}, not {shape}")
            parts.append(array.ravel())
        return np.concatenate(parts)

    def shaped(self, x: Vector, /) -> Any:
        places = zip(self._ends[:-1], self._ends[1:], self._shapes, strict=True)
        return self._structure.unflatten(x[a:b].reshape(shape)[()] for a, b, shape in places)


def _name(path: Sequence[Any], root: str) -> str:
    steps = (
        f"[{step.idx}]"
        if hasattr(step, "idx")
        else f".{jax.tree_util.keystr((step,), simple=True)}"
        for step in path
    )
    name = "".join(steps)
    return name[1:] if name.startswith(".") else root + name
