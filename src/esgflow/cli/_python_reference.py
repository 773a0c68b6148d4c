"""This module writes the reference of the public Python names.

It reads the source and imports none of them, since reprs and docstrings at run time differ between versions of Python
and of the libraries.
"""

import ast
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from esgflow.reference.limit import with_limits_explained
from esgflow.reference.limits import LIMITS

SOURCE = Path(__file__).parents[1]
FLOWS = ("esgflow.flows.nightly", "esgflow.flows.backfill", "esgflow.flows.study")
SECTION = re.compile(r"(?m)^(Args|Attributes|Returns|Raises):\n((?: {4}.*\n?)+)")
WIDTH = 100  # a longer signature gets a line for each parameter
INTRODUCTION = """\
# Python reference

This page is for analysts who call esgflow from Python. It gives the signature and the docstring of every public name.
[Python](python.md) has worked examples. Generated from the source by `make docs`.
"""


@dataclass(frozen=True)
class Definition:
    """A definition is the statement that makes a name, with the module that it stands in."""

    module: str
    node: ast.stmt

    def written(self, part: ast.AST) -> str:
        """Return a part of the statement as the source spells it, on one line."""
        text = ast.get_source_segment(_source(self.module), part) or ""
        return " ".join(text.split())


def public_names() -> dict[str, list[str]]:
    """Return each public module's public names, in the order of the page."""
    models = [f"esgflow.models.{path.parent.name}" for path in sorted(SOURCE.glob("models/*/__init__.py"))]
    names = {"esgflow.api": _exported("esgflow.api")}
    names |= {flow: [flow.rpartition(".")[2]] for flow in FLOWS}
    names["esgflow.errors"] = [node.name for node in _tree("esgflow.errors").body if isinstance(node, ast.ClassDef)]
    return names | {package: _exported(package) for package in models if _exported(package)}


def python_reference() -> str:
    """Return the page as Markdown."""
    modules = public_names()
    contents = ["| Module | Names |", "|---|---|"]
    parts = []
    for module, names in modules.items():
        links = ", ".join(f"[`{name}`](#{_anchor(f'{_short(module)}.{name}')})" for name in names)
        contents.append(f"| [`{module}`](#{_anchor(module)}) | {links} |")
        parts.append(f"## `{module}`")
        if module not in FLOWS:  # a flow's module holds nothing else, and its docstring is for developers
            parts.append(_markdown(ast.get_docstring(_tree(module)) or ""))
        for name in names:
            parts += [f"### `{_short(module)}.{name}`", *_entry(name, _find(module, name))]
    return "\n\n".join([INTRODUCTION.strip(), "\n".join(contents), *filter(None, parts)]) + "\n"


def _short(module: str) -> str:
    return "flows" if module in FLOWS else module.rpartition(".")[2]


def _anchor(heading: str) -> str:
    return heading.replace(".", "").lower()


@cache
def _source(module: str) -> str:
    path = SOURCE.joinpath(*module.split(".")[1:])
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


@cache
def _tree(module: str) -> ast.Module:
    return ast.parse(_source(module))


def _assigns(node: ast.stmt, name: str) -> bool:
    return isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name


def _exported(package: str) -> list[str]:
    for node in _tree(package).body:
        if isinstance(node, ast.Assign) and _assigns(node, "__all__"):
            return sorted(ast.literal_eval(node.value), key=str.lower)
    return []


def _find(module: str, name: str) -> Definition | None:
    """Follow a name through its imports. The result is None if it comes from outside esgflow."""
    for node in _tree(module).body:
        if _assigns(node, name) or (isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name):
            return Definition(module, node)
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("esgflow."):
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return _find(node.module, alias.name)
    return None


def _entry(name: str, found: Definition | None) -> list[str]:
    if found is None:
        raise LookupError(f"The public name {name} has no definition in esgflow's source.")
    if isinstance(found.node, ast.FunctionDef):
        return _function(name, found, found.node)
    if isinstance(found.node, ast.ClassDef):
        return _class(found, found.node)
    return [_fenced(found.written(found.node))]


def _function(name: str, found: Definition, node: ast.FunctionDef) -> list[str]:
    returns = found.written(node.returns) if node.returns else "None"
    if any(ast.unparse(decorator).endswith("property") for decorator in node.decorator_list):
        signature = f"{name}: {returns}"
    else:
        signature = _call(name, _parameters(found, node.args), f" -> {returns}")
    return [_fenced(signature), _markdown(ast.get_docstring(node) or "")]


def _class(found: Definition, node: ast.ClassDef) -> list[str]:
    members = _members(found)
    docstring = ast.get_docstring(node) or ""
    constructor = members.get("__init__")
    if constructor and isinstance(constructor.node, ast.FunctionDef):
        parameters = _parameters(constructor, constructor.node.args)
    else:
        parameters = [_field(one, one.node) for one in members.values() if isinstance(one.node, ast.AnnAssign)]
    if any(ast.unparse(decorator) == "_with_declared_limits" for decorator in node.decorator_list):
        # The decorator adds these keywords, and their lines of the docstring, when the class is imported.
        added = [limit for limit in LIMITS.values() if limit.field not in members]
        parameters += ["*", *(f"{limit.field}={limit.unset!r}" for limit in added)]
        docstring = with_limits_explained(docstring, added)

    parts = [_fenced(_call(node.name, parameters) if parameters else f"class {node.name}"), _markdown(docstring)]
    if found.module == "esgflow.errors":
        parts.append(f"Derives from {' and '.join(f'`{found.written(base)}`' for base in node.bases)}.")
    for name, member in members.items():
        if isinstance(member.node, ast.FunctionDef) and not name.startswith("_"):
            parts += [f"#### `{node.name}.{name}`", *_function(name, member, member.node)]
    return parts


def _members(found: Definition | None) -> dict[str, Definition]:
    """Return a class's fields and methods by name, with those that it inherits within esgflow."""
    if found is None or not isinstance(found.node, ast.ClassDef):
        return {}
    members: dict[str, Definition] = {}
    for base in reversed(found.node.bases):
        members |= _members(_find(found.module, ast.unparse(base)))
    is_record = any("dataclass" in ast.unparse(decorator) for decorator in found.node.decorator_list)
    for node in found.node.body:
        if isinstance(node, ast.FunctionDef):
            members[node.name] = Definition(found.module, node)
        elif isinstance(node, ast.AnnAssign) and is_record:
            members[ast.unparse(node.target)] = Definition(found.module, node)
    return members


def _field(found: Definition, node: ast.AnnAssign) -> str:
    """Return a dataclass's field as a parameter of its constructor."""
    annotation = found.written(node.annotation)
    if annotation == "KW_ONLY":
        return "*"
    default = found.written(node.value) if node.value else ""
    if isinstance(node.value, ast.Call) and ast.unparse(node.value.func) == "field":
        options = {keyword.arg: found.written(keyword.value) for keyword in node.value.keywords}
        default = options.get("default", "")
        if factory := options.get("default_factory"):
            default = factory.removeprefix("lambda: ") if factory.startswith("lambda: ") else f"{factory}()"
    return f"{found.written(node.target)}: {annotation}" + (f" = {default}" if default else "")


def _parameters(found: Definition, arguments: ast.arguments) -> list[str]:
    def written(argument: ast.arg, default: ast.expr | None = None) -> str:
        return found.written(argument) + (f" = {found.written(default)}" if default else "")

    positional = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    parameters = list(map(written, positional, defaults))
    if arguments.posonlyargs:
        parameters.insert(len(arguments.posonlyargs), "/")
    if arguments.vararg:
        parameters.append(f"*{written(arguments.vararg)}")
    elif arguments.kwonlyargs:
        parameters.append("*")
    parameters += map(written, arguments.kwonlyargs, arguments.kw_defaults)
    if arguments.kwarg:
        parameters.append(f"**{written(arguments.kwarg)}")
    return [parameter for parameter in parameters if parameter not in ("self", "cls")]


def _call(name: str, parameters: list[str], ending: str = "") -> str:
    line = f"{name}({', '.join(parameters)}){ending}"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {parameter}," for parameter in parameters), f"){ending}"])


def _fenced(code: str) -> str:
    return f"```text\n{code}\n```"


def _markdown(docstring: str) -> str:
    """Turn a docstring's sections into lists, and its examples and formulas into blocks of code."""
    parts = []
    for paragraph in docstring.split("\n\n"):
        section = SECTION.fullmatch(paragraph)
        if section:
            parts.append(_section(section[1], section[2]))
        elif paragraph.startswith((">>>", "    ")):
            parts.append(_fenced(paragraph))
        else:
            parts.append(_prose(paragraph))
    return "\n\n".join(parts)


def _section(title: str, body: str) -> str:
    if title == "Returns":
        return f"**Returns:** {_prose(body)}"
    lines = [f"**{'Arguments' if title == 'Args' else title}:**", ""]
    for item in re.split(r"\n(?= {4}\S)", body):
        name, _, meaning = item.strip().partition(": ")
        lines.append(f"- `{name}`: {_prose(meaning)}")
    return "\n".join(lines)


def _prose(text: str) -> str:
    """Put text on one line, and escape what Markdown would take for emphasis or for a tag."""
    pieces = " ".join(text.split()).replace("``", "`").split("`")
    pieces[::2] = [re.sub(r"([*<]|(?<!\w)_)", r"\\\1", piece) for piece in pieces[::2]]
    return "`".join(pieces)
