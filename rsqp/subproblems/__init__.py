"""Steps 1 and 2: from a linearisation to a direction."""

from rsqp.subproblems.burke_han import BurkeHan, PlainFirst
from rsqp.subproblems.protocol import Direction, Request, Subproblem

__all__ = ["BurkeHan", "Direction", "PlainFirst", "Request", "Subproblem"]
