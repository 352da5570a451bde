"""Steps 1 and 2: from a linearisation to a direction."""

from rsqp.model import Linearisation, Multipliers
from rsqp.subproblems.burke_han import BurkeHan, PlainFirst
from rsqp.subproblems.protocol import Direction, Request, Subproblem
from rsqp.subproblems.rivals import Fletcher, Powell, WilsonHanPowell

__all__ = [
    "BurkeHan",
    "Direction",
    "Fletcher",
    "Linearisation",
    "Multipliers",
    "PlainFirst",
    "Powell",
    "Request",
    "Subproblem",
    "WilsonHanPowell",
]
