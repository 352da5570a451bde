"""A part that returns the wrong thing is named, with what was expected of it."""

import re

import numpy as np
import pytest

import rsqp
from rsqp.hessians import Curvature, Limited, Structured
from rsqp.linesearch import Corrected, Line, NonMonotone
from rsqp.norms import L1
from rsqp.radius import Fixed
from tests.theory.examples import ORDINARY

HS71, START, _ = ORDINARY["HS71"]


class Mine:
    """A part of any protocol, which gives one answer whatever it is asked."""

    decrease, initial, absolute = 1e-4, 1.0, True

    def __init__(self, answer=1.0, first=None):
        self.answer, self.first = answer, first

    def __call__(self, *_):
        return self.answer

    def start(self, *_):
        return self.first or self.answer

    def update(self, *_):
        return self.answer

    def epigraph(self, size):
        return self.answer


def my_test(progress):
    return True


IDENTITY = Curvature(np.eye(4))
MATRIX = "must return a Curvature whose matrix is a 4 by 4 array, sparse matrix or Structured sum"
MISTAKES = [
    ({"subproblem": Mine()}, "subproblem must return a Direction or None, but Mine returned 1.0"),
    ({"penalty": Mine()}, "penalty must return a Penalty, but Mine returned 1.0"),
    ({"penalty": Mine(None)}, "penalty must return a Penalty, but Mine returned None"),
    ({"line_search": Mine()}, "line_search must return a Stride or None, but Mine returned 1.0"),
    ({"line_search": NonMonotone(Mine())}, "a Stride or None, but NonMonotone(Mine) returned 1.0"),
    ({"line_search": NonMonotone(Corrected(Mine()))}, "but NonMonotone(Corrected(Mine)) returned"),
    ({"hessian": Mine()}, "hessian.start must return a Curvature, but Mine returned 1.0"),
    ({"hessian": Mine(first=IDENTITY)}, "hessian.update must return a Curvature, but Mine"),
    ({"hessian": Mine(Curvature(1.0))}, f"hessian.start {MATRIX}, but Mine gave 1.0"),
    ({"hessian": Mine(Curvature(Structured(1.0)), IDENTITY)}, f"update {MATRIX}, but Mine gave"),
    ({"hessian": Limited(Mine())}, "must return a Curvature, not float (from Mine, inside"),
    ({"hessian": Limited(Mine(Curvature(1.0)))}, "must hold a matrix, not 1.0 (from Mine, inside"),
    ({"step_norm": Mine()}, "step_norm.epigraph must return an Epigraph, but Mine returned 1.0"),
    ({"violation_norm": Mine(L1().epigraph(2))}, "violation_norm must return a Real number, but"),
    ({"radius": Mine()}, "radius.start must return a Radii, but Mine returned 1.0"),
    ({"radius": Mine(first=Fixed().start(None))}, "radius.update must return a Radii, but Mine"),
    ({"stopping": Mine("done")}, "must return an Outcome or None, but Mine returned 'done'"),
    ({"stopping": my_test}, "stopping must return an Outcome or None, but my_test returned True"),
    ({"scaling": Mine()}, "scaling must return a Scaling, but Mine returned 1.0"),
    ({"recoveries": [Mine()]}, "a recovery must return a Restart or None, but Mine returned 1.0"),
]


@pytest.mark.parametrize(("parts", "message"), MISTAKES, ids=[text[:40] for _, text in MISTAKES])
@pytest.mark.parametrize("branched", [False, True])
def test_the_wrong_type(parts, message, branched):
    start = rsqp.init(HS71, rsqp.Solver(), START) if branched else START
    with pytest.raises(TypeError, match=re.escape(message)):
        rsqp.solve(HS71, rsqp.Solver(**parts), start)


def test_a_hessian_of_the_wrong_size():
    with pytest.raises(ValueError, match=re.escape("but Mine gave one of shape (2, 2)")):
        rsqp.init(HS71, rsqp.Solver(hessian=Mine(Curvature(np.eye(2)))), START)


def test_a_wrong_answer_on_the_corrected_arc_reaches_the_check():
    line = Line(lambda length: 2.0, 0.0, -1.0, arc=lambda: lambda length: 1.0)
    assert Corrected(Mine(0.5))(line) == 0.5
