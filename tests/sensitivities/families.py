"""Problems around a planted solution, with parameters everywhere and derivatives in closed form."""

import attrs
import numpy as np
import scipy.sparse
from hypothesis import strategies as st

import rsqp

COUNT = 3  # parameters


class Family:
    """A strictly convex objective and curved rows in z, whose solution at q = 0 is z = 0.

    The first variables are free, and the others are fixed or at a bound that moves with q.
    """

    def __init__(self, seed, free, held, active, idle):
        random = np.random.default_rng(seed)

        def draw(*shape):
            return random.uniform(-1, 1, shape)

        size, active = free + held, min(active, free)
        rows = active + idle
        self.free, self.active, self.size = free, active, size
        self.slopes, self.bends = draw(rows, size), 0.1 * draw(rows, size)
        self.slopes[range(active), range(active)] += 1 + free
        self.turns, self.limits = draw(rows, size, COUNT), draw(rows, COUNT)
        self.sides = random.choice([-1, 1], rows)
        self.equal = (np.arange(rows) < active) & (draw(rows) > 0.3)
        self.gaps = np.where(np.arange(rows) < active, 0.0, 2 + draw(rows))
        self.multipliers = self.sides * (1.5 + draw(rows)) * (self.gaps == 0)
        self.bound_sides = np.append(np.zeros(free), random.choice([-1, 1], held))
        self.fixed = (self.bound_sides != 0) & (draw(size) > 0.4)
        self.bounds = draw(size, COUNT)
        self.slope = -self.multipliers @ self.slopes - self.bound_sides * (1.5 + draw(size))
        factor = draw(size, size)
        self.matrix = factor @ factor.T + 2 * np.eye(size)
        self.prices, self.costs, self.start = draw(size, COUNT), draw(COUNT), 0.3 * draw(size)

    def __repr__(self):
        return f"<{self.free} of {self.size} variables free, {self.active} rows active>"

    def objective(self, z, q, np=np):
        price = self.slope + self.prices @ np.sin(q)
        return price @ z + z @ self.matrix @ z / 2 + np.sum(np.exp(z) - z) + self.costs @ np.exp(q)

    def gradient(self, z, q):
        return self.slope + self.prices @ np.sin(q) + self.matrix @ z + np.exp(z) - 1

    def rows(self, z, q):
        return (self.slopes + self.turns @ q) @ z + self.bends @ z**2 / 2

    def jacobian(self, z, q):
        return self.slopes + self.turns @ q + self.bends * z

    def hessian(self, z, multipliers):
        return self.matrix + np.diag(np.exp(z) + multipliers @ self.bends)

    def row_limits(self, q, np=np):
        limits = self.limits @ np.expm1(q) + self.sides * self.gaps
        lower = np.where(self.equal | (self.sides < 0), limits, -np.inf)
        return lower, np.where(self.equal | (self.sides > 0), limits, np.inf)

    def variable_limits(self, q, np=np):
        limits = self.bounds @ np.expm1(q)
        lower = np.where(self.fixed | (self.bound_sides < 0), limits, -4.0)
        return lower, np.where(self.fixed | (self.bound_sides > 0), limits, 5.0)

    def truth(self):
        """The derivatives of z, of the objective and of the multipliers at q = 0."""
        free, active, multipliers = self.free, self.active, self.multipliers
        hessian, rows = self.hessian(np.zeros(self.size), multipliers), self.slopes[:active]
        z = self.bounds * (self.bound_sides != 0)[:, None]
        pull = self.prices + np.tensordot(multipliers, self.turns, 1) + hessian @ z
        kkt = np.block(
            [[hessian[:free, :free], rows.T[:free]], [rows[:, :free], np.zeros((active, active))]]
        )
        found = np.linalg.solve(kkt, np.vstack([-pull[:free], self.limits[:active] - rows @ z]))
        z[:free], rates = found[:free], np.zeros_like(self.limits)
        rates[:active] = found[free:]
        return z, self.costs + self.slope @ z, rates


@attrs.frozen
class Disguise:
    """x = unit z + origin, p = step q + centre, and the functions scaled and shifted."""

    unit: np.ndarray
    origin: np.ndarray
    step: np.ndarray
    centre: np.ndarray
    factor: float
    constant: float
    factors: np.ndarray


KINDS = ("plain", "units", "origins", "parameters")
# The step over which a parameter matters, and its value.
PARAMETERS = [(1, 0), (1, 1e-12), (1e-12, 1e-12), (1e-12, 0), (1e9, 1e9), (1e9, 0), (1, 1e9)]


def disguise(family, kind, seed):
    random, size, rows = np.random.default_rng(seed), family.size, len(family.gaps)
    plain = Disguise(np.ones(size), np.zeros(size), *np.ones((2, COUNT)), 1.0, 0.0, np.ones(rows))
    if kind == "units":
        unit, step, factors = (10 ** random.uniform(-4, 4, n) for n in (size, COUNT, rows))
        factor = 10 ** random.uniform(-4, 4)
        return Disguise(unit, unit * random.uniform(-1, 1, size), step, step, factor, 0.0, factors)
    if kind == "origins":
        origin, centre = (10 ** random.uniform(2, 5, n) for n in (size, COUNT))
        return attrs.evolve(plain, origin=origin, centre=-centre, constant=1e4)
    if kind == "parameters":
        step, centre = np.array(PARAMETERS)[random.integers(len(PARAMETERS), size=COUNT)].T
        return attrs.evolve(plain, step=step, centre=centre)
    return plain


class Case:
    """A disguised family, with derivatives up to some order."""

    def __init__(self, family, disguise, order, sparse=False):
        self.family, self.disguise, self.order, self.sparse = family, disguise, order, sparse
        self.parameters, self.outside = disguise.centre, []
        self.start = disguise.unit * family.start + disguise.origin

    def __repr__(self):
        return f"{self.family}, {self.disguise}, order {self.order}, sparse {self.sparse}"

    def __call__(self, p):
        family, d = self.family, self.disguise
        q, form = (p - d.centre) / d.step, scipy.sparse.csr_array if self.sparse else np.asarray
        lower, upper = (d.unit * side + d.origin for side in family.variable_limits(q))

        def z(x):
            assert np.all((lower <= x) & (x <= upper)) or self.outside.append(x)
            return (x - d.origin) / d.unit

        def gradient(x):
            return d.factor * family.gradient(z(x), q) / d.unit

        def jacobian(x):
            return form(d.factors[:, None] * family.jacobian(z(x), q) / d.unit)

        def hessian(x, multipliers):
            matrix = family.hessian(z(x), multipliers * d.factors / d.factor)
            return form(d.factor * matrix / np.outer(d.unit, d.unit))

        block = rsqp.Constraint(
            lambda x: d.factors * family.rows(z(x), q),
            *(d.factors * side for side in family.row_limits(q)),
            jacobian=jacobian if self.order else None,
            sparsity=np.ones_like(family.slopes) if self.sparse else None,
        )
        return rsqp.Problem(
            lambda x: d.factor * family.objective(z(x), q) + d.constant,
            gradient if self.order else None,
            constraints=[block],
            lower=lower,
            upper=upper,
            lagrangian_hessian=hessian if self.order == 2 else None,
        )

    def solve(self):
        return rsqp.solve(self(self.parameters), rsqp.Solver(sparse=self.sparse), self.start)

    def undisguised(self, found):
        d = self.disguise
        return (
            found.x * d.step / d.unit[:, None],
            found.objective * d.step / d.factor,
            found.multipliers * d.step * d.factors[:, None] / d.factor,
        )


SEEDS = st.integers(0, 2**32 - 1)
families = st.builds(
    Family, SEEDS, st.integers(1, 4), st.integers(0, 2), st.integers(0, 3), st.integers(1, 2)
)


def relative_error(found, truth):
    """The worst of x, the objective and the multipliers, each beside its largest entry or 1."""
    pairs = zip(found, truth, strict=True)
    return np.max([np.abs(a - b).max() / max(np.abs(b).max(), 1.0) for a, b in pairs])
