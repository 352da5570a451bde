"""Compares records that hold arrays, and keeps those arrays read-only in copies."""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeVar

import attrs
import numpy as np
import scipy.sparse

_Class = TypeVar("_Class", bound=type)

_DEEPEST = 30  # levels of objects within objects; a deeper one is known by its type alone
_PICKLE_PROTOCOL = 4


def keeps_locks(record: _Class) -> _Class:
    """A class decorator: arrays that are read-only in a record are so in its pickles and copies.

    NumPy forgets the flag. So the locked arrays travel in a list beside the fields, which costs
    no space, since `pickle` and `copy.deepcopy` store an object once however often they meet it.
    """
    kind: Any = record
    get_fields, set_fields = kind.__getstate__, kind.__setstate__

    def get_state(self: Any) -> tuple[Any, list[Any]]:
        return get_fields(self), list(_locked_arrays(self, set()))

    def set_state(self: Any, state: tuple[Any, list[Any]]) -> None:
        fields, locked = state
        set_fields(self, fields)
        for array in locked:
            array.setflags(write=False)

    kind.__getstate__, kind.__setstate__ = get_state, set_state
    return record


def _locked_arrays(value: Any, seen: set[int]) -> Iterator[Any]:
    if id(value) in seen:
        return
    seen.add(id(value))
    members: Any = ()
    if isinstance(value, np.ndarray):
        if not value.flags.writeable:
            yield value
    elif isinstance(value, tuple | list):
        members = value
    elif isinstance(value, dict):
        members = value.values()
    elif scipy.sparse.issparse(value):
        members = vars(value).values()
    elif attrs.has(type(value)):
        members = [getattr(value, field.name, None) for field in attrs.fields(type(value))]
    for member in members:
        yield from _locked_arrays(member, seen)


def fingerprint(value: Any, ignoring: type | tuple[type, ...] = ()) -> bytes:
    """A digest that is equal for objects of one type with the same contents, in any process.

    It takes any object, even one that cannot be pickled. Whatever hides its contents, as an open
    file does, is known by its type alone. So is an instance of ``ignoring``.
    """
    known: dict[int, tuple[Any, bytes]] = {}  # it holds each object, so that no id is used again

    def digest(value: Any, depth: int) -> bytes:
        if (plain := _plain(value)) is not None:
            return _hashed(plain)
        if id(value) not in known:
            kind = _hashed(_name(type(value)))
            known[id(value)] = value, kind  # what a cycle finds
            if depth and not isinstance(value, ignoring):
                parts = [digest(member, depth - 1) for member in _members(value)]
                unordered = isinstance(value, set | frozenset | dict)
                joined = b"".join(sorted(parts) if unordered else parts)
                known[id(value)] = value, _hashed(kind + joined)
        return known[id(value)][1]

    return digest(value, _DEEPEST)


def _hashed(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def _name(value: Any) -> bytes:
    name = getattr(value, "__qualname__", None) or value.__name__
    return f"{getattr(value, '__module__', '')}.{name}".encode()


def _plain(value: Any) -> bytes | None:
    """The contents of a value that has no members, or None for any other."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # since 2.0 == 2
    if value is None or isinstance(value, str | bytes | int | float | complex):
        return repr(value).encode()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype}{value.shape}".encode() + value.tobytes()
    return _name(value) if isinstance(value, type | ModuleType | np.ufunc) else None


def _members(value: Any) -> Any:
    """What an object is made of."""
    if isinstance(value, tuple | list | set | frozenset):
        return value
    if isinstance(value, dict):
        return value.items()
    if scipy.sparse.issparse(value):
        matrix = value.tocsr().sorted_indices()
        return matrix.shape, matrix.data, matrix.indices.astype(int), matrix.indptr.astype(int)
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, FunctionType):
        cells = [_contents(cell) for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if attrs.has(type(value)):  # a field that is not an argument is derived, or a cache
        return [getattr(value, field.name) for field in attrs.fields(type(value)) if field.init]
    try:
        recipe = value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:  # an object may refuse to be pickled with any error
        return [getattr(value, "__dict__", None)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the variable has no value yet
        return None
