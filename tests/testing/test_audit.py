"""The audit passes the solvers that the theory covers, and says where any other breaks it."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rsqp
from rsqp import presets
from rsqp.hessians import SR1, Curvature, Exact, Limited
from rsqp.linesearch import Corrected, Extending, Stride
from rsqp.penalty import Fixed, Penalty, Rescaling
from rsqp.radius import Radii
from rsqp.recoveries import Restart
from rsqp.subproblems import BurkeHan
from rsqp.testing import Limits, TheoryError, audit, problems
from tests.theory import examples
from tests.theory.examples import ORDINARY, example_2, quoted, runaway

HS71, START, _ = ORDINARY["HS71"]
RUNS = {
    **{name: (problem, start) for name, (problem, start, _) in ORDINARY.items()},
    "example 1": (examples.example_1(1.0), 2.3),
    "example 2": (example_2(1.0), -2.3),
    "section 5": (examples.section_5(), 0.7),
    "two roots": (examples.two_roots(0.0), 0.0),
    "cusp": (examples.cusp(), [1.0, 0.0]),
    "(8.1)": (runaway(), 5.0),
}
COVERED = {
    "default": presets.default,
    "paper": presets.paper,
    "other parts": rsqp.Solver(
        hessian=SR1(), line_search=Corrected(Extending()), penalty=Rescaling(ceiling=2.0)
    ),
}


@pytest.mark.parametrize(("problem", "start"), RUNS.values(), ids=RUNS)
@pytest.mark.parametrize("solver", COVERED.values(), ids=COVERED)
def test_a_covered_solver_passes_and_the_run_is_that_of_solve(solver, problem, start):
    audited, solved = audit(problem, solver, start), rsqp.solve(problem, solver, start)
    assert (audited.outcome, audited.counts) == (solved.outcome, solved.counts)
    assert np.array_equal(audited.state.x, solved.state.x)


@pytest.mark.parametrize("hessians", [False, True])
@given(data=st.data())
def test_the_default_passes_on_generated_problems(hessians, data):
    case = data.draw(problems(hessians=hessians))
    result = audit(case.problem, presets.default, case.start)
    assert result.outcome == ("infeasible" if case.solution is None else "optimal")
    if case.kind in ("convex", "dependent"):
        assert result.x == pytest.approx(case.solution, abs=1e-4)


@pytest.mark.parametrize("policy", [Exact(), Limited(Exact())])
@given(case=problems("curved", hessians=True))
def test_the_sparse_path_passes(policy, case):
    solver = rsqp.Solver(sparse=True, hessian=policy)
    result = audit(case.problem, solver, case.start, max_iterations=4)
    assert result.state.model.sparse
    assert result.outcome in ("optimal", "iteration_limit")


def test_the_paper_is_monotone_and_never_lowers_or_restarts():
    limits = Limits(memory=0, lowerings=0, restarts=0, length=1.0, shrink=0.5, smallest=1.0)
    assert audit(HS71, presets.paper, START, limits=limits).success


@attrs.frozen
class Tampered:
    """The paper's subproblem, with its answer changed."""

    change: object

    def __call__(self, request):
        direction = BurkeHan()(request)
        return attrs.evolve(direction, **self.change(direction))


class Growing:
    def start(self, site):
        return Curvature(4 * np.eye(len(site.step)))

    def update(self, last, site):
        return Curvature(2 * last.matrix)


class Fading:
    def start(self, model):
        return Radii(1.0, 2.0)

    def update(self, last, trial):
        return Radii(last.first / 10, last.second / 10)


class FullStep:
    decrease = 0.1

    def __call__(self, line):
        return Stride(1.0)


@attrs.frozen
class Following:
    """A penalty that is whatever ``rule`` makes of the least one that would do."""

    rule: object
    initial: float = 10.0

    def __call__(self, last, demand):
        return Penalty(self.rule(demand.least))


BOWL = rsqp.Problem(lambda x: x[0] ** 2 / 2, lambda x: x)
LIMITS = Limits(highest=100.0, smallest=2e-3, lowerings=2, restarts=1)
STOPS = "Delta = 0 only where"
BROKEN = {
    "Wilson-Han-Powell": (example_2(), presets.wilson_han_powell, 3.0, 1, "a solution of Q"),
    "Powell": (example_2(), presets.powell, 3.0, 1, STOPS),
    "Fletcher": (runaway(), presets.fletcher, 5.0, 1, "Delta <= 0"),
    "fixed penalty": (runaway(), quoted(penalty=Fixed()), 5.0, 1, "theta <= -d'Hd"),
    "creeping penalty": (runaway(), quoted(penalty=Following(abs)), 5.0, 1, "doubles"),
    "falling penalty": (runaway(), quoted(penalty=Following(lambda q: 2 * q)), 5.0, 4, "lowerings"),
    "growing H": (BOWL, quoted(hessian=Growing()), 1.0, 6, "<= highest"),
    "fading radii": (runaway(), quoted(radius=Fading()), 5.0, 4, "smallest <= sigma"),
    "no search": (examples.section_5(), quoted(line_search=FullStep()), 0.1, 1, "mu lambda theta"),
    "long step": (
        runaway(),
        quoted(subproblem=Tampered(lambda d: {"step": 3 * d.step})),
        5.0,
        1,
        "|d| <= beta",
    ),
    "empty promise": (
        runaway(),
        quoted(subproblem=Tampered(lambda d: {"step": d.step / 2})),
        5.0,
        1,
        "m(d) <= phi + Delta",
    ),
    "endless restarts": (BOWL, quoted(recoveries=[lambda _: Restart("again")]), 1.0, 2, "restarts"),
}


@pytest.mark.parametrize(
    ("problem", "solver", "start", "iteration", "claim"), BROKEN.values(), ids=BROKEN
)
def test_the_first_broken_inequality_is_named(problem, solver, start, iteration, claim):
    with pytest.raises(TheoryError, match=f"^iteration {iteration}: expected ") as caught:
        audit(problem, solver, start, limits=LIMITS)
    assert caught.value.iteration == iteration
    assert claim in caught.value.claim


def test_an_audit_stops_at_its_limit_and_goes_on_from_a_state():
    part = audit(HS71, presets.default, START, max_iterations=2)
    assert (part.outcome, part.iterations) == ("iteration_limit", 2)
    assert audit(HS71, presets.default, part.state).success
    with pytest.raises(ValueError, match="max_iterations must be at least 0"):
        audit(HS71, presets.default, START, max_iterations=-1)
