"""The arguments of every kernel, from which test_twins.py draws its inputs.

A string is the shape of an array: "n" is a vector and "m n" a matrix, where n and m are drawn,
t is their sum and f is m + 1. A tuple lists plain values to choose from. A function makes the
argument from a function that makes an array of a given shape.
"""

import numpy as np

from rsqp.hessians.laws import RULES

FACTORS = (0.25, 1.0, 3.0)
WEIGHTS = (-40.0, -0.25, 0.0, 0.5, 3.0)


def symmetric(array):
    """A matrix that is often positive definite, and never singular by chance."""
    square = array("n n")
    return square + square.T + np.diag(np.pi * (array("n") + np.sqrt(len(square))))


def triangular(array):
    return np.triu(array("n n"))


def mask(shape):
    return lambda array: array(shape) > -0.5


def sizes(shape):
    return lambda array: abs(array(shape))


def functions(array):
    """A number, a vector and a list, from functions that spoil their argument."""

    def spoiling(value):
        def function(x):
            total, x[...] = float(np.sum(x)), 7
            return value(total)

        return function

    values = (lambda total: total, lambda total: np.array([1, total]), lambda total: [total, 2])
    return tuple(zip("abc", map(spoiling, values), (0, 1, 3), (1, 3, 5), strict=True))


def history(array):
    """Positions, a change, powers, and evidence that is often convincing."""
    return np.array([array("n"), array("n"), array("n"), array("n"), array("n") + 3])


SIGNATURES = {
    "read_only": ["n"],
    "largest": ["n"],
    "any_nonzero": ["n"],
    "inner": ["n", "n"],
    "clip": ["n", "n", "n"],
    "excess": ["n", "n", "n"],
    "appended": ["n", "m"],
    "all_finite": ["n"],
    "product": ["m n", "n"],
    "scaled": ["m n", "m", "n"],
    "row_sizes": ["m n", "n"],
    "diagonal_range": ["n n"],
    "absolute_sum": ["n"],
    "square_sum": ["n"],
    "scaled_derivatives": ["n", "m n", FACTORS, "m", "n"],
    "scaled_room": ["n", "n", "n", "n"],
    "lagrangian_gradient": ["n", "m n", "m"],
    "trial_point": [
        *["n", "n", "n", lambda array: array("n") - 3, lambda array: array("n") + 3, "n", "n"],
        (False, True),
        (None, 0.0, 0.5),
    ],
    "within_box": ["n", "n", (0.5, 1.0, np.inf)],
    "program_limits": ["n", "n", "m", "m", "m"],
    "daqp_form": ["n n", "n", "m n", "t", "t", FACTORS, (5,)],
    "daqp_answer": ["n", "t", "t", "t", FACTORS],
    "row_breach": ["n", "m", "t", "t"],
    "imbalance": ["n n", "n", "m n", "n", "n", "m"],
    "on_bounds": ["n", "n", "n", "n", (0.0, 0.5)],
    "quadratic_form": ["n n", "n"],
    "shifted": ["n n", WEIGHTS],
    "is_definite": [symmetric],
    "plus_outer": ["n n", WEIGHTS, "n"],
    "factored_update": [symmetric, WEIGHTS, "n", (0.0, 0.125), (0.0, 0.5)],
    "inverse_form": [triangular, "n"],
    "followed_laws": [history, *["n"] * 6, (RULES,)],
    "uncoupled": ["n n", "n"],
    "absolute_inner": ["n", "n"],
    "times": ["n", "n"],
    "largest_product": ["n", "n"],
    "largest_ratio": ["n", "n"],
    "prepended": [WEIGHTS, "n"],
    "all_finite_entries": ["m n"],
    "topped": ["n", "m n"],
    "column_weights": ["m n", "n", (1e-6, 0.5), (0.0, 0.25)],
    "in_play": ["m", "m", "m", "n", "n", "n"],
    "part_in_units": ["m n", mask("m"), mask("n"), "n"],
    "damped_within": [(0.1, np.pi), sizes("m"), "m", "n m", (1e-6, 0.25), (16,)],
    "changes_rows": ["m"] * 4,
    "secant_term": ["n n", "n", "n", "n", (1e-100,), (np.pi, 1e12)],
    "scaled_step": ["n", "n", "n"],
    "slope_change": ["n", "m n", "n", "m n", "m"],
    "relative_move": ["n", "n", "n", "n", FACTORS],
    "largest_missed": ["m", "m", "m"],
    "updated_curvature": [*["n"] * 5, FACTORS, FACTORS, FACTORS, (1e-4, 0.25)],
    "rounding_at": [FACTORS, "n", WEIGHTS, "m", "n", "m n"],
    "grown_lengths": ["n", "n", "n"],
    "largest_bend": ["n", "n"],
    "pressed_to_bounds": ["n", "n", "n", "n", "m n", "m"],
    "gaps_to_limits": ["m", "m", "m", "m", FACTORS, FACTORS],
    "sizes_of_rows": ["m", "m", "m", FACTORS, FACTORS, FACTORS],
    "unless_fixed": ["n", "n", "n"],
    "off_bounds": ["n", "n", "n", "n"],
    "sizes_or_one": ["m", "m", FACTORS],
    "largest_fixed": ["n", "n", "n"],
    "largest_blur": [FACTORS, "m", FACTORS, "m", mask("f")],
    "representable": [FACTORS, "n", "n", FACTORS],
    "towards_room": ["n", "n", "n", "n"],
    "forward_weights": ["n", "n"],
    "moved_singly": ["n", "n"],
    "joined_values": [functions, "n", (5,), (lambda value, *_: np.array(value),)],
    "weighted_changes": ["m n", "n", "m"],
    "above_errors": ["n", "n", FACTORS, "n", "n"],
    "relative_misses": ["m", "m", "m", "m"],
    "capped_noise": ["m", "m", FACTORS, "m", FACTORS],
    "split_slopes": [*["n"] * 5, FACTORS],
    "slope_terms": ["n", "m n", "m", "n", FACTORS],
    "slackness": [*["m"] * 5, (0.0, 3.0)],
}
