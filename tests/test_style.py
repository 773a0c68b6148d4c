"""The rules of docs/development.md on how the code reads, as far as a program can check them."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LINKED = ("data", "flows", "sql", "tasks")
FILES = {
    ".".join(("esgflow", *path.relative_to(base).with_suffix("").parts)): path
    for base, folders in ((ROOT / "src/esgflow", [""]), (ROOT, LINKED))
    for folder in folders
    for path in sorted((base / folder).rglob("*.py"))
}
TREES = {module: ast.parse(path.read_text("utf-8")) for module, path in FILES.items()}
PACKAGES = sorted(module.removesuffix(".__init__") for module in FILES if module.endswith(".__init__"))
MODELS = [package for package in PACKAGES if package.count(".") == 2 and package.startswith("esgflow.models.")]
LAYERS = [package for package in PACKAGES if package.count(".") == 1 and package not in ("esgflow.data", "esgflow.sql")]
FRAGMENT = re.compile(
    r"(Of|By|For|As|In|On|At|To|With|Without|From|Over|After|Before|Against|Also|None|True|False|Empty|NaN|Only|Like|"
    r"Whether|Which|What|How|Where|When|Why|Those|Its|Their|It|They|Gives|The same)\b|[`(]"
)
NOUN_PHRASE = re.compile(r"(The|An?|Each|One|All|Every)\b")


def docstrings(package):
    for module, tree in TREES.items():
        if module.rpartition(".")[0] == package:
            for node in ast.walk(tree):
                can_have_one = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef)
                if can_have_one and (text := ast.get_docstring(node)):
                    yield f"{module}:{getattr(node, 'name', '')}", node, text


@pytest.mark.parametrize("package", PACKAGES)
def test_docstrings_open_with_a_sentence(package):
    """A function's starts with a verb. No program can tell a noun phrase from a sentence, so this is a lower bar."""
    faults = []
    for place, node, text in docstrings(package):
        is_function = isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
        if FRAGMENT.match(text) or (is_function and NOUN_PHRASE.match(text)):
            faults.append(f"{place}: {text.splitlines()[0]}")
    assert faults == []


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(module)
    assert {name: modules for name, modules in places.items() if len(modules) > 1} == {}


def public_callables(module):
    """Its public functions and classes, and the public methods of those, with the names that need explaining."""
    names = getattr(module, "__all__", None) or [module.__name__.rpartition(".")[2]]
    for item in (getattr(module, name) for name in names):
        item = getattr(item, "fn", item)  # of a Prefect flow
        if inspect.isfunction(item):
            yield item, list(inspect.signature(item).parameters)
        elif inspect.isclass(item):
            is_record = dataclasses.is_dataclass(item)
            own = (
                [field.name for field in dataclasses.fields(item)] if is_record else inspect.signature(item).parameters
            )
            yield item, [name for name in own if not name.startswith("_")]
            for name, method in inspect.getmembers(item, lambda one: inspect.isfunction(one) or inspect.ismethod(one)):
                if not name.startswith("_") and method.__module__.startswith("esgflow"):
                    yield method, [name for name in inspect.signature(method).parameters if name != "self"]


@pytest.mark.parametrize(
    "name",
    [
        *(package for package in MODELS if "__all__" in FILES[f"{package}.__init__"].read_text("utf-8")),
        *("esgflow.api", "esgflow.flows.nightly", "esgflow.flows.backfill", "esgflow.flows.study"),
    ],
)
def test_public_names_explain_every_parameter(name):
    faults = []
    for item, parameters in public_callables(importlib.import_module(name)):
        text = inspect.cleandoc(item.__doc__ or "")
        explained = re.findall(r"(?m)^    \*{0,2}(\w+): \S", text)
        if not text or set(parameters) - set(explained):
            faults.append((item.__qualname__, [parameter for parameter in parameters if parameter not in explained]))
    assert faults == []


@pytest.mark.parametrize("package", [*LAYERS, *MODELS])
def test_each_package_has_an_example_that_runs(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = importlib.import_module(package).__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, package, None, 0)
    assert any(line.want for line in example.examples), "the package's docstring needs an example with its output"
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0


def test_every_package_is_shipped():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"] == PACKAGES
