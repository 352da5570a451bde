"""The options that the modelling interfaces have in common."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

import rsqp

_TOLERANCES = ("optimality", "feasibility")
_LIMITS = ("max_iterations", "max_evaluations", "time_limit")
SHARED_OPTIONS = (*_LIMITS, *_TOLERANCES, "exact_hessian")

MANY_ENTRIES = 1e6
"""Unless ``exact_hessian`` is set, a dense Hessian with more entries is approximated.

CasADi keeps a few hundred bytes for each entry, and takes seconds for so many.
"""


def check_names(given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse an option whose name is not known, and suggest the nearest one that is."""
    names = list(known)
    for name in given:
        if name not in names:
            close = difflib.get_close_matches(name, names, n=1)
            hint = f" (did you mean {close[0]}?)" if close else ""
            raise ValueError(f"unknown option {name!r}{hint}; the options are {', '.join(names)}")


def with_tolerances(solver: rsqp.Solver, options: Mapping[str, Any]) -> rsqp.Solver:
    """``solver`` with the tolerances that the options set."""
    tolerances = {name: options[name] for name in _TOLERANCES if name in options}
    if not tolerances:
        return solver
    own = solver.stopping
    if not isinstance(own, rsqp.stopping.Tolerances):
        raise ValueError(f"{next(iter(tolerances))} cannot be set: the solver has its own stopping")
    return attrs.evolve(solver, stopping=attrs.evolve(own, **tolerances))


def run_limits(options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of ``rsqp.solve`` that the options set."""
    return {name: options[name] for name in _LIMITS if name in options}
