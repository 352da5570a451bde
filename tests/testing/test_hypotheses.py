"""For each hypothesis of Theorem 6.1, a part that breaks it, and the audit's complaint."""

import attrs
import numpy as np
import pytest

import rsqp
from rsqp import presets
from rsqp.hessians import Curvature
from rsqp.linesearch import Armijo, NonMonotone, Stride
from rsqp.norms import L2, LInf
from rsqp.penalty import Doubling, Fixed, Lowering, Penalty
from rsqp.radius import Radii
from rsqp.recoveries import Restart
from rsqp.scaling import Scaling
from rsqp.subproblems import BurkeHan, Direction, Multipliers
from rsqp.subproblems.first import least_violation
from rsqp.subproblems.quadratic import first_step_alone
from rsqp.testing import Limits, TheoryError, audit
from tests.theory.examples import ORDINARY, example_1, example_2, quoted, runaway, section_5

HS71, DISC, ROSENBROCK = (ORDINARY[name][0] for name in ("HS71", "disc", "Rosenbrock"))
BOWL = rsqp.Problem(lambda x: x[0] ** 2 / 2, lambda x: x)
FENCED = attrs.evolve(BOWL, lower=0.5)
KINK = rsqp.Problem(lambda x: abs(x[0]), np.sign)
CLIFF = rsqp.Problem(lambda x: -np.exp(x[0]), lambda x: -np.exp(x))
# The rows conflict in x[0], and leave x[1] to the objective.
TORN = rsqp.Problem(
    lambda x: x[1] ** 2 / 2,
    lambda x: [0.0, x[1]],
    equalities=lambda x: [x[0] - 1, x[0] + 1],
    equality_jacobian=lambda x: [[1.0, 0.0], [1.0, 0.0]],
)


class Squared:
    absolute, epigraph = True, L2().epigraph

    def __call__(self, v):
        return float(v @ v)


def tampered(change):
    """The paper's subproblem, with some fields of its answer changed."""

    def subproblem(request):
        direction = BurkeHan()(request)
        return attrs.evolve(direction, **change(direction))

    return subproblem


def misled(change):
    """The paper's subproblem, with some fields of its request changed."""
    return lambda request: BurkeHan()(attrs.evolve(request, **change(request)))


def standing_still(request):
    size, count = len(request.model.gradient), len(request.model.values)
    return Direction(np.zeros(size), Multipliers(np.zeros(count), np.zeros(size)), 0.0, 0.0)


def never_solving_q(request):
    norms = request.violation_norm, request.step_norm
    first = least_violation(request.model, *norms, request.radii.first, request.violation)
    return first_step_alone(request, first)


def without_objective(request):
    return {"model": attrs.evolve(request.model, gradient=0 * request.model.gradient)}


def other_residual(_):
    """At x = 0 in the example of section 5, r = (1, 0.5) is as short as r0 in the max norm."""
    return {"step": np.array([0.5]), "residual": np.array([1.0, 0.5])}


@attrs.frozen
class Rule:
    """A penalty that is whatever ``value`` makes of the last one and of the least that would do."""

    value: object
    initial: float = 10.0

    def __call__(self, last, demand):
        return Penalty(self.value(last.value, demand.least))


class EagerSubclass(Lowering):
    def __call__(self, last, demand):
        return Penalty(max(super().__call__(last, demand).value, 2 * last.value))


@attrs.frozen
class EagerWrapper:
    rule: object
    initial: float = 1.0

    def __call__(self, last, demand):
        return self.rule(Penalty(2 * last.value), demand)


@attrs.frozen
class Search:
    answer: object
    decrease: float = 0.1

    def __call__(self, line):
        return self.answer


@attrs.frozen
class Drifting:
    """An H that is multiplied by ``factor`` at each step."""

    factor: float

    def start(self, site):
        return Curvature(4 * np.eye(len(site.step)))

    def update(self, last, site):
        return Curvature(self.factor * last.matrix)


@attrs.frozen
class Moving:
    """Radii that are multiplied by ``factor`` at each step."""

    factor: float
    second: float = 2.0

    def start(self, model):
        return Radii(1.0, self.second)

    def update(self, last, trial):
        return Radii(self.factor * last.first, self.factor * last.second)


def hasty(outcome):
    return lambda progress: rsqp.Outcome(outcome) if progress.direction else None


def upside_down(sizes):
    return Scaling(np.ones(len(sizes.variables)), -1.0, np.ones(len(sizes.rows)))


def broken(claim, problem, start, iteration=1, limits=None, solver=None, **parts):
    return claim, problem, start, iteration, Limits(**limits or {}), solver or quoted(**parts)


STATIONARY, SOLVES, KEPT = "Delta = 0 only where", "a d that solves Q", "does not rise while (3.2)"
PREMISES = {
    "violation norm": broken("|a v| = |a| |v|", HS71, [1, 5, 5, 1], None, norm=Squared()),
    "step norm": broken("|a v| = |a| |v|", BOWL, 1.0, None, step_norm=Squared()),
    "negative scale": broken("scaling factors", BOWL, 1.0, scaling=upside_down),
    "unbounded gradient": broken("<= steepest", CLIFF, 0.0, 4, {"steepest": 100}),
    "gradient that jumps": broken("sharpest", KINK, 0.3, 3, {"sharpest": 10}),
}
STEP_1 = {
    "Powell": broken(STATIONARY, example_2(), 3.0, solver=presets.powell),
    "Fletcher": broken("Delta <= 0", runaway(), 5.0, solver=presets.fletcher),
    "empty promise": broken(
        "m(d) <= phi + Delta", runaway(), 5.0, subproblem=tampered(lambda d: {"step": d.step / 2})
    ),
    "loose residual": broken(
        "|r| <= phi", runaway(), 5.0, subproblem=tampered(lambda d: {"residual": 2 * d.residual})
    ),
    "hidden residual": broken(
        "c + Jd - r in K", runaway(), 5.0, subproblem=tampered(lambda d: {"residual": None})
    ),
    "not r0": broken(
        "r = r0", section_5(1.0), 0.0, norm=LInf(), subproblem=tampered(other_residual)
    ),
    "d = 0, infeasible": broken(STATIONARY, runaway(), 5.0, subproblem=standing_still),
}
STEP_2 = {
    "Wilson-Han-Powell": broken(
        "a solution of Q", example_2(), 3.0, solver=presets.wilson_han_powell
    ),
    "long step": broken(
        "|d| <= beta", runaway(), 5.0, subproblem=tampered(lambda d: {"step": 3 * d.step})
    ),
    "step over a bound": broken(
        "within the bounds", FENCED, 1.0, subproblem=tampered(lambda d: {"step": 2 * d.step})
    ),
    "d = 0, no rows": broken(SOLVES, BOWL, 1.0, subproblem=standing_still),
    "d = 0, nearly optimal": broken(SOLVES, BOWL, 1e-4, subproblem=standing_still),
    "d = 0, feasible": broken(SOLVES, DISC, [1.0, -1.0], subproblem=standing_still),
    "d = 0, default": broken(
        SOLVES, DISC, [0.5, 0.0], solver=rsqp.Solver(subproblem=standing_still)
    ),
    "d = 0, sparse": broken(
        SOLVES, DISC, [0.5, 0.0], solver=rsqp.Solver(subproblem=standing_still, sparse=True)
    ),
    "d = 0, least violation": broken(SOLVES, TORN, [0.0, 1.0], subproblem=never_solving_q),
    "1% short": broken(SOLVES, BOWL, 1.0, subproblem=tampered(lambda d: {"step": 0.99 * d.step})),
    "another H": broken(
        SOLVES,
        HS71,
        [1, 5, 5, 1],
        subproblem=misled(lambda r: {"hessian": np.diag([1, 1, 9, 1.0])}),
    ),
    "no objective": broken(SOLVES, DISC, [1.5, 0.0], subproblem=misled(without_objective)),
    "wrong amid a conflict": broken(
        SOLVES, TORN, [3.0, 1.0], subproblem=tampered(lambda d: {"step": d.step * [1, -1]})
    ),
    "first step, no conflict": broken(SOLVES, DISC, [1.5, 0.0], subproblem=never_solving_q),
    "first step, forbidden": broken(
        SOLVES, TORN, [3.0, 1.5], 1, {"first_step_alone": False}, subproblem=never_solving_q
    ),
}
STEP_3 = {
    "zero": broken("0 < alpha", BOWL, 1.0, penalty=Rule(lambda last, q: 0.0)),
    "fixed": broken("theta <= -d'Hd", runaway(), 5.0, penalty=Fixed()),
    "creeping": broken("doubles", runaway(), 5.0, penalty=Rule(lambda last, q: q)),
    "always doubling": broken(KEPT, runaway(), 5.0, 2, penalty=Rule(lambda last, q: 2 * last)),
    "doubling, feasible": broken(KEPT, BOWL, 1.0, penalty=Rule(lambda last, q: 2 * last)),
    "doubling subclass": broken(
        KEPT, HS71, [1, 5, 5, 1], solver=rsqp.Solver(penalty=EagerSubclass())
    ),
    "doubling wrapper": broken(KEPT, runaway(), 5.0, 2, penalty=EagerWrapper(Doubling())),
    "always falling": broken(
        "lowerings", runaway(), 5.0, 4, {"lowerings": 2}, penalty=Rule(lambda last, q: 2 * q)
    ),
}
STEP_4 = {
    "mu = 0": broken("0 < mu < 1", BOWL, 1.0, line_search=Search(Stride(1.0), 0.0)),
    "no search": broken("mu lambda theta", section_5(), 0.1, line_search=Search(Stride(1.0))),
    "null step": broken("lambda > 0", BOWL, 1.0, line_search=Search(Stride(0.0))),
    "giving up": broken("a step where there is one", BOWL, 1.0, line_search=Search(None)),
    "short step": broken("a witness", BOWL, 1.0, line_search=Search(Stride(1e-3))),
    "false witness": broken("a witness", BOWL, 1.0, line_search=Search(Stride(1e-3, 2e-3))),
    "far witness": broken("gamma2", BOWL, 1.0, line_search=Search(Stride(1e-3, 1.0))),
    "long memory": broken(
        "mu lambda theta",
        ROSENBROCK,
        [-1.2, 1],
        3,
        {"memory": 0},
        line_search=NonMonotone(Armijo()),
    ),
}
STEP_5 = {
    "growing H": broken("<= highest", BOWL, 1.0, 6, {"highest": 100}, hessian=Drifting(2.0)),
    "fading H": broken("lowest <=", BOWL, 9.0, 3, {"lowest": 0.1}, hessian=Drifting(0.1)),
    "fading radii": broken(
        "smallest <=", runaway(), 5.0, 4, {"smallest": 2e-3}, radius=Moving(0.1)
    ),
    "growing radii": broken("<= largest", runaway(), 50.0, 3, {"largest": 99}, radius=Moving(10)),
    "sigma = beta": broken("sigma < beta", runaway(), 5.0, radius=Moving(1.0, second=1.0)),
}
THE_END = {
    "optimal, infeasible": broken("a feasible point", runaway(), 5.0, stopping=hasty("optimal")),
    "optimal, not KKT": broken("a KKT point", DISC, [1.0, -1.0], stopping=hasty("optimal")),
    "Fritz John": broken("a feasible point", runaway(), 5.0, stopping=hasty("fritz_john")),
    "infeasible, feasible": broken("stationary phi", BOWL, 1.0, stopping=hasty("infeasible")),
    "infeasible, early": broken("stationary phi", example_1(), 2.0, stopping=hasty("infeasible")),
    "endless restarts": broken(
        "restarts", BOWL, 1.0, 2, {"restarts": 1}, recoveries=[lambda _: Restart("again")]
    ),
}
BROKEN = PREMISES | STEP_1 | STEP_2 | STEP_3 | STEP_4 | STEP_5 | THE_END


@pytest.mark.parametrize("name", BROKEN)
def test_the_first_broken_hypothesis_is_named(name):
    claim, problem, start, iteration, limits, solver = BROKEN[name]
    with pytest.raises(TheoryError) as caught:
        audit(problem, solver, start, limits=limits)
    assert claim in caught.value.claim
    assert caught.value.iteration == iteration
    assert str(caught.value).startswith(f"iteration {iteration}: " if iteration else "expected ")


def test_the_first_step_may_stand_alone_while_the_rows_conflict():
    result = audit(TORN, quoted(subproblem=never_solving_q), [3.0, 1.5], max_iterations=2)
    assert result.x[0] == pytest.approx(1.0)
