"""rsqp as a solver for CVXPY's nonlinear programs."""

import importlib
import re
from functools import partial

__all__ = ["register"]

# CVXPY has no public way to add a nonlinear solver. Keep this in step with the 'cvxpy' extra.
_TESTED_SERIES = (1, 9)
_INTERNALS = {
    "cvxpy.reductions.solvers.defines": ("SOLVER_MAP_NLP", "INSTALLED_SOLVERS"),
    "cvxpy.reductions.solvers.nlp_solvers.nlp_solver": ("NLPsolver", "Oracles"),
    "cvxpy.reductions.solvers.nlp_solving_chain": (
        "solve_nlp",
        "_build_nlp_chain",
        "_set_nlp_initial_point",
        "_set_random_nlp_initial_point",
    ),
}


def register() -> None:
    """Make ``problem.solve(nlp=True, solver="RSQP")`` work in CVXPY.

    Problems that are given to other solvers are not affected. A second call changes nothing.

    Raises:
        ImportError: If the installed CVXPY is not one whose internals rsqp is tested with.
    """
    _check_layout()
    from cvxpy.reductions.solvers import nlp_solving_chain
    from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS, SOLVER_MAP_NLP

    from rsqp.interfaces._cvxpy_runs import solve_nlp
    from rsqp.interfaces._cvxpy_solver import NAME, CvxpySolver

    if NAME not in SOLVER_MAP_NLP:
        SOLVER_MAP_NLP[NAME] = CvxpySolver()
    if NAME not in INSTALLED_SOLVERS:
        INSTALLED_SOLVERS.append(NAME)
    # A solver sees a problem only after CVXPY has restated it, and that loses some bounds.
    if getattr(nlp_solving_chain.solve_nlp, "func", None) is not solve_nlp:
        nlp_solving_chain.solve_nlp = partial(solve_nlp, nlp_solving_chain.solve_nlp)


def _check_layout() -> None:
    version = importlib.import_module("cvxpy").__version__
    major, minor = _TESTED_SERIES
    advice = f'run pip install "cvxpy>={major}.{minor}.4,<{major}.{minor + 1}"'
    if tuple(map(int, re.findall(r"\d+", version)[:2])) != _TESTED_SERIES:
        raise ImportError(
            f"rsqp relies on internals of CVXPY {major}.{minor} and is not tested with "
            f"CVXPY {version}: {advice}"
        )
    for module, names in _INTERNALS.items():
        for name in names:
            try:
                getattr(importlib.import_module(module), name)
            except (AttributeError, ImportError) as error:
                raise ImportError(
                    f"CVXPY {version} has no {module}.{name}, which rsqp relies on: {advice}"
                ) from error
