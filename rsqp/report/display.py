"""The iteration table and the summary."""

import textwrap

from rsqp.measures import user_violation
from rsqp.norms import Norm
from rsqp.report.multipliers import kkt_residual
from rsqp.report.result import Result
from rsqp.state import Info, State

HEADER = " iter  values        objective  violation        KKT     length    penalty"

_WIDTH = 100


def table_row(norm: Norm, state: State, info: Info) -> str:
    """One line under `HEADER`, in the user's units but for the penalty."""
    length = None if info.stride is None else info.stride.length
    figures = user_violation(norm, state), kkt_residual(state), length, info.penalty
    cells = "".join(f"{'-':>11}" if figure is None else f"{figure:11.2e}" for figure in figures)
    note = "" if info.restart is None else f"  restart: {info.restart}"
    return f"{state.iteration:5d} {state.counts.values:7d} {state.objective:16.8e}{cells}{note}"


def describe(result: Result) -> str:
    """The verdict, the figures, and each conflicting limit or wrong derivative."""
    counts = result.counts
    lines = [
        textwrap.fill(f"{result.outcome}: {result.message}", _WIDTH, break_on_hyphens=False),
        f"  objective {result.objective:.10g}, violation {result.violation:.3g}, "
        f"KKT residual {result.kkt_residual:.3g}",
        f"  iterations {result.iterations}, values {counts.values}, "
        f"gradients {counts.gradients}, Hessians {counts.hessians}",
    ]
    if result.conflict is not None:
        lines += ["Conflict:", textwrap.indent(str(result.conflict), "  ")]
    if result.wrong_derivatives:
        lines += ["Wrong derivatives:", *(f"  {wrong}" for wrong in result.wrong_derivatives)]
    return "\n".join(lines)
