"""The command's ``name=value`` options."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rsqp.interfaces._options import check_names


class Option(NamedTuple):
    """One option of the command.

    Attributes:
        parse: Turns the option's text into its value, or raises KeyError or ValueError.
        wanted: What a valid value looks like, for an error message.
        meaning: What the option does, for ``--help``.
    """

    parse: Callable[[str], Any]
    wanted: str
    meaning: str


def _count(text: str) -> int:
    number = float(text)  # Pyomo passes 1e3 as "1000.0"
    if number < 0 or not number.is_integer():
        raise ValueError
    return int(number)


def _positive(text: str, below: float = math.inf) -> float:
    if not 0 < float(text) < below:
        raise ValueError
    return float(text)


def _choice(values: dict[str, Any]) -> Callable[[str], Any]:
    return lambda text: values[text.lower()]


_COUNT = _count, "a whole number of at least 0"
_POSITIVE = _positive, "a positive number"
_TOLERANCE = partial(_positive, below=1.0), "a number between 0 and 1"
_SWITCH = _choice({"0": False, "1": True, "false": False, "true": True}), "0 or 1"
_PRESET = _choice({"default": "default", "paper": "paper"}), "default or paper"

OPTIONS = {
    "max_iterations": Option(*_COUNT, "stop after this many iterations"),
    "max_evaluations": Option(*_COUNT, "stop after this many evaluations"),
    "time_limit": Option(*_POSITIVE, "stop after this many seconds of solving"),
    "optimality": Option(*_TOLERANCE, "the tolerance on the KKT residual"),
    "feasibility": Option(*_TOLERANCE, "the tolerance on the violation"),
    "exact_hessian": Option(
        *_SWITCH, "0 approximates the second derivatives; 1 forms them however dense"
    ),
    "preset": Option(*_PRESET, "default, or paper for the method as printed"),
    "objno": Option(*_COUNT, "which objective, counted from 1; 0 for none"),
    "display": Option(*_SWITCH, "0 prints the last line only"),
    "report": Option(*_SWITCH, "1 prints each variable and row, with its slack and price"),
    "wantsol": Option(*_COUNT, "1 writes the .sol file even without -AMPL"),
}

# AMPL's solvers take "name=value", "name = value" and "name value", with optional quotes.
_PAIR = re.compile(r"""([^\s=]+|=)\s*=?\s*(?:"([^"]*)"|'([^']*)'|(\S*))""")


def parse_options(text: str) -> dict[str, Any]:
    """The options in a string. If an option is set twice, the later value is used."""
    options = {}
    for written, *quotings in _PAIR.findall(text):
        name, value = written.lower(), "".join(quotings)
        check_names([name], OPTIONS)
        try:
            options[name] = OPTIONS[name].parse(value)
        except (KeyError, ValueError):
            raise ValueError(f"{name} must be {OPTIONS[name].wanted}, not {value!r}") from None
    return options


def describe_options() -> str:
    """The list of options for ``--help``, with one line for each."""
    return "\n".join(f"  {name:<17}{option.meaning}" for name, option in OPTIONS.items())
