"""A compiled constructor builds the record that attrs would, and refuses what attrs would."""

import inspect
import pickle

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rsqp.kernels
from rsqp.core.records import BUSY
from rsqp.kernels.constructors import compile_constructor, evolve


def make_record():
    @attrs.frozen
    class Record:
        a: int
        b: int = attrs.Factory(lambda self: self.a + 1, takes_self=True)
        c: int = 3
        d: int = 4

    return Record


Plain, Compiled = make_record(), make_record()
compile_constructor(Compiled)
keywords = st.dictionaries(st.sampled_from("abcde"), st.integers(), max_size=2)


def outcome(function, *arguments, **named):
    try:
        return attrs.astuple(function(*arguments, **named))
    except TypeError as error:
        return str(error)


@given(st.lists(st.integers(), max_size=5), keywords)
def test_any_call_gives_the_same_record_or_error(arguments, named):
    assert outcome(Compiled, *arguments, **named) == outcome(Plain, *arguments, **named)


@given(keywords)
def test_evolve_is_that_of_attrs(changes):
    expected = outcome(attrs.evolve, Plain(1), **changes)
    assert outcome(evolve, Compiled(1), **changes) == expected
    assert outcome(evolve, Plain(1), **changes) == expected


def test_a_record_stays_frozen_and_keeps_its_signature():
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        Compiled(1, 2).a = 0
    assert inspect.signature(Compiled) == inspect.signature(Plain)
    assert pickle.loads(pickle.dumps(rsqp.model.Radii(1.0, 2.0))) == rsqp.model.Radii(1.0, 2.0)


@pytest.mark.parametrize("check", [{"converter": int}, {"validator": lambda *row: int(row[2])}])
def test_a_record_that_checks_its_fields_goes_on_checking(check):
    checked = attrs.make_class("Checked", {"a": attrs.field(**check)}, frozen=True)
    compile_constructor(checked)
    for build in (lambda: checked("text"), lambda: evolve(checked(1), a="text")):
        with pytest.raises(ValueError, match="invalid literal"):
            build()


@pytest.mark.skipif(not rsqp.kernels.COMPILED, reason="the twins are in use")
def test_the_records_of_an_iteration_have_compiled_constructors():
    assert [record for record in BUSY if inspect.isfunction(record.__init__)] == []
