"""A statement without parameters, as compiled functions of a flat x and their derivatives."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rsqp.evaluation.path import SMALL
from rsqp.interfaces._options import MANY_ENTRIES
from rsqp.interfaces.jax._jacobians import dense_jacobian, is_full, sparse_jacobian
from rsqp.interfaces.jax._products import NO_RULE, Compiled, Products
from rsqp.interfaces.jax._statement import Statement, flat, form_of, in_doubles, is_traced
from rsqp.interfaces.jax._tree import Tree
from rsqp.kernels.arrays import Vector, generic_vector

ROWS = ("inequalities", "equalities")


class Model:
    """The functions in the precision ``dtype``. It is pickled as its statement, and compiled anew.

    Attributes:
        outputs: The form of what each function returns, if that has any entries.
        has_hessian: Whether `hessian` can be called.
    """

    def __init__(
        self, statement: Statement, dtype: Any, sparse: bool | None, exact_hessian: bool | None
    ) -> None:
        self._recipe = statement, dtype, sparse, exact_hessian
        self._x = form_of((statement.size,), dtype)
        self._sparse = statement.size > SMALL if sparse is None else sparse
        self._functions: dict[str, Callable[[Any], Any]] = {}
        self._dtypes: dict[str, Any] = {}
        self.outputs: dict[str, Tree] = {}
        start, lower, upper = statement.limits()
        near = np.clip(start + generic_vector(len(start)) * (abs(start) + 1) / 10, lower, upper)
        with in_doubles(bool(dtype == np.float64)):
            for name in ("objective", *ROWS):
                if getattr(statement, name) is not None:
                    self._read(statement, name)
            self._values = {k: Compiled(f, [self._x]) for k, f in self._functions.items()}
            self._slopes = {}
            for name in self._functions:
                self._slopes[name] = self._first_derivative(name, near)
            self._hessian = None
            if exact_hessian is not False:
                self._hessian = self._second_derivative(near, insists=bool(exact_hessian))
        self.has_hessian = self._hessian is not None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._recipe

    def values(self, name: str, x: Vector) -> Any:
        return self._values[name](self._checked(x)).astype(self._dtypes[name])

    def objective(self, x: Vector) -> Any:
        return self.values("objective", x)[0]

    def gradient(self, x: Vector) -> Any:
        return self.jacobian("objective", x)[0].astype(self._dtypes["objective"])

    def jacobian(self, name: str, x: Vector) -> Any:
        return self._slopes[name](self._checked(x))

    def hessian(self, x: Vector, multipliers: Vector) -> Any:
        assert self._hessian is not None
        return self._hessian(self._checked(x), multipliers)

    def _checked(self, x: Vector) -> Vector:
        if np.shape(x) != self._x.shape:
            raise ValueError(f"x has {np.size(x)} entries, but the model needs {self._x.size}")
        return x

    def _read(self, statement: Statement, name: str) -> None:
        def given(x: Any) -> Any:
            return jax.tree.map(jnp.asarray, getattr(statement, name)(statement.unflatten(x), None))

        try:
            closed, returned = jax.make_jaxpr(given, return_shape=True)(self._x)
        except Exception as error:
            error.add_note(f"JAX raised this as it traced {name} on a pytree of the form of x0.")
            raise
        if any(map(is_traced, closed.consts)):
            raise TypeError(f"{name} uses a value that JAX is tracing: use argmin inside JAX code")
        if returned is None:
            raise TypeError(f"{name} must return numbers, not None")
        form, kinds = Tree(returned, name), [leaf.dtype for leaf in jax.tree.leaves(returned)]
        if name == "objective" and form.size != 1:
            raise ValueError(f"objective must return one number, not {form.size}")
        if any(kind.kind in "bc" for kind in kinds):
            raise TypeError(f"{name} must return real numbers, not {', '.join(map(str, kinds))}")
        if form.size:
            # The solver reads the precision of a function from the type of its values.
            single = any(jnp.issubdtype(k, jnp.floating) and k != np.float64 for k in kinds)
            self.outputs[name], self._dtypes[name] = form, np.float32 if single else self._x.dtype
            self._functions[name] = lambda x: flat(
                jax.core.eval_jaxpr(closed.jaxpr, closed.consts, x), x.dtype
            )

    def _first_derivative(self, name: str, near: Vector) -> Callable[..., Any]:
        products = Products(self._functions[name], [self._x], self.outputs[name].size)
        found = None
        if self._sparse and name != "objective" and not is_full(products, [near]):
            found = sparse_jacobian(products, f"the Jacobian of {name}")
        if (found := found or dense_jacobian(products)) is None:
            raise TypeError(f"JAX cannot differentiate {name}: {products.failure}")
        return found

    def _second_derivative(self, near: Vector, insists: bool) -> Callable[..., Any] | None:
        n, m = self._x.size, sum(form.size for form in self.outputs.values()) - 1

        def lagrangian(x: Any, multipliers: Any) -> Any:
            values = [function(x) for function in self._functions.values()]
            return values[0][0] + multipliers @ flat(values[1:], x.dtype)

        forms = [self._x, form_of((m,), self._x.dtype)]
        gradient = jax.jit(jax.grad(lagrangian))
        try:
            gradient.trace(*forms)
        except NO_RULE:
            gradient = jax.jit(jax.jacfwd(lagrangian))
        products, found = Products(gradient, forms, n), None
        if self._sparse and not is_full(products, [near, generic_vector(m)]):
            found = sparse_jacobian(products, "the Hessian")
        if found is None and n * n > MANY_ENTRIES and not insists:
            cause = "the Hessian is large and dense"
        elif (found := found or dense_jacobian(products)) is not None:
            return found
        else:
            cause = f"JAX cannot differentiate the model twice ({products.failure!s:.200})"
        if insists:
            raise TypeError(f"exact_hessian is True, but {cause}")
        warnings.warn(f"{cause}, so it is approximated; set exact_hessian to decide", stacklevel=4)
        return None
