import struct

import numpy as np
import pyomo.environ as pyo
import pytest

from rsqp.interfaces.ampl.model import read_model
from rsqp.interfaces.ampl.records import FileError
from rsqp.interfaces.ampl.start import usable_start
from tests.interfaces.ampl.samples import contents, every_segment, hs71, objective_file, write


@pytest.mark.usefixtures("either_way")
def test_every_segment_means_what_pyomo_meant(path):
    m = every_segment()
    info = write(m, path)
    assert {"S", "V", "d", "x", "k"} <= {line[0] for line in path.read_text().splitlines()}
    model = read_model(path)
    problem, (block,) = model.problem, model.problem.constraints
    names = problem.variable_names
    assert dict(zip(names, model.start, strict=True)) == {"x": 1.5, "y": 0.5, "z": 0, "w": -2.25}
    assert dict(zip(names, zip(problem.lower, problem.upper, strict=True), strict=True)) == {
        "x": (0.25, 4.5),
        "y": (-np.inf, 3),
        "z": (-1, np.inf),
        "w": (-np.inf, np.inf),
    }
    m.z.value = 0
    assert problem.objective(model.start) == pytest.approx(-pyo.value(m.gain))
    assert block.name == tuple(row.name for row in info.constraints)
    rows = block.function(model.start)
    assert rows - block.lower == pytest.approx([row.lslack() for row in info.constraints])
    assert block.upper - rows == pytest.approx([row.uslack() for row in info.constraints])
    assert block.linear.tolist() == [name in ("floor", "link") for name in block.name]
    assert model.duals(model.multipliers).tolist() == [0.75 * (n == "cap") for n in block.name]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", " \t\n\n").encode(),
    ],
    ids=["crlf", "cr", "bom", "utf16", "padded"],
)
def test_files_as_editors_save_them(path, resave):
    write(every_segment(), path)
    before = read_model(path)
    for file in path.parent.iterdir():
        file.write_bytes(resave(file.read_text()))
    after = read_model(path)
    assert contents(after) == contents(before)
    assert after.problem.variable_names == before.problem.variable_names


def test_labels_change_names_only(path):
    write(every_segment(), path)
    labelled = read_model(path)
    write(every_segment(), path, labels=False)
    plain = read_model(path)
    assert contents(plain) == contents(labelled)
    assert plain.problem.variable_names == ("v0", "v1", "v2", "v3")
    assert plain.problem.constraints[0].name == ("C0", "C1", "C2", "C3")


def test_names_from_another_model_are_set_aside(path):
    write(hs71(), path)
    path.with_suffix(".col").write_text("a\nb\n")
    with pytest.warns(UserWarning, match="has 2 names where the model needs 4"):
        assert read_model(path).problem.variable_names[0] == "v0"


@pytest.mark.usefixtures("either_way")
def test_no_objective(path):
    m = hs71()
    m.cost.deactivate()
    write(m, path)
    model = read_model(path)
    assert (model.objective_number, model.problem.objective(model.start)) == (0, 0)


@pytest.mark.usefixtures("either_way")
def test_choosing_among_objectives(path):
    m = hs71()
    m.total = pyo.Objective(expr=sum(m.x.values()) + 1, sense=pyo.maximize)
    write(m, path)
    models = [read_model(path, number) for number in (None, 0, 1, 2)]
    assert [model.problem.objective(model.start) for model in models] == [16, 0, 16, -13]
    with pytest.raises(FileError, match="no objective 3; set objno to at most 2"):
        read_model(path, 3)


def test_the_binary_form(read):
    header = "b3 1 1 0\n2 1 1 0 0\n1 0\n0 0\n1 0 0\n0 0 1 1\n0 0 0 0 0\n2 1\n0 0\n0 1 0 0 0\n"
    records = [
        ("ciii3sid", b"S", 4, 1, 3, b"tag", 1, 0.5),
        ("ciii1sii", b"S", 1, 1, 1, b"n", 0, 7),
        ("ciiiidcd", b"V", 2, 1, 0, 0, 1.0, b"n", 0.0),
        ("cicicich", b"C", 0, b"o", 5, b"v", 2, b"s", 2),
        ("ciiciicdci", b"O", 0, 1, b"o", 54, 2, b"n", 0.5, b"l", 1),
        ("ciid", b"x", 1, 1, 2.0),
        ("ccd", b"r", b"1", 9.0),
        ("ccddc", b"b", b"0", -1.0, 1.0, b"3"),
        ("cii", b"k", 1, 1),
        ("ciiidid", b"J", 0, 2, 0, 0.0, 1, 4.0),
        ("ciiid", b"G", 0, 1, 1, 10.0),
    ]
    data = header.encode() + b"".join(struct.pack(f"<{kinds}", *rest) for kinds, *rest in records)
    inf = np.inf
    assert contents(read(data)) == [-1, -16.5, 0, 2, -1, -inf, 1, inf, 6.25, -inf, 9]
    for end in range(len(data)):
        with pytest.raises(FileError):
            read(data[:end])


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        (struct.pack("<cii", b"o", 64, 2), "piecewise-linear"),
        (struct.pack("<cii", b"f", 0, 1), "external functions"),
        (b"?", "the data at byte 79 is damaged: expected the start of a segment"),
        (struct.pack("<cd", b"n", np.nan), "the data at byte 79 is damaged: expected a number"),
    ],
)
def test_refusals_in_the_binary_form(read, rest, message):
    header = objective_file("", form="b").partition("O0")[0]
    with pytest.raises(FileError, match=message):
        read(header.encode() + struct.pack("<cii", b"O", 0, 0) + rest)


def test_spaces_around_a_key_do_not_matter(read):
    text = objective_file("o2 v0 n2.5").replace("b\n3", "b\n2 0.25")
    spaced = text.replace("\nn2.5", "\n  n 2.5").replace("\n2 0.25", "\n20.25")
    assert contents(read(spaced)) == contents(read(text))


@pytest.mark.parametrize("line", ["0 2", "0 2 -1"])
def test_the_shorter_headers_of_older_writers(read, line):
    text = objective_file("o2 v0 v1")
    assert contents(read(text.replace("0 2 0\n", f"{line}\n"))) == contents(read(text))


def logarithm(**variable):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(**variable)
    m.entropy = pyo.Constraint(expr=pyo.log(m.x) <= 1)
    return m


@pytest.mark.parametrize(
    ("variable", "start"),
    [
        ({"bounds": (0, None)}, 0.01),
        ({"bounds": (0, 1e-3)}, 1e-5),
        ({"bounds": (2, None)}, 2),
        ({"bounds": (0, 1), "initialize": 1}, 1),
    ],
)
def test_the_start_leaves_a_bound_only_if_it_must(path, variable, start):
    write(logarithm(**variable), path)
    assert usable_start(read_model(path)) == pytest.approx([start])


def test_a_start_outside_the_domain_names_the_row(path):
    write(logarithm(), path)
    with pytest.raises(FileError, match="the row entropy is not finite at the start; give"):
        usable_start(read_model(path))
