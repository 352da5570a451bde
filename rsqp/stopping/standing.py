"""Which of a run's points and verdicts stands, when it has had more than one."""

import attrs

from rsqp.kernels.arrays import largest
from rsqp.measures import reach_at
from rsqp.norms import Norm, distance
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping.residuals import HIDDEN, misses_at
from rsqp.stopping.tolerances import Tolerances

_PATIENCE = 100  # iterations of a second attempt
_UNDECIDED = (None, Outcome.stalled)
_LIMITS = (Outcome.iteration_limit, Outcome.time_limit, Outcome.stalled)
# How much better a second attempt must be, by whether it and the first have a verdict.
_MARGINS = {(True, False): -1e-3, (False, True): 1e-2}
_BACK = 0.1  # of the way that a restart went, and of the violation
_TIE = 1e-9
_FEW_ENTRIES = 1e5  # in a state; larger states are not kept for comparison
_BATCH = 50
_FAR = 1e6  # times the objective's size; the least fall to a feasible point that shows no limit


def user_violation(norm: Norm, state: State) -> float:
    """The distance of the rows from their limits, in the user's units."""
    if norm.absolute:
        return norm(state.point.excess)
    layout = state.frame.layout
    return distance(norm, state.point.rows, layout.row_lower, layout.row_upper)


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
        frame = attrs.evolve(old.frame, restarts=state.frame.restarts)
        return attrs.evolve(old, frame=frame, iteration=state.iteration, counts=state.counts)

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


class Record:
    """The best state of a run. Most runs never ask for it, so states are compared in batches."""

    def __init__(self, judge: Judge, start: State) -> None:
        self._judge, self._states = judge, [start]
        small = start.model.jacobian.size + len(start.x) ** 2 <= _FEW_ENTRIES
        self._batch = _BATCH if small else 2

    def offer(self, state: State) -> None:
        self._states.append(state)
        if len(self._states) > self._batch:
            self._states = [state for state in (self._surest(), self._best()) if state]

    def verdict(self, outcome: Outcome, last: State) -> tuple[Outcome, State]:
        """The outcome and the state to report, in view of the whole run."""
        if outcome is Outcome.infeasible and not self._judge.standing(self._best())[0]:
            return Outcome.stalled, self._best()  # the run has been at a feasible point
        if outcome is Outcome.unbounded:
            # So far out, rounding hides whether the rows are met. The verdict needs a sure point.
            sure, first = self._surest(), last.frame.first_sizes.objective
            far = sure is not None and last.frame.origin.objective - sure.objective > _FAR * first
            return (outcome, sure) if sure and far else (Outcome.stalled, self._best())
        looks = last.frame.findings.looks
        if outcome is Outcome.optimal and looks and looks[-1] == ("kinks", last.point):
            # Among jumps the last point need not be the lowest, and all nearby share its verdict.
            best = attrs.evolve(self._best(), residuals=last.residuals, noise=last.noise)
            near = last.objective - best.objective <= HIDDEN * last.noise.objective
            return outcome, best if near else last
        if outcome not in _LIMITS:
            return outcome, last
        kept = self._judge.better_of(best := self._best())
        if kept.outcome in _UNDECIDED:
            return outcome, best
        return kept.outcome or outcome, kept  # the limit cut off only a second thought

    def _surest(self) -> State | None:
        """The lowest state that meets the rows with no allowance for noise."""
        allowed = self._judge.tolerances.shortfall * self._judge.tolerances.feasibility
        feasible = (state for state in self._states if misses_at(state)[0] <= allowed)
        return min(feasible, key=lambda state: state.objective, default=None)

    def _best(self) -> State:
        return min(reversed(self._states), key=self._judge.standing)
