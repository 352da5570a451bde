"""Tools that tell whether the convergence theory covers a part of your own.

The checks try one part on fixed samples, and `audit` follows a whole run. `check_invariance` solves
one problem in several disguises. All raise `TheoryError` when a condition does not hold. Only the
generators of test problems need Hypothesis.
"""

from rsqp.testing.auditing import audit
from rsqp.testing.cases import Case
from rsqp.testing.generators import linearisations, problems
from rsqp.testing.hessians import check_hessian
from rsqp.testing.invariance import check_invariance
from rsqp.testing.linesearch import check_line_search
from rsqp.testing.norms import check_norm
from rsqp.testing.restating import Restatement, restatements
from rsqp.testing.theory import Limits, TheoryError

__all__ = [
    "Case",
    "Limits",
    "Restatement",
    "TheoryError",
    "audit",
    "check_hessian",
    "check_invariance",
    "check_line_search",
    "check_norm",
    "linearisations",
    "problems",
    "restatements",
]
