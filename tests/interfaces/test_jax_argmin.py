"""A solve that JAX compiles, batches and differentiates."""

import importlib
import sys
from functools import cache
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rsqp
from rsqp.interfaces.jax import argmin
from tests.sensitivities.families import SEEDS, Family, disguise

NAN = np.nan
pytestmark = pytest.mark.usefixtures("doubles")


def distance(x, p):
    return jnp.sum((x - p) ** 2)


def projection(**options):
    """Onto the unit disc. Outside it, the solution is p / |p|."""
    return argmin(distance, np.zeros(2), inequalities=lambda x, p: x @ x - 1, **options)


ONTO_DISC, POINT = projection(), np.array([3.0, 4.0])
JACOBIAN = np.array([[16, -12], [-12, 9]]) / 125


def test_it_works_under_each_transformation():
    assert ONTO_DISC(POINT) == pytest.approx(POINT / 5, abs=1e-12)
    assert jax.grad(lambda p: ONTO_DISC(p)[0])(POINT) == pytest.approx(JACOBIAN[0], abs=1e-12)
    batch = np.array([POINT, POINT / 10])  # one outside the disc and one inside
    found = jax.jit(jax.vmap(jax.jacfwd(ONTO_DISC)))(batch)
    assert found == pytest.approx(np.array([JACOBIAN, np.eye(2)]), abs=1e-12)


def test_second_derivatives_are_right():
    found = jax.jit(jax.hessian(lambda p: ONTO_DISC(p)[0]))(POINT)
    assert found == pytest.approx(np.array([[-144, 8], [8, 69]]) / 3125, abs=1e-12)


def test_a_gradient_takes_one_solve_and_one_factorisation():
    text = str(jax.make_jaxpr(jax.grad(lambda p: ONTO_DISC(p)[0]))(POINT))
    assert (text.count("pure_callback["), text.count("= lu ")) == (1, 1)


FIELDS = ["slopes", "bends", "turns", "limits", "bounds", "slope", "matrix", "prices", "costs"]


@cache
def disguised_family():
    """One compiled function for all families of a shape, which it takes as further parameters."""

    def unpacked(p):
        family = Family(0, 3, 1, 2, 1)
        vars(family).update(p["family"])
        return family, (p["p"] - p["centre"]) / p["step"]

    def objective(x, p):
        family, q = unpacked(p)
        return p["factor"] * family.objective((x - p["origin"]) / p["unit"], q, jnp)

    def rows(x, p):
        family, q = unpacked(p)
        limits = family.limits @ jnp.expm1(q) + family.sides * family.gaps
        values = family.rows((x - p["origin"]) / p["unit"], q) - limits
        return p["factors"] * family.sides * values

    def bound(side):
        return lambda p: (
            p["unit"] * unpacked(p)[0].variable_limits(unpacked(p)[1], jnp)[side] + p["origin"]
        )

    def solution(p, rest):
        blocks = {
            "equalities": lambda x, p: rows(x, p)[0],
            "inequalities": lambda x, p: rows(x, p)[1:],
        }
        start = rest["origin"] + 0.1 * rest["unit"]
        return argmin(objective, start, lower=bound(0), upper=bound(1), **blocks)(rest | {"p": p})

    return jax.jit(jax.jacrev(lambda p, rest: (x := solution(p, rest), x), has_aux=True))


@given(SEEDS, st.sampled_from(["plain", "units", "origins", "parameters"]))
def test_the_jacobian_matches_the_closed_form_and_differences_of_solves(seed, kind):
    family = Family(seed, 3, 1, 2, 1)
    d, names = disguise(family, kind, seed), (*FIELDS, "sides", "gaps", "fixed", "bound_sides")
    rest = {
        name: getattr(d, name) for name in ("unit", "origin", "step", "centre", "factor", "factors")
    }
    rest["family"] = {name: getattr(family, name) for name in names}
    both = disguised_family()
    found = np.array(both(d.centre, rest)[0]) * d.step / d.unit[:, None]
    assert found == pytest.approx(family.truth()[0], abs=1e-6)
    if kind in ("plain", "units"):
        ahead, behind = (np.array(both(d.centre + t * d.step, rest)[1]) for t in (1e-5, -1e-5))
        assert found.sum(axis=1) == pytest.approx((ahead - behind) / d.unit / 2e-5, abs=1e-6)


def test_x_and_p_and_the_bounds_may_be_pytrees():
    def objective(x, p):
        return distance(x["table"], p["target"][p["row"]]) + (x["more"][0] - p["level"]) ** 2

    start = {"table": np.zeros((2, 2), dtype=int), "more": (0.0,)}
    solution = argmin(objective, start, lower={"table": [0, 2], "more": None}, upper=3)
    target = jnp.array([[9.0, 9.0], [1.0, 1.0]])

    def total(target, level):
        x = solution({"target": target, "level": level, "row": 1})
        return x["table"].sum() + x["more"][0], x

    (to_target, to_level), x = jax.jit(jax.grad(total, (0, 1), has_aux=True))(target, -7.0)
    assert (x["table"].tolist(), x["more"]) == ([[1, 2], [1, 2]], (-7,))
    assert (to_target.tolist(), to_level) == ([[0, 0], [2, 0]], 1)


def test_the_functions_may_capture_traced_values_in_single_precision_too():
    def first(p, radius):
        disc = argmin(distance, jnp.zeros(2), inequalities=lambda x, _: x @ x - radius**2)
        return disc(p)[0]

    with jax.enable_x64(False):
        to_p, to_radius = jax.jit(jax.grad(first, (0, 1)))(jnp.array(POINT), 1.0)
        assert to_p.dtype == np.float32
    assert [*np.array(to_p), float(to_radius)] == pytest.approx([*JACOBIAN[0], 0.6], rel=1e-5)


def test_doubles_survive_a_callback_in_another_thread():
    def late(big):  # enough work for JAX to leave the calling thread
        return ONTO_DISC(POINT * (big @ big).mean())

    assert jax.jit(late)(jnp.ones((400, 400))) == pytest.approx(POINT / 5, abs=1e-12)


def test_solves_side_by_side_do_not_wait_for_the_threads_that_they_occupy():
    seen = []

    def spy(problem, *args, **keywords):
        seen.append(jnp.zeros(1).devices())
        return rsqp.solve(problem, *args, **keywords)

    with mock.patch("rsqp.interfaces.jax._host.solve", spy):
        ONTO_DISC(POINT)
    assert seen[0].pop().client is not jax.devices("cpu")[0].client


def interval(**options):
    return argmin(distance, 0.5, inequalities=lambda x, p: x - p - 1, lower=0, **options)


def test_a_failure_raises_with_its_reason():
    solution = interval()
    with pytest.raises(RuntimeError, match="run ended as infeasible"):
        solution(-5.0)
    with pytest.raises(RuntimeError, match="run ended as infeasible"):
        jax.jit(solution)(-5.0).block_until_ready()
    assert solution(0.0) == 0
    with pytest.raises(RuntimeError, match=r"no derivative.*weakly active.*lower bound of x\[0\]"):
        jax.grad(solution)(0.0)


def test_on_request_a_failure_gives_nan_for_its_member_of_the_batch():
    batch = jnp.array([2.0, -0.5, 0.0, -5.0, NAN])
    x, slopes = jax.jit(jax.vmap(jax.value_and_grad(interval(on_failure="nan"))))(batch)
    assert x == pytest.approx(np.array([2, 0, 0, NAN, NAN]), nan_ok=True)
    assert slopes == pytest.approx(np.array([1, 0, NAN, NAN, NAN]), nan_ok=True)


def test_dependent_limits_that_do_not_part_are_no_obstacle():
    def sums(x, p):
        return jnp.array([x.sum() - 1, 2 * x.sum() - 2])

    jacobian = jax.jit(jax.jacfwd(argmin(distance, np.ones(2), equalities=sums, lower=0, upper=1)))
    assert jacobian(jnp.array([0.1, 0.2])) == pytest.approx(np.eye(2) - 0.5)
    assert jacobian(jnp.array([3.0, 0.0])) == pytest.approx(np.zeros((2, 2)))


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"objective": 1}, TypeError, "objective must be callable"),
        ({"objective": lambda x, p: x}, ValueError, r"one number, not an array of shape \(2,\)"),
        ({"equalities": [1]}, TypeError, "equalities must be callable"),
        ({"x0": "ab"}, TypeError, "x0 must be an array or a pytree"),
        ({"x0": {}}, ValueError, "x0 must hold at least one number"),
        ({"lower": np.zeros(3)}, ValueError, "lower must be a number or have the form of x0"),
        ({"lower": 2, "upper": 1}, ValueError, "lower > upper"),
        ({"solver": rsqp.presets}, TypeError, "solver must be an rsqp.Solver"),
        ({"on_failure": "zero"}, ValueError, "on_failure must be 'raise' or 'nan'"),
    ],
)
def test_bad_input_is_refused(change, error, text):
    with pytest.raises(error, match=text):
        argmin(**{"objective": distance, "x0": np.zeros(2)} | change)(POINT)


def test_without_jax_the_import_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    monkeypatch.delitem(sys.modules, "rsqp.interfaces.jax")
    with pytest.raises(ImportError, match="comes with rsqp's 'jax' extra"):
        importlib.import_module("rsqp.interfaces.jax")


@pytest.fixture
def singles():
    with jax.enable_x64(False):
        yield


def noisy(x, p):
    return distance(x, p["scale"] * jax.random.normal(p["key"], (2,)))


@pytest.mark.parametrize("new_key", [jax.random.PRNGKey, jax.random.key])
def test_random_numbers_are_those_that_the_caller_sees(singles, new_key):
    key, solve = new_key(0), argmin(noisy, np.zeros(2))
    drawn = jax.random.normal(key, (2,))
    assert np.allclose(solve({"scale": 3.0, "key": key}), 3 * drawn, atol=1e-3)
    slope = jax.jit(jax.grad(lambda scale: solve({"scale": scale, "key": key}).sum()))(3.0)
    assert np.isclose(slope, drawn.sum(), atol=1e-3)


def test_a_scan_over_a_state_in_single_precision(singles):
    rest = jnp.zeros(2)

    def rollout(x, p):
        return distance(jax.lax.scan(lambda s, _: (s / 2 + x, None), rest, length=3)[0], p)

    assert np.allclose(argmin(rollout, rest)(jnp.array([3.0, 4.0])), POINT / 1.75, atol=1e-3)


def test_a_healthy_solve_makes_no_nan():
    with jax.debug_nans():
        slopes = jax.grad(lambda p: projection()(p)[0])(POINT)
    assert np.allclose(slopes, [16 / 125, -12 / 125])


def test_a_failed_member_leaves_the_shared_gradient_of_the_others():
    solve = argmin(
        lambda x, p: distance(x, p[0]),
        np.zeros(2),
        inequalities=lambda x, p: x @ x - p[1],
        on_failure="nan",
    )

    def loss(shared):
        found = jax.vmap(lambda room: solve((shared, room))[0])(jnp.array([1.0, -1.0]))
        return jnp.where(jnp.isnan(found), 0, found).sum()

    assert np.allclose(jax.grad(loss)(POINT), [16 / 125, -12 / 125])
