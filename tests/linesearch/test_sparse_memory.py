"""On the sparse path, the non-monotone rule looks back only one iterate."""

import pytest

from rsqp.linesearch import Armijo, Line, NonMonotone


@pytest.mark.parametrize(
    ("sparse", "history", "length"),
    [(False, (5.0, 0.0), 1.0), (True, (5.0, 0.0), 0.5), (True, (0.0, 5.0), 1.0)],
)
def test_a_rise_is_measured_from_the_iterates_that_count(sparse, history, length):
    line = Line(lambda t: 1.0 if t == 1 else -t, 0.0, -1.0, history=history, sparse=sparse)
    assert NonMonotone(Armijo())(line).length == length
