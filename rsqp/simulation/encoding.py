"""Points and outputs as the journal's JSON. Every number comes back with its bits and its type."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

_NUMERIC = "biufc"


def to_text(value: Any, name: str = "") -> str:
    return json.dumps(_plain(value, name), separators=(",", ":"), allow_nan=False)


def from_text(text: str) -> Any:
    return _rich(json.loads(text))


def _plain(value: Any, name: str) -> Any:
    if isinstance(value, Mapping):
        if odd := [key for key in value if not isinstance(key, str | int)]:
            raise TypeError(
                f"a journal takes only strings and whole numbers as keys, not {odd[0]!r}"
            )
        return {"entries": [[key, _plain(each, f"{name}[{key!r}]")] for key, each in value.items()]}
    if (
        value is None
        or isinstance(value, str | int)
        or (isinstance(value, float) and np.isfinite(value))
    ):
        return value
    if scipy.sparse.issparse(value):
        matrix = scipy.sparse.coo_array(value)
        places = [axis.tolist() for axis in matrix.coords]
        return _plain(matrix.data, name) | {"shape": list(matrix.shape), "places": places}
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list
        array = np.array(None)
    if array.dtype.kind not in _NUMERIC or array.dtype.char in "gG":
        raise TypeError(f"a journal holds numbers, arrays and text, but {name} is {value!r:.80}")
    entries = np.ascontiguousarray(array).ravel()
    entries = entries.view(entries.real.dtype)
    values = entries.tolist()
    for i in np.flatnonzero(~np.isfinite(entries)):  # JSON has no such numbers
        values[i] = str(values[i])
    return {"type": array.dtype.name, "shape": list(array.shape), "values": values}


def _rich(plain: Any) -> Any:
    if not isinstance(plain, dict):
        return plain
    if "entries" in plain:
        return {key: _rich(each) for key, each in plain["entries"]}
    if (kind := np.dtype(plain["type"])).kind not in _NUMERIC:
        raise ValueError(f"{kind} is not a type of number")
    entries = np.array(plain["values"], dtype=np.zeros(0, kind).real.dtype).view(kind)
    if "places" in plain:
        places = tuple(np.array(axis, dtype=int) for axis in plain["places"])
        return scipy.sparse.coo_array((entries, places), shape=plain["shape"]).tocsr()
    return entries.reshape(plain["shape"])[()]
