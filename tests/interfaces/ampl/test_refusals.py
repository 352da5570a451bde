import gzip

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.mpec import Complementarity, complements

from rsqp.interfaces.ampl.model import CrossedLimits, read_model
from rsqp.interfaces.ampl.records import FileError
from tests.interfaces.ampl.samples import contents, every_segment, hs71, objective_file, write


def integer(m):
    m.x[1].domain = pyo.Integers


def binary(m):
    m.on = pyo.Var(domain=pyo.Binary)
    m.switch = pyo.Constraint(expr=m.x[0] <= 5 * m.on)


def complementarity(m):
    m.pair = Complementarity(expr=complements(m.x[0] - 1 >= 0, m.x[1] + m.x[2] >= 3))
    pyo.TransformationFactory("mpec.nl").apply_to(m)


def external(m):
    m.steam = pyo.ExternalFunction(library="steam.so", function="enthalpy")
    m.heat = pyo.Constraint(expr=m.steam(m.x[0]) <= 1)


def ordered_set(m):
    m.one = pyo.SOSConstraint(var=m.x, sos=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (integer, "1 integer or binary variable,.*relax_integer_vars"),
        (binary, "1 integer or binary variable,.*mixed-integer solver"),
        (complementarity, "complementarity rows.*mpec.simple_nonlinear"),
        (external, "external functions.*rsqp.minimize"),
        (ordered_set, "special ordered sets.*mixed-integer solver"),
    ],
)
def test_models_that_would_have_to_be_relaxed(path, change, message):
    m = hs71()
    change(m)
    write(m, path)
    with pytest.raises(FileError, match=message):
        read_model(path)


@pytest.mark.parametrize(
    ("change", "way_out"),
    [(integer, "core.relax_integer_vars"), (complementarity, "mpec.simple_nonlinear")],
)
def test_the_advice_leads_to_a_file_that_is_read(path, change, way_out):
    m = hs71()
    if change is integer:
        change(m)
    else:
        m.pair = Complementarity(expr=complements(m.x[0] - 1 >= 0, m.x[1] + m.x[2] >= 3))
    pyo.TransformationFactory(way_out).apply_to(m)
    write(m, path)
    assert read_model(path).header.variables >= 4


PLAIN = objective_file("o2 v0 v1")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "the file is empty"),
        ("goal: minimise x\n", "not an .nl file"),
        ("NAME plant\nROWS\n", "not an .nl file"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not an .nl file"),
        (gzip.compress(PLAIN.encode(), mtime=0), "not an .nl file"),
        (objective_file("v0", form="z"), "binary form 'z'; write the text form"),
        (objective_file("v0", form="b").replace("0 0 0 1", "0 0 2 1"), "not little-endian"),
        (PLAIN.replace("2 0 1 0 0", "2 0 1 0 0 1"), "logical constraints"),
        (PLAIN.replace("2 0 1 0 0", "0 0 1 0 0"), "no variables"),
        (PLAIN.replace("2 0 1 0 0", "2000000000 0 1 0 0"), "more variables and rows than"),
        (PLAIN + "x2\n1 1.5\n1 2.5\n", "line 20 .* index 1 comes twice"),
        (PLAIN + "x1\n0.5 1.5\n", "line 19 .* expected an integer and a number"),
        (PLAIN.replace("b\n3", "b\n7"), "line 16 .* expected a kind of limit"),
        (PLAIN.replace("0 0 0 0 0\nO0", "1 0 0 0 0\nV2 0 0\nv2\nO0"), "variable 2 is not defined"),
        (objective_file("v0 v1"), "line 13 .* expected the start of a segment"),
        (objective_file("o2 v0"), "line 14 .* expected an operator, a variable or a number"),
        (objective_file("o54 0 v0"), "line 13 .* expected a positive number of operands"),
        (PLAIN + "O0 0\nv0\n", "segment O0 comes twice"),
        (PLAIN + "b\n3\n3\n", "segment b comes twice"),
        (PLAIN + "x1\n2 1.5\n", "line 19 .* expected an index below 2"),
        (objective_file("o57 v0 n2"), "uses round"),
        (objective_file("o64 2 n-1 n0 n1 v0"), "piecewise-linear"),
        (objective_file("o999 v0"), "line 12 .* no operator 999"),
        (objective_file("v2"), "variable 2 is not defined"),
        (objective_file("n1,5"), r"line 12 \('n1,5'\) is damaged: expected a number"),
        (objective_file("n1_5"), "expected a number"),
        (objective_file("nnan"), "expected a number"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "file",
)
def test_each_refusal_is_one_line_with_cause_and_way_out(read, data, message):
    with pytest.raises(FileError, match=message) as refusal:
        read(data)
    assert "\n" not in str(refusal.value)
    assert "; " in str(refusal.value)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "model.nl"
    write(every_segment(), path, labels=False)
    return path.read_bytes()


def test_a_file_cut_at_any_byte_is_refused(read, whole):
    for end in range(len(whole)):
        with pytest.raises(FileError):
            read(whole[:end])


def test_a_file_that_lost_any_line_is_refused(read, whole):
    lines = whole.splitlines(keepends=True)
    # Without a function of one operand, what is left is another whole file.
    functions = (b"o16\n", b"o43\n", b"o44\n")
    for lost in (i for i, line in enumerate(lines) if line not in functions):
        with pytest.raises(FileError):
            read(b"".join(lines[:lost] + lines[lost + 1 :]))


@settings(max_examples=12 * settings().max_examples)
@given(st.data())
def test_damage_gives_a_model_or_one_line(read, whole, data):
    damaged = bytearray(whole)
    pieces = st.binary(max_size=3) | st.sampled_from(
        [b"-", b"\n", b" ", b"0", b"7", b"e999", b"inf", b"9" * 30, b"\no54\n", b"\nv9\n"]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(damaged) - 1))
        damaged[at : at + data.draw(st.integers(0, 4))] = data.draw(pieces)
    try:
        model = read(bytes(damaged))
    except FileError as error:
        assert len(str(error).splitlines()) == 1
    except CrossedLimits as crossed:
        assert str(crossed).startswith("No value of the")
    else:
        assert len(contents(model)) >= 14
