"""Steps 1 and 2: from a linearisation to a direction."""

from rsqp.subproblems.burke_han import BurkeHan, PlainFirst
from rsqp.subproblems.protocol import Direction, Request, Subproblem
from rsqp.subproblems.rivals import Fletcher, Powell, WilsonHanPowell

__all__ = [
    "BurkeHan",
    "Direction",
    "Fletcher",
    "PlainFirst",
    "Powell",
    "Request",
    "Subproblem",
    "WilsonHanPowell",
]
