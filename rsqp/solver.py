"""A solver is a record of strategies."""

from collections.abc import Sequence

import attrs

from rsqp._validation import check_protocol, satisfies
from rsqp.evaluation.differences import Differences
from rsqp.examiners import Examination, Examiner, Kinks
from rsqp.hessians import Automatic, HessianPolicy
from rsqp.interior.choice import Interior
from rsqp.linesearch import Corrected, Interpolating, LineSearch, NonMonotone
from rsqp.norms import L2, LInf, Norm
from rsqp.penalty import Lowering, PenaltyRule
from rsqp.radius import Adaptive, RadiusRule
from rsqp.recoveries import (
    CentralDifferences,
    DensePath,
    Lengths,
    Nudge,
    Pattern,
    Recovery,
    Rescale,
    UserRows,
)
from rsqp.scaling import ByGradients, ScalingRule
from rsqp.stopping import StoppingTest, Tolerances
from rsqp.subproblems import PlainFirst, Subproblem


def _recoveries(given: Sequence[Recovery], name: str = "recoveries") -> tuple[Recovery, ...]:
    if not isinstance(given, Sequence):
        raise TypeError(f"{name} must be a sequence, not {given!r:.80}")
    for i, recovery in enumerate(given):
        check_protocol(recovery, f"{name}[{i}]", Recovery)
    return tuple(given)


def _repairs(given: Sequence[Recovery]) -> tuple[Recovery, ...]:
    return _recoveries(given, "repairs")


def _examiner(solver: object, field: object, given: Examiner | None) -> None:
    if given is not None:
        check_protocol(given, "examiner", Examiner)


@attrs.frozen(kw_only=True)
class Solver:
    """The parts of the method. Each has a default, and any object of its protocol will do.

    Attributes:
        violation_norm: Measures how far the rows miss their limits. An infeasible result
            minimises it.
        step_norm: Measures the length of a step.
        subproblem: Chooses the direction of each step (steps 1 and 2 of the method).
        penalty: Chooses how much the violation weighs against the objective (step 3).
        line_search: Chooses how far to go along the direction (step 4).
        hessian: Chooses the matrix that models the curvature (step 5).
        radius: Chooses the longest step that is allowed (step 5).
        interior: Says when a run takes interior steps in place of those that the parts above
            choose. With None, it never does.
        stopping: Proposes when the run ends, and with which outcome.
        examiner: Measures what such a proposal takes on trust. With None, the proposal stands.
        survey: Whether the start may cost evaluations beyond its values and derivatives, to
            measure lengths and noise and to find a pattern of nonzeros.
        repairs: Recoveries that are asked after every iteration, and before the examiner.
        scaling: Chooses the units in which the other parts work.
        recoveries: Each may restart a run before its verdict stands. They are asked in order.
        differences: How the derivatives that the problem does not give are estimated.
        sparse: True forces sparse matrices, and False forces dense ones. By default the size of
            the problem and the form of its Jacobian decide.
    """

    violation_norm: Norm = attrs.field(default=L2(), validator=satisfies(Norm))
    step_norm: Norm = attrs.field(default=LInf(), validator=satisfies(Norm))
    subproblem: Subproblem = attrs.field(default=PlainFirst(), validator=satisfies(Subproblem))
    penalty: PenaltyRule = attrs.field(default=Lowering(), validator=satisfies(PenaltyRule))
    line_search: LineSearch = attrs.field(
        default=NonMonotone(Corrected(Interpolating())), validator=satisfies(LineSearch)
    )
    hessian: HessianPolicy = attrs.field(default=Automatic(), validator=satisfies(HessianPolicy))
    radius: RadiusRule = attrs.field(default=Adaptive(), validator=satisfies(RadiusRule))
    interior: Interior | None = attrs.field(
        default=Interior(), validator=attrs.validators.instance_of((Interior, type(None)))
    )
    stopping: StoppingTest = attrs.field(default=Tolerances(), validator=satisfies(StoppingTest))
    examiner: Examiner | None = attrs.field(default=Kinks(Examination()), validator=_examiner)
    survey: bool = attrs.field(default=True, validator=attrs.validators.instance_of(bool))
    repairs: tuple[Recovery, ...] = attrs.field(
        default=(Pattern(), CentralDifferences(), Lengths(), UserRows(), DensePath()),
        converter=_repairs,
    )
    scaling: ScalingRule = attrs.field(default=ByGradients(), validator=satisfies(ScalingRule))
    recoveries: tuple[Recovery, ...] = attrs.field(
        default=(Rescale(), Nudge()), converter=_recoveries
    )
    differences: Differences = attrs.field(
        default=Differences(), validator=attrs.validators.instance_of(Differences)
    )
    sparse: bool | None = attrs.field(
        default=None, validator=attrs.validators.instance_of((bool, type(None)))
    )
