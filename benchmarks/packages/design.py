"""Engineering design in OpenMDAO. It gives gradients, always of the model's last run."""

from functools import partial

import numpy as np
import openmdao.api as om


def optimise(problem: om.Problem, start: dict, **options) -> None:
    problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False, **options)
    problem.setup()
    problem.set_solver_print(-1)
    for name, value in start.items():
        problem.set_val(name, value)
    problem.run_driver()


def _formulas(*lines: str, **variables) -> om.Problem:
    problem = om.Problem(reports=False)
    for number, text in enumerate(lines):
        own = {name: value for name, value in variables.items() if name in text}
        problem.model.add_subsystem(f"part{number}", om.ExecComp(text, **own), promotes=["*"])
    return problem


def sellar(rng: np.random.Generator, differenced: bool = False) -> None:
    """The two coupled disciplines of Sellar, Batill and Renaud, converged by Gauss-Seidel."""
    for options in ({}, {"tol": 1e-8}):
        problem = _formulas(
            "y1 = z1**2 + z2 + w - 0.2*y2",
            "y2 = (y1**2)**0.25 + z1 + z2",
            "cost = w**2 + z2 + y1 + exp(-y2)",
        )
        model = problem.model
        model.nonlinear_solver = om.NonlinearBlockGS(maxiter=50)
        model.linear_solver = om.DirectSolver()
        if differenced:
            model.approx_totals()
        for name, lower in (("z1", -10), ("z2", 0), ("w", 0)):
            model.add_design_var(name, lower=lower, upper=10)
        model.add_objective("cost")
        model.add_constraint("y1", lower=3.16)
        model.add_constraint("y2", upper=24)
        start = np.array([5, 2, 1]) * rng.uniform(0.7, 1.3, 3)
        optimise(problem, dict(zip(("z1", "z2", "w"), start, strict=True)), **options)


class Cantilever(om.ExplicitComponent):
    """A beam of unit length with a load at its tip, in segments of different heights."""

    WIDTH = 0.1

    def initialize(self):
        self.options.declare("segments", types=int)
        self.options.declare("load", types=float)

    def setup(self):
        size, load = self.options["segments"], self.options["load"]
        arm = np.linspace(1, 0, size + 1)
        self.bending = -4 * load**2 * np.diff(arm**3) / self.WIDTH
        self.moment = 6 * load * arm[:-1] / self.WIDTH
        self.add_input("height", np.ones(size))
        self.add_output("compliance")
        self.add_output("volume")
        self.add_output("stress", np.ones(size))
        self.declare_partials("compliance", "height")
        self.declare_partials("volume", "height", val=np.full(size, self.WIDTH / size))
        self.declare_partials("stress", "height", rows=np.arange(size), cols=np.arange(size))

    def compute(self, inputs, outputs):
        height = inputs["height"]
        outputs["compliance"] = self.bending @ height**-3
        outputs["volume"] = self.WIDTH * height.mean()
        outputs["stress"] = self.moment / height**2

    def compute_partials(self, inputs, partials):
        partials["compliance", "height"] = -3 * self.bending * inputs["height"] ** -4
        partials["stress", "height"] = -2 * self.moment * inputs["height"] ** -3


def _cantilever(rng: np.random.Generator, segments: int) -> om.Problem:
    problem = om.Problem(reports=False)
    beam = Cantilever(segments=segments, load=rng.uniform(0.8, 1.2))
    problem.model.add_subsystem("beam", beam, promotes=["*"])
    problem.model.add_design_var("height", lower=0.01, upper=10)
    return problem


def stiffest_beam(rng: np.random.Generator) -> None:
    for segments, options in ((5, {}), (20, {}), (50, {"tol": 1e-9})):
        problem = _cantilever(rng, segments)
        problem.model.add_objective("compliance")
        problem.model.add_constraint("volume", equals=0.01)
        optimise(problem, {}, **options)


def lightest_beam(rng: np.random.Generator) -> None:
    for segments in (6, 20):
        problem = _cantilever(rng, segments)
        problem.model.add_objective("volume", ref=0.01)
        problem.model.add_constraint("stress", upper=2000, ref=2000)
        problem.model.add_constraint("compliance", upper=5000, ref=5000)
        optimise(problem, {})


class DiodeNode(om.ImplicitComponent):
    """A source feeds a shunt resistor, and a series resistor that leads to a diode."""

    SOURCE, SATURATION, THERMAL = 0.1, 1e-12, 0.026

    def setup(self):
        self.add_input("shunt", 100.0)
        self.add_input("series", 500.0)
        self.add_output("current", 0.01, lower=1e-9)
        self.declare_partials("current", "*", method="cs")

    def apply_nonlinear(self, inputs, outputs, residuals):
        current = outputs["current"]
        drop = inputs["series"] * current + self.THERMAL * np.log1p(current / self.SATURATION)
        residuals["current"] = inputs["shunt"] * (self.SOURCE - current) - drop


def circuit(rng: np.random.Generator) -> None:
    """Choose resistors that light a diode with the least heat. Newton's method finds the state."""
    for reference in (None, 100.0):
        problem = om.Problem(reports=False)
        model = problem.model
        node = model.add_subsystem("node", DiodeNode(), promotes=["*"])
        node.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, maxiter=40)
        node.linear_solver = om.DirectSolver()
        heat = "heat = shunt*(0.1 - current)**2 + series*current**2 + 5/series"
        model.add_subsystem("losses", om.ExecComp(heat), promotes=["*"])
        model.set_input_defaults("shunt", 100.0)
        model.set_input_defaults("series", 500.0)
        for name in ("shunt", "series"):
            model.add_design_var(name, lower=5, upper=2000, ref=reference)
        model.add_objective("heat")
        model.add_constraint("current", lower=0.02, upper=0.03, ref=0.01)
        optimise(problem, {"shunt": rng.uniform(60, 140), "series": rng.uniform(300, 700)})


def tank(rng: np.random.Generator) -> None:
    """The cheapest pressure tank that holds a volume, in millimetres with scale factors."""
    problem = _formulas(
        "mass = 7.8e-6*wall*(2*pi*radius*length + 4*pi*radius**2)",
        "litres = 1e-6*pi*radius**2*(length + 4*radius/3)",
        "hoop = 2.0*radius/wall",
    )
    model = problem.model
    model.add_design_var("radius", lower=100, upper=450, ref=100)
    model.add_design_var("length", lower=200, upper=6000, ref=1000)
    model.add_design_var("wall", lower=2, upper=40)
    model.add_objective("mass", ref=100)
    model.add_constraint("litres", equals=1500, ref=1000)
    model.add_constraint("hoop", upper=140, ref=100)
    start = np.array([300, 2000, 10]) * rng.uniform(0.7, 1.3, 3)
    optimise(problem, dict(zip(("radius", "length", "wall"), start, strict=True)))


WORKLOADS = {
    "sellar": sellar,
    "sellar-differenced": partial(sellar, differenced=True),
    "stiffest-beam": stiffest_beam,
    "lightest-beam": lightest_beam,
    "circuit": circuit,
    "tank": tank,
}
