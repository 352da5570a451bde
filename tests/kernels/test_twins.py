"""Each compiled kernel does what its twin does, whatever it is given."""

import copy
import importlib
import pkgutil
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import rsqp.kernels
from rsqp.kernels._choice import TWINS
from tests.kernels.signatures import SIGNATURES

for module in pkgutil.iter_modules(rsqp.kernels.__path__):
    if not module.name.startswith("_"):
        importlib.import_module(f"rsqp.kernels.{module.name}")

needs_the_build = pytest.mark.skipif(not rsqp.kernels.COMPILED, reason="the twins are in use")
each_kernel = pytest.mark.parametrize("name", SIGNATURES)

seeds, sizes = st.integers(0, 2**32), st.integers(0, 6)
ENTRIES = {
    "real": lambda rng, shape: rng.normal(size=shape),
    "tied": lambda rng, shape: rng.integers(-3, 4, size=shape) / 2,
    "not finite": lambda rng, shape: np.where(
        rng.random(shape) < 0.15,
        rng.choice([np.nan, np.inf, -np.inf], shape),
        rng.normal(size=shape),
    ),
}


def read_only(a):
    a = a.copy()
    a.setflags(write=False)
    return a


def unaligned(a):
    moved = np.zeros(a.nbytes + 1, np.uint8)[1:].view(a.dtype).reshape(a.shape)
    moved[...] = a
    return moved


class Subclass(np.ndarray):
    pass


DISGUISES = {
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "Fortran-ordered": np.asfortranarray,
    "broadcast": lambda a: np.broadcast_to(a[:1], a.shape),
    "read-only": read_only,
    "unaligned": unaligned,
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "single": lambda a: a.astype(np.float32),
    "whole": lambda a: a.astype(np.int64),
    "boolean": lambda a: a > 0,
    "subclass": lambda a: a.view(Subclass),
    "shorter": lambda a: a[:-1].copy(),
    "narrower": lambda a: a[..., :-1].copy(),
    "longer": lambda a: np.concatenate([a, a]),
    "one more axis": lambda a: a[..., None],
    "one axis fewer": lambda a: np.asarray(a.sum(axis=0)),
    "sparse": lambda a: scipy.sparse.csr_array(a) if a.ndim == 2 else a,
    "list": lambda a: a.tolist(),
    "number": lambda a: 0.5,
    "None": lambda a: None,
}


def arguments(name, seed, n, m, entries):
    rng, lengths = np.random.default_rng(seed), {"n": n, "m": m, "t": n + m, "f": m + 1}

    def array(shape):
        return ENTRIES[entries](rng, [lengths[letter] for letter in shape.split()])

    def make(kind):
        if isinstance(kind, tuple):
            return kind[rng.integers(len(kind))]
        return array(kind) if isinstance(kind, str) else kind(array)

    with np.errstate(all="ignore"):
        return [make(kind) for kind in SIGNATURES[name]]


def compiled(name):
    return getattr(importlib.import_module("rsqp.kernels._compiled"), name)


def outcome(function, given):
    try:
        with np.errstate(all="ignore"):
            return function(*given)
    except Exception as error:
        return error


def same(found, expected):
    """Whether two results have the same types, shapes and locks, and values up to rounding."""
    if type(found) is not type(expected):
        return False
    if isinstance(expected, tuple):
        return len(found) == len(expected) and all(map(same, found, expected))
    if expected is None or isinstance(expected, Exception):
        return str(found) == str(expected)
    if scipy.sparse.issparse(expected):
        return same(found.toarray(), expected.toarray())
    a, b = np.asarray(found), np.asarray(expected)
    if (a.shape, a.dtype, a.flags.writeable) != (b.shape, b.dtype, b.flags.writeable):
        return False
    if a.dtype == object:  # only a twin makes such an array
        return True
    return a.tobytes() == b.tobytes() or np.allclose(a, b, 1e-9, 1e-12, equal_nan=True)


def agree(name, given):
    return same(outcome(compiled(name), given), outcome(TWINS[name], given))


def test_every_kernel_has_a_signature():
    assert set(SIGNATURES) == set(TWINS)


@needs_the_build
@each_kernel
@given(seeds, sizes, sizes)
def test_a_kernel_agrees_with_its_twin_and_changes_no_argument(name, seed, n, m):
    for entries in ENTRIES:
        given = arguments(name, seed, n, m, entries)
        before = copy.deepcopy(given)
        assert agree(name, given), (entries, given)
        assert name == "read_only" or same(tuple(given), tuple(before))


@needs_the_build
@each_kernel
@settings(max_examples=settings.default.max_examples // 6)
@given(seeds, sizes, sizes)
def test_a_kernel_agrees_with_its_twin_on_any_kind_of_array(name, seed, n, m):
    given = arguments(name, seed, n, m, "real")
    for i in (i for i, argument in enumerate(given) if isinstance(argument, np.ndarray)):
        for kind, disguise in DISGUISES.items():
            assert agree(name, [*given[:i], disguise(given[i]), *given[i + 1 :]]), (i, kind)


@needs_the_build
@each_kernel
def test_a_kernel_agrees_with_its_twin_at_the_limits_of_its_scratch_space(name):
    for n, m in [(25, 1), (26, 1), (45, 45), (46, 45), (256, 0), (257, 0), (8, 256), (1, 257)]:
        assert agree(name, arguments(name, 0, n, m, "real")), (n, m)


@needs_the_build
@each_kernel
def test_a_kernel_does_small_work_itself_and_leaves_large_work_to_numpy(name):
    with mock.patch.dict(TWINS, {name: lambda *_: "the twin"}):
        small, large = (compiled(name)(*arguments(name, 0, n, n, "real")) for n in (3, 300))
    assert not isinstance(small, str)
    assert name == "read_only" or large == "the twin"


@pytest.mark.parametrize(
    "other", [np.array([1.0, 2.0001]), np.array([1, 2]), read_only(np.array([1.0, 2.0])), None]
)
def test_the_comparison_can_fail(other):
    assert same(np.array([1.0, 2.0]), np.array([1.0, 2.0 + 1e-15]))
    assert not same(np.array([1.0, 2.0]), other)
