"""Carries out an order to go on: from the examiner's point, with its noise and its metric."""

import attrs
import numpy as np

from rsqp.core.init import survey_of
from rsqp.core.merit import violation_at
from rsqp.core.restart import begun, in_new_units, noted_restart, with_new_differences
from rsqp.core.site import oracle_for
from rsqp.evaluation.differences import step_sizes
from rsqp.evaluation.noise import Noise, revised
from rsqp.evaluation.oracle import Oracle
from rsqp.evidence import Evidence, Metric
from rsqp.kernels.arrays import Matrix, Vector, clip, largest, read_only
from rsqp.measures import bend_at, lengths_at
from rsqp.outcome import Outcome
from rsqp.scaling.rules import linearise
from rsqp.scaling.sizes import sizes_at
from rsqp.scaling.survey import noise_of
from rsqp.solver import Solver
from rsqp.state import State

_SPOILT = 1e6  # times the noise that differences allowed for; H has then learnt only their error


def with_noise(oracle: Oracle, state: State, measured: Noise | None) -> State:
    """The state with the noise that was measured at its point."""
    if measured is None:
        return state
    here = state.point, state.derivatives
    rounding = noise_of(oracle, None, *here).together
    roughness = revised(
        state.frame.roughness, measured.together, rounding, state.objective, state.point.rows
    )
    frame = attrs.evolve(state.frame, roughness=roughness)
    return attrs.evolve(state, frame=frame, noise=measured)


def at_its_point(oracle: Oracle, solver: Solver, state: State, x: Vector) -> State:
    """The state at the examiner's point, which is so near that all else holds there too."""
    oracle, frame = oracle_for(oracle, state), state.frame
    if (point := oracle.point(clip(x, frame.layout.lower, frame.layout.upper))) is None or not (
        derivatives := oracle.derivatives(point)
    ).finite:
        return state
    model = linearise(frame.layout, frame.scaling, point, derivatives)
    violation = violation_at(solver.violation_norm, frame, point)
    return attrs.evolve(
        state, point=point, derivatives=derivatives, model=model, violation=violation
    )


def going_on(
    oracle: Oracle, solver: Solver, old: State, proposal: Outcome | None, evidence: Evidence
) -> State:
    """The state that follows an examination which has refuted a proposal."""
    state = with_noise(oracle, old, evidence.noise)
    refuted = None
    if evidence.fall is not None and proposal is not None:
        kept = attrs.evolve(evidence, noise=None)
        frame = attrs.evolve(state.frame, refuted=None)
        refuted = proposal, attrs.evolve(state, frame=frame, evidence=kept, best=None)
    wary = state.frame.wary or evidence.metric is not None
    frame = attrs.evolve(
        state.frame, overruled=state.frame.overruled + 1, refuted=refuted, wary=wary
    )
    state = attrs.evolve(state, frame=frame, residuals=None)
    if evidence.x is not None or evidence.metric is not None:
        return _from_its_point(oracle, solver, state, evidence)
    if frame.estimated is not None:
        if largest((state.noise.together / old.noise.together)[frame.estimated]) > _SPOILT:
            return in_new_units(oracle, solver, state, evidence.reason, noisy=True)
        if new := with_new_differences(oracle, solver, state, frame.differences, evidence.reason):
            return new
    frame = attrs.evolve(frame, restarts=noted_restart(state, evidence.reason))
    return attrs.evolve(state, frame=frame, trail=attrs.evolve(state.trail, idle=0))


def _from_its_point(oracle: Oracle, solver: Solver, state: State, evidence: Evidence) -> State:
    frame, survey, lengths = state.frame, survey_of(state), lengths_at(state)
    point = (
        evidence.x is not None
        and oracle.point(clip(evidence.x, frame.layout.lower, frame.layout.upper))
    ) or state.point
    lengths = np.maximum(lengths, np.abs(point.x - state.x))
    bend, hessian = bend_at(state, lengths_at(state)), None
    if (metric := evidence.metric) is not None:
        others = _other_axes(metric, lengths)
        hessian = _hessian(metric, others, frame.sizes.objective)
        bend = largest((hessian.diagonal() * lengths**2)[metric.axes.any(axis=0)])
        if frame.estimated is not None:  # only along these axes do differences see a floor's slope
            frame = attrs.evolve(
                frame, differences=attrs.evolve(frame.differences, scheme="central")
            )
            steps = step_sizes(frame.differences, oracle_for(oracle, state).gauge, point.x)
            others = others / np.abs(others / steps).max(axis=1, initial=0, keepdims=True)
            frame = attrs.evolve(frame, axes=read_only(np.vstack([metric.axes, others])))
    oracle = oracle_for(oracle, attrs.evolve(state, frame=frame))
    if (derivatives := oracle.derivatives(point)).finite:
        survey = attrs.evolve(survey, point=point, derivatives=derivatives)
    here = survey.point, survey.derivatives
    sizes = sizes_at(frame.layout, *here, noise_of(oracle, frame.roughness, *here), lengths, bend)
    survey = attrs.evolve(
        survey,
        sizes=sizes,
        curvature=None if hessian is None else read_only(hessian.diagonal().copy()),
    )
    return begun(oracle, solver, state, frame, survey, evidence.reason, hessian, True)


def _other_axes(metric: Metric, lengths: Vector) -> Matrix:
    """Steps of one length that complete the metric's axes. A variable on a bound moves alone."""
    moved = metric.axes.any(axis=0)
    across = np.linalg.qr((metric.axes / lengths)[:, moved].T, mode="complete")[0]
    steps = np.diag(lengths)
    return np.vstack([across.T[len(metric.axes) :] @ steps[moved], steps[~moved]])


def _hessian(metric: Metric, others: Matrix, size: float) -> Matrix:
    """The Hessian that has this metric, and that bends by ``size`` along the ``others``."""
    axes = np.vstack([metric.axes / np.sqrt(metric.bends)[:, None], others / size**0.5])
    widths = np.abs(axes).max(axis=0)
    root = np.linalg.pinv(axes / widths, 0.0) / widths[:, None]
    return root @ root.T
