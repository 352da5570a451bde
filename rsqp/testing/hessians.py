"""The check of a Hessian policy."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import scipy.linalg

from rsqp._validation import check_count, check_protocol
from rsqp.hessians import Curvature, HessianPolicy, Site, Structured
from rsqp.hessians.limited import EIGENVALUE_ROUNDING, as_array
from rsqp.kernels.arrays import Matrix, Vector, largest, read_only
from rsqp.model import Linearisation, Multipliers
from rsqp.testing.theory import (
    Limits,
    TheoryError,
    expect,
    expect_at_most,
    limits_or_default,
    placed,
)

_UPDATES = 100  # in each run; enough for a steady drift of H to reach the default limits
_SKEW = 1e-10  # of H's largest entry; many updates may leave this much asymmetry by rounding


def check_hessian(policy: HessianPolicy, size: int = 4, limits: Limits | None = None) -> None:
    """Check a Hessian policy on runs of steps with easy and with awkward curvature.

    H must stay symmetric and within the eigenvalue limits. An update must be repeatable, and must
    leave the last H as it is. The runs are fixed, so the answer is the same each time.

    Args:
        policy: The policy to check.
        size: The number of variables.
        limits: The limits on the eigenvalues. By default they are those of ``Limits()``.

    Raises:
        TheoryError: If a property does not hold. The error names it, the run and the update.
    """
    check_protocol(policy, "policy", HessianPolicy)
    check_count(size, "size", 1)
    limits = limits_or_default(limits)
    for name, curvatures, lengths in _runs(size):
        last = None
        for i, site in enumerate(_sites(curvatures, lengths)):
            try:
                last = _checked_answer(policy, last, site, limits)
            except TheoryError as error:
                raise placed(error, f"at update {i} with {name}" if i else "at the start") from None


def check_eigenvalues(hessian: Any, model: Linearisation, limits: Limits) -> None:
    """Step 5's condition on H, up to the rounding of its largest eigenvalue."""
    size = len(model.gradient)
    shape = np.shape(hessian.matrix if type(hessian) is Structured else hessian)
    expect(shape == (size, size), f"H of shape {(size, size)}", f"it has shape {shape}")
    matrix = as_array(hessian, model)
    expect(np.isfinite(matrix).all(), "a finite H", "it holds NaN or inf")
    skew = largest(matrix - matrix.T)
    expect(skew <= _SKEW * largest(matrix), "a symmetric H", f"H - H' has an entry of {skew:.3g}")
    values = np.linalg.eigvalsh(matrix)
    rounding = EIGENVALUE_ROUNDING * size * largest(values)
    expect_at_most(values[-1], limits.highest, rounding, "eigenvalues of H <= highest (step 5)")
    if model.sparse and type(hessian) is Structured:  # only the directions that Q leaves free
        fixed = np.eye(size)[model.step_lower == model.step_upper]
        held = np.vstack([model.jacobian.toarray()[model.lower == model.upper], fixed])
        free = scipy.linalg.null_space(held) if len(held) else np.eye(size)
        values = np.linalg.eigvalsh(free.T @ matrix @ free)
    least = values.min(initial=np.inf)
    expect_at_most(limits.lowest, least, rounding, "lowest <= eigenvalues of H (step 5)")


def _checked_answer(
    policy: HessianPolicy, last: Curvature | None, site: Site, limits: Limits
) -> Curvature:
    def ask() -> Curvature:
        answer = policy.start(site) if last is None else policy.update(last, site)
        expect(isinstance(answer, Curvature), "a Curvature", f"it gave a {type(answer).__name__}")
        return answer

    before = None if last is None else as_array(last.matrix, site.model)
    answer = ask()
    check_eigenvalues(answer.matrix, site.model, limits)
    same = np.array_equal(as_array(answer.matrix, site.model), as_array(ask().matrix, site.model))
    expect(same, "equal answers to equal inputs", "a second call gave another H")
    if last is not None and before is not None:
        kept = np.array_equal(before, as_array(last.matrix, site.model))
        expect(kept, "an update that leaves its input as it is", "the last H was changed")
    return answer


def _runs(size: int) -> Iterator[tuple[str, Matrix, Vector]]:
    """The eigenvalues of the true Hessian at each step, and the length of each step."""
    spread, ones = np.geomspace(0.1, 10.0, size), np.ones(_UPDATES)
    steady, growth = np.outer(ones, spread), np.geomspace(1.0, 1e40, _UPDATES)[:, None]
    yield "positive curvature", steady, ones
    yield "curvature of both signs", steady * (-1.0) ** np.arange(size), ones
    yield "negative curvature", -steady, ones
    yield "no curvature", 0 * steady, ones
    yield "curvature that grows without limit", steady * growth, ones
    yield "curvature that fades", steady / growth, ones
    yield "steps that shrink to rounding", steady, np.geomspace(1.0, 1e-16, _UPDATES)
    yield "erratic curvature", np.random.default_rng(1).standard_cauchy(steady.shape) ** 3, ones


def _sites(curvatures: Matrix, lengths: Vector) -> Iterator[Site]:
    """A start, then a site after each step, with one active linear inequality."""
    random, size = np.random.default_rng(0), curvatures.shape[1]
    axes = np.linalg.qr(random.standard_normal((size, size)))[0]
    gradient, row, far = random.standard_normal(size), np.ones((1, size)), np.full(size, np.inf)
    parts = gradient, np.zeros(1), row, np.full(1, -np.inf), np.zeros(1), -far, far
    model = Linearisation(*map(read_only, parts))  # type: ignore[arg-type]
    multipliers = Multipliers(read_only(np.ones(1)), read_only(np.zeros(size)))

    def site(values: Vector, step: Vector) -> Site:
        hessian = (axes * values) @ axes.T

        def near(move: Vector) -> Linearisation:
            return attrs.evolve(model, gradient=read_only(gradient + hessian @ move))

        change = read_only(hessian @ step)
        return Site(model, multipliers, read_only(step), change, hessian.copy, near)

    yield site(curvatures[0], np.zeros(size))
    for values, length in zip(curvatures, lengths, strict=True):
        yield site(values, length * random.standard_normal(size))
