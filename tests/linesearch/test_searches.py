"""The line searches and their wrappers."""

import math

import attrs
import numpy as np
import pytest
from pytest import approx

import rsqp
from rsqp.hessians import Constant
from rsqp.linesearch import (
    Armijo,
    Corrected,
    Extending,
    Interpolating,
    Line,
    NonMonotone,
    Stride,
    TrustRegion,
)
from rsqp.penalty import Doubling
from rsqp.testing import Limits, audit, check_line_search
from tests.theory.examples import ORDINARY, quoted, run

SEARCHES = [Armijo(), Interpolating(), Extending()]
WRAPPERS = {
    "plain": lambda search: search,
    "corrected": Corrected,
    "non-monotone": NonMonotone,
    "both": lambda search: NonMonotone(Corrected(search)),
    "both, reversed": lambda search: Corrected(NonMonotone(search)),
}
every_search = pytest.mark.parametrize("search", SEARCHES, ids=lambda s: type(s).__name__)


def parabola(minimum, **fields):
    return Line(lambda t: t * t / (2 * minimum) - t, 0.0, -1.0, **fields)


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
@every_search
def test_every_composition_passes_the_check_and_the_audit(search, wrap):
    limits = Limits(length=1.0, shrink=0.1, memory=2)  # so every shortened step needs a witness
    check_line_search(wrap(search), limits)
    problem, start, solution = ORDINARY["HS6"]
    result = audit(problem, rsqp.Solver(line_search=wrap(search)), start, limits=limits)
    assert result.x == approx(solution, abs=1e-5)


@every_search
def test_a_good_full_step_is_taken_with_no_witness(search):
    assert search(parabola(1.0)) == Stride(1.0)


@every_search
def test_there_is_no_step_on_a_rising_line(search):
    assert search(Line(lambda t: t, 0.0, -1.0)) is None


def test_armijo_takes_the_first_length_that_passes():
    assert Armijo(0.1, 0.5)(parabola(0.1)) == Stride(0.125, 0.25)


def test_interpolating_finds_the_minimum_of_a_parabola():
    stride = Interpolating()(parabola(0.2))
    assert (stride.length, stride.witness) == (approx(0.2), 1.0)


@pytest.mark.parametrize(
    ("minimum", "room", "length"), [(8.0, math.inf, 8.0), (8.0, 3.0, 3.0), (1e9, math.inf, 64.0)]
)
def test_extending_goes_to_the_minimum_a_bound_or_its_limit(minimum, room, length):
    assert Extending()(parabola(minimum, longest=lambda: room)) == Stride(length)


def test_extending_lands_on_a_bound_and_never_looks_beyond_it():
    seen = []

    def objective(x):
        seen.append(x[0])
        return -0.1 * x[0]

    problem = rsqp.Problem(objective, lambda x: [-0.1], upper=1.7)
    result = rsqp.solve(problem, quoted(line_search=Extending()), 0.0)
    assert (result.outcome, result.iterations, result.x[0]) == ("optimal", 1, 1.7)
    assert max(seen) == 1.7


@pytest.mark.parametrize(("memory", "length"), [(2, 1.0), (1, 0.25)])
def test_non_monotone_measures_from_the_worst_iterate_that_it_remembers(memory, length):
    line = parabola(0.2, history=(9.0, 2.0, -1.0))
    assert NonMonotone(Armijo(), memory)(line).length == length


def test_a_correction_is_tried_only_after_a_rejection_and_held_to_the_same_test():
    search = Corrected(Armijo(0.1))
    assert search(parabola(1.0, corrected=pytest.fail)) == Stride(1.0)
    assert search(parabola(0.2, corrected=lambda _: -0.11)) == Stride(1.0, corrected=True)
    assert search(parabola(0.2, corrected=lambda _: -0.09)) == Stride(0.25, 0.5)


def test_a_correction_that_falls_short_still_bends_the_search():
    arc = parabola(0.45).merit
    line = parabola(0.2, corrected=lambda _: arc(1.0), arc=lambda: arc)
    assert Corrected(Armijo(0.1))(line) == Stride(0.5, 1.0, corrected=True)


def test_the_correction_removes_the_maratos_effect():
    problem = rsqp.Problem(
        lambda x: 2 * (x @ x - 1) - x[0],
        lambda x: 4 * x - [1, 0],
        equalities=lambda x: x @ x - 1,
        equality_jacobian=lambda x: [2 * x],
    )
    start, plain = [np.cos(0.1), np.sin(0.1)], quoted(hessian=Constant(), penalty=Doubling(10.0))
    assert run(problem, plain, start, most=1)[1][0].stride.length < 0.1
    states, infos = run(problem, attrs.evolve(plain, line_search=Corrected(Armijo())), start)
    assert infos[0].stride == Stride(1.0, corrected=True)
    assert (states[-1].outcome, states[-1].x) == ("optimal", approx([1.0, 0.0], abs=1e-7))
    assert states[-1].iteration <= 4


def test_the_trust_region_takes_all_or_nothing():
    assert TrustRegion()(parabola(1.0, curvature=1.0)) == Stride(1.0)
    assert TrustRegion()(parabola(0.51, curvature=1.0)) == Stride(0.0)
    bent = parabola(0.51, curvature=1.0, corrected=lambda _: -0.5)
    assert TrustRegion()(bent) == Stride(1.0, corrected=True)


@pytest.mark.parametrize(
    ("build", "kind", "message"),
    [
        (lambda: Armijo(1.0), ValueError, r"decrease must lie in \(0, 1\)"),
        (lambda: Interpolating(shrink=0.7), ValueError, "shrink must lie in"),
        (lambda: Extending(growth=1.0), ValueError, "growth must lie in"),
        (lambda: TrustRegion(0.0), ValueError, "initial must lie in"),
        (lambda: NonMonotone(Armijo(), 0), ValueError, "memory must be at least 1"),
        (lambda: Corrected(Armijo), TypeError, "search must be an instance"),
        (lambda: Stride(-1.0), ValueError, "length must be finite and not negative"),
        (lambda: Stride(math.nan), ValueError, "length must be finite"),
    ],
)
def test_bad_constants_are_named(build, kind, message):
    with pytest.raises(kind, match=message):
        build()
