"""How the user's named variables stand in the solver's one vector."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import real_array
from rsqp.kernels.arrays import Matrix, Vector


class Form(Protocol):
    """The form of a start that is not a plain vector. It travels in a state, so it must pickle."""

    @property
    def names(self) -> Sequence[str]:
        """The name of each entry of the vector."""

    def vector(self, value: Any, what: str, /) -> Vector:
        """A value of this form as a vector. An error calls it ``what``."""

    def shaped(self, x: Vector, /) -> Any:
        """A vector in this form."""


def labels_of(value: Any) -> tuple[Any, ...] | None:
    """The index of a pandas Series, or the index and columns of a table. pandas is not imported."""
    return tuple(value.axes) if hasattr(value, "reindex") and hasattr(value, "axes") else None


def is_labelled(value: Any) -> bool:
    """Whether a value has keys, or labels that say more than its positions do."""
    if value is None or type(value) in (np.ndarray, list, tuple, float):
        return False
    if isinstance(value, Mapping):
        return True
    return any(list(axis) != list(range(len(axis))) for axis in labels_of(value) or ())


def matched(value: Any, labels: Sequence[Any], what: str) -> Any:
    """A Series or a table in the order of these labels, which must be its own."""
    for k, (own, wanted) in enumerate(zip(labels_of(value) or (), labels, strict=False)):
        if list(own) == list(wanted):
            continue
        if own.has_duplicates or len(set(wanted)) < len(wanted):
            raise ValueError(f"{what} cannot be matched by label, because a label is repeated")
        _check_keys(list(own), list(wanted), what, whole=True)
        value = value.reindex(list(wanted), axis=k) if k else value.reindex(list(wanted))
    return value


def _check_keys(given: Any, wanted: Any, what: str, whole: bool) -> None:
    known, present = set(wanted), set(given)
    if unknown := [key for key in given if key not in known]:
        raise ValueError(f"{what} has {unknown[0]!r}, but the variables are {list(wanted)!r:.80}")
    if whole and (missing := [key for key in wanted if key not in present]):
        raise ValueError(f"{what} lacks {missing[0]!r}")


def entry_names(name: str, shape: tuple[int, ...], labels: Any = None) -> Iterator[str]:
    """What an array's entries are called, row by row. Each axis may have labels."""
    for index in np.ndindex(shape):
        keys = [axis[i] for axis, i in zip(labels, index, strict=True)] if labels else index
        yield f"{name}[{', '.join(map(str, keys))}]" if index else name


@attrs.frozen(eq=False)
class Leaf:
    """A number, an array, or a pandas object, whose ``kind`` and ``labels`` it keeps."""

    name: str
    place: slice
    shape: tuple[int, ...]
    kind: Any = None
    labels: tuple[Any, ...] | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def entries(self, value: Any, what: str, spread: bool) -> Vector:
        """The entries of a value of this shape. With ``spread``, of any that broadcasts to it."""
        if self.labels and is_labelled(value) and not isinstance(value, Mapping):
            value = matched(value, self.labels, what)
        complex_step = np.iscomplexobj(value) and not spread
        array = np.asarray(value) if complex_step else real_array(value, what)
        try:
            if array.shape == self.shape or spread:
                return np.broadcast_to(array, self.shape).ravel()
        except ValueError:
            pass
        raise ValueError(f"{what} has the shape {array.shape}, not {self.shape}")


class Dictionary:
    """The form of a dictionary, nested or not, of numbers and arrays. Its order is the vector's."""

    def __init__(self, start: Mapping[Any, Any], what: str = "x0") -> None:
        self.size = 0
        self._tree = self._read(start, "", what)

    def _read(self, value: Any, name: str, what: str) -> Any:
        if isinstance(value, Mapping):
            dot = name + "." * bool(name)
            return {k: self._read(v, f"{dot}{k}", f"{what}[{k!r}]") for k, v in value.items()}
        shape = np.shape(value) if np.iscomplexobj(value) else real_array(value, what).shape
        place, labels = slice(self.size, self.size + math.prod(shape)), labels_of(value)
        self.size = place.stop
        return Leaf(name, place, shape, labels and type(value), labels)

    @cached_property
    def names(self) -> tuple[str, ...]:
        pairs = _paired(self._tree, None, "", whole=False)
        return tuple(
            name for leaf, _, _ in pairs for name in entry_names(leaf.name, leaf.shape, leaf.labels)
        )

    def vector(self, value: Any, what: str, /) -> Vector:
        if not isinstance(value, Mapping):
            raise TypeError(f"{what} must be a dictionary of the variables, not {value!r:.80}")
        pairs = _paired(self._tree, value, what, whole=True)
        return np.concatenate([[], *(leaf.entries(v, at, False) for leaf, v, at in pairs)])

    def shaped(self, x: Vector, /) -> Any:
        return _shaped(self._tree, x)

    def limits(self, value: Any, what: str, missing: float, side: int | None = None) -> Vector:
        """One side of the bounds. A value stands for all below it, and a key may be left out.

        Args:
            side: Which one to take, if each value is a pair of the lower and the upper bound.
        """
        parts = []
        for leaf, own, at in _paired(self._tree, value, what, whole=False):
            if side is not None and own is not None:
                if not isinstance(own, tuple | list | np.ndarray) or len(own) != 2:
                    raise ValueError(f"{at} must be a (lower, upper) pair, not {own!r:.80}")
                own = own[side]
            parts.append(leaf.entries(missing if own is None else own, at, spread=True))
        return np.concatenate([[], *parts])

    def matrix(self, value: Mapping[Any, Any], what: str) -> Matrix:
        """A derivative as a matrix with a column for each variable.

        Each variable's entry has the shape of the function, followed by its own shape. It may be
        a plain 0. In a Hessian, each entry is again a dictionary.
        """
        blocks: list[Any] = []
        for leaf, own, at in _paired(self._tree, value, what, whole=True):
            if isinstance(own, Mapping):
                own = self.matrix(own, at).T
            elif np.ndim(own) == 0 and own == 0:
                own = leaf.size
            elif leaf.labels and is_labelled(own) and np.ndim(own) == len(leaf.shape):
                own = leaf.entries(own, at, spread=False)[None]
            elif not scipy.sparse.issparse(own):
                own = _columns(real_array(own, at), leaf, at)
            blocks += [own] * bool(leaf.size)
        counts = {block.shape[0] for block in blocks if not isinstance(block, int)} or {1}
        if len(counts) > 1:
            raise ValueError(f"the entries of {what} have {sorted(counts)} rows, not one number")
        sparse, rows = any(map(scipy.sparse.issparse, blocks)), counts.pop()
        kind = scipy.sparse.csr_array if sparse else np.asarray
        zeros = scipy.sparse.csr_array if sparse else np.zeros
        blocks = [zeros((rows, b)) if isinstance(b, int) else kind(b) for b in blocks]
        return scipy.sparse.hstack(blocks, format="csr") if sparse else np.hstack(blocks)


def _columns(array: Matrix, leaf: Leaf, what: str) -> Matrix:
    ends = array.shape[array.ndim - len(leaf.shape) :]
    if not (ends == leaf.shape or array.shape[-1:] == (leaf.size,) or leaf.size == 1):
        raise ValueError(f"{what} has the shape {array.shape}, which does not end in {leaf.shape}")
    return array.reshape(-1, max(leaf.size, 1))


def _paired(tree: Any, value: Any, what: str, whole: bool) -> Iterator[tuple[Leaf, Any, str]]:
    """Each leaf with its part of a value, and what an error calls that part."""
    if isinstance(tree, Leaf):
        yield tree, value, what
        return
    if keyed := is_labelled(value):
        _check_keys(value.keys(), tree, what, whole)
    for key, branch in tree.items():
        own = (value.get(key), f"{what}[{key!r}]") if keyed else (value, what)
        yield from _paired(branch, *own, whole)


def _shaped(tree: Any, x: Vector) -> Any:
    if not isinstance(tree, Leaf):
        return {key: _shaped(branch, x) for key, branch in tree.items()}
    if not tree.shape:
        return x[tree.place.start]
    array = x[tree.place].reshape(tree.shape)
    return array if tree.labels is None else tree.kind(array.copy(), *tree.labels)


@attrs.frozen(eq=False)
class Labels:
    """The form of a pandas Series. It gives names, and the functions still get a vector."""

    labels: tuple[Any, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, self.labels))

    def vector(self, value: Any, what: str, /) -> Vector:
        if isinstance(value, Mapping):
            _check_keys(value, self.labels, what, whole=True)
            value = [value[label] for label in self.labels]
        return real_array(self.ordered(value, what), what)

    def shaped(self, x: Vector, /) -> Vector:
        return x

    def ordered(self, value: Any, what: str, missing: Any = None) -> Any:
        """A value with an entry for each label in their order. A dictionary may leave some out."""
        if isinstance(value, Mapping):
            _check_keys(value, self.labels, what, whole=False)
            return [value.get(label, missing) for label in self.labels]
        own = labels_of(value)
        if own is None or not (is_labelled(own[0].to_series()) or set(own[0]) == set(self.labels)):
            return value
        return matched(value, [self.labels], what).to_numpy()
