"""rsqp with other parts than the default's: presets, norms, and one extension taken away."""

import re
from collections.abc import Callable
from typing import Any

import attrs
import cvxpy as cp
import numpy as np

import rsqp
from rsqp.linesearch import Corrected, LineSearch, NonMonotone
from rsqp.norms import L1, L2, Conic, LInf, Lp, Mixed, Norm, Weighted
from rsqp.presets import default

Variant = Callable[[int, int], rsqp.Solver]
"""The solver for so many rows and variables."""

PRESETS = ("bare", "paper", "wilson_han_powell", "powell", "fletcher")


def _halves(size: int) -> Norm:
    """The l2 norm of the first half plus the l-infinity norm of the second."""
    groups = [(range(size // 2), L2()), (range(size // 2, size), LInf())]
    return Mixed(L1(), [group for group in groups if group[0]])


NORMS: dict[str, Callable[[int], Norm]] = {
    "l1": lambda size: L1(),
    "l2": lambda size: L2(),
    "linf": lambda size: LInf(),
    "l3": lambda size: Lp(3),
    "weighted": lambda size: Weighted(L2(), np.linspace(1, 3, size)),
    "mixed": _halves,
    "conic": lambda size: Conic(cp.norm2),
}


def _unwrapped(search: Any, wrapper: type) -> LineSearch:
    """A nest of line searches, less one layer."""
    if isinstance(search, wrapper):
        return search.search
    return attrs.evolve(search, search=_unwrapped(search.search, wrapper))


def _without(field: str) -> dict[str, dict[str, Any]]:
    """The changes that each take one part out of a sequence of them."""
    parts, changes = getattr(default, field), {}
    for part in parts:
        name = "-".join(["no", *re.findall("[A-Z][a-z]*", type(part).__name__)]).lower()
        changes[name] = {field: [other for other in parts if other is not part]}
    return changes


# Each entry names the fields of the default solver that change.
ABLATIONS: dict[str, dict[str, Any]] = {
    "no-scaling": {"scaling": rsqp.scaling.Unscaled()},
    "no-penalty-lowering": {"penalty": rsqp.presets.paper.penalty},
    "no-adaptive-radii": {"radius": rsqp.presets.paper.radius},
    "no-correction": {"line_search": _unwrapped(default.line_search, Corrected)},
    "no-non-monotone": {"line_search": _unwrapped(default.line_search, NonMonotone)},
    "no-plain-first": {"subproblem": rsqp.presets.paper.subproblem},
    "no-damping": {"subproblem": attrs.evolve(default.subproblem, damped=False)},
    "no-interior": {"interior": None},
    "no-survey": {"survey": False},
    "no-examiner": {"examiner": None},
    "no-kinks": {"examiner": rsqp.examiners.Examination()},
    **_without("repairs"),
    **_without("recoveries"),
}


def _preset(name: str) -> Variant:
    return lambda rows, variables: getattr(rsqp.presets, name)


def _violation(norm: Callable[[int], Norm]) -> Variant:
    return lambda rows, variables: attrs.evolve(default, violation_norm=norm(rows))


def _step(norm: Callable[[int], Norm]) -> Variant:
    return lambda rows, variables: attrs.evolve(default, step_norm=norm(variables))


def _changed(fields: dict[str, Any]) -> Variant:
    return lambda rows, variables: attrs.evolve(default, **fields)


VARIANTS: dict[str, Variant] = {
    **{f"preset-{name.replace('_', '-')}": _preset(name) for name in PRESETS},
    **{f"violation-{name}": _violation(norm) for name, norm in NORMS.items()},
    **{f"step-{name}": _step(norm) for name, norm in NORMS.items()},
    **{name: _changed(fields) for name, fields in ABLATIONS.items()},
}
