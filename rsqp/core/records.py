"""The records that every iteration builds, which get compiled constructors."""

from rsqp.backends.program import Program, Solution
from rsqp.core.conclusion import Conclusion
from rsqp.core.merit import Landing
from rsqp.evaluation.differences import Gauge, Stencil
from rsqp.evaluation.noise import Noise
from rsqp.evaluation.oracle import Counts, Derivatives, Point
from rsqp.evaluation.together import Together
from rsqp.hessians import Site
from rsqp.kernels.constructors import compile_constructor
from rsqp.linesearch import Line
from rsqp.model import Linearisation, Multipliers, Penalty, Radii
from rsqp.penalty import Demand
from rsqp.radius import Trial
from rsqp.recoveries import Review
from rsqp.scaling import Sizes
from rsqp.state import Frame, Info, State, Trail
from rsqp.stopping import Progress
from rsqp.stopping.standing import Judge
from rsqp.subproblems import Request
from rsqp.subproblems.least_squares import Fit

BUSY = (
    *(State, Info, Frame, Trail, Counts, Progress, Review, Conclusion, Judge),
    *(Point, Derivatives, Noise, Sizes, Gauge, Stencil, Together, Linearisation),
    *(Request, Program, Solution, Multipliers, Fit),
    *(Demand, Penalty, Line, Landing, Trial, Radii, Site),
)


def compile_constructors() -> None:
    """Make these records quick to build. It changes nothing else about them."""
    for record in BUSY:
        compile_constructor(record)
