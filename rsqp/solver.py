"""A solver is a record of strategies."""

from collections.abc import Sequence
from typing import Any

import attrs

from rsqp._validation import check_protocol, satisfies
from rsqp.evaluation.differences import Differences
from rsqp.hessians import Automatic, HessianPolicy
from rsqp.linesearch import Corrected, Interpolating, LineSearch, NonMonotone
from rsqp.norms import L2, LInf, Norm
from rsqp.penalty import Lowering, PenaltyRule
from rsqp.radius import Adaptive, RadiusRule
from rsqp.recoveries import CentralDifferences, LeaveSaddle, Nudge, Recovery, Rescale
from rsqp.scaling import ByGradients, ScalingRule
from rsqp.stopping import StoppingTest, Tolerances
from rsqp.subproblems import PlainFirst, Subproblem


def _strategy(default: Any, protocol: type) -> Any:
    return attrs.field(default=default, validator=satisfies(protocol))


def _recoveries(given: Sequence[Recovery]) -> tuple[Recovery, ...]:
    if not isinstance(given, Sequence):
        raise TypeError(f"recoveries must be a sequence, not {given!r:.80}")
    for i, recovery in enumerate(given):
        check_protocol(recovery, f"recoveries[{i}]", Recovery)
    return tuple(given)


@attrs.frozen(kw_only=True)
class Solver:
    """The parts of the method. Each has a default, and any object of its protocol will do.

    Attributes:
        violation_norm: Measures the rows' violation. An infeasible result minimises it.
        step_norm: Shapes the balls that limit a step.
        subproblem: Steps 1 and 2.
        penalty: Step 3.
        line_search: Step 4.
        hessian, radius: Step 5.
        stopping: Gives the verdict.
        scaling: Chooses the units in which the other parts work.
        recoveries: Each may restart a run before its verdict stands. They are asked in order.
        differences: How missing derivatives are estimated.
        sparse: Forces the sparse or the dense path. By default the size and the Jacobian decide.
    """

    violation_norm: Norm = _strategy(L2(), Norm)
    step_norm: Norm = _strategy(LInf(), Norm)
    subproblem: Subproblem = _strategy(PlainFirst(), Subproblem)
    penalty: PenaltyRule = _strategy(Lowering(), PenaltyRule)
    line_search: LineSearch = _strategy(NonMonotone(Corrected(Interpolating())), LineSearch)
    hessian: HessianPolicy = _strategy(Automatic(), HessianPolicy)
    radius: RadiusRule = _strategy(Adaptive(), RadiusRule)
    stopping: StoppingTest = _strategy(Tolerances(), StoppingTest)
    scaling: ScalingRule = _strategy(ByGradients(), ScalingRule)
    recoveries: tuple[Recovery, ...] = attrs.field(
        default=(CentralDifferences(), Rescale(), Nudge(), LeaveSaddle()), converter=_recoveries
    )
    differences: Differences = attrs.field(
        default=Differences(), validator=attrs.validators.instance_of(Differences)
    )
    sparse: bool | None = attrs.field(
        default=None, validator=attrs.validators.instance_of((bool, type(None)))
    )
