"""The operators of an .nl file by their codes, and what each is in CasADi."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias

from rsqp._validation import require

casadi = require("casadi", "ampl")

Builder: TypeAlias = Callable[..., Any]

PLUS, MINUS, TIMES, DIVIDE, NEGATE, SUM = 0, 1, 2, 3, 16, 54
POWERS = (5, 76, 80)
CONDITIONALS = (35, 72)
LISTED = -1


class Operator(NamedTuple):
    """What an operator's code means.

    Attributes:
        operands: How many operands it takes, or ``LISTED`` if the next record says how many.
        build: Makes the CasADi expression from those of the operands.
    """

    operands: int
    build: Builder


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


def _logistic(a: Any) -> Any:
    """``1 / (1 + exp(-a))``, in a form whose value and derivatives never overflow."""
    negative = a < 0
    small = casadi.exp((2 * negative - 1) * a)
    return (negative * small + (1 - negative)) / (1 + small)


def _signed_power(base: Any, exponent: Any) -> Any:
    """``sign(base) * abs(base) ** exponent``. Zero counts as positive, and so keeps its slope."""
    sign = 1 - 2 * (base < 0)
    return sign * casadi.power(sign * base, exponent)


_TABLE: dict[int, tuple[int, Builder]] = {
    0: (2, _binary("ADD")),
    1: (2, _binary("SUB")),
    2: (2, _binary("MUL")),
    3: (2, _binary("DIV")),
    4: (2, _binary("FMOD")),
    5: (2, casadi.power),
    6: (2, lambda a, b: casadi.fmax(a - b, 0)),
    11: (LISTED, _chain("FMIN")),
    12: (LISTED, _chain("FMAX")),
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
    54: (LISTED, _chain("ADD")),
    55: (2, _quotient),
    70: (LISTED, _logical_chain("AND", 1)),
    71: (LISTED, _logical_chain("OR", 0)),
    72: (3, casadi.if_else),
    73: (2, lambda a, b: casadi.eq(casadi.logic_not(a), casadi.logic_not(b))),
    76: (2, casadi.power),  # with a constant exponent
    77: (1, _unary("SQ")),
    78: (2, casadi.power),  # with a constant base
    79: (1, _logistic),
    80: (2, _signed_power),
}
OPERATORS = {code: Operator(*entry) for code, entry in _TABLE.items()}
BRANCHING = (35, 72)
only_if = _binary("IF_ELSE_ZERO")
REFUSED = {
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
}
