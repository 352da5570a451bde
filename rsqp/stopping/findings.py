"""Keeps the record of the closer looks that a run has taken, and takes the one at its noise."""

import attrs
import numpy as np

from rsqp.evaluation.oracle import Oracle
from rsqp.evaluation.probes import roughness_at
from rsqp.kernels.arrays import Mask, Vector
from rsqp.measures import gauge_at
from rsqp.scaling.survey import noise_of
from rsqp.state import State

MOST = 6
"""The most looks of one kind in a run, since the proofs allow only finitely many restarts."""


def look_at_noise(
    oracle: Oracle, state: State, kind: str, wanted: Mask, span: Vector | None = None
) -> tuple[State, bool]:
    """The state with its noise measured, and whether that has changed it."""
    frame, here = state.frame, (state.point, state.derivatives)
    old, oracle.gauge = frame.findings.roughness, gauge_at(state)
    sizes = np.append(frame.sizes.objective, np.minimum(frame.sizes.rows, frame.first_sizes.rows))
    rounding = noise_of(oracle, None, *here).together
    found = roughness_at(oracle, *here, old, rounding, wanted, sizes, span)
    noise = noise_of(oracle, found, *here)
    return attrs.evolve(noted(state, kind, roughness=found), noise=noise), found is not old


def may_look(state: State, kind: str, most: int = MOST) -> bool:
    count = sum(look == kind for look, _ in state.frame.findings.looks)
    return count < most and not has_looked(state, kind)


def has_looked(state: State, kind: str) -> bool:
    return any(look == kind and at is state.point for look, at in state.frame.findings.looks)


def is_limited_by_kinks(state: State) -> bool:
    """Whether the objective was found to be rough by a look for kinks at this very point."""
    return has_looked(state, "kinks") and state.frame.findings.roughness is not None


def is_differenced(state: State) -> bool:
    """Whether the objective's gradient comes from differences."""
    return state.frame.estimated is not None and bool(state.frame.estimated[0])


def objective_alone(state: State) -> Mask:
    """Among the objective and the rows, only the first."""
    return np.asarray(np.arange(len(state.point.rows) + 1) == 0)


def noted(state: State, kind: str, **found: object) -> State:
    old = state.frame.findings
    findings = attrs.evolve(old, looks=(*old.looks, (kind, state.point)), **found)  # type: ignore[arg-type]
    return attrs.evolve(state, frame=attrs.evolve(state.frame, findings=findings))
