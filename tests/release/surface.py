"""Describes the public surface, and says what a later one has broken.

``python -m tests.release.surface > tests/release/NAME.json`` records a release.
"""

import enum
import importlib
import inspect
import json
import re
from pathlib import Path

import attrs

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def public_modules():
    """The modules that the reference names, and ``rsqp.model``."""
    reference = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    named = re.findall(r"^\| \[`(rsqp[\w.]+)`\]", reference, re.MULTILINE)
    top = importlib.import_module("rsqp")
    parts = [f"rsqp.{name}" for name in top.__all__ if inspect.ismodule(getattr(top, name))]
    return ["rsqp", "rsqp.model", *parts, *named]


def names_in(module):
    if hasattr(module, "__all__"):
        return list(module.__all__)
    own = (n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__)
    return [name for name in own if not name.startswith("_")]


def parameters(function):
    """Each parameter's name, its kind, and whether it is required."""
    return [
        [p.name, p.kind.name, p.default is p.empty and p.kind.name not in VARIADIC]
        for p in inspect.signature(function).parameters.values()
    ]


def describe(value):
    if inspect.isfunction(value):
        return {"parameters": parameters(value)}
    if not inspect.isclass(value):
        return {}
    if issubclass(value, enum.Enum):
        return {"members": [member.value for member in value]}
    own = {n: v for n, v in vars(value).items() if n == "__call__" or not n.startswith("_")}
    found = {
        "members": sorted(own),
        "methods": {n: parameters(v) for n, v in own.items() if inspect.isfunction(v)},
    }
    if getattr(value, "_is_protocol", False):
        return found | {"protocol": True}
    if issubclass(value, Warning):  # it has the constructor of a built-in
        return found
    if attrs.has(value):
        fields = (field.name for field in attrs.fields(value) if not field.name.startswith("_"))
        found["members"] = sorted({*own, *fields})
    return found | {"parameters": parameters(value)}


def surface():
    modules = map(importlib.import_module, public_modules())
    return {f"{m.__name__}:{n}": describe(getattr(m, n)) for m in modules for n in names_in(m)}


def broken_calls(old, new):
    """The ways in which a call that suited the ``old`` parameters fails with the ``new``."""
    known = {name: (place, kind, required) for place, (name, kind, required) in enumerate(new)}
    for place, (name, kind, required) in enumerate(old):
        if name not in known:
            yield f"{name} is gone"
        elif kind in POSITIONAL and (known[name][0] != place or known[name][1] not in POSITIONAL):
            yield f"{name} has moved"
        elif known[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is passed in another way"
        elif known[name][2] and not required:
            yield f"{name} has lost its default"
    before = {name for name, _, _ in old}
    yield from (f"{n} is new and required" for n, _, needed in new if needed and n not in before)


def breaks(old, new):
    """Everything that a program written against the ``old`` description could trip on."""
    had, has = set(old.get("members", ())), set(new.get("members", ()))
    found = [f"{name} is gone" for name in sorted(had - has)]
    if old.get("protocol"):
        found += [f"users' parts lack the new {name}" for name in sorted(has - had)]
    found += broken_calls(old.get("parameters", ()), new.get("parameters", ()))
    for name, before in old.get("methods", {}).items():
        found += (f"{name}: {t}" for t in broken_calls(before, new["methods"].get(name, ())))
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
