cimport cython
from cpython.object cimport PyObject_GenericSetAttr

cdef extern from "Python.h":
    object PyMethod_New(object function, object instance)

import attrs


@cython.final
cdef class Constructor:
    """The ``__init__`` of a frozen record. ``defaults`` are those of its last fields."""

    cdef object record, original
    cdef tuple names, defaults
    cdef dict __dict__

    def __cinit__(self, record, original, tuple names not None, tuple defaults not None):
        self.record, self.original, self.names, self.defaults = record, original, names, defaults

    def __get__(self, instance, owner):
        return self if instance is None else PyMethod_New(self, instance)

    def __call__(self, *arguments, **keywords):
        cdef Index given = len(arguments) - 1, count = len(self.names)
        cdef Index required = count - len(self.defaults)
        if keywords or given < 0 or not required <= given <= count:
            return self.original(*arguments, **keywords)
        for i in range(count):
            value = arguments[i + 1] if i < given else self.defaults[i - required]
            PyObject_GenericSetAttr(arguments[0], self.names[i], value)


def evolve(record, /, **changes):
    kind = type(record)
    constructor = kind.__init__
    if type(constructor) is not Constructor or (<Constructor>constructor).record is not kind:
        return attrs.evolve(record, **changes)
    cdef tuple names = (<Constructor>constructor).names
    for name in changes:
        if name not in names:
            return attrs.evolve(record, **changes)
    result = kind.__new__(kind)
    for name in names:
        value = changes[name] if name in changes else getattr(record, name)
        PyObject_GenericSetAttr(result, name, value)
    return result
