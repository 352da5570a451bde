"""The solve as a JAX operation: a callback, with the KKT system as its rule of differentiation."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rsqp.interfaces.jax._host import Host, Options, on_own_device
from rsqp.interfaces.jax._statement import Statement, Traced, form_of, in_doubles, is_traced
from rsqp.kernels.arrays import generic_vector


class Operation:
    """From the leaves of parameters of one form to a flat x."""

    def __init__(
        self, statement: Statement, options: Options, structure: Any, leaves: Sequence[Any]
    ) -> None:
        self._size, self._count = statement.size, len(leaves)
        self._traced = own = Traced(statement, structure, [_form(each) for each in leaves])
        self._dtype, self.captured = jnp.result_type(float), list(own.captured)
        self._host, self._tangent = Host(own, options), jax.jit(self._solve_kkt)
        self._precise: Host | None = None
        if self._dtype != np.float64 or any(_widened(each) != each.dtype for each in leaves):
            self._trace_in_doubles(statement, options, structure, leaves)
        self._answer = jax.custom_jvp(self._call_host, nondiff_argnums=(0,))
        self._answer.defjvp(self._differentiate, symbolic_zeros=True)

    def _trace_in_doubles(
        self, statement: Statement, options: Options, structure: Any, leaves: Sequence[Any]
    ) -> None:
        try:
            with in_doubles(True):
                forms = [form_of(each.shape, _widened(each)) for each in leaves]
                precise = Traced(statement, structure, forms)
        except (TypeError, ValueError):  # the functions hold a type that cannot be widened
            return
        # Both traces capture the same values, but perhaps in another order.
        places = {id(each): len(leaves) + k for k, each in enumerate(self.captured)}
        if all(id(each) in places for each in precise.captured):
            self._order = [*range(len(leaves)), *(places[id(each)] for each in precise.captured)]
            self._precise = Host(precise, options)

    def __call__(self, leaves: Sequence[Any]) -> Any:
        arrays = [*leaves, *self.captured]
        return self._answer((False,) * len(arrays), *arrays)[0][: self._size]

    def _call_host(self, moving: tuple[bool, ...], *arrays: Any) -> tuple[Any, Any]:
        """x and the multipliers, and the rest of the host's answer."""
        given = [jnp.asarray(each) for each in arrays]
        forms, packed = [_kind(each) for each in given], [_packed(each) for each in given]
        shape = (*self._host.shape, self._dtype.itemsize // 4)
        run = partial(self._on_host, moving, forms)
        if any(map(is_traced, [*packed, jnp.zeros(1) + 1])):  # the last shows a staged context
            form = form_of(shape, np.uint32)
            bits = jax.pure_callback(run, form, *packed, vmap_method="sequential")
        else:
            bits = run(*packed)  # a callback would bury an exception in JAX's own
        answer = jax.lax.bitcast_convert_type(bits, self._dtype).reshape(self._host.shape)
        return answer[0], answer[1:]

    def _on_host(self, moving: tuple[bool, ...], forms: Sequence[Any], *packed: Any) -> Any:
        arrays = [_unpacked(bits, form) for bits, form in zip(packed, forms, strict=True)]
        return self._solved(arrays, moving).astype(self._dtype)[..., None].view(np.uint32)

    def _solved(self, arrays: list[Any], moving: tuple[bool, ...]) -> Any:
        """The answer in double precision, if the functions are the same in that as in their own.

        They need not be: random numbers, for one, depend on the precision.
        """
        if (precise := self._precise) is not None:
            wide = [
                arrays[k].astype(float)
                if k < self._count and _widened(arrays[k]) != arrays[k].dtype
                else arrays[k]
                for k in self._order
            ]
            if precise.agrees(wide, self._host, arrays):
                answer = precise(wide, tuple(moving[k] for k in self._order))
                if precise.agrees(wide, self._host, arrays, answer[0, : self._size]):
                    return answer
        return self._host(arrays, moving)

    def _differentiate(
        self, moving: tuple[bool, ...], arrays: Sequence[Any], tangents: Sequence[Any]
    ) -> tuple[Any, Any]:
        arrays = [jnp.asarray(each) for each in arrays]
        changes = [
            None if _is_zero(tangent) else jnp.asarray(tangent, each.dtype)
            for each, tangent in zip(arrays, tangents, strict=True)
        ]
        moving = tuple(was or each is not None for was, each in zip(moving, changes, strict=True))
        point, rest = self._answer(moving, *arrays)  # itself differentiable, for higher orders
        return (point, rest), (self._tangent(point, rest, arrays, changes), jnp.zeros_like(rest))

    def _solve_kkt(self, point: Any, rest: Any, arrays: Any, changes: Any) -> Any:
        """The change of x and the multipliers, which JAX can transpose for a gradient."""
        sides, unknowns, units = rest
        failed = ~units.any()
        # A member of a batch that has failed must put no NaN into what it shares with the others.
        given = [change for change in changes if change is not None]
        changes = [None if each is None else jnp.where(failed, 0, each) for each in changes]
        places = [k for k, change in enumerate(changes) if change is not None]

        def conditions(point: Any, moved: Sequence[Any]) -> Any:
            new = dict(zip(places, moved, strict=True))
            return self._conditions(point, sides, [new.get(*each) for each in enumerate(arrays)])

        moved, change = [arrays[k] for k in places], [changes[k] for k in places]
        matrix = jax.jacfwd(conditions)(point, moved) * unknowns / units[:, None]
        right = jax.jvp(partial(conditions, point), (moved,), (change,))[1] / units
        found = jnp.where(failed, 0, -jnp.linalg.solve(matrix, right) * unknowns)
        return found + _spoilt(failed, given, len(point)).astype(found.dtype)

    def _conditions(self, point: Any, sides: Any, arrays: Sequence[Any]) -> Any:
        """An equation for each unknown, whose value stays the same as the parameters change."""
        size = self._size
        x, multipliers = point[:size], point[size:]

        def lagrangian(x: Any) -> tuple[Any, Any]:
            parts = self._traced(x, arrays)
            return parts.objective + multipliers @ parts.values[1:], parts

        gradient, parts = jax.grad(lagrangian, has_aux=True)(x)
        bounds = jnp.where(sides[:size] > 0, parts.upper, parts.lower)
        return jnp.concatenate(
            [
                jnp.where(sides[:size] == 0, gradient, x - bounds),
                jnp.where(sides[size:] == 0, multipliers, parts.values[1:]),
            ]
        )


def _spoilt(failed: Any, changes: Sequence[Any], size: int) -> Any:
    """Zeros, or NaN if the solve has failed and its derivative is used, in either direction."""

    def spoil(_: Any, amount: Any) -> Any:
        return jnp.where(failed & (amount != 0), jnp.nan, jnp.zeros_like(amount))

    # Generic weights keep changes from cancelling.
    flat = jnp.concatenate([change.ravel() for change in changes])
    amount = flat @ generic_vector(flat.size).astype(flat.dtype)
    amount = jax.lax.custom_linear_solve(lambda v: v, amount, spoil, spoil)
    return amount * generic_vector(size).astype(flat.dtype)


def _is_zero(tangent: Any) -> bool:
    symbolic = isinstance(tangent, jax.custom_derivatives.SymbolicZero)
    return symbolic or getattr(tangent, "dtype", None) == jax.dtypes.float0


def _form(array: Any) -> Any:
    return form_of(array.shape, array.dtype)


def _is_key(array: Any) -> bool:
    return bool(jnp.issubdtype(array.dtype, jax.dtypes.prng_key))


def _kind(array: Any) -> Any:
    """What `_unpacked` needs: the form of an array, or how a random key is made."""
    return jax.random.key_impl(array) if _is_key(array) else _form(array)


def _widened(array: Any) -> Any:
    return np.dtype(float) if jnp.issubdtype(array.dtype, jnp.floating) else array.dtype


def _packed(array: Any) -> Any:
    """A callback may run in a thread that has double precision off, which would round doubles."""
    if _is_key(array):
        return jax.random.key_data(array)
    return jax.lax.bitcast_convert_type(array, np.uint32) if array.dtype.itemsize == 8 else array


def _unpacked(bits: Any, form: Any) -> Any:
    if not isinstance(form, jax.ShapeDtypeStruct):
        with on_own_device():
            return jax.random.wrap_key_data(jnp.asarray(np.asarray(bits)), impl=form)
    return np.array(bits, order="C", ndmin=1).view(form.dtype).reshape(form.shape)
