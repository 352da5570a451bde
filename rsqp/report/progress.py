"""A bar that shows how a run goes, in a terminal or a notebook."""

import math

from rsqp.evaluation.budget import Budget
from rsqp.measures import user_violation
from rsqp.norms import Norm
from rsqp.state import State


class Bar:
    """It shows the evaluations, and the objective and the violation of the latest iterate."""

    def __init__(self, budget: Budget, norm: Norm) -> None:
        from tqdm.auto import tqdm  # which looks for a notebook as it is imported

        self._budget, self._norm = budget, norm
        total = budget.most if math.isfinite(budget.most) else None
        self._bar = tqdm(total=total, desc="rsqp", unit=" evaluations", miniters=1)
        budget.tick = self._tick

    def _tick(self) -> None:
        self._bar.update(self._budget.spent - self._bar.n)

    def show(self, state: State) -> None:
        figures = (
            f"objective {state.objective:.6g}, violation {user_violation(self._norm, state):.2g}"
        )
        self._bar.set_postfix_str(figures, refresh=False)

    def close(self) -> None:
        self._bar.close()
