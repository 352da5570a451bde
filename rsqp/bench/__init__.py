"""Compare solvers on CUTEst or on your own problems, with a judge that trusts none of them."""

from rsqp.bench.cases import Case
from rsqp.bench.collection import cutest
from rsqp.bench.comparison import Comparison, compare
from rsqp.bench.disguises import DISGUISES
from rsqp.bench.peers import Answer, scipy_arguments

__all__ = ["DISGUISES", "Answer", "Case", "Comparison", "compare", "cutest", "scipy_arguments"]
