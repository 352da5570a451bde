"""A CasADi problem as an ``rsqp.Problem``, with exact sparse derivatives."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rsqp._validation import limits, real_array, require
from rsqp.interfaces import _symbolic
from rsqp.interfaces._compiled import CompiledNumber, CompiledTranspose, CompiledVector
from rsqp.kernels.arrays import Vector
from rsqp.problem import Constraint, Problem

__all__ = ["Family", "family", "to_problem"]

casadi = require("casadi", "ampl")


def to_problem(
    nlp: Mapping[str, Any],
    *,
    lbx: Any = None,
    ubx: Any = None,
    lbg: Any = None,
    ubg: Any = None,
    p: Any = None,
    exact_hessian: bool | None = None,
    variable_names: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
) -> Problem:
    """Turn a CasADi problem into an `rsqp.Problem` with exact sparse derivatives.

    The problem is to minimise ``f(x, p)`` subject to ``lbg <= g(x, p) <= ubg`` and
    ``lbx <= x <= ubx``. The arguments have the names that ``casadi.nlpsol`` gives them.

    Args:
        nlp: The dictionary that ``casadi.nlpsol`` takes. It holds the symbols "x" and "p" and the
            expressions "f" and "g", which must be all SX or all MX. Only "x" is required. The
            entries of a matrix are counted column by column.
        lbx: The lower bounds of x: one number for all its entries, or one for each. None means
            that there are no bounds.
        ubx: The upper bounds of x, in the same form.
        lbg: The lower limits of g, in the same form.
        ubg: The upper limits of g, in the same form.
        p: The values of the parameters ``nlp["p"]``.
        exact_hessian: True always forms the second derivatives, and False leaves the solver to
            approximate them. By default they are formed, unless they are dense and number over a
            million; then they are approximated, with a warning.
        variable_names: A name for each entry of x, for use in messages.
        row_names: A name for each entry of g, for use in messages.

    Returns:
        The problem. It can be pickled, and solved from several threads at once.
    """
    model = _model(nlp)
    expressions = _expressions(model, _parameter_values(p, model.numel_in(1)))
    return Family(expressions, lbx, ubx, lbg, ubg, exact_hessian, variable_names, row_names)()


def family(
    nlp: Mapping[str, Any],
    *,
    lbx: Any = None,
    ubx: Any = None,
    lbg: Any = None,
    ubg: Any = None,
    exact_hessian: bool | None = None,
    variable_names: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
) -> "Family":
    """Differentiate a CasADi problem once, to solve it for many values of its parameters.

    Args:
        nlp: The dictionary that ``casadi.nlpsol`` takes, as for `to_problem`.
        lbx: The lower bounds of x.
        ubx: The upper bounds of x.
        lbg: The lower limits of g.
        ubg: The upper limits of g.
        exact_hessian: Whether to form the second derivatives, as for `to_problem`.
        variable_names: A name for each entry of x.
        row_names: A name for each entry of g.

    Returns:
        The function from the values of ``nlp["p"]`` to an `rsqp.Problem`. It also takes ``lbx``,
        ``ubx``, ``lbg`` and ``ubg``, which replace those given here for that one problem.
    """
    expressions = _expressions(_model(nlp), None)
    return Family(expressions, lbx, ubx, lbg, ubg, exact_hessian, variable_names, row_names)


class _Expressions(NamedTuple):
    """Columns of symbols x and p, and f and g as dense expressions of them."""

    x: Any
    p: Any
    f: Any
    g: Any


class Family:
    """The function from parameters to problems that `family` returns. It can be pickled."""

    def __init__(
        self,
        expressions: _Expressions,
        lbx: Any,
        ubx: Any,
        lbg: Any,
        ubg: Any,
        exact_hessian: bool | None,
        variable_names: Sequence[str] | None,
        row_names: Sequence[str] | None,
    ) -> None:
        x, p, f, g = expressions
        n, m, self._parameters = x.numel(), g.numel(), p.numel()
        self._bounds = _limits(lbx, ubx, "x", (np.full(n, -np.inf), np.full(n, np.inf)))
        self._row_limits = _limits(lbg, ubg, "g", (np.full(m, -np.inf), np.full(m, np.inf)))
        self._variable_names = _names(variable_names, "variable_names", "x", n)
        self._row_names = _names(row_names, "row_names", "g", m) or "g"
        if exact_hessian not in (None, True, False):
            raise TypeError(f"exact_hessian must be True, False or None, not {exact_hessian!r:.80}")

        def function(name: str, output: Any, **more: Any) -> Any:
            inputs = {"p": p, "x": x} | more
            # Merging repeated terms takes time, which pays if the model is solved many times.
            options = {"cse": self._parameters > 0}
            return casadi.Function(
                name, [*inputs.values()], [output], [*inputs], ["output"], options
            )

        slope = casadi.densify(casadi.gradient(f, x))
        self._objective = CompiledNumber(function("objective", f))
        self._gradient = CompiledVector(function("objective_gradient", slope))
        self._rows = self._hessian = None
        if m:
            self._rows = CompiledVector(function("rows", g))
            self._jacobian = CompiledTranspose(function("jacobian", _symbolic.jacobian(g, x).T))
            self._linear = _symbolic.linear_rows(g, x, p)
        if exact_hessian or exact_hessian is None:
            multipliers = type(x).sym("multipliers", m)
            gradient = casadi.gradient(f + casadi.dot(multipliers, g), x)
            is_costly = partial(_symbolic.has_dense_hessian, gradient, x)
            if _symbolic.wants_hessian(exact_hessian, is_costly):
                matrix = _symbolic.hessian(gradient, x)
                curvature = function("curvature", matrix, multipliers=multipliers)
                self._hessian = CompiledTranspose(curvature)

    def __call__(
        self, p: Any = None, *, lbx: Any = None, ubx: Any = None, lbg: Any = None, ubg: Any = None
    ) -> Problem:
        """The problem for these parameters. A limit that is None stays as the family has it."""
        values = _parameter_values(p, self._parameters)  # a copy, which only this problem holds
        lower, upper = _limits(lbx, ubx, "x", self._bounds)
        row_limits = _limits(lbg, ubg, "g", self._row_limits)
        constraints = []
        if self._rows is not None:
            constraints.append(
                Constraint(
                    partial(self._rows, values),
                    *row_limits,
                    jacobian=partial(self._jacobian, values),
                    linear=self._linear,
                    name=self._row_names,
                )
            )
        return Problem(
            partial(self._objective, values),
            partial(self._gradient, values),
            constraints=constraints,
            lower=lower,
            upper=upper,
            lagrangian_hessian=None if self._hessian is None else partial(self._hessian, values),
            variable_names=self._variable_names,
        )


def _expressions(model: Any, values: Vector | None) -> _Expressions:
    """The model in new symbols. If the parameters have values, p is left with no entries."""
    kind = casadi.SX if model.is_a("SXFunction") else casadi.MX
    x = kind.sym("x", model.numel_in(0))
    p = kind.sym("p", model.numel_in(1) if values is None else 0)
    columns = x, p if values is None else kind(casadi.DM(values))
    arguments = [casadi.reshape(column, model.size_in(k)) for k, column in enumerate(columns)]
    f, g = model.call(arguments, True, False)  # inlined, so that the constants fold
    return _Expressions(x, p, casadi.densify(f), casadi.densify(casadi.vec(g)))


def _model(nlp: Mapping[str, Any]) -> Any:
    """The checked CasADi function from x and p to f and g."""
    if not isinstance(nlp, Mapping):
        raise TypeError(f"nlp must be a dict with the keys 'x', 'f' and 'g', not {nlp!r:.80}")
    if unknown := [key for key in nlp if key not in ("x", "f", "g", "p")]:
        raise ValueError(f"nlp has the key {unknown[0]!r}, but takes only 'x', 'f', 'g' and 'p'")
    if "x" not in nlp:
        raise ValueError("nlp has no 'x': give the variables as a CasADi symbol")
    given = getattr(nlp["x"], "cat", nlp["x"])  # the structures of casadi.tools
    if not isinstance(given, casadi.SX | casadi.MX):
        raise TypeError(f"nlp['x'] must be a casadi.SX or casadi.MX symbol, not {given!r:.80}")
    kind = type(given)
    variables, parameters = (_symbol(nlp, key, kind) for key in "xp")
    objective, rows = (_entry(nlp, key, kind) for key in "fg")
    if not variables.numel():
        raise ValueError("nlp['x'] has no entries")
    if objective.numel() > 1:
        raise ValueError(f"nlp['f'] must be a scalar, but has the shape {objective.shape}")
    outputs = [objective if objective.numel() else kind(0), rows]
    try:
        model = casadi.Function("model", [variables, parameters], outputs, {"allow_free": True})
    except RuntimeError as error:
        raise ValueError("nlp['x'] and nlp['p'] must hold each symbol only once") from error
    if model.has_free():
        raise ValueError(
            f"nlp['f'] or nlp['g'] depends on {', '.join(model.get_free()):.80}, "
            "which is in neither nlp['x'] nor nlp['p']"
        )
    return model


def _entry(nlp: Mapping[str, Any], key: str, kind: Any) -> Any:
    value = nlp.get(key, kind(0, 1))
    try:
        parts = value if isinstance(value, list | tuple) else [value]
        columns = [kind(getattr(part, "cat", part)) for part in parts]
        return columns[0] if len(columns) == 1 else kind(casadi.veccat(*columns))
    except (NotImplementedError, RuntimeError, TypeError):
        raise TypeError(
            f"nlp['{key}'] must be a casadi.{kind.__name__} like nlp['x'], not {value!r:.80}"
        ) from None


def _symbol(nlp: Mapping[str, Any], key: str, kind: Any) -> Any:
    symbol = _entry(nlp, key, kind)
    if symbol.numel() and not (symbol.is_valid_input() and symbol.is_dense()):
        raise ValueError(f"nlp['{key}'] must be dense and made of symbols, not {symbol!s:.80}")
    return symbol


def _column(value: Any, name: str, key: str, size: int) -> Vector:
    column = real_array(getattr(value, "cat", value), name).ravel(order="F")
    if len(column) not in (1, size):
        raise ValueError(f"{name} has {len(column)} entries, but nlp['{key}'] has {size}")
    return np.resize(column, size)


def _parameter_values(p: Any, size: int) -> Vector:
    if p is None:
        if size:
            raise ValueError(f"p is missing: nlp['p'] needs {size} values")
        return np.zeros(0)
    if not size and real_array(p, "p").size:
        raise ValueError("p is given, but nlp has no 'p'")
    values = _column(p, "p", "p", size)
    if np.isnan(values).any():
        raise ValueError(f"p is NaN at entry {np.isnan(values).argmax()}")
    return values


def _limits(
    lower: Any, upper: Any, key: str, usual: tuple[Vector, Vector]
) -> tuple[Vector, Vector]:
    if lower is None and upper is None:
        return usual
    size = len(usual[0])
    return limits(
        usual[0] if lower is None else _column(lower, f"lb{key}", key, size),
        usual[1] if upper is None else _column(upper, f"ub{key}", key, size),
        f"lb{key} and ub{key}",
    )


def _names(names: Sequence[str] | None, name: str, key: str, size: int) -> tuple[str, ...] | None:
    if names is not None and (isinstance(names, str) or len(names) != size):
        raise ValueError(f"{name} must list one name for each of the {size} entries of {key}")
    return None if names is None else tuple(names)
