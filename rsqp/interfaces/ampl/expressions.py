"""The prefix expressions of an .nl file, as CasADi scalars."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, TypeAlias

from rsqp._validation import require
from rsqp.interfaces.ampl.header import EXTERNAL_FUNCTIONS
from rsqp.interfaces.ampl.records import FileError, Records, cut_short

casadi = require("casadi", "ampl")

Builder: TypeAlias = Callable[..., Any]


# SX.unary and SX.binary skip the overload search, which is most of the cost of ``a * b``.
def _unary(name: str) -> Builder:
    return partial(casadi.SX.unary, getattr(casadi, f"OP_{name}"))


def _binary(name: str) -> Builder:
    return partial(casadi.SX.binary, getattr(casadi, f"OP_{name}"))


def _chain(name: str) -> Builder:
    combine = _binary(name)
    return lambda *operands: reduce(combine, operands)


def _logical_chain(name: str, empty: int) -> Builder:
    combine = _binary(name)
    return lambda *operands: reduce(combine, operands, casadi.SX(empty))


def _quotient(a: Any, b: Any) -> Any:
    return casadi.sign(a / b) * casadi.floor(casadi.fabs(a / b))


_LISTED = -1  # the number of operands is in the next record
_OPERATORS: dict[int, tuple[int, Builder]] = {
    0: (2, _binary("ADD")),
    1: (2, _binary("SUB")),
    2: (2, _binary("MUL")),
    3: (2, _binary("DIV")),
    4: (2, _binary("FMOD")),
    5: (2, casadi.power),
    6: (2, lambda a, b: casadi.fmax(a - b, 0)),
    11: (_LISTED, _chain("FMIN")),
    12: (_LISTED, _chain("FMAX")),
    13: (1, _unary("FLOOR")),
    14: (1, _unary("CEIL")),
    15: (1, _unary("FABS")),
    16: (1, _unary("NEG")),
    20: (2, _binary("OR")),
    21: (2, _binary("AND")),
    22: (2, _binary("LT")),
    23: (2, _binary("LE")),
    24: (2, _binary("EQ")),
    28: (2, casadi.ge),
    29: (2, casadi.gt),
    30: (2, _binary("NE")),
    34: (1, _unary("NOT")),
    35: (3, casadi.if_else),
    37: (1, _unary("TANH")),
    38: (1, _unary("TAN")),
    39: (1, _unary("SQRT")),
    40: (1, _unary("SINH")),
    41: (1, _unary("SIN")),
    42: (1, casadi.log10),
    43: (1, _unary("LOG")),
    44: (1, _unary("EXP")),
    45: (1, _unary("COSH")),
    46: (1, _unary("COS")),
    47: (1, _unary("ATANH")),
    48: (2, _binary("ATAN2")),
    49: (1, _unary("ATAN")),
    50: (1, _unary("ASINH")),
    51: (1, _unary("ASIN")),
    52: (1, _unary("ACOSH")),
    53: (1, _unary("ACOS")),
    54: (_LISTED, _chain("ADD")),
    55: (2, _quotient),
    70: (_LISTED, _logical_chain("AND", 1)),
    71: (_LISTED, _logical_chain("OR", 0)),
    72: (3, casadi.if_else),
    73: (2, lambda a, b: casadi.eq(casadi.logic_not(a), casadi.logic_not(b))),
    76: (2, casadi.power),  # with a constant exponent
    77: (1, _unary("SQ")),
    78: (2, casadi.power),  # with a constant base
}
_REFUSED = {
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    64: "a piecewise-linear term",
    65: "an if of strings",
    66: "exactly",
    67: "atleast",
    68: "atmost",
    69: "exactly",
    74: "alldiff",
    75: "alldiff",
    79: "logistic",
    80: "signpow",
}
_CONSTANTS = {"n": "d", "l": "i", "s": "h"}


def read_expression(records: Records, symbols: Mapping[int, Any]) -> Any:
    """One expression in the variables and defined variables of ``symbols``."""
    # Operators that still lack operands wait on a list, as nesting can outrun Python's stack.
    waiting: list[tuple[int, Builder, list[Any]]] = []
    while True:
        key = records.key()
        if key == "o":
            waiting.append((*_operator(records), []))
            continue
        value = _leaf(key, records, symbols)
        while waiting:
            count, build, operands = waiting[-1]
            operands.append(value)
            if len(operands) < count:
                break
            waiting.pop()
            value = build(*operands)
        else:
            return value


def _operator(records: Records) -> tuple[int, Builder]:
    (code,) = records.fields("i")
    if code in _REFUSED:
        raise FileError(
            f"the model uses {_REFUSED[code]} (operator {code}), which rsqp does not take; "
            "restate it with elementary functions"
        )
    if code not in _OPERATORS:
        raise records.damaged(f"there is no operator {code}")
    count, build = _OPERATORS[code]
    if count == _LISTED:
        (count,) = records.fields("i")
        if count < 1:
            raise records.damaged("expected a positive number of operands")
    return count, build


def _leaf(key: str, records: Records, symbols: Mapping[int, Any]) -> Any:
    if key == "v":
        (index,) = records.fields("i")
        if index not in symbols:
            raise records.damaged(f"variable {index} is not defined")
        return symbols[index]
    if key in _CONSTANTS:
        (number,) = records.fields(_CONSTANTS[key])
        try:
            return casadi.SX(float(number))
        except OverflowError:
            raise records.damaged("the number is too large") from None
    if key == "f":
        raise FileError(EXTERNAL_FUNCTIONS)
    if not key:
        raise cut_short("the file ends in the middle of an expression")
    raise records.damaged("expected an operator, a variable or a number")
