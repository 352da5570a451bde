"""Compiled constructors for frozen records, of which each iteration builds about thirty.

The constructor that attrs writes is the twin. It sets each field through a Python call, which
makes it several times as slow as the compiled one.
"""

import functools
from typing import TYPE_CHECKING, Any

import attrs

from rsqp.kernels._choice import MODULE

__all__ = ["compile_constructor", "evolve"]

_Constructor = getattr(MODULE, "Constructor", None)

if TYPE_CHECKING:
    from attrs import evolve
else:
    evolve = getattr(MODULE, "evolve", attrs.evolve)


def compile_constructor(record: Any) -> None:
    """Give an attrs class a compiled constructor, unless its own does more than set the fields.

    Calls with keywords, or with a wrong number of arguments, still go to the original. `evolve`
    is `attrs.evolve`, and is fast for these classes.
    """
    fields = attrs.fields(record)
    plain = all(map(_is_plain, fields)) and not hasattr(record, "__attrs_post_init__")
    if _Constructor is None or not plain:
        return
    defaults: list[Any] = []
    for field in reversed(fields):
        if field.default is attrs.NOTHING or type(field.default).__name__ == "Factory":
            break
        defaults.insert(0, field.default)
    names, original = tuple(field.name for field in fields), record.__init__
    compiled = _Constructor(record, original, names, tuple(defaults))
    record.__init__ = functools.update_wrapper(compiled, original)


def _is_plain(field: Any) -> bool:
    is_positional = field.init and not field.kw_only and field.alias == field.name
    return bool(is_positional and field.converter is None and field.validator is None)
