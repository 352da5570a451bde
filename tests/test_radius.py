"""The radius rules of step 5."""

import attrs
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from rsqp.linesearch import TrustRegion
from rsqp.radius import Adaptive, Fixed, Radii, Trial
from tests.theory.sites import site

MODEL = site([0.0]).model
shares = st.floats(0.0, 1.0)


@given(st.lists(st.tuples(shares, shares | st.just(1.0), st.floats(-2, 2), st.booleans())))
def test_adaptive_radii_stay_within_their_limits(trials):
    rule = Adaptive(1e6, smallest=0.1, largest=5.0)
    radii = [rule.start(MODEL)]
    for share, *rest in trials:
        radii.append(rule.update(radii[-1], Trial(share * radii[-1].second, *rest)))
    assert all(0.01 < r.first < r.second and 0.1 <= r.second <= 5.0 for r in radii)


@pytest.mark.parametrize("relaxed", [False, True])
def test_adaptive_radii_grow_after_a_good_long_step_and_shrink_after_a_cut_one(relaxed):
    rule = Adaptive(1.0)
    radii = rule.start(MODEL)
    assert rule.update(radii, Trial(1.0, 1.0, 1.0, relaxed)).second > 1.0
    assert rule.update(radii, Trial(1.0, 0.01, 1.0, relaxed)).second < 1.0
    assert rule.update(radii, Trial(1e-3, 1.0, 1.0, relaxed)) == radii


def test_the_sparse_ball_starts_wide_and_stays_so_while_damping_can_do_its_work():
    rule = Adaptive()
    radii = rule.start(attrs.evolve(MODEL, jacobian=sp.csr_array(MODEL.jacobian)))
    assert (rule.start(MODEL).second, radii.second) == (10, 1e4)
    assert rule.update(radii, Trial(1.0, 0.1, 1.0, False, sparse=True)) == radii
    assert rule.update(radii, Trial(1.0, 0.1, 1.0, False)).second == 1e3
    assert rule.update(radii, Trial(1.0, 1e-3, 1.0, False, sparse=True)).second == 1e3
    assert rule.update(radii, Trial(1.0, 0.5, 1.0, True, sparse=True)).second == 0.75


def test_fixed_radii_never_move():
    rule = Fixed(0.5, 3.0)
    assert rule.update(rule.start(MODEL), Trial(3.0, 1e-9, -1.0, True)) == Radii(0.5, 3.0)


@pytest.mark.parametrize(
    ("trial", "radius"),
    [
        (Trial(2.0, 1.0, 0.9, False), 4.0),
        (Trial(1.0, 1.0, 0.9, False), 2.0),
        (Trial(2.0, 1.0, 0.5, False), 2.0),
        (Trial(2.0, 1.0, 0.2, False), 0.5),
        (Trial(1.0, 0.0, 1.0, False), 0.25),
    ],
)
def test_the_trust_region_follows_the_ratio(trial, radius):
    rule = TrustRegion(2.0)
    assert rule.update(rule.start(MODEL), trial).second == radius


def test_bad_radii_are_named():
    with pytest.raises(ValueError, match=r"second must exceed first \(2\)"):
        Fixed(2.0, 2.0)
    with pytest.raises(ValueError, match="smallest must lie in"):
        Adaptive(smallest=0.0)
