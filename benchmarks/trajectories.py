"""Problems of optimal control, transcribed by collocation in the ways that users write them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds

FREE = np.nan


class System(NamedTuple):
    """``rates`` and ``cost`` take the states and then the controls, each as a vector over time.

    An entry of ``last`` may be FREE. A ``price`` of time makes the horizon a variable.
    """

    rates: Callable[..., tuple]
    cost: Callable[..., np.ndarray]
    first: tuple[float, ...]
    last: tuple[float, ...]
    limits: tuple[float, ...]
    horizon: float
    price: float = 0.0
    path: Callable[..., np.ndarray] | None = None


def _cart(x, angle, v, spin, force):
    sin, cos = np.sin(angle), np.cos(angle)
    push = (force + 0.3 * sin * (0.5 * spin**2 + 9.81 * cos)) / (1 + 0.3 * sin**2)
    return v, spin, push, -(push * cos + 9.81 * sin) / 0.5


def _drone(x, z, tilt, u, w, spin, left, right):
    lift = 9.81 + left + right
    return u, w, spin, -lift * np.sin(tilt), lift * np.cos(tilt) - 9.81, 4 * (right - left)


def _reactor(a, heat, cooling):
    reaction = (a + 0.5) * np.exp(25 * heat / (heat + 2))
    return 0.5 - a - reaction, reaction - (2 + cooling) * (heat + 0.25)


SYSTEMS = {
    "oscillator": System(
        lambda x, v, u: (v, (1 - x**2) * v - x + u),
        lambda x, v, u: x**2 + v**2 + u**2,
        (1, 0.5), (FREE, FREE), (0.75,), 10,
    ),
    "pendulum": System(
        lambda x, v, u: (v, u - np.sin(x) - 0.1 * v),
        lambda x, v, u: u**2,
        (0, 0), (np.pi, 0), (1.5,), 5, price=1,
    ),
    "cart": System(_cart, lambda *z: z[4] ** 2, (0, 0, 0, 0), (1, np.pi, 0, 0), (20,), 2),
    "car": System(
        lambda x, y, a, v, turn: ((1 + v) * np.cos(a), (1 + v) * np.sin(a), turn),
        lambda x, y, a, v, turn: v**2 + turn**2,
        (0, 0, 0), (5, 1, 0), (0.5, 1), 5,
        path=lambda x, y, *_: (x - 2.5) ** 2 + (y - 0.2) ** 2 - 0.64,
    ),
    "drone": System(
        _drone,
        lambda x, z, tilt, u, w, spin, a, b: a**2 + b**2 + (x - z) ** 2 + 1 - np.cos(tilt),
        (0,) * 6, (3, 1, 0, 0, 0, 0), (3, 3), 3,
    ),
    "reactor": System(
        _reactor, lambda a, heat, u: a**2 + heat**2 + 0.1 * u**2,
        (0, 0.05), (FREE, FREE), (5,), 0.78,
    ),
    "sledge": System(
        lambda x, v, u: (v, u - 0.2 * v**2), lambda x, v, u: 0 * u,
        (0, 0), (2, 0), (1,), 3, price=1,
    ),
}  # fmt: skip


class Transcription:
    """The plain NumPy functions of one system, with about so many variables.

    Args:
        simpson: Whether the rule is Hermite and Simpson's, rather than the trapezoidal one.
        blocks: Whether x holds one quantity after the other, rather than one time after the other.
    """

    def __init__(self, system: System, variables: int, simpson=False, blocks=False) -> None:
        self.system, self.simpson, self.order = system, simpson, "C" if blocks else "F"
        self.states = len(system.first)
        self.shape = (width := self.states + len(system.limits)), max(variables // width, 3)
        limits = np.r_[[np.inf] * self.states, system.limits].repeat(self.shape[1])
        upper = limits.reshape(self.shape).ravel(self.order)
        lower, self.start = -upper, np.zeros(len(upper))
        if system.price:
            lower, upper = np.append(lower, 0.5), np.append(upper, 20)
            self.start = np.append(self.start, system.horizon)
        self.bounds = Bounds(lower, upper)

    def _unpacked(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The quantities, one a row, and the length of an interval."""
        z, horizon = (x[:-1], x[-1]) if self.system.price else (x, self.system.horizon)
        return z.reshape(self.shape, order=self.order), horizon / (self.shape[1] - 1)

    def cost(self, x: np.ndarray) -> float:
        z, h = self._unpacked(x)
        rates = self.system.price + self.system.cost(*z)
        return h * (rates.sum() - (rates[0] + rates[-1]) / 2)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """That of the cost, by a complex step in each quantity."""
        z, h = self._unpacked(x)
        units = 1e-30j * np.eye(len(z))[:, :, None]
        slopes = np.array([self.system.cost(*(z + unit)).imag for unit in units]) * 1e30 * h
        slopes[:, [0, -1]] /= 2
        return np.append(
            slopes.ravel(self.order), [self.cost(x) / x[-1]] if self.system.price else []
        )

    def defects(self, x: np.ndarray) -> np.ndarray:
        """How far the states miss the dynamics in each interval."""
        z, h = self._unpacked(x)
        rates = np.array(self.system.rates(*z))
        mean = (rates[:, :-1] + rates[:, 1:]) / 2
        if self.simpson:
            middle = (z[:, :-1] + z[:, 1:]) / 2
            middle[: self.states] -= h / 8 * np.diff(rates)
            mean = (mean + 2 * np.array(self.system.rates(*middle))) / 3
        return (np.diff(z[: self.states]) - h * mean).ravel(self.order)

    def ends(self, x: np.ndarray) -> np.ndarray:
        """How far the states miss their first and last values."""
        z, last = self._unpacked(x)[0][: self.states], np.array(self.system.last)
        return np.append(z[:, 0] - self.system.first, (z[:, -1] - last)[~np.isnan(last)])

    def constraints(self, apart: bool) -> list[dict]:
        """The dictionaries for SciPy. The ends and the defects share one, unless ``apart``."""
        parts = [self.ends, self.defects]
        functions = parts if apart else [lambda x: np.append(self.ends(x), self.defects(x))]
        found = [{"type": "eq", "fun": function} for function in functions]
        if (path := self.system.path) is not None:
            found.append({"type": "ineq", "fun": lambda x: path(*self._unpacked(x)[0])})
        return found
