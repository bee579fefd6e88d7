"""Writes what Python and the manual take from the Rust source. `make generate` runs it.

It reads the built extension, so build first. It writes the options' types, the docstrings of the
extension's stub, and the tables at the end of two pages. The stub's signatures are left alone.
"""

import ast
import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import superbasic
from superbasic import _core
from superbasic._base.options import as_markdown, default_text

ROOT = Path(__file__).resolve().parents[1]
STUB = ROOT / "python/superbasic/_core.pyi"
KEYWORDS = ROOT / "python/superbasic/_base/keywords.py"
MARK = "<!-- `make generate` writes the rest of this page from the Rust source. -->\n"
WIDTH = 100

KEYWORDS_HEAD = '''"""The options as typed keywords. `make generate` writes this from Rust."""

from os import PathLike
from typing import Literal, TypedDict


class BaseOptions(TypedDict, total=False):
    """The options whose names no call of ours or of SciPy's has for an argument."""

'''
KEYWORDS_COMMON = '''

class CommonOptions(BaseOptions, total=False):
    """The options of a call that has `maximize` as an argument of its own."""

'''
SCIPY_ARGUMENTS = ("method", "ftol", "verbose")
KEYWORDS_MIDDLE = '''

class Options(CommonOptions, total=False):
    """The options of a solve, as the type of a dict: `options: Options = {"time_limit": 10}`.

    Each key is also a keyword of `solve` and of the other solvers. None means the default.
    """

'''
# The extension describes an option's values in words, which begin in one of these ways.
TYPES = {
    "true or false": "bool",
    "an integer": "int",
    "a number": "float",
    "a path": "str | PathLike[str]",
}


def docstring(text: str, indent: int) -> str:
    # Wrapped with the quotes on, so that no line can grow too long afterwards.
    margin = " " * indent
    paragraphs = [
        textwrap.fill(part, WIDTH, initial_indent=margin, subsequent_indent=margin)
        for part in f'"""{text}"""'.replace("\\", "\\\\").split("\n\n")
    ]
    body = "\n\n".join(paragraphs)
    return f'{body[:-3]}\n{margin}"""\n' if "\n" in body else f"{body}\n"


def annotation(values: str) -> str:
    if values.startswith("one of "):
        return f"Literal{values.removeprefix('one of ').split(', ')}"
    [kind] = [kind for words, kind in TYPES.items() if values.startswith(words)]
    return kind


def keys(option: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    """The name, type and help of an option, and of each synonym."""
    name, kind = option["name"], annotation(option["values"])
    facts = f"It takes {option['values']}. The default is {default_text(option)}."
    yield name, kind, f"{option['help']}\n\n{facts}"
    for synonym in option["synonyms"]:
        other, _, value = synonym.rstrip(")").partition(" (")
        if value:
            yield other, "bool", f"True is the same as `{name}` set to {value}."
        elif other != "start":  # The calls have an argument of that name.
            yield other, kind, f"Another name for `{name}`."


def keywords() -> str:
    base, common, own = "", "", ""
    for option in _core.describe_options():
        for name, kind, text in keys(option):
            if name == "maximize":  # Where it is an argument, it does not take None.
                own += f"    {name}: {kind}\n{docstring(text, 4)}"
            elif name in SCIPY_ARGUMENTS:
                common += f"    {name}: {kind} | None\n{docstring(text, 4)}"
            else:
                base += f"    {name}: {kind} | None\n{docstring(text, 4)}"
    return KEYWORDS_HEAD + base + KEYWORDS_COMMON + common + KEYWORDS_MIDDLE + own


def declarations(body: list[ast.stmt], owner: Any) -> Iterator[tuple[Any, Any]]:
    """Each public class, function and member of the stub, with the object that it stands for."""
    for node in body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and not node.name.startswith("_"):
            item = getattr(owner, node.name)
            if owner is not _core or item is getattr(superbasic, node.name, None):
                yield node, item
                if isinstance(node, ast.ClassDef):
                    yield from declarations(node.body, item)


def stub() -> str:
    source = STUB.read_text(encoding="utf-8")
    lines = source.splitlines(keepends=True)
    # From the end, so that the line numbers of the rest still hold.
    for node, item in reversed(list(declarations(ast.parse(source).body, _core))):
        if not item.__doc__:
            raise ValueError(f"{node.name} has no doc comment in rust/bindings")
        text, first = docstring(item.__doc__, node.col_offset + 4), node.body[0]
        if ast.get_docstring(node) is not None:
            lines[first.lineno - 1 : first.end_lineno] = [text]
        elif isinstance(node, ast.ClassDef):
            lines.insert(node.lineno, text)
        else:
            lines[first.lineno - 1] = re.sub(r" *\.\.\.\n", "\n", lines[first.lineno - 1]) + text
    return "".join(lines)


def fields(name: str) -> str:
    """A table of a class's attributes, in the stub's order."""
    nodes = ast.parse(STUB.read_text(encoding="utf-8")).body
    [body] = [node.body for node in nodes if isinstance(node, ast.ClassDef) and node.name == name]
    table = f"## Fields of `{name}`\n\n| Field | Meaning |\n| --- | --- |\n"
    for node, item in declarations(body, getattr(_core, name)):
        text = " ".join(item.__doc__.split()).replace("|", r"\|")
        table += f"| `{node.name}{'()' * callable(item)}` | {text} |\n"
    return table


def page(name: str, tables: str) -> tuple[Path, str]:
    path = ROOT / "docs" / name
    head = path.read_text(encoding="utf-8")
    return path, f"{head[: head.index(MARK)]}{MARK}\n{tables}"


def formatted(path: Path, source: str) -> tuple[Path, str]:
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", str(path)]
    return path, subprocess.check_output(command, input=source, encoding="utf-8", cwd=ROOT)


def files() -> list[tuple[Path, str]]:
    """Each generated file, with what it should hold."""
    return [
        formatted(KEYWORDS, keywords()),
        formatted(STUB, stub()),
        page("options.md", as_markdown(_core.describe_options()) + "\n"),
        page("results.md", f"{fields('Result')}\n{fields('Iteration')}"),
    ]


if __name__ == "__main__":
    for target, content in files():
        target.write_text(content, encoding="utf-8", newline="\n")
