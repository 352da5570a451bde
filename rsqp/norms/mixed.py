"""A norm of the norms of groups of entries."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import check_count, check_protocol, satisfies
from rsqp.kernels.arrays import Indices, Matrix, Vector, read_only
from rsqp.norms._epigraphs import locked_epigraph
from rsqp.norms.protocol import Epigraph, Norm

_Groups: TypeAlias = tuple[tuple[Indices | slice, Norm], ...]


def _as_groups(groups: Iterable[tuple[Sequence[int] | Indices | slice, Norm]]) -> _Groups:
    try:
        pairs = [(indices, norm) for indices, norm in groups]
    except (TypeError, ValueError):
        raise TypeError(f"groups must hold (indices, norm) pairs, not {groups!r:.80}") from None
    if not pairs:
        raise ValueError("groups must hold at least one (indices, norm) pair")
    for k, (_, norm) in enumerate(pairs):
        check_protocol(norm, f"the norm of groups[{k}]", Norm)
    return tuple((_as_indices(indices, k), norm) for k, (indices, norm) in enumerate(pairs))


def _as_indices(value: Any, k: int) -> Indices | slice:
    try:
        if isinstance(value, slice):
            value.indices(0)  # refuses fractions, and a step of 0
            return value
        indices = np.array(value)
        if indices.ndim == 1 and (indices.dtype.kind in "iu" or not indices.size):
            return read_only(indices.astype(np.intp))
    except (TypeError, ValueError):
        pass
    raise TypeError(
        f"the indices of groups[{k}] must be a sequence of whole numbers, a range or a slice, "
        f"not {value!r:.80}"
    )


def _comparable(groups: _Groups) -> tuple[Any, ...]:
    return tuple(
        ((at.start, at.stop, at.step) if isinstance(at, slice) else at.tobytes(), norm)
        for at, norm in groups
    )


@attrs.frozen
class Mixed:
    """A norm that measures groups of entries, each in its own norm, and combines the results.

    Its value is ``outer([norm(v[indices]) for indices, norm in groups])``. For example,
    ``Mixed(L1(), [([0, 1], L2()), (slice(2, None), LInf())])`` adds the Euclidean norm of the
    first two entries to the largest of the others.

    Attributes:
        outer: The norm that combines the groups. It must be absolute.
        groups: A pair ``(indices, norm)`` for each group. The indices are a sequence, a range or a
            slice, and the norm may itself be mixed. Groups may overlap, and together they must
            cover every entry.
        absolute: Whether every group's norm is absolute. It is derived, and is not an argument.
    """

    outer: Norm = attrs.field(validator=satisfies(Norm))
    groups: _Groups = attrs.field(converter=_as_groups, eq=_comparable)
    absolute: bool = attrs.field(init=False, eq=False, repr=False)
    _sizes: set[int] = attrs.field(init=False, eq=False, repr=False, factory=set)
    _epigraphs: dict[int, Epigraph] = attrs.field(init=False, eq=False, repr=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        if not self.outer.absolute:
            raise ValueError(
                f"outer must be an absolute norm, but {self.outer!r:.80} does not say that it is. "
                "Any other may fall as the norm of a group grows, which breaks the triangle "
                "inequality; if signs never matter to it, declare absolute=True"
            )
        object.__setattr__(self, "absolute", all(norm.absolute for _, norm in self.groups))

    def __call__(self, v: Vector, /) -> float:
        if len(v) not in self._sizes:
            self._check_size(len(v))
        return self.outer(np.array([norm(v[indices]) for indices, norm in self.groups]))

    def epigraph(self, size: int, /) -> Epigraph:
        if size not in self._epigraphs:
            self._check_size(size)
            self._epigraphs.setdefault(size, self._compose(size))
        return self._epigraphs[size]

    def __reduce__(self) -> tuple[Any, ...]:
        return Mixed, (self.outer, self.groups)  # a pickled array comes back unlocked

    def _check_size(self, size: int) -> None:
        check_count(size, "size")
        covered = np.zeros(size, dtype=bool)
        for k, (indices, _) in enumerate(self.groups):
            try:
                # NumPy would cut a slice short in silence.
                if isinstance(indices, slice) and abs(indices.stop or 0) > size:
                    raise IndexError
                covered[indices] = True
            except IndexError:
                raise ValueError(
                    f"groups[{k}] reaches beyond the {size} entries of the vector to measure"
                ) from None
        if not covered.all():
            raise ValueError(
                f"groups must cover all {size} entries of the vector to measure, "
                f"but entry {covered.argmin()} is in none"
            )
        self._sizes.add(size)

    def _compose(self, size: int) -> Epigraph:
        """``norm(v[indices]) <= s[k]`` for each group and ``outer(s) <= t``; s leads w."""
        every, bounds = np.arange(size), size + 1 + np.arange(len(self.groups))
        parts = [(every[at], norm, size + 1 + k) for k, (at, norm) in enumerate(self.groups)]
        parts.append((bounds, self.outer, size))

        rows, columns, data, cones = [], [], [], []
        height, width = 0, size + 1 + len(bounds)
        converted: dict[Epigraph, Matrix] = {}  # many small groups tend to share one epigraph
        for arguments, norm, bound in parts:
            epigraph = norm.epigraph(len(arguments))
            if epigraph not in converted:
                converted[epigraph] = scipy.sparse.coo_array(epigraph.matrix)
            entries = converted[epigraph]
            own = np.arange(width, width + entries.shape[1] - len(arguments) - 1)
            rows.append(height + entries.row)
            columns.append(np.concatenate([arguments, [bound], own])[entries.col])
            data.append(entries.data)
            cones.append(epigraph.cones)
            height, width = height + entries.shape[0], width + len(own)
        places = (np.concatenate(rows), np.concatenate(columns))
        matrix = scipy.sparse.coo_array((np.concatenate(data), places), shape=(height, width))
        return locked_epigraph(matrix, (cone for run in cones for cone in run))
