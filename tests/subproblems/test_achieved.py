"""An inexact solution of Q claims no more than its step achieves."""

import numpy as np
import pytest

from rsqp.model import Radii
from rsqp.norms import L2, LInf
from rsqp.subproblems import Direction, Linearisation, Multipliers, Request
from rsqp.subproblems.achieved import as_achieved

# The row 1 + d = 0, whose violation step 1 has lowered from 1 to 0.6.
ZERO, ONE, FAR = np.zeros(1), np.ones(1), np.full(1, np.inf)
MODEL = Linearisation(ZERO, ONE, np.eye(1), ZERO, ZERO, -FAR, FAR)
REQUEST = Request(MODEL, np.eye(1), Radii(0.4, 1.0), L2(), LInf(), 1.0)


def answer(step):
    return Direction(np.array([step]), Multipliers(ZERO, ZERO), -0.4, step**2, np.array([0.6]))


def test_an_accurate_answer_is_left_as_it_is():
    accurate = answer(-0.4 + 1e-12)
    assert as_achieved(REQUEST, accurate) is accurate


def test_a_near_miss_reports_its_own_residual():
    found = as_achieved(REQUEST, answer(-0.39))
    assert (found.violation_change, found.residual) == (pytest.approx(-0.39), pytest.approx([0.61]))


@pytest.mark.parametrize("step", [-0.1, 0.1])
def test_an_answer_that_loses_most_of_the_gain_is_refused(step):
    assert as_achieved(REQUEST, answer(step)) is None


@pytest.mark.parametrize(("step", "change"), [(-1 + 1e-7, -1.0), (-0.9, -0.9), (-0.3, None)])
def test_the_plain_qp_is_held_to_its_claim_of_no_residual(step, change):
    plain = Direction(np.array([step]), Multipliers(ZERO, ZERO), -1.0, step**2)
    found = as_achieved(REQUEST, plain)
    assert (found and found.violation_change) == pytest.approx(change, abs=1e-12)
