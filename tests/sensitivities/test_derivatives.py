"""The derivatives, against closed forms and against differences of solves."""

import attrs
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import rsqp
from rsqp.sensitivities import SensitivityWarning
from tests.sensitivities.families import (
    KINDS,
    PARAMETERS,
    SEEDS,
    Case,
    Family,
    disguise,
    families,
    relative_error,
)

pytestmark = pytest.mark.filterwarnings("error")
ALLOWED = {2: 1e-6, 1: 1e-6, 0: 1e-4}  # by the order of the derivatives that are given
FEWER = settings(max_examples=max(settings().max_examples // 3, 1))


def solved(problem_of, parameters, start, **solver):
    result = rsqp.solve(problem_of(np.array(parameters)), rsqp.Solver(**solver), start)
    return rsqp.sensitivity(problem_of, parameters, result)


@pytest.mark.parametrize("order", ALLOWED)
@pytest.mark.parametrize("kind", KINDS)
@FEWER
@given(family=families, seed=SEEDS, sparse=st.booleans())
@example(family=Family(100000, 1, 0, 0, 1), seed=0, sparse=False)  # more noise than the run knows
def test_they_match_the_closed_form(kind, order, family, seed, sparse):
    case = Case(family, disguise(family, kind, seed), order, sparse)
    assume((result := case.solve()).success)
    found = rsqp.sensitivity(case, case.parameters, result)
    assert relative_error(case.undisguised(found), family.truth()) < ALLOWED[order]
    assert case.outside == []


@pytest.mark.parametrize("order", ALLOWED)
@FEWER
@given(family=families, seed=SEEDS)
def test_they_match_differences_of_solves_in_other_units(order, family, seed):
    plain, case = (Case(family, disguise(family, kind, seed), 2) for kind in ("plain", "units"))
    tight = rsqp.Solver(stopping=rsqp.stopping.Tolerances(1e-12, 1e-13))
    direction, step = np.random.default_rng(seed).uniform(-1, 1, 3), 1e-2
    weights = np.array([1, -8, 8, -1]) / (12 * step)
    results = [
        rsqp.solve(plain(plain.parameters + k * step * direction), tight, np.zeros(family.size))
        for k in (-2, -1, 1, 2)
    ]
    differences = [
        weights @ np.array([getattr(result, name) for result in results])
        for name in ("x", "objective", "multipliers")
    ]
    case.order = order
    assume((result := case.solve()).success)
    found = case.undisguised(rsqp.sensitivity(case, case.parameters, result))
    assert relative_error([part @ direction for part in found], differences) < ALLOWED[order]


@pytest.mark.parametrize(("step", "centre"), [*PARAMETERS, (1, 1e-300), (1e-30, 0), (1e18, 1)])
@pytest.mark.parametrize("exact", [True, False])
def test_a_parameter_may_have_any_size(step, centre, exact):
    def problem_of(p):
        q = (p[0] - centre) / step
        gradient = (lambda x: np.exp(x) - 2 - q - np.sin(q)) if exact else None
        return rsqp.Problem(lambda x: np.exp(x[0]) - (2 + q + np.sin(q)) * x[0], gradient)

    found = solved(problem_of, [centre], [0.0])
    assert (found.x[0, 0] * step, found.objective[0] * step) == pytest.approx((1, -2 * np.log(2)))


@pytest.mark.parametrize(
    "target", [lambda p: 1.0, lambda p: 1 + p**2, lambda p: 1 + p**3, lambda p: max(p - 4, 1)]
)
@pytest.mark.parametrize("exact", [True, False])
def test_a_parameter_without_effect_has_derivatives_of_zero(target, exact):
    def problem_of(p):
        gradient = (lambda x: 2 * (x - target(p[0]))) if exact else None
        return rsqp.Problem(lambda x: (x[0] - target(p[0])) ** 2, gradient, upper=9 + p[1])

    found = solved(problem_of, [0.0, 0.0], [0.0])
    assert np.abs([*found.x[0], *found.objective]).max() < 1e-7


def test_a_parameter_may_lie_at_the_edge_of_its_domain():
    def problem_of(p):
        if p[0] < 0 or p[1] > 1:
            raise ValueError("no such model")
        return rsqp.Problem(lambda x: (x[0] - np.exp(p[0]) - p[1] ** 2) ** 2)

    assert solved(problem_of, [0.0, 1.0], [0.0]).x[0] == pytest.approx([1, 2], rel=1e-6)


def test_a_small_effect_on_x_is_found_beside_a_large_one_on_the_objective():
    def problem_of(p):
        return rsqp.Problem(lambda x: (x[0] - p[0]) ** 2 + 1e6 * p[0], lambda x: 2 * (x - p[0]))

    found = solved(problem_of, [1.0], [0.0])
    assert (found.x[0, 0], found.objective[0]) == pytest.approx((1, 1e6))


def test_the_curvature_is_measured_at_the_solution_and_not_at_a_far_start():
    def problem_of(p):
        return rsqp.Problem(lambda x: x[0] - p[0] * np.log(x[0]), lambda x: 1 - p / x, lower=1e-9)

    assert solved(problem_of, [1e-3], [1e3]).x[0, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("origin", "factor"), [(1e8, 1), (0, 1e-8), (0, 1e3), (0, [1, 1e-6, 1, 1, 1])]
)
def test_without_derivatives_neither_a_far_origin_nor_wrong_lengths_cost_digits(origin, factor):
    family = Family(4, 3, 2, 2, 1)
    moved = attrs.evolve(disguise(family, "plain", 0), origin=np.full(5, origin))
    result = Case(family, moved, 2).solve()
    frame = result.state.frame
    sizes = attrs.evolve(frame.sizes, variables=np.ones(5) * factor, objective=np.max(factor))
    state = attrs.evolve(result.state, frame=attrs.evolve(frame, sizes=sizes))
    case = Case(family, moved, 0)
    found = rsqp.sensitivity(case, case.parameters, attrs.evolve(result, state=state))
    assert relative_error(case.undisguised(found), family.truth()) < 1e-4


def disc(p):
    """The point of a disc of radius p[0] that is nearest to (3, 4) and on the line y = p[1] x."""
    return rsqp.Problem(
        lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2,
        inequalities=lambda x: [x[0] - 7, x @ x - p[0] ** 2],
        equalities=lambda x: x[1] - p[1] * x[0],
    )


@pytest.mark.parametrize("face", ["minimize", "scipy_method"])
def test_a_result_of_minimize_may_have_other_rows_than_the_problem(face):
    constraints = [
        {"type": "eq", "fun": lambda x: 2 * (x[0] - x[1])},
        {"type": "ineq", "fun": lambda x: 1 - x @ x},
    ]
    arguments = {"constraints": constraints, "bounds": [(None, 7), (None, None)]}
    if face == "minimize":
        result = rsqp.minimize(disc([1, 1]).objective, [0, 0], **arguments)
    else:
        objective = disc([1, 1]).objective
        result = scipy.optimize.minimize(objective, [0, 0], method=rsqp.scipy_method, **arguments)
    found, wanted = rsqp.sensitivity(disc, [1, 1], result), solved(disc, [1, 1], [0, 0])
    assert found.x == pytest.approx(np.array([[2, -1], [2, 1]]) / 8**0.5, rel=1e-6)
    assert found.multipliers[:2, 0] == pytest.approx([0, -7 / 2**0.5], rel=1e-6)
    assert found.multipliers == pytest.approx(wanted.multipliers, abs=1e-6)
    assert found.objective == pytest.approx(wanted.objective, rel=1e-6)


@FEWER
@given(family=families, seed=SEEDS, kind=st.sampled_from(KINDS), order=st.sampled_from([0, 1]))
def test_any_problem_may_have_been_solved_in_slsqp_form(family, seed, kind, order):
    case = Case(family, disguise(family, kind, seed), order)
    problem = case(case.parameters)
    (block,) = problem.constraints
    limits = np.where(family.sides > 0, block.upper, block.lower)
    constraints = [
        {
            "type": "eq" if family.equal[i] else "ineq",
            "fun": lambda x, i=i: family.sides[i] * (limits[i] - block.function(x)[i]),
        }
        for i in reversed(range(len(limits)))
    ]
    bounds = scipy.optimize.Bounds(problem.lower, problem.upper)
    result = rsqp.minimize(problem.objective, case.start, bounds=bounds, constraints=constraints)
    assume(result.success)
    found = rsqp.sensitivity(case, case.parameters, result)
    assert relative_error(case.undisguised(found), family.truth()) < ALLOWED[order]


def test_equalities_in_another_order_are_not_taken_for_the_same():
    def problem_of(p):
        return rsqp.Problem(lambda x: x @ x, constraints=rsqp.Constraint(lambda x: x[:2] - p, 0, 0))

    swapped = {"type": "eq", "fun": lambda x: [2 - x[1], x[0] - 1]}
    result = rsqp.minimize(lambda x: x @ x, [0, 0, 1], constraints=swapped)
    found = rsqp.sensitivity(problem_of, [1, 2], result)
    assert found.objective == pytest.approx([2, 4])
    assert found.multipliers == pytest.approx(-2 * np.eye(2), abs=1e-6)


def test_the_matrix_of_a_linear_block_may_hold_a_parameter():
    def problem_of(p):
        row = rsqp.Constraint(lambda x: p @ x, lower=1, jacobian=lambda x: p, linear=True)
        curved = {"hessian": lambda x: 2 * np.eye(2), "constraints": row}
        return rsqp.Problem(lambda x: x @ x, lambda x: 2 * x, **curved)

    p = np.array([1.0, 2.0])  # x is p / (p @ p), with a multiplier of -2 / (p @ p)
    found = solved(problem_of, p, [1, 1])
    assert found.x == pytest.approx(np.eye(2) / 5 - 2 * np.outer(p, p) / 25)
    assert found.multipliers[0] == pytest.approx(4 * p / 25)


def test_a_model_that_keeps_its_parameters_is_left_at_the_given_ones():
    kept = np.zeros(1)
    problem = rsqp.Problem(lambda x: (x[0] - kept[0] ** 2) ** 2)

    def problem_of(p):
        kept[:] = p
        p[:] = np.nan  # it may overwrite its argument too
        return problem

    assert solved(problem_of, [3.0], [0.0]).x[0, 0] == pytest.approx(6)
    assert kept[0] == 3


def test_one_parameter_may_be_a_number_and_there_may_be_none():
    def problem_of(p):
        return rsqp.Problem(lambda x: x @ x, lower=[float(p), -1])

    found = solved(problem_of, 2.0, [3, 3])
    assert found.x == pytest.approx(np.array([[1], [0]]), abs=1e-9)
    assert found.multipliers.shape == (0, 1)
    assert solved(lambda p: problem_of(2), [], [3, 3]).x.shape == (2, 0)


def chain(size, order, calls):
    """Springs in a row with loads on them, of which every third has a curved row on it."""
    ends, ones = np.arange(0, size, 3), np.ones(size)
    matrix = scipy.sparse.diags_array([-ones[1:], 3 * ones, -ones[1:]], offsets=[-1, 0, 1]).tocsr()
    picked = scipy.sparse.eye_array(size, format="csr")[ends]

    def problem_of(p):
        load = p[0] + np.cos(np.arange(size))

        def gradient(x):
            calls.append(1)
            return matrix @ x - load

        def hessian(x, multipliers):
            whole = matrix + scipy.sparse.diags_array(np.exp(x) * (multipliers @ picked))
            return aslinearoperator(whole) if order == "operator" else whole

        rows = rsqp.Constraint(
            lambda x: np.exp(x[ends]),
            upper=p[1],
            jacobian=None if order in (0, "pattern") else lambda x: picked * np.exp(x),
            sparsity=picked,
        )
        return rsqp.Problem(
            lambda x: x @ (matrix @ x) / 2 - load @ x,
            gradient if order else None,
            constraints=[rows],
            lower=p[2],
            lagrangian_hessian=hessian if order in (2, "operator") else None,
        )

    return problem_of


@pytest.mark.parametrize("order", [2, "operator", 1, "pattern", 0])
def test_the_sparse_path_agrees_with_the_dense_one(order):
    p, size = [1.0, 2.5, 0.6], 30
    wanted = solved(chain(size, 2, []), p, np.ones(size), sparse=False)
    found = solved(chain(size, order, []), p, np.ones(size), sparse=True)
    assert np.abs(wanted.x).max(axis=0).min() > 0.1
    for name in ("x", "objective", "multipliers"):
        assert getattr(found, name) == pytest.approx(getattr(wanted, name), abs=1e-5)


def test_a_large_problem_takes_one_factorisation_and_few_gradients(monkeypatch):
    from rsqp.sensitivities import system

    calls, factorised, size, p = [], [], 3000, [1.0, 2.5, 0.6]
    splu = system.splu
    monkeypatch.setattr(system, "splu", lambda *a, **k: factorised.append(1) or splu(*a, **k))
    result = rsqp.solve(chain(size, 2, [])(p), rsqp.Solver(), np.ones(size))
    wanted = rsqp.sensitivity(chain(size, 2, []), p, result)
    assert len(factorised) == 1
    assert rsqp.sensitivity(chain(size, 1, calls), p, result).x == pytest.approx(wanted.x, abs=1e-7)
    assert len(calls) < 120


def test_a_wrong_hessian_is_not_believed():
    family = Family(1, 3, 1, 1, 1)
    case = Case(family, disguise(family, "plain", 0), 2)

    def problem_of(p):
        right = case(p).lagrangian_hessian
        return attrs.evolve(case(p), lagrangian_hessian=lambda x, rows: 1.001 * right(x, rows))

    with pytest.warns(SensitivityWarning, match="Hessian does not agree"):
        found = solved(problem_of, case.parameters, case.start)
    assert relative_error(case.undisguised(found), family.truth()) < 1e-6
