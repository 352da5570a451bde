"""The little-endian binary form of an .nl file, which packs the records end to end."""

import struct
from array import array

import numpy as np

from rsqp.interfaces.ampl.operators import LISTED, OPERATORS
from rsqp.interfaces.ampl.records import Records, cut_short


def _layouts(kinds: dict[str, str]) -> dict[int, struct.Struct]:
    return {ord(key): struct.Struct(f"<{kind}") for keys, kind in kinds.items() for key in keys}


# The numbers that follow each key: i is an integer, h a short one and d a double.
_FIELDS = _layouts(
    {"br3": "", "CxdkKovl": "i", "OJGS": "ii", "V": "iii", "s": "h", "n124": "d", "0": "dd"}
)
# These keys announce a list of records that have no key.
_ENTRIES = _layouts({"JGVxdS": "id", "kK": "i"})
_INTEGER, _TWO_INTEGERS = struct.Struct("<i"), struct.Struct("<ii")
_OPERATOR, _SUFFIX = b"oS"
_REAL_SUFFIX = 4  # the bit of a suffix's kind which says that its values are doubles


def binary_records(data: bytes, start: int) -> Records:
    """The records from byte ``start`` on, as a table.

    The table ends with the first key or operator that rsqp does not take, since the length of
    what follows is unknown. The checks of the table then give the reason for the refusal.
    """
    keys, numbers = bytearray(), array("d")
    starts, places = array("q"), array("q")
    names = {}
    position = start

    def take(key: int, layout: struct.Struct) -> tuple[int, ...]:
        nonlocal position
        keys.append(key)
        starts.append(len(numbers))
        places.append(position)
        fields = layout.unpack_from(data, position)
        numbers.extend(fields)
        position += layout.size
        return fields

    try:
        while position < len(data):
            key = data[position]
            position += 1
            if key not in _FIELDS:
                take(key, struct.Struct(""))
                break
            fields = take(key, _FIELDS[key])
            if key == _OPERATOR:
                if fields[0] not in OPERATORS:
                    break
                if OPERATORS[fields[0]].operands == LISTED:
                    take(0, _INTEGER)
            elif key in _ENTRIES:
                layout = _ENTRIES[key]
                if key == _SUFFIX:
                    (length,) = _INTEGER.unpack_from(data, position)
                    (name,) = struct.unpack_from(f"{length}s", data, position + _INTEGER.size)
                    names[len(keys) - 1] = name.decode(errors="replace")
                    position += _INTEGER.size + length
                    layout = layout if fields[0] & _REAL_SUFFIX else _TWO_INTEGERS
                for _ in range(fields[:2][-1]):  # the count follows the index, if there is one
                    take(0, layout)
    except struct.error:
        raise cut_short(f"the file ends in the middle of a segment, at byte {len(data)}") from None
    starts.append(len(numbers))
    return Records(
        np.frombuffer(keys, np.uint8),
        np.array(numbers),
        np.array(starts, dtype=np.intp),
        names,
        lambda record: f"the data at byte {places[record]}",
    )
