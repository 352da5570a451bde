"""Sites at which to try a Hessian policy without a problem."""

import numpy as np
import scipy.sparse

from rsqp.hessians import Site
from rsqp.model import Linearisation, Multipliers


def site(step, change=None, sparse=False):
    """A site with no rows and no bounds."""
    step, none = np.array(step, dtype=float), np.zeros(0)
    jacobian, far = np.zeros((0, len(step))), np.full(len(step), np.inf)
    jacobian = scipy.sparse.csr_array(jacobian) if sparse else jacobian
    model = Linearisation(np.ones(len(step)), none, jacobian, none, none, -far, far)
    change = 0 * step if change is None else np.array(change, dtype=float)
    return Site(model, Multipliers(none, 0 * step), step, change)


def after(policy, pairs):
    """The policy's answer after these steps and changes of the gradient."""
    answer = policy.start(site(np.zeros(len(pairs[0][0]))))
    for step, change in pairs:
        answer = policy.update(answer, site(step, change))
    return answer
