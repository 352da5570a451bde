"""The ten text lines that open an .nl file, and the refusal of models that rsqp cannot solve."""

import re

import attrs

from rsqp.interfaces.ampl.binary import binary_records
from rsqp.interfaces.ampl.records import FileError, Records, cut_short, damaged
from rsqp.interfaces.ampl.text import Text, plain_text

COMPLEMENTARITY = (
    "the model has complementarity rows, which rsqp does not take; restate them as ordinary "
    "rows (in Pyomo, with the transformation 'mpec.simple_nonlinear')"
)
EXTERNAL_FUNCTIONS = (
    "the model calls external functions, which rsqp cannot load; write them out as "
    "expressions, or pass them as Python functions to rsqp.minimize"
)
LOGICAL_ROWS = (
    "the model has logical constraints, which rsqp does not take; restate them as algebraic "
    "rows, or use a mixed-integer solver"
)
_ASK_FOR_TEXT = "write the text form, with 'write gmodel;' in AMPL"

_FIRST_LINE = re.compile(rb"\s*([gbzh])(\d[-+.\deE \t]*)?(#|\r|\n|\Z)", re.IGNORECASE)
# How many counts each later line must have. Newer writers add more, which default to zero.
_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 5)


@attrs.frozen
class Header:
    """What the header of a file says.

    Attributes:
        options, bound_tolerance: The numbers on the first line, which the .sol file must repeat.
        variables, rows, objectives: How many of each the model has.
        defined_variables: How many named expressions the model has. The file refers to each as
            to a variable, with an index after those of the true variables.
        jacobian_entries, gradient_entries: How many linear coefficients the file lists for the
            rows, and for the objectives.
    """

    options: tuple[int, ...]
    bound_tolerance: float | None
    variables: int
    rows: int
    objectives: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int


def open_file(data: bytes) -> tuple[Header, Records]:
    """The header of a file, and the table of the records that follow it."""
    data = plain_text(data)
    if not data.strip():
        raise cut_short("the file is empty")
    first = _FIRST_LINE.match(data)
    if first is None:
        raise FileError(
            "this is not an .nl file, whose first line is like 'g3 1 1 0'; write one with "
            "model.write('model.nl') in Pyomo or 'write gmodel;' in AMPL"
        )
    form = first[1].lower()
    if form in b"zh":
        raise FileError(f"rsqp does not read the binary form '{form.decode()}'; {_ASK_FOR_TEXT}")
    if form == b"g":
        if data.rstrip(b" \t")[-1] not in b"\r\n":
            # Nothing else would show that the last number has lost digits.
            raise FileError(
                "the last line has no line end, so the file may be cut short; write it again "
                "from the model, or end the line if it is whole"
            )
        text = Text(data)
        return _read(text, len(data), binary=False), text.records()
    start = len(data) - len(data.split(b"\n", 10)[-1])
    return _read(Text(data[:start]), len(data), binary=True), binary_records(data, start)


def _read(text: Text, file_size: int, binary: bool) -> Header:
    options, bound_tolerance = _options(text)
    sizes, nonlinear, _, _, functions, discrete, entries, _, defined = (
        _counts(text, least) for least in _LEAST_COUNTS
    )
    if integers := sum(discrete):
        raise FileError(
            f"the model has {integers} integer or binary variable{'s' * (integers > 1)}, and rsqp "
            "takes continuous ones only; fix or relax them (in Pyomo, with the transformation "
            "'core.relax_integer_vars'; in AMPL, 'option relax_integrality 1;'), or use a "
            "mixed-integer solver"
        )
    for count, refusal in (
        (nonlinear[2] + nonlinear[3], COMPLEMENTARITY),
        (functions[1], EXTERNAL_FUNCTIONS),
        (sizes[5], LOGICAL_ROWS),
    ):
        if count:
            raise FileError(refusal)
    if binary and functions[2] > 1:
        raise FileError(f"the binary file is not little-endian; {_ASK_FOR_TEXT}")
    if not sizes[0]:
        raise FileError("the model has no variables; free at least one")
    # Each item takes at least a byte. This check keeps a damaged count from exhausting the memory.
    if sum(sizes[:3]) + sum(defined) > file_size:
        raise cut_short("the header counts more variables and rows than the file can hold")
    return Header(
        options, bound_tolerance, sizes[0], sizes[1], sizes[2], sum(defined), entries[0], entries[1]
    )


def _options(text: Text) -> tuple[tuple[int, ...], float | None]:
    words = text.line()[1:].split() or [b"0"]
    try:
        count = int(words[0])
        options = tuple(int(words[k + 1]) for k in range(count))
        # A second option of 3 announces one more number.
        return options, float(words[count + 1]) if options[1:2] == (3,) else None
    except (IndexError, ValueError):
        raise damaged(text.place(), "expected a count and that many options") from None


def _counts(text: Text, least: int) -> list[int]:
    words = text.line().split()
    if not words:
        raise cut_short("the file ends inside its header")
    if words[2:] == [b"-1"]:
        words.pop()  # AMPL's library writes this for a count that an older file left out
    if len(words) < least or not all(word.isdigit() and len(word) < 20 for word in words):
        raise damaged(text.place(), f"expected at least {least} counts")
    return [int(word) for word in words] + [0] * (6 - len(words))
