"""CUTEst's problems, their disguises, and the judge."""

import numpy as np
import pytest

import rsqp
from rsqp.bench import DISGUISES, cutest, judge, scores
from rsqp.bench.disguises import disguised, shown
from rsqp.bench.peers import with_derivatives

HS71 = np.array([1.0, 4.742999637, 3.821149984, 1.379408293])


def test_a_traced_problem_has_the_published_functions():
    (case,), x = cutest("HS71", derivatives=2), np.array([1.5, 2.0, 3.0, 4.0])
    assert case.problem.objective(x) == pytest.approx(x[0] * x[3] * x[:3].sum() + x[2])
    assert sorted(case.problem.constraints[0].function(x)) == pytest.approx(
        [x @ x - 40, x.prod() - 25]
    )
    assert rsqp.check_derivatives(case.problem, x) == () and case.best == pytest.approx(17.014017)


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match="names has 'HS710'"):
        cutest(["HS71", "HS710"])


@pytest.mark.parametrize("order", [0, 1])
def test_the_judge_tells_a_solution_from_a_false_claim(order):
    (case,) = cutest("HS71")
    functions = judge.Functions(with_derivatives(case.problem, order), case.start)

    def verdicts(x, best=17.0140173):
        row = judge.measure(functions, np.array(x, float)) | {"claim": "optimal"}
        return judge.solved(row, best), judge.false_success(row, best)

    assert verdicts(HS71) == verdicts(HS71, best=None) == (True, False)
    assert verdicts(case.start) == (False, True)  # infeasible
    assert verdicts([3, 3, 3, 13**0.5]) == (False, True)  # feasible, but not stationary
    assert verdicts([np.nan] * 4) == (False, True)
    assert judge.improvable(functions, HS71 * 1.001)


@pytest.mark.parametrize("name", DISGUISES[1:])
def test_a_disguise_changes_the_problem_and_keeps_the_solution(name):
    (case,) = cutest("HS6")
    given = disguised(shown(with_derivatives(case.problem, 0), case.start), name, "HS6", 0)

    def seen(problem, start):
        return [*start, np.ravel(problem.objective(start + 1 / 7))[0]]

    assert seen(given.problem, given.start) != seen(case.problem, case.start)
    found = rsqp.solve(given.problem, rsqp.Solver(), given.start).x
    assert given.restore(found) == pytest.approx([1, 1], abs=1e-2)


def test_a_loosely_feasible_point_does_not_lower_a_record():
    row = {"problem": "A", "f": -1.0}
    assert scores.best_found([row | {"violation": 1e-8}], {"A": 0})["A"] == 0
    assert scores.best_found([row | {"violation": 0.0}], {"A": 0})["A"] == -1
