"""The default dense policy on problems whose Hessian changes as the run goes."""

from itertools import pairwise
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, rosen, rosen_der
from scipy.special import logsumexp

import rsqp
from rsqp.hessians import BFGS, Site
from rsqp.hessians.laws import laws_after
from rsqp.hessians.measuring import measured
from rsqp.hessians.secants import at_its_end, fit_one_matrix, secant, share_elsewhere
from rsqp.kernels.laws import uncoupled
from tests.theory.sites import site

FIXED = rsqp.Solver(hessian=BFGS(adaptive=False))


def total(size, amount):
    return LinearConstraint(np.ones((1, size)), amount, amount)


def cantilever(power, segments=40):
    """The stiffest beam of a given volume, and its compliance. Heights go as a root of the load."""
    moments = np.linspace(1, 0.02, segments) ** 2
    arguments = {
        "fun": lambda h: moments @ h**-power,
        "x0": np.ones(segments),
        "jac": lambda h: -power * moments * h ** (-power - 1),
        "bounds": [(1e-3, 5)] * segments,
        "constraints": total(segments, volume := 0.1 * segments),
    }
    return arguments, np.sum(moments ** (1 / (power + 1))) ** (power + 1) / volume**power


def mixture(unit, species=18, elements=3):
    """An ideal gas whose energies put the equilibrium at chosen amounts, and its Gibbs energy."""
    random = np.random.default_rng(7)
    formulas = random.integers(1, 4, (elements, species)).astype(float)
    amounts = np.append(np.full(4, 0.5), np.geomspace(0.1, 1e-8, species - 4))
    energies = random.normal(size=elements) @ formulas - np.log(amounts / amounts.sum())

    def potentials(n):
        return energies + np.log(n / n.sum())

    atoms = formulas @ amounts
    arguments = {
        "fun": lambda n: n @ potentials(n) / unit,
        "x0": np.full(species, 0.1 * unit),
        "jac": lambda n: potentials(n) / unit,
        "bounds": [(1e-12 * unit, None)] * species,
        "constraints": LinearConstraint(formulas / unit, atoms, atoms),
    }
    return arguments, amounts @ potentials(amounts)


@pytest.mark.parametrize("power", [1.5, 3.0])
def test_a_beam_takes_tens_of_iterations(power):
    arguments, best = cantilever(power)
    result = rsqp.minimize(**arguments, options={"maxiter": 35})
    assert result.success and result.fun == approx(best, rel=1e-8)


def test_the_beam_is_hard_for_the_update_alone():
    arguments, _ = cantilever(3.0)
    assert not rsqp.minimize(**arguments, options={"maxiter": 35, "solver": FIXED}).success


@pytest.mark.parametrize(("unit", "gradient"), [(1, True), (1e3, True), (1e-3, True), (1, False)])
def test_a_gibbs_energy_takes_tens_of_iterations(unit, gradient):
    arguments, best = mixture(unit)
    arguments["jac"] = arguments["jac"] if gradient else None
    result = rsqp.minimize(**arguments, options={"maxiter": 70})
    assert result.success and result.fun == approx(best, abs=1e-6)


@pytest.mark.parametrize(("pole", "side"), [(0.0, 1), (3.0, 1), (1.0, -1)])
def test_an_entropy_may_have_its_pole_at_either_bound(pole, side):
    costs = np.linspace(0, 14, 15)
    result = rsqp.minimize(
        lambda x: side * (x - pole) @ (costs + np.log(side * (x - pole))),
        np.full(15, pole + side / 15),
        jac=lambda x: side * (costs + np.log(side * (x - pole)) + 1),
        bounds=[sorted([pole + side * 1e-9, pole + side * 2])] * 15,
        constraints=total(15, 15 * pole + side),
        options={"maxiter": 40},
    )
    assert result.success and result.fun == approx(-logsumexp(-costs), abs=1e-8)


def law_after(slope, places, predicted):
    """The history and the curvature of one variable with no bounds, after visiting these places."""
    x, far = np.array(places)[:, None], np.full(1, np.inf)
    model = SimpleNamespace(step_lower=-far, step_upper=far)
    history = own = None
    for old, new in pairwise(x):
        change = slope(new) - slope(old)
        site = Site(model, None, new - old, change, position=new)
        history, own = laws_after(history, site, predicted * change, slope(new))
    return history, 0.0 if own is None else own.item()


@pytest.mark.parametrize("power", [-4.0, -1.0, 0.5, 3.0])
def test_a_law_finds_its_power_and_aims_at_the_root(power):
    def slope(x):
        return (x**power - 0.3**power) / power

    history, curvature = law_after(slope, [2.0, 0.8, 0.1, 0.5, 0.05, 0.2, 0.6], predicted=5.0)
    assert history[3].item() == approx(power, abs=1e-2)
    assert 0.6 - slope(0.6) / curvature == approx(0.3, rel=1e-2)


def test_a_law_is_not_used_where_the_matrix_predicts_as_well():
    assert law_after(np.log, [2.0, 0.8, 0.1, 0.5, 0.05], predicted=1.0)[1] == 0
    assert law_after(np.log, [2.0, 0.8, 0.1, 0.5, 0.05], predicted=5.0)[1] > 0


def test_a_law_replaces_its_row_and_column():
    found = uncoupled(np.ones((3, 3)) + np.eye(3), np.array([0.0, 7.0, 0.0]))
    assert found.tolist() == [[2, 0, 1], [0, 7, 0], [1, 0, 2]]


@pytest.mark.parametrize(("noise", "curvature"), [(0.0, 12.0), (1.0, 9.0)])
def test_values_give_the_curvature_at_the_end_of_a_step_unless_they_are_noisy(noise, curvature):
    there = attrs.evolve(site([1.0], [9.0]), fall=-7.0, noise=noise)  # x**3, from 1 to 2
    found = at_its_end(secant(there.step, there.change), there, np.array([12.0]))
    assert found.change.item() == found.rise == approx(curvature)


def test_secants_of_different_matrices_are_told_apart():
    hessian, (a, b) = np.array([[2.0, 1.0], [1.0, 3.0]]), np.eye(2)
    assert fit_one_matrix(secant(a, hessian @ a), secant(b, hessian @ b))
    assert not fit_one_matrix(secant(a, hessian @ a), secant(b, 2 * hessian @ b))


def test_uneven_curvature_lowers_the_first_guess():
    even, uneven = site([1.0, 1.0], [3.0, 3.0]), site([1.0, 1.0], [3.0, 0.0])
    cut = attrs.evolve(uneven, length=0.1, estimated=True)
    missed = attrs.evolve(cut.model, values=np.ones(1), lower=np.zeros(1), upper=np.zeros(1))
    sites = even, uneven, cut, attrs.evolve(cut, model=missed)
    shares = [share_elsewhere(secant(s.step, s.change), s) for s in sites]
    assert shares == approx([1, 0.5, 0.05, 0.5])


def site_with_slopes(slopes):
    """A site at the origin, where a move of the first variable must be downwards."""
    here = site(np.zeros(3))
    model = attrs.evolve(here.model, gradient=slopes(np.zeros(3)), step_upper=np.array([0, 9, 9.0]))

    def near(step):
        assert np.all(step <= model.step_upper)
        return attrs.evolve(model, gradient=slopes(step))

    return attrs.evolve(here, model=model, near=near, position=np.zeros(3))


def test_a_measurement_reads_the_free_variables_and_turns_negative_curvature_over():
    hessian = np.array([[4.0, 1.0, 2.0], [1.0, 3.0, 0.0], [2.0, 0.0, -5.0]])
    there = site_with_slopes(lambda x: 1 + hessian @ x)
    expected = np.array([[4, 1, 0], [1, 3, 0], [0, 0, 7]])
    assert measured(7 * np.eye(3), there, np.array([0, 1])) == approx(expected, abs=1e-6)
    assert measured(7 * np.eye(3), there, np.array([1, 2])) == approx(np.diag([7, 3, 5]), abs=1e-6)


@pytest.mark.parametrize(
    "slopes",
    [lambda x: (1 + x).astype(np.float32), lambda x: x + 1e-5 * np.sin(1e12 * np.roll(x, 1))],
    ids=["rounded", "noisy"],
)
def test_a_gradient_that_cannot_be_differenced_gives_no_measurement(slopes):
    assert measured(np.eye(3), site_with_slopes(slopes), np.arange(3)) is None


def test_a_long_run_measures_the_hessian_for_at_most_as_many_gradients_again():
    start = np.tile([-1.2, 1.0], 15)
    result = rsqp.minimize(rosen, start, jac=rosen_der, options={"maxiter": 400})
    assert result.success
    assert result.nit + len(start) < result.njev <= 2 * result.nit


@pytest.mark.parametrize("power", [-1.0, 0.0, 4.0])
def test_laws_keep_the_eigenvalues_within_their_limits_and_change_no_input(power):
    policy, random = BFGS(lowest=1e-3, highest=1e5), np.random.default_rng(3)
    places = np.exp(random.normal(size=(30, 4)).cumsum(axis=0))
    slopes = places**power / power if power else np.log(places)
    last, diagonal = policy.start(site(np.zeros(4))), 0
    for i in range(1, len(places)):
        there = site(places[i] - places[i - 1], slopes[i] - slopes[i - 1])
        there = attrs.evolve(there, position=places[i], iteration=i)
        again, last = policy.update(last, there), policy.update(last, there)
        values = np.linalg.eigvalsh(last.matrix)
        assert np.array_equal(again.matrix, last.matrix)
        assert 1e-3 - 1e-10 <= values[0] <= values[-1] <= 1e5
        diagonal += np.count_nonzero(last.matrix) == 4 and len(set(values)) > 1
    assert diagonal  # the laws were in use


def test_powells_update_alone_ignores_values_and_positions():
    policy, random = BFGS(shrink=1, rank_one=False), np.random.default_rng(4)
    places = np.exp(random.normal(size=(8, 3)))
    bare = told = policy.start(site(np.zeros(3)))
    for i in range(1, len(places)):
        there = site(places[i] - places[i - 1], np.log(places[i] / places[i - 1]))
        bare = policy.update(bare, there)
        told = policy.update(told, attrs.evolve(there, position=places[i], iteration=i, fall=1.0))
    assert np.array_equal(bare.matrix, told.matrix)


def test_warm_starts_do_not_add_up_to_a_long_run():
    result = None
    for shift in np.linspace(0, 0.1, 25):
        problem = rsqp.Problem(
            lambda x, s=shift: rosen(x - s), gradient=lambda x, s=shift: rosen_der(x - s)
        )
        start = np.full(8, 0.9) if result is None else result.x
        result = rsqp.solve(problem, rsqp.Solver(), start, warm_start=result)
        course = result.state.hessian.memory.course
        assert result.success and course.iteration <= result.state.iteration < course.measured
