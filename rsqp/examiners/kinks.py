"""The examination of an objective that has a kink or a jump at the point."""

import attrs
import numpy as np

from rsqp._validation import satisfies
from rsqp.evaluation.nearby import AWAY
from rsqp.evaluation.noise import HIDDEN
from rsqp.evidence import Evidence
from rsqp.examiners.bundle import Bundle
from rsqp.examiners.noise import sizes_for_noise
from rsqp.examiners.protocol import Examiner, Inquiry
from rsqp.examiners.tangent import is_small
from rsqp.kernels.arrays import Vector, generic_vector, largest_ratio
from rsqp.measures import has_kinks
from rsqp.outcome import Outcome
from rsqp.probes.breaks import Break, find_break
from rsqp.probes.line import CLEAR, along
from rsqp.probes.noise import LOUDEST

_RECENT = 3  # steps


@attrs.frozen
class Kinks:
    """Allows for a kink or a jump in the objective, and leaves the rest to another examiner.

    It looks only where steps have been cut. No gradient vanishes at a minimum on a kink, but a
    weighted mean of those on all sides does (Lewis and Overton, 2013). A small jump counts as
    noise.

    Attributes:
        examiner: The examiner for a point where the objective is smooth.
    """

    examiner: Examiner = attrs.field(validator=satisfies(Examiner))

    def __call__(self, inquiry: Inquiry, /) -> Evidence:
        if has_kinks(inquiry.state):  # they are declared, and so part of the model
            return self.examiner(inquiry)
        state, smooth = inquiry.state, None if inquiry.doubted else self.examiner(inquiry)
        # An examiner that has had to measure the noise has met with something unforeseen.
        if smooth is not None and (smooth.noise is None or state.frame.roughness is not None):
            return smooth
        found, wanted = None, inquiry.feasible and inquiry.proposal is not Outcome.fritz_john
        if wanted and is_small(state) and (step := _across(inquiry)).any():
            found = find_break(along(inquiry.functions, state.point, step), state.noise.objective)
        if found is None:
            return smooth or self.examiner(inquiry)
        if found[0] is Break.kink:
            return Bundle(inquiry, largest_ratio(step, inquiry.lengths)).evidence()
        if (noise := found[1] / HIDDEN) > LOUDEST * sizes_for_noise(state)[0]:
            return smooth or self.examiner(inquiry)
        proposal = inquiry.proposal or Outcome.stalled
        return self.examiner(attrs.evolve(inquiry, proposal=proposal, jump=noise))


def _across(inquiry: Inquiry) -> Vector:
    """The longest of the last steps, which crossed any break, with room on both sides of x."""
    state, lengths, (lower, upper) = inquiry.state, inquiry.lengths, inquiry.bounds
    recent = [step * state.frame.scaling.variables for step in state.trail.steps[-_RECENT:]]
    least = CLEAR * inquiry.functions.steps(state.x) * generic_vector(len(lengths))
    steps = least, *recent, *([] if inquiry.step is None else [inquiry.step])
    step = max(steps, key=lambda step: largest_ratio(step, lengths))
    step = step * min(1.0, AWAY / largest_ratio(step, lengths))
    return np.asarray(step * (np.abs(step) <= np.minimum(state.x - lower, upper - state.x)))
