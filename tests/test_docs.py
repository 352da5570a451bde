"""Every Python example in the README and the docs runs, and their links lead somewhere."""

import importlib
import inspect
import os
import re
import runpy
import sys
from pathlib import Path

import attrs
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    "rsqp",
    "rsqp.kernels",
    *(f"rsqp.{name}" for name in ("objectives", "examiners")),
    *(f"rsqp.{name}" for name in ("norms", "hessians", "linesearch", "subproblems", "penalty")),
    *(f"rsqp.{name}" for name in ("radius", "stopping", "scaling", "recoveries", "presets")),
    *(f"rsqp.{name}" for name in ("model", "testing", "multistart", "plot", "sensitivities")),
    "rsqp.bench",
    *(f"rsqp.interfaces.{name}" for name in ("casadi", "cvxpy", "jax")),
]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    namespace = {"__name__": "example"}
    for number, example in enumerate(examples(page), 1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    missing = {page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme}
    assert missing <= {"index.md"}  # the site's front page, for which the README stands in


@pytest.mark.parametrize("module", MODULES)
def test_the_reference_has_every_public_name(module):
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text()))
    assert set(importlib.import_module(module).__all__) - words == set()


def test_the_site_has_a_reference_for_every_public_module():
    pages = "".join(page.read_text() for page in (ROOT / "docs" / "reference").glob("*.md"))
    assert set(MODULES) <= set(re.findall(r"^::: (\S+)", pages, re.MULTILINE))


def test_the_site_shows_a_link_out_of_the_docs_as_a_path():
    rewrite = runpy.run_path(ROOT / "docs" / "site_links.py")["on_page_markdown"]
    page = "[a.py](../examples/a.py), [the scripts](../benchmarks/README.md#x), [API](api.md)"
    assert rewrite(page) == "`examples/a.py`, the scripts (`benchmarks/README.md`), [API](api.md)"


def undescribed(value):
    """The parameters of a function, or the fields of a record, that its docstring leaves out."""
    if inspect.isfunction(value):
        names = inspect.signature(value).parameters
    elif inspect.isclass(value) and attrs.has(value):
        names = [field.name for field in attrs.fields(value) if not field.name.startswith("_")]
    else:
        return []
    described = re.findall(r"^    \**(\w+): ", inspect.getdoc(value) or "", re.MULTILINE)
    return [name for name in names if name not in described]


def test_a_missing_description_is_noticed():
    def half_described(a, b):
        """Add.

        Args:
            a: The first term.
        """

    assert undescribed(half_described) == ["b"]


@pytest.mark.parametrize("module", MODULES)
def test_every_parameter_and_field_is_described(module):
    found = importlib.import_module(module)
    missing = {name: undescribed(getattr(found, name)) for name in found.__all__}
    assert {name: left for name, left in missing.items() if left} == {}
