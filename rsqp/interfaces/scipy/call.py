"""One call in SciPy's form, from its arguments to its result."""

import warnings
from typing import Any

import attrs
from scipy.optimize import OptimizeResult, OptimizeWarning

from rsqp._validation import check_callable
from rsqp.core.check import check_derivatives
from rsqp.driver import run
from rsqp.evaluation.budget import Budget
from rsqp.evaluation.formed import form_of, start_vector
from rsqp.evaluation.oracle import needs_differences
from rsqp.interfaces.scipy import options as translate
from rsqp.interfaces.scipy.constraints import listed, named_limits, to_blocks
from rsqp.interfaces.scipy.functions import objective_functions
from rsqp.interfaces.scipy.report import to_scipy
from rsqp.interfaces.scipy.stateful import StatefulModel
from rsqp.interfaces.scipy.workers import worker_map
from rsqp.problem import Problem
from rsqp.report.display import describe
from rsqp.report.result import Result


class Call:
    """The arguments of `minimize`, checked and translated.

    ``caller`` is the stack level of the user's code, counted from here. Warnings point at it.

    Attributes:
        problem: The problem, whose functions are parts of ``model``.
        model: The record of where the user's functions were last evaluated.
        settings: The keyword arguments of `run`.
    """

    def __init__(
        self,
        fun: Any,
        x0: Any,
        args: Any,
        jac: Any,
        hess: Any,
        hessp: Any,
        bounds: Any,
        constraints: Any,
        callback: Any,
        options: dict[str, Any],
        caller: int,
    ) -> None:
        self.model = model = StatefulModel(form := form_of(x0))
        x0 = start_vector(form, x0)
        objective, gradient, hessian = objective_functions(fun, args, jac, hess, hessp, model)
        constraints, (lower, upper) = listed(constraints), named_limits(bounds, form)
        check_callable(whole_hessian := options.get("lagrangian_hessian"), "lagrangian_hessian")
        self.problem = problem = Problem(
            objective,
            gradient,
            constraints=to_blocks(constraints, x0, model),
            lower=lower,
            upper=upper,
            hessian=hessian,
            lagrangian_hessian=model.derivative(whole_hessian),
            form=form,
        )
        for text in translate.unused_input(options, constraints, problem):
            warnings.warn(text, OptimizeWarning, stacklevel=caller)
        scheme = translate.difference_scheme(jac, constraints, problem)
        self._solver = translate.to_solver(options, scheme)
        self.settings = translate.run_settings(options, callback, form)
        self._verbosity = translate.verbosity(options)
        self._x0, self._options = x0, options

    def solve(self) -> OptimizeResult:
        """Solve the problem, and leave the model at the answer."""
        model, most = self.model, translate.whole(self._options, "maxfev", least=1)
        budget = Budget(most, self._options.get("time_limit"))
        if self._options.get("check_derivatives"):
            self._refuse_wrong_derivatives()
        checked, model.repeats, model.budget = model.points, 0, budget
        budget.most -= checked + 1  # the last evaluation leaves the model at the answer
        try:
            result = self._run(budget)
        finally:
            model.budget = None
        model.move_to(result.x)
        if unseen := checked + model.repeats:  # by the solver, which counts only its own
            counts = attrs.evolve(result.counts, values=result.counts.values + unseen)
            result = attrs.evolve(result, counts=counts)
        if self._verbosity == 1:
            print(describe(result), flush=True)
        return to_scipy(result)

    def _refuse_wrong_derivatives(self) -> None:
        if wrong := check_derivatives(self.problem, self._x0):
            raise ValueError("\n  ".join(["a derivative is wrong at x0:", *map(str, wrong)]))

    def _run(self, budget: Budget) -> Result:
        problem, solver, table = self.problem, self._solver, self._verbosity > 1
        if "workers" not in self._options:
            return run(problem, solver, self._x0, budget, display=table, **self.settings)
        with worker_map(self._options["workers"], needs_differences(problem)) as each:
            differences = attrs.evolve(solver.differences, workers=each)
            solver = attrs.evolve(solver, differences=differences)
            return run(problem, solver, self._x0, budget, display=table, **self.settings)
