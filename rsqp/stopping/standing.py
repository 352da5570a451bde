"""Which of a run's points and verdicts stands, when it has had more than one."""

import attrs

from rsqp.evaluation.noise import HIDDEN
from rsqp.kernels.arrays import inner, largest
from rsqp.measures import noise_of_lagrangian, reach_at, user_multipliers_at, user_violation
from rsqp.norms import Norm
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping.tolerances import Tolerances

_PATIENCE = 100  # iterations of a second attempt
_UNDECIDED = (None, Outcome.stalled)
# How much better a second attempt must be, by whether it and the first have a verdict.
_MARGINS = {(True, False): -1e-3, (False, True): 1e-2}
_BACK = 0.1  # of the way that a restart went, and of the violation
_TIE = 1e-9


@attrs.frozen
class Judge:
    """Orders states: the feasible ones by their objective, then the others by their violation."""

    norm: Norm
    tolerances: Tolerances

    def standing(self, state: State) -> tuple[bool, float]:
        """Whether the state is infeasible, and the value that it is ranked by."""
        if self.tolerances.accepts_rows(state):
            return False, state.objective
        return True, user_violation(self.norm, state)

    def best_before(self, state: State, old: State) -> State | None:
        """The best state up to ``old``, unless the one that follows it is as good."""
        best = old.best or old
        return best if self.standing(best) < self.standing(state) else None

    def has_gained(self, state: State, old: State) -> bool:
        """Whether a run is feasible, and plainly lower than the state that it went on from."""
        gain = old.objective - state.objective
        gain += inner(user_multipliers_at(old), old.point.excess - state.point.excess)
        least = max(HIDDEN * noise_of_lagrangian(old), self.tolerances.negligible_fall(old) / 2)
        return gain > least and self.tolerances.accepts_rows(state)

    def better_of(self, state: State) -> State:
        """The state, or the verdict that it restarted from if that was at least as good."""
        if (old := state.frame.fallback) is None:
            return state
        (infeasible, value), (was_infeasible, before) = self.standing(state), self.standing(old)
        decided = state.outcome not in _UNDECIDED, old.outcome not in _UNDECIDED
        fall = abs(old.frame.origin.objective - before)
        size = before if was_infeasible else min(fall, old.frame.sizes.objective, abs(before))
        if (infeasible, value) < (was_infeasible, before - _MARGINS.get(decided, _TIE) * size):
            return state
        return self.back_to(old, state)

    def back_to(self, old: State, state: State) -> State:
        """An earlier state, with what the run has spent and seen since."""
        frame = attrs.evolve(
            old.frame, restarts=state.frame.restarts, overruled=state.frame.overruled
        )
        best = self.best_before(old, state)
        return attrs.evolve(
            old, frame=frame, iteration=state.iteration, counts=state.counts, best=best
        )

    def reported(self, state: State) -> State:
        """The state that a run reports if it is cut off here.

        It has an outcome if only a second attempt was cut off.
        """
        best = state.best or state
        kept = self.better_of(
            attrs.evolve(
                best, frame=attrs.evolve(best.frame, fallback=state.frame.fallback), outcome=None
            )
        )
        return kept if kept.outcome not in _UNDECIDED else attrs.evolve(best, outcome=None)

    def is_fruitless(self, state: State) -> bool:
        """Whether a second attempt has had its time, and is still behind the verdict it left."""
        if (old := state.frame.fallback) is None or old.outcome is Outcome.stalled:
            return False
        began = max(iteration for _, iteration, point in state.frame.restarts if point is old.point)
        if state.iteration < began + _PATIENCE:
            return old.outcome is Outcome.infeasible and self._has_come_back(state, old)
        if old.outcome is not Outcome.infeasible and state.objective < old.objective:
            return state.iteration > began + 3 * _PATIENCE and self.standing(state)[0]
        return self.better_of(state).point is old.point

    def _has_come_back(self, state: State, old: State) -> bool:
        """Whether a run is closing on the very point that it restarted from."""
        reach = reach_at(old)
        away, was = (largest((at.x - old.x) / reach) for at in (state.point, state.frame.anchor))
        if away > _BACK * min(was, 1.0):
            return False
        now, least = (user_violation(self.norm, s) for s in (state, old))
        return least <= now < (1 + _BACK) * least
