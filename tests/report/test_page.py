"""The report."""

from pathlib import Path

import numpy as np
import pytest

import rsqp
from rsqp.interfaces.ampl.command import main


def solved(budget=4.0, cap=1.0, name="budget"):
    rows = [
        rsqp.Constraint(lambda x: x["b"], upper=9, name="loose"),
        rsqp.Constraint(lambda x: x["a"] + x["b"], upper=budget, name=name),
        rsqp.Constraint(lambda x: x["c"], lower=2, name="floor"),
    ]
    bounds, start = {"a": (0, cap), "b": (0, None)}, dict.fromkeys("abc", 0)
    return rsqp.minimize(
        lambda x: (x["a"] - 5) ** 2 + (x["b"] - 4) ** 2 + x["c"] ** 2,
        start,
        bounds=bounds,
        constraints=rows,
    )


def test_a_price_is_the_change_of_the_objective_as_a_limit_is_raised():
    result = solved()
    table = result.report().to_pandas()
    assert list(table.index) == ["a", "b", "c", "budget", "floor", "loose"]
    assert list(table.status) == ["binding", "", "", "binding", "binding", ""]
    assert table.price["budget"] == pytest.approx(
        (solved(budget=4.001).fun - result.fun) * 1e3, rel=1e-2
    )
    assert table.price["a"] == pytest.approx((solved(cap=1.001).fun - result.fun) * 1e3, rel=1e-2)
    assert (table.price["floor"], table.slack["loose"]) == pytest.approx((4, 6), abs=1e-4)


def test_the_text_has_the_verdict_and_what_a_price_means():
    text = str(solved().report())
    assert text.startswith("optimal: ") and "A price is how much the objective changes" in text
    assert ["budget", "4", "-", "4"] in [line.split()[:4] for line in text.splitlines()]


def test_an_infeasible_result_prices_the_violation():
    report = solved(budget=-1).report()
    assert tuple(report.to_pandas().loc["budget", ["status", "price"]]) == (
        "missed",
        pytest.approx(-1),
    )
    assert "the least violation changes" in str(report)


def test_names_are_escaped_in_the_tables_and_the_message():
    page = solved(budget=-1, name="<script>&").report()._repr_html_()
    assert "<script>" not in page and page.count("&lt;script&gt;&amp;") == 2


def test_a_long_table_is_cut_with_a_count():
    report = rsqp.minimize(lambda x: x @ x, np.ones(50), bounds=[(1, 2)] * 50).report()
    assert "and 20 more, of which 20 are binding" in str(report) and "x[30]" not in report.html()
    assert "x[49]" in report.text(most=50) and len(report.to_pandas()) == 50


def test_the_command_prints_it_on_request(capsys):
    assert main([str(Path(__file__).parents[2] / "examples" / "disc.nl"), "report=1"]) == 0
    assert "A price is" in capsys.readouterr().out
