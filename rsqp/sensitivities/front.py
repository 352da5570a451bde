"""`sensitivity`, and the record that it returns."""

import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from rsqp._validation import check_callable, real_array
from rsqp.evaluation.formed import in_form
from rsqp.form import Form
from rsqp.kernels.arrays import Matrix, Vector, read_only
from rsqp.problem import Problem
from rsqp.sensitivities.derivatives import Derivatives
from rsqp.sensitivities.diagnosis import Diagnosis, SensitivityWarning
from rsqp.sensitivities.prediction import Prediction, predict
from rsqp.sensitivities.run import optimal_result, read_run
from rsqp.sensitivities.solution import Solution, polish

_CONTRADICTED = (
    "The problem's Hessian does not agree with differences of its gradients, so the sensitivities "
    "use those differences. rsqp.check_derivatives finds the wrong entries."
)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Sensitivity:
    """The derivatives of a solution in its parameters, in the user's units.

    A derivative that does not exist is NaN, and ``diagnoses`` says why.

    Attributes:
        x: The derivatives of the solution, with a row for each variable and a column for each
            parameter.
        objective: The derivatives of the optimal value, one for each parameter.
        multipliers: The derivatives of the rows' multipliers, with a row for each row of the
            problem and a column for each parameter. As in `Result`, a multiplier is positive at
            an upper limit and negative at a lower one.
        errors: For each parameter, an estimate of the error in its derivatives, relative to the
            largest of them when each variable is measured in its own length.
        diagnoses: The reasons why derivatives are NaN or inaccurate. It is empty if all are sound.
    """

    x: Matrix
    objective: Vector
    multipliers: Matrix
    errors: Vector
    diagnoses: tuple[Diagnosis, ...]
    _family: "_Family"
    _solution: Solution

    def __repr__(self) -> str:
        kinds = ", ".join(diagnosis.kind for diagnosis in self.diagnoses) or "differentiable"
        return (
            f"<Sensitivity of {len(self.x)} variables to {len(self.objective)} parameters: {kinds}>"
        )

    def predict(self, parameters: Any) -> Prediction:
        """Estimate the solution at nearby parameters, with one quadratic program.

        The prediction follows a change of the active set, and works where the derivatives do not
        exist. Its error grows with the square of the change in the parameters.

        Args:
            parameters: The new parameters, not their change.

        Raises:
            ValueError: If the linearised problem has no solution at these parameters.
        """
        vector = _as_parameters(parameters)
        if len(vector) != len(self.objective):
            raise ValueError(
                f"parameters must have {len(self.objective)} entries, not {len(vector)}"
            )
        problem = self._family(vector)
        with np.errstate(all="ignore"):
            return predict(problem, self._solution)


def sensitivity(problem_of: Callable[[Any], Problem], parameters: Any, result: Any) -> Sensitivity:
    """Find how the solution, the optimal value and the multipliers change with some parameters.

    The derivatives come from the KKT conditions of the active limits. They use the problem's
    second derivatives if it gives them, and differences otherwise.

    Args:
        problem_of: Builds the `Problem` for a vector of parameters, which may appear in the
            objective, the rows, their limits and the bounds. It is called a few times for each
            parameter, and must give the same variables and rows each time.
        parameters: The parameters for which ``result`` was solved.
        result: An optimal result of `solve` or of `minimize`.

    Returns:
        The derivatives. Those that do not exist are NaN.

    Raises:
        ValueError: If ``result`` is not optimal, or is no solution of ``problem_of(parameters)``.

    Warns:
        SensitivityWarning: For each reason why a derivative is NaN or inaccurate.
    """
    check_callable(problem_of, "problem_of", optional=False)
    vector, solved = _as_parameters(parameters), optimal_result(result)
    family = _Family(problem_of, np.ndim(parameters) == 0, solved.state.frame.layout.form)
    problem = family(vector)
    with np.errstate(all="ignore"):
        solution = polish(problem, read_run(problem, solved))
        try:
            found = Derivatives(family, vector, solution)
        finally:
            family(vector)  # it may keep the parameters in a model that all its problems share
    if solution.curvature.contradicted:
        warnings.warn(_CONTRADICTED, SensitivityWarning, stacklevel=2)
    for diagnosis in found.diagnoses:
        warnings.warn(str(diagnosis), SensitivityWarning, stacklevel=2)
    units = solution.local.units
    return Sensitivity(
        x=read_only(found.x * units.variables[:, None] + 0.0),
        objective=read_only(found.objective * units.objective + 0.0),
        multipliers=read_only(found.multipliers * (units.objective / units.rows)[:, None] + 0.0),
        errors=read_only(found.errors),
        diagnoses=tuple(found.diagnoses),
        family=family,
        solution=solution,
    )


@attrs.frozen
class _Family:
    """``problem_of``, which gets a copy of the parameters, or a number if they came as one."""

    problem_of: Callable[[Any], Problem]
    scalar: bool
    form: Form | None

    def __call__(self, parameters: Vector) -> Problem:
        problem = self.problem_of(parameters[0] if self.scalar else parameters.copy())
        if not isinstance(problem, Problem):
            raise TypeError(f"problem_of must return an rsqp.Problem, not {problem!r:.80}")
        return in_form(problem, self.form)


def _as_parameters(given: Any) -> Vector:
    vector = np.atleast_1d(real_array(given, "parameters"))
    if vector.ndim != 1:
        raise ValueError(f"parameters must be a vector, not an array of shape {vector.shape}")
    if not np.isfinite(vector).all():
        j = int(np.isfinite(vector).argmin())
        raise ValueError(f"parameters must be finite, but entry {j} is {vector[j]}")
    return vector
