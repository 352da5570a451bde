"""The state at a start: the first one, a warm one, or a recovery's."""

from numbers import Real
from typing import Any

import numpy as np

from rsqp._validation import real_array
from rsqp.core.answers import expected
from rsqp.core.entry import entered
from rsqp.core.merit import violation_at
from rsqp.core.parts import Parts
from rsqp.core.site import with_new_hessian
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.formed import flattened
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.oracle import Oracle, has_hessians, needs_differences
from rsqp.kernels.arrays import Vector, any_nonzero, read_only
from rsqp.kernels.constructors import evolve
from rsqp.model import Curvature, Multipliers, Penalty, Radii
from rsqp.norms import Epigraph
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.scaling import Scaling
from rsqp.scaling.rules import linearise
from rsqp.scaling.survey import Survey, noise_of, survey_start
from rsqp.solver import Solver
from rsqp.state import Frame, State, Trail
from rsqp.subproblems import Request
from rsqp.subproblems.quadratic import solve_quadratic


@quietly
def init(
    problem: Problem,
    solver: Solver,
    x0: Any,
    *,
    warm_start: Result | State | None = None,
    multipliers: Any = None,
) -> State:
    """The first state of a run.

    Args:
        problem: What is to be solved.
        solver: The parts of the method.
        x0: The start. It is moved into the bounds, and off them if a function is not finite there.
        warm_start: An earlier result for a problem of the same size. Its multipliers, active set,
            Hessian approximation, lengths and scaling carry over. If it came from another solver,
            whatever depends on a part that differs is built afresh.
        multipliers: An estimate of the rows' multipliers.
    """
    check_arguments(problem, solver)
    problem, x0 = flattened(problem, x0)
    old = warm_start.state if isinstance(warm_start, Result) else warm_start
    if not (old is None or isinstance(old, State)):
        raise TypeError(f"warm_start must be a result of rsqp, not {warm_start!r:.80}")
    old = None if old is None or old.frame.unfinished else old
    earlier = None if old is None else survey_of(old)
    oracle, survey = survey_start(
        problem, x0, solver.differences, solver.sparse, earlier, solver.survey
    )
    check_norms(solver, oracle.layout)
    frame = first_frame(oracle, solver, survey)
    if old is not None:
        return _warm(oracle, solver, frame, survey, old)
    rows = None
    if multipliers is not None:
        rows = real_array(multipliers, "multipliers").ravel()
        if len(rows) != (count := len(survey.point.rows)) or not np.isfinite(rows).all():
            raise ValueError(f"multipliers must be {count} finite numbers, one a row")
        rows = _allowed(rows, frame.layout.row_lower, frame.layout.row_upper)
        rows = rows * frame.scaling.objective / frame.scaling.rows
    state = entered(oracle, solver, state_at(oracle, solver, frame, survey, rows), rows is not None)
    return with_new_hessian(oracle, solver, state)


def check_arguments(problem: Problem, solver: Solver) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an rsqp.Problem, not {problem!r:.80}")
    if not isinstance(solver, Solver):
        raise TypeError(f"solver must be an rsqp.Solver, not {solver!r:.80}")


def check_norms(solver: Solver, layout: Layout) -> None:
    """Refuse a norm that is made for another size, or whose answers have the wrong type."""
    for name, size in (("violation_norm", len(layout.linear)), ("step_norm", len(layout.lower))):
        norm = getattr(solver, name)
        if size and type(norm).__module__ != "rsqp.norms.lp":  # those take any size
            try:
                expected(norm.epigraph(size), Epigraph, f"{name}.epigraph", norm)
                expected(norm(np.zeros(size)), Real, name, norm, " number")  # type: ignore[type-abstract]
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None


def survey_of(state: State) -> Survey:
    """What a state knows of the functions around it."""
    frame = state.frame
    return Survey(state.point, state.derivatives, frame.sizes, frame.roughness, frame.curvature)


def first_frame(oracle: Oracle, solver: Solver, survey: Survey) -> Frame:
    differenced = needs_differences(oracle.problem) and oracle.differences.scheme != "complex"
    scaling, point = scaling_for(solver, survey), survey.point
    return Frame(
        oracle.layout,
        oracle.differences,
        scaling,
        survey.sizes,
        survey.sizes,
        noise_of(oracle, survey.roughness, point, survey.derivatives),
        survey.roughness,
        survey.curvature,
        read_only(~oracle.given) if differenced else None,
        is_uniform(scaling),
        Parts(solver),
        point,
        point,
        wary=point.inner is not None,
    )


def scaling_for(solver: Solver, survey: Survey, user_rows: bool = False) -> Scaling:
    """The solver's scaling. With ``user_rows``, all rows share one factor."""
    scaling = expected(solver.scaling(survey.sizes), Scaling, "scaling", solver.scaling)
    if not (user_rows and len(scaling.rows)):
        return scaling
    factor = scaling.rows[survey.point.excess != 0].min(initial=scaling.rows.max())
    return evolve(scaling, rows=np.full(len(scaling.rows), factor))


def is_uniform(scaling: Scaling) -> bool:
    return not any_nonzero(scaling.rows != scaling.rows[:1])


def state_at(
    oracle: Oracle, solver: Solver, frame: Frame, survey: Survey, rows: Vector | None = None
) -> State:
    """A state with no past, and as yet no Hessian."""
    point, derivatives = survey.point, survey.derivatives
    model = linearise(frame.layout, frame.scaling, point, derivatives)
    rows = np.zeros(len(point.rows)) if rows is None else rows
    none = read_only(np.zeros(len(point.x)))
    return State(
        point,
        derivatives,
        model,
        violation_at(solver.violation_norm, frame, point),
        Multipliers(read_only(rows), none),
        Penalty(solver.penalty.initial),
        expected(solver.radius.start(model), Radii, "radius.start", solver.radius),
        Curvature(None),
        frame,
        Trail(none if survey.curvature is None else survey.curvature),
        None,
        0,
        oracle.counts,
        noise=noise_of(oracle, frame.roughness, point, derivatives),
    )


def _warm(oracle: Oracle, solver: Solver, frame: Frame, survey: Survey, old: State) -> State:
    frame = evolve(frame, first_sizes=old.frame.first_sizes)
    swapped = set() if old.frame.parts.solver is solver else old.frame.parts.swapped(solver)
    if old.outcome == "infeasible":  # its multipliers and curvature belong to no solution
        return with_new_hessian(oracle, solver, state_at(oracle, solver, frame, survey))
    before, layout = old.frame.scaling, frame.layout
    if "scaling" not in swapped:
        frame = evolve(frame, scaling=before, sizes=old.frame.sizes, user_rows=is_uniform(before))
    carried = rescaled(old.multipliers, before, frame.scaling)
    state = evolve(
        state_at(oracle, solver, frame, survey),
        multipliers=Multipliers(
            read_only(_allowed(carried.rows, layout.row_lower, layout.row_upper)),
            read_only(_allowed(carried.bounds, layout.lower, layout.upper)),
        ),
        trail=Trail(old.trail.curvature),
    )
    if not swapped & {"scaling", "penalty", "violation_norm"}:
        state = evolve(state, penalty=Penalty(old.penalty.value))
    same = old.frame.layout.sparse == layout.sparse and not swapped & {"scaling", "hessian"}
    if not same or has_hessians(oracle.problem) or old.counts.hessians or old.barrier:
        active = with_new_hessian(oracle, solver, state)
    else:
        active = evolve(state, hessian=old.hessian)
    if solver.interior is None or not (solver.interior.always or _has_lost_its_set(solver, active)):
        return active
    if (state := entered(oracle, solver, state, warm=True)).barrier is None:
        return evolve(active, counts=oracle.counts)
    return with_new_hessian(oracle, solver, state)


def _has_lost_its_set(solver: Solver, state: State) -> bool:
    """Whether a few repairs of the earlier active set fail to solve a sparse run's first Q."""
    if not state.model.sparse:
        return False
    known = state.model, state.hessian.matrix, state.radii, solver.violation_norm, solver.step_norm
    request = Request(*known, state.violation, multipliers=state.multipliers, optional=True)
    return solve_quadratic(request) is None


def rescaled(multipliers: Multipliers, old: Scaling, new: Scaling) -> Multipliers:
    """Multipliers in the ``old`` scaling, as they are in the ``new``."""
    factor = new.objective / old.objective
    return Multipliers(
        read_only(multipliers.rows * factor * (old.rows / new.rows)),
        read_only(multipliers.bounds * factor * (new.variables / old.variables)),
    )


def _allowed(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multipliers, less those whose limit is infinite."""
    return np.asarray(multipliers * np.isfinite(np.where(multipliers > 0, upper, lower)))
