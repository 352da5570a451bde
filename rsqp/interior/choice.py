"""The part of a solver that says whether a run takes interior steps, and how."""

import attrs

from rsqp._validation import between, satisfies
from rsqp.linesearch import Filter, LineSearch


@attrs.frozen
class Interior:
    """Steps on a barrier problem, which cost one sparse factorisation whatever is active.

    They take the place of the solver's subproblem, radius and line search, for as long as they make
    progress. If they stall, as they do where the linearised rows conflict, the run goes on with
    those parts, so it can still end with any verdict.

    Attributes:
        always: Whether every run begins with interior steps. By default a run does if it is on the
            sparse path with more than 100 variables, has both nonlinear rows and inequalities or
            bounds, and gives its first derivatives. It does not if you chose another subproblem,
            step norm, penalty, radius or line search.
        weight: The barrier's first weight, in scaled units.
        margin: How far the start is moved inside its limits, in scaled units.
        line_search: The search on the barrier problem.
    """

    always: bool = attrs.field(default=False, validator=attrs.validators.instance_of(bool))
    weight: float = attrs.field(default=0.1, validator=between(0))
    margin: float = attrs.field(default=0.01, validator=between(0, 0.5))
    line_search: LineSearch = attrs.field(default=Filter(), validator=satisfies(LineSearch))
