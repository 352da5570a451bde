"""Each check catches each way of breaking its protocol. Built-in strategies pass elsewhere."""

import itertools
import pickle

import attrs
import numpy as np
import pytest

from rsqp.hessians import Constant, Curvature
from rsqp.linesearch import Armijo, Interpolating, NonMonotone, Stride, TrustRegion
from rsqp.norms import L1, L2, Epigraph, LInf, Weighted
from rsqp.testing import Limits, TheoryError, check_hessian, check_line_search, check_norm
from tests.norms.catalogue import MAP, SIZE, Ellipsoidal, every_norm


@every_norm
def test_every_norm_passes(norm, oracle):
    assert check_norm(norm, SIZE) is None


@pytest.mark.parametrize("norm", [L1(), L2(), LInf()])
@pytest.mark.parametrize("weights", [[1.0], [1e-3, 1.0, 1e3], np.ones(40)], ids=len)
def test_norms_pass_at_any_size_and_with_unequal_weights(norm, weights):
    assert check_norm(Weighted(norm, weights), len(weights)) is None


@attrs.frozen
class Measure:
    value: object
    epigraph: object = L2().epigraph
    absolute: bool = False

    def __call__(self, v):
        return float(self.value(v))


def overwriting(v):
    if v.flags.writeable:
        v[:] = np.abs(v)
    return np.linalg.norm(v)


NO_NORMS = {
    "squared": (Measure(lambda v: v @ v), "|a v| = |a| |v|"),
    "shifted": (Measure(lambda v: 1 + np.linalg.norm(v)), "|0| = 0"),
    "one-sided": (Measure(lambda v: np.linalg.norm(v) + v.sum() / 9), "|a v| = |a| |v|"),
    "p below 1": (Measure(lambda v: np.sqrt(np.abs(v)).sum() ** 2), "|v + w| <= |v| + |w|"),
    "blind to an entry": (Ellipsoidal(np.eye(SIZE)[:-1]), "0 < |v| < inf"),
    "blind to a slant": (Ellipsoidal(MAP[:-1]), "0 < |v| < inf"),
    "not absolute": (Measure(Ellipsoidal(MAP), Ellipsoidal(MAP).epigraph, True), "absolute"),
    "another's cones": (Measure(L1()), "cone data for |v| <= t"),
    "short cones": (Measure(L2(), lambda n: Epigraph(np.eye(n), ())), "a row for each"),
    "overwrites": (Measure(overwriting), "leaves v as it is"),
}


@pytest.mark.parametrize(("norm", "claim"), NO_NORMS.values(), ids=NO_NORMS)
def test_a_broken_norm_is_caught(norm, claim):
    with pytest.raises(TheoryError) as caught:
        check_norm(norm, SIZE)
    assert claim in caught.value.claim


@attrs.frozen
class Policy:
    rule: object

    def start(self, site):
        return Curvature(np.eye(len(site.step)), [1.0])

    def update(self, last, site):
        return self.rule(last, site)


def undamped_bfgs(last, site):
    push = last.matrix @ site.step
    if not (rise := site.step @ site.change):
        return last
    change = np.outer(site.change, site.change) / rise - np.outer(push, push) / (site.step @ push)
    return Curvature(last.matrix + change)


def counting(last, site):
    last.memory[0] += 1
    return Curvature(np.eye(4) * last.memory[0], last.memory)


def in_place(last, site):
    last.matrix.setflags(write=True)
    last.matrix[:] = 2 * np.eye(4)
    return last


BAD_POLICIES = {
    "doubling": (lambda last, site: Curvature(2 * last.matrix), "<= highest"),
    "halving": (lambda last, site: Curvature(last.matrix / 2), "lowest <="),
    "undamped BFGS": (undamped_bfgs, "lowest <="),
    "raw Newton": (lambda last, site: Curvature(site.exact()), "lowest <="),
    "lopsided": (lambda last, site: Curvature(np.tri(4)), "symmetric"),
    "NaN": (lambda last, site: Curvature(last.matrix * np.nan), "finite"),
    "too small": (lambda last, site: Curvature(np.eye(3)), "shape"),
    "bare matrix": (lambda last, site: last.matrix, "a Curvature"),
    "changes its memory": (counting, "equal answers"),
    "changes the last H": (in_place, "leaves its input"),
}


@pytest.mark.parametrize(("rule", "claim"), BAD_POLICIES.values(), ids=BAD_POLICIES)
def test_a_broken_policy_is_caught(rule, claim):
    with pytest.raises(TheoryError, match=r"at update \d+ with") as caught:
        check_hessian(Policy(rule))
    assert claim in caught.value.claim


@attrs.frozen
class Search:
    rule: object
    decrease: float = 0.1

    def __call__(self, line):
        return self.rule(line)


def timid(line):
    stride = Armijo()(attrs.evolve(line, merit=lambda t: line.merit(t) if t < 1e-3 else np.inf))
    return stride and Stride(stride.length)


def false_witness(line):
    return (stride := timid(line)) and Stride(stride.length, 2 * stride.length)


def endless(line):
    length = 1.0
    while not line.merit(length) < line.start + 0.1 * length * line.slope:
        length /= 2
    return Stride(length, 2 * length)


def reckless(line):
    return Stride(4.0) if line.accepts(4.0, 0.1) else Armijo()(line)


_SHRINKS = itertools.cycle([0.5, 0.4])
BAD_SEARCHES = {
    "always the full step": (Search(lambda line: Stride(1.0)), "P + mu lambda theta"),
    "any decrease": (Search(Armijo(1e-9)), "P + mu lambda theta"),
    "unearned correction": (Search(lambda line: Stride(1.0, corrected=True)), "P + mu lambda"),
    "needlessly short": (Search(timid), "a witness"),
    "false witness": (Search(false_witness), "a witness"),
    "shrinks too fast": (Armijo(shrink=1e-4), "gamma2"),
    "gives up": (
        Search(lambda line: Stride(1.0) if line.accepts(1, 0.1) else None),
        "a step where",
    ),
    "never gives up": (Search(endless), "a search that ends"),
    "leaves the bounds": (Search(reckless), "within the bounds"),
    "remembers": (Search(lambda line: Armijo(shrink=next(_SHRINKS))(line)), "equal answers"),
    "bare number": (Search(lambda line: 1.0), "a Stride"),
    "mu of 0": (Search(Armijo(), 0.0), "0 < mu < 1"),
    "null steps": (TrustRegion(), "step 4"),
}


@pytest.mark.parametrize(("search", "claim"), BAD_SEARCHES.values(), ids=BAD_SEARCHES)
def test_a_broken_search_is_caught(search, claim):
    with pytest.raises(TheoryError, match=r"\(on a ") as caught:
        check_line_search(search)
    assert claim in caught.value.claim


def test_limits_can_be_tightened():
    with pytest.raises(TheoryError, match="P \\+ mu lambda theta"):
        check_line_search(NonMonotone(Interpolating()), Limits(memory=0))
    with pytest.raises(TheoryError, match="5 exceeds 2 \\(at the start\\)"):
        check_hessian(Constant(5.0), limits=Limits(highest=2.0))


def test_the_error_survives_pickling():
    error = pickle.loads(pickle.dumps(TheoryError("a <= b", "2 exceeds 1", 7)))
    assert (error.iteration, str(error)) == (7, "iteration 7: expected a <= b, but 2 exceeds 1")


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: check_norm(np.linalg.norm, 3), TypeError, "norm must satisfy the Norm protocol"),
        (lambda: check_norm(L1(), 0), ValueError, "size must be at least 1"),
        (lambda: check_hessian(Constant), TypeError, "policy must be an instance"),
        (lambda: check_line_search(len), TypeError, "search must satisfy .* no decrease"),
        (lambda: check_line_search(Armijo(), {}), TypeError, "limits must be"),
        (lambda: Limits(lowest=2.0, highest=1.0), ValueError, "highest must be at least lowest"),
        (lambda: Limits(memory=-1), ValueError, "memory must be at least 0"),
    ],
)
def test_bad_arguments_are_named(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
