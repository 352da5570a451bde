"""Every released name, parameter and field is still there, and in its place."""

import importlib
import json
from pathlib import Path

import attrs
import pytest

from tests.release.surface import breaks, describe

RELEASED = {
    f"{file.stem} {name}": entry
    for file in sorted(Path(__file__).parent.glob("*.json"))
    for name, entry in json.loads(file.read_text()).items()
}


@pytest.mark.parametrize("key", RELEASED)
def test_a_released_name_keeps_working(key):
    path, name = key.split()[1].split(":")
    module = importlib.import_module(path)
    assert name in getattr(module, "__all__", vars(module))
    assert breaks(RELEASED[key], describe(getattr(module, name))) == []


def test_the_record_is_not_empty():
    assert {"b104978 rsqp:solve", "b104978 rsqp.model:Linearisation"} <= set(RELEASED)
    assert {"8c9341a rsqp:sensitivity", "8c9341a rsqp.stopping:Residuals"} <= set(RELEASED)


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, None),
        (lambda a, b=1, c=2: 0, None),
        (lambda a, *, c=2: 0, "b is gone"),
        (lambda a, d=0, b=1, *, c=2: 0, "b has moved"),
        (lambda a, *, b=1, c=2: 0, "b has moved"),
        (lambda a, /, b=1, *, c=2: 0, "a is passed in another way"),
        (lambda a, b, *, c=2: 0, "b has lost its default"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
    ],
)
def test_the_guard_sees_a_changed_function(later, fault):
    found = breaks(describe(lambda a, b=1, *, c=2: 0), describe(later))
    assert found == ([fault] if fault else [])


def test_the_guard_sees_fields_that_change_places():
    old, new = (describe(attrs.make_class("Record", list(order))) for order in ("ab", "ba"))
    assert breaks(old, new) == ["a has moved", "b has moved"]
