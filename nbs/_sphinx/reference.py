"""The pages of the reference, written from the docstrings, so that they say what help() says."""

import ast
import inspect
import re
import subprocess
import sys
import textwrap
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any

from pages import read_notebook, toctree, write_page

import prepivot as pp
from prepivot.core.docstrings import split_sections

TOPICS = {
    "discontinuity": "Regression discontinuity",
    "intervals": "Curves and intervals",
    "permutation": "Permutation tests",
    "derivatives": "Average derivatives",
    "inequalities": "Inequalities and shapes",
    "files": "Files",
    "core": "Tables, threads and errors",
    "simulation": "Simulation",
    "studies": "Example data and designs",
    "app": "Reports",
}


def public_names() -> dict[str, Any]:
    """The functions and classes of `pp`, by the name that follows "pp."."""
    names = {name: getattr(pp, name) for name in pp.__all__}
    for prefix, module in [each for each in names.items() if inspect.ismodule(each[1])]:
        names |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    return {name: each for name, each in names.items() if callable(each)}


def _members_of(kind: type) -> dict[str, Any]:
    """The methods and properties that the package gave a class."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("prepivot.")]
    names = sorted({name for base in ours for name in vars(base) if not name.startswith("_")})
    members = {name: getattr(kind, name) for name in names}
    kinds = (FunctionType, property, cached_property)
    return {name: each for name, each in members.items() if isinstance(each, kinds)}


def result_classes() -> dict[str, type]:
    """The classes that a function returns, and those that their fields and methods hold in turn."""
    named = public_names()
    modules = [module for name, module in sys.modules.items() if name.startswith("prepivot.")]
    known = {
        name: each
        for module in modules
        for name, each in vars(module).items()
        if inspect.isclass(each) and "Attributes" in split_sections(each.__doc__)
    }
    found: dict[str, type] = {}
    waiting = list(named.values())
    while waiting:
        sections = split_sections(inspect.getdoc(waiting.pop()))
        listed = "\n".join(sections.get(heading, "") for heading in ("Returns", "Attributes"))
        kinds = " ".join(re.findall(r"^\S.*", listed, flags=re.M))
        for name in set(re.findall(r"\w+", kinds)) & set(known) - set(found):
            found[name] = known[name]
            waiting += [known[name], *_members_of(known[name]).values()]
    return {name: found[name] for name in sorted(found) if found[name] not in named.values()}


def _definitions(section: str) -> str:
    """The entries of a NumPy section as a definition list."""
    entries = []
    for block in re.split(r"\n(?=\S)", section):
        term, _, text = block.partition("\n")
        name, _, kind = term.rpartition(" : ")
        kind = re.sub(r"\b[A-Z]\w+\b(?![\"%])", r"`\g<0>`", kind) if "." not in kind else kind
        term = f"**{name}** {kind}" if name else kind
        entries.append(f"{term}\n: {textwrap.indent(textwrap.dedent(text), '  ').lstrip()}")
    return "\n\n".join(entry.removesuffix("\n: ") for entry in entries)


def _help_of(thing: Any) -> str:
    parts = []
    for heading, text in split_sections(inspect.getdoc(thing)).items():
        if heading == "Examples":
            text = f"After `import numpy as np, prepivot as pp`:\n\n```pycon\n{text}\n```"
        elif heading not in ("", "Notes", "References"):
            text = _definitions(text)
        parts += [f"```{{rubric}} {heading}\n```", text] if heading else [text]
    return "\n\n".join(parts)


def _signature(function: Any) -> str:
    """The arguments and their defaults. The entries below give the kinds, in words."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters))


def _directive(kind: str, head: str, body: str, fence: int = 5) -> str:
    return f"{'`' * fence}{{py:{kind}}} {head}\n\n{body}\n{'`' * fence}"


def _described(name: str, thing: Any) -> str:
    if not inspect.isclass(thing):
        return _directive("function", name + _signature(thing), _help_of(thing))
    parts = [_help_of(thing)]
    for title, member in _members_of(thing).items():
        if not callable(member):
            parts.append(_directive("property", title, _help_of(member), fence=4))
        else:
            parts.append(
                _directive("method", title + _signature(member), _help_of(member), fence=4)
            )
    return _directive("class", name, "\n\n".join(parts))


def _notebook_of(module: str) -> str:
    """Its link from a page of the reference. nbdev names it at the head of each module."""
    (path,) = re.findall(
        r"File to edit: \S*?(nbs/\S+\.ipynb)", inspect.getsource(import_module(module))
    )
    return f"../{path}"


def _page(title: str, module: str, name: str, thing: Any) -> str:
    parts = [
        f"# {title}",
        f"```{{py:currentmodule}} {module}\n```",
        _described(name, thing),
        f"Its code and its reasons are in [this notebook]({_notebook_of(thing.__module__)}).",
    ]
    return "\n\n".join(parts)


def _opening(thing: Any) -> str:
    return " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split())


def _overview(title: str, opening: str, things: dict[str, Any], prefix: str) -> str:
    """A page that lists functions or classes by topic."""
    by_topic: dict[str, list[str]] = {topic: [] for topic in TOPICS}
    for name, thing in things.items():
        by_topic[thing.__module__.split(".")[1]].append(name)
    parts = [f"# {title}", opening]
    for topic, names in by_topic.items():
        rows = [f"[`{prefix}{name}`]({name}.md)\n: {_opening(things[name])}" for name in names]
        parts += [f"## {TOPICS[topic]}", *rows] if names else []
    return "\n\n".join([*parts, toctree(name for names in by_topic.values() for name in names)])


def _command_line() -> str:
    parts = ["# The command line", "[Your own data](../nbs/guide/own_data.ipynb) shows it in use."]
    for words in ([], ["rd"], ["report"]):
        program = f"from prepivot.app.cli import main; main({[*words, '--help']})"
        printed = subprocess.check_output([sys.executable, "-c", program], text=True)
        parts += [f"## {' '.join(['prepivot', *words])}", f"```text\n{printed}```"]
    return "\n\n".join(parts)


def _example_data() -> str:
    parts = ["# Example data", "`pp.datasets.load` reads each of these by its name."]
    for name in pp.datasets.NAMES:
        about = pp.datasets.describe(name)
        columns = [f"`{column}`\n: {meaning}" for column, meaning in about.rows[1:]]
        parts += [f"## {about.title}", *columns, *about.notes]
    return "\n\n".join(parts)


def _helpers(book: Path) -> str:
    """The names that guides and reports import, which are public too."""
    imported: dict[str, set[str]] = {}
    for path in [*book.glob("guide/*.ipynb"), *book.glob("reports/*.ipynb")]:
        code = [c["source"] for c in read_notebook(path)["cells"] if c["cell_type"] == "code"]
        for node in ast.walk(ast.parse("\n".join(code))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("prepivot."):
                imported.setdefault(str(node.module), set()).update(a.name for a in node.names)
    parts = [
        "# Helpers of the reports",
        "The guide and the reports import these, so they too keep working from release to "
        "release. They serve a report that you adapt. Each is explained in its notebook.",
    ]
    for module, names in sorted(imported.items()):
        parts.append(f"**From [`{module}`]({_notebook_of(module)})**")
        for name in sorted(names):
            thing = getattr(import_module(module), name)
            if inspect.isclass(thing):
                parts.append(f"`{name}`\n: {_opening(thing)}")
            elif callable(thing):
                parts.append(f"`{name}{_signature(thing)}`\n: {_opening(thing)}")
            else:
                parts.append(f"`{name}`\n: A constant.")
    return "\n\n".join(parts)


def write_reference(repository: Path, source: Path) -> list[str]:
    """Write the pages under `source`, and return those that stand in the sidebar."""
    functions, results = public_names(), result_classes()
    pages = {
        "functions": _overview(
            "Functions",
            "Each page has what `help` shows. To find the one for your question, see "
            "[Choosing a method](../nbs/guide/methods.ipynb).",
            functions,
            prefix="pp.",
        ),
        "results": _overview(
            "Results", "The functions return these. You never make one yourself.", results, ""
        ),
        "command_line": _command_line(),
        "example_data": _example_data(),
        "helpers": _helpers(repository / "nbs"),
    }
    in_sidebar = [f"reference/{name}" for name in pages]
    for name, thing in functions.items():
        module, _, own = f"prepivot.{name}".rpartition(".")
        pages[name] = _page(f"pp.{name}", module, own, thing)
    for name, kind in results.items():
        pages[name] = _page(name, kind.__module__, name, kind)
    for name, text in pages.items():
        write_page(source / "reference" / f"{name}.md", text + "\n")
    return in_sidebar
