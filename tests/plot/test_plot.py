import math
import subprocess
import sys

import attrs
import numpy as np
import pytest
from matplotlib import pyplot

import rsqp
from rsqp import plot

pytestmark = pytest.mark.filterwarnings("error")

DISC = rsqp.Problem(
    lambda x: 100 * (x[0] - 3) ** 2 + 100 * (x[1] - 4) ** 2,
    inequalities=lambda x: 50 * (x @ x - 1),
    variable_names=["east", "north"],
)
WINDOW = [(-2, 2), (-2, 2)]


@pytest.fixture(autouse=True)
def _without_a_screen():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def record(problem=DISC, start=(-1.5, 0.5), **options):
    return plot.record(problem, rsqp.presets.default, start, **options)


def shade(axes, point):
    """The name of the commonest colour around a point of the drawn picture."""
    if legend := axes.get_legend():
        legend.remove()
    axes.figure.canvas.draw()
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    across, up = axes.transData.transform(point).astype(int)
    red, green, _ = np.median(pixels[up - 4 : up + 5, across - 4 : across + 5], axis=(0, 1))
    return "green" if green > red + 10 else "white" if red > 250 else "grey"


def test_a_record_is_the_run_in_the_users_units():
    seen = []
    run = record(callback=lambda state, info: seen.append((info.penalty, info.stride.length)))
    plain = rsqp.solve(DISC, rsqp.presets.default, (-1.5, 0.5))
    assert (run.result.x.tolist(), run.result.counts) == (plain.x.tolist(), plain.counts)
    assert run.x[[0, -1]].tolist() == [[-1.5, 0.5], plain.x.tolist()]
    assert run.objective == pytest.approx([DISC.objective(x) for x in run.x])
    assert run.violation == pytest.approx([max(DISC.inequalities(x), 0) for x in run.x])
    assert run.kkt_residual[0] > 100 and run.kkt_residual[-1] < 1e-2
    assert list(zip(run.penalty, run.step_length, strict=True))[1:] == seen


def test_a_record_takes_the_keywords_of_solve():
    cold = record()
    assert len(record(max_iterations=2).x) == 3
    assert len(record(start=cold.result.x, warm_start=cold.result).x) <= 2


def test_progress_shows_the_five_figures():
    run = record()
    panels = plot.progress(run).axes
    titles = ["objective", "violation", "KKT residual", "penalty", "step length"]
    assert [axes.get_ylabel() for axes in panels] == titles
    for axes in panels:
        values = getattr(run, axes.get_ylabel().lower().replace(" ", "_"))
        (curve,) = (line for line in axes.lines if line.get_label() == "1: optimal")
        assert np.nan_to_num(curve.get_ydata()).tolist() == np.nan_to_num(values).tolist()


def test_progress_marks_zeros_even_when_there_is_nothing_else():
    run = record(rsqp.Problem(lambda x: x @ x, lambda x: 2 * x), [0.0, 0.0, 0.0])
    figure = plot.progress(run, run)
    figure.canvas.draw()
    assert [line.get_marker() for line in figure.axes[1].lines] == ["v", ".", "v", "."]


def test_the_path_lies_over_the_feasible_region():
    run = record()
    axes = plot.path(run, window=WINDOW, samples=40)
    assert axes.lines[0].get_xydata().tolist() == run.x.tolist()
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("east", "north")
    assert [shade(axes, p) for p in [(0, -0.8), (0, -1.2), (1, -1)]] == ["green", "white", "white"]


def test_no_function_is_called_outside_the_bounds_and_domains_are_respected():
    def objective(x):
        assert x[1] >= -1
        return x[0] - math.log(x[0]) + x[1]

    run = record(rsqp.Problem(objective, lower=[-np.inf, -1]), [1.2, 0.0])
    axes = plot.path(run, window=WINDOW, samples=40)
    assert [shade(axes, p) for p in [(1, 1.5), (-1, 1), (1, -1.5)]] == ["green", "white", "grey"]


def test_an_infeasible_problem_with_an_equality():
    problem = attrs.evolve(DISC, equalities=lambda x: x[0] + x[1] - 3)
    run, own = record(problem), pyplot.subplots()[1]
    assert plot.path(run, axes=own, window=[(-2, 3), (-2, 3)], samples=20) is own
    assert [text.get_text() for text in own.get_legend().texts] == [
        "inequalities hold",
        "equality",
        f"infeasible at iteration {run.result.iterations}",
    ]
    assert sum(line.get_linestyle() == ":" for line in own.lines) == run.restarted.sum() > 0


@pytest.mark.parametrize("bounds", [{}, {"lower": [0, 1], "upper": [9, 1]}])
def test_the_window_holds_a_run_that_never_moves(bounds):
    run = record(rsqp.Problem(lambda x: 0.0, **bounds), [5.0, 1.0])
    axes = plot.path(run, samples=5)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    assert left < 5 < right and bottom < 1 < top


def test_bad_input_is_named():
    run = record()
    with pytest.raises(TypeError, match=r"runs must come from rsqp\.plot\.record"):
        plot.progress(run.result)
    with pytest.raises(ValueError, match="needs 2 variables, not 3"):
        plot.path(record(rsqp.Problem(lambda x: x @ x), [1, 2, 3]))
    with pytest.raises(ValueError, match="the same problem"):
        plot.path(run, record(attrs.evolve(DISC, lower=-2)))
    with pytest.raises(ValueError, match="window must be"):
        plot.path(run, window=(-2, 2, -2, 2))
    with pytest.raises(ValueError, match="samples must be at least 2"):
        plot.path(run, samples=1)
    assert not pyplot.get_fignums()


def test_without_matplotlib_only_the_plots_are_missing():
    script = "import sys; sys.modules['matplotlib'] = None; import rsqp; print(1); import rsqp.plot"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "1\n"
    assert "'plot' extra" in done.stderr.splitlines()[-1]
