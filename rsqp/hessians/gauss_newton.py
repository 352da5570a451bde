"""The curvature of an objective with structure: Gauss-Newton's, with a secant term and damping."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import between
from rsqp.hessians.convexify import convexify
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import EPSILON, Matrix, Vector, any_nonzero, inner, largest, read_only
from rsqp.kernels.matrices import plus_diagonal, row_sizes, scaled
from rsqp.model import Composite, Curvature, Structured

_MISFIT = 0.25  # the error of the model, as a share of its promise, that a step is sized for
_SHRINK, _GROW = 0.5, 4.0  # the most that the radius changes after a full step
_OVERCUT = 2.0  # a search cuts a step by about this much more than it had to
_FADING = 0.5  # of a unit; so much is left for a variable that passes through zero
_WIDEST = 3.0  # lengths; a variable that is further from zero only has a distant origin
_NEARLY = 1.1  # times the radius; a step that is no longer needs no more damping
_NEWTONS = 20  # iterations for the damping, which mostly takes two or three
_RANK = 1e-7  # of an active row; differences leave less than this of one that the others span
_RESOLVED = 1e-14  # of the largest singular value; rounding hides a smaller one
_SPARSE_FLOOR = 1e-14  # of the largest curvature, which a factorisation without pivots needs
_LOWEST, _HIGHEST = 1e-16, 1e16  # the limits on the curvature that the theory asks for
_DENSE_ROW = 200  # entries; the square of a longer row would fill the sparse matrix


class _Memory(NamedTuple):
    radius: float
    damping: float = 0.0
    units: Any = 1.0  # of the variables, in which the radius is measured
    start: Any = None  # the position
    secant: Any = None


@attrs.frozen
class GaussNewton:
    """Levenberg and Marquardt's matrix, for an objective from `rsqp.objectives`.

    It has three terms. The first is known: the outer function's curvature, seen through the inner
    Jacobian. The second is the curvature of the inner functions and of the rows, which a secant
    update learns as in NL2SOL. The sparse path does without it. The third is a multiple of the
    identity that keeps the step within a radius, so that a distant start does not leap.
    The radius measures each variable's change relative to its value, because most models change
    their form when a parameter changes its order of magnitude.

    Attributes:
        radius: The most that the first step may change the variables, in that measure.
    """

    radius: float = attrs.field(default=1.0, validator=between(0))

    def start(self, site: Site, /) -> Curvature:
        if site.composite is None:
            raise ValueError("hessian=GaussNewton() needs an objective from rsqp.objectives")
        size = len(site.step)
        if site.model.sparse:  # every variable may have to move
            return _sparse(site, site.composite, _Memory(self.radius * size))
        place = np.zeros(size) if site.position is None else site.position
        memory = _Memory(self.radius, 0.0, _units(place, place, 0.0), place, np.zeros((size, size)))
        return _dense(site, site.composite, memory, with_secant=False)

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        if (composite := site.composite) is None or type(old := last.memory) is not _Memory:
            return self.start(site)
        taken = math.sqrt(inner(relative := site.step / old.units, relative))
        # The damping is no part of the model, so it must not count in the promise.
        promise = site.promise + old.damping * taken**2 / 2
        agreement = (site.fall or 0.0) / promise if site.promise else 1.0
        factor = min(max(_MISFIT / (abs(1 - agreement) or EPSILON), 1.0), _GROW)
        if site.length < 1:
            factor, radius = site.length, _OVERCUT * taken
        elif agreement < _MISFIT:
            factor, radius = _SHRINK, _SHRINK * taken
        else:
            radius = max(old.radius, factor * taken)
        if site.model.sparse:
            return _sparse(site, composite, _Memory(old.radius * factor**2))
        secant, predicted = _learnt(old.secant, site)
        # Where rows, kinks or a plain function bend, the known term is no model on its own.
        needed = any_nonzero(site.multipliers.rows) or any_nonzero(composite.bends == 0)
        units = _units(site.position, old.start, old.units)
        memory = _Memory(radius or old.radius, 0.0, units, old.start, secant)
        return _dense(site, composite, memory, needed or predicted)


def _units(place: Any, start: Vector, last: Vector | float) -> Vector:
    own = np.maximum(np.abs(place), _FADING * last)
    return np.asarray(np.minimum(own + (own == 0), _WIDEST * np.maximum(np.abs(place - start), 1)))


def _learnt(secant: Matrix, site: Site) -> tuple[Matrix, bool]:
    """Dennis, Gay and Welsch's update, and whether the old matrix did better than none at all."""
    assert site.remainder is not None
    step, wanted, image = site.step, site.remainder, secant @ site.step
    seen, expected = inner(step, wanted), inner(step, image)
    size = min(abs(seen / expected), 1.0) if expected else 1.0  # it fades with the residuals
    miss, along = wanted - size * image, site.change
    if not inner(along, step) > 0:
        along = step
    along = along / inner(along, step)
    half = np.outer(miss - inner(miss, step) / 2 * along, along)
    new = size * secant + half + half.T
    return (new if np.isfinite(new).all() else 0 * secant), abs(seen - expected) < abs(seen) / 2


def _dense(site: Site, composite: Composite, memory: _Memory, with_secant: bool) -> Curvature:
    units, size = memory.units, len(site.step)
    root = scaled(composite.jacobian, np.sqrt(composite.bends), units)
    tangent, gradient = _tangent(site, units, memory.radius), site.model.gradient * units
    if with_secant:
        matrix = root.T @ root + scaled(memory.secant, units, units)
        values, vectors = np.linalg.eigh(tangent @ matrix @ tangent.T)
        damping = _damping(np.abs(values), gradient @ tangent.T @ vectors, memory.radius)
        matrix = scaled(matrix + damping * np.eye(size), 1 / units, 1 / units)
        return Curvature(
            convexify(matrix, site, _LOWEST, _HIGHEST), memory._replace(damping=damping)
        )
    # The singular values keep the digits that forming the square would lose.
    if len(root) > size:
        root = np.linalg.qr(root, mode="r")
    values, vectors = along = _spectrum(root)
    if len(tangent) < size:
        along, gradient = _spectrum(root @ tangent.T), tangent @ gradient
    damping = _damping(along[0], along[1] @ gradient, memory.radius)
    values = values + (max(damping, _RESOLVED**2 * values[0]) or 1.0)
    axes = read_only(units[:, None] * vectors.T / np.sqrt(values))
    none, vectors = read_only(np.zeros((size, size))), read_only(vectors / units)
    hessian = Structured(none, 0.0, None, vectors, read_only(values), axes=axes)
    return Curvature(hessian, memory._replace(damping=damping))


def _spectrum(root: Matrix) -> tuple[Vector, Matrix]:
    """The eigenvalues of ``root.T @ root``, and its eigenvectors as rows."""
    _, singular, vectors = np.linalg.svd(root)
    values = np.zeros(len(vectors))
    values[: len(singular)] = singular**2
    return values, vectors


def _tangent(site: Site, units: Vector, radius: float) -> Matrix:
    """Steps, orthonormal in these units, that keep the limits which will hold the next step."""
    model, rows, bounds = site.model, site.multipliers.rows, site.multipliers.bounds
    room = np.where(model.lagrangian_gradient(rows) > 0, -model.step_lower, model.step_upper)
    held = room <= radius * units * (bounds != 0)
    basis, normals = np.eye(len(units))[~held], (model.jacobian * units)[:, ~held]
    if not (len(basis) and len(rows)):
        return basis
    gaps = np.where(rows > 0, model.upper - model.values, model.values - model.lower)
    active = (model.lower == model.upper) | ((rows != 0) & (gaps <= radius * row_sizes(normals)))
    if not len(normals := normals[active]):
        return basis
    normals = normals / np.maximum(row_sizes(normals), EPSILON)[:, None]
    _, values, vectors = np.linalg.svd(normals, full_matrices=len(normals) < len(basis))
    return vectors[np.count_nonzero(values > _RANK * values[0]) :] @ basis


def _damping(values: Vector, slopes: Vector, radius: float) -> float:
    """The least that must be added to these curvatures for a step to stay within the radius.

    This is Moré's iteration, which approaches it from below.
    """
    if not any_nonzero(slopes):
        return 0.0
    damping = max(float(np.max(np.abs(slopes) / radius - values)), 0.0)
    values = values + (slopes == 0)
    for _ in range(_NEWTONS):
        step = slopes / (values + damping)
        if not (length := math.sqrt(inner(step, step))) > _NEARLY * radius:
            break
        damping += (length / radius - 1) * length**2 / inner(step, step / (values + damping))
    return damping


def _sparse(site: Site, composite: Composite, memory: _Memory) -> Curvature:
    """The damping is the slope over the radius, which needs no factorisation (Fan and Yuan)."""
    model, size = site.model, len(site.step)
    root = scaled(composite.jacobian, np.sqrt(composite.bends), np.ones(size))
    vectors = weights = None
    if any_nonzero(long := (np.diff(root.indptr) > _DENSE_ROW)) and np.count_nonzero(long) < size:
        root, vectors = root[~long], root[long]
        weights = np.ones(vectors.shape[0])
    matrix = scipy.sparse.csr_array(root.T @ root)
    matrix.sort_indices()
    left = model.lagrangian_gradient(site.multipliers.rows) + site.multipliers.bounds
    floor = math.sqrt(inner(left, left)) / memory.radius + _SPARSE_FLOOR * largest(matrix.data)
    matrix = plus_diagonal(matrix, np.full(size, floor or 1.0))
    return Curvature(Structured(read_only(matrix), floor, None, vectors, weights), memory)
