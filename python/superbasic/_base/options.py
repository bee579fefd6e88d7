"""Options from files and commands, and the list of options as text."""

from __future__ import annotations

import os
import re
import textwrap
import warnings
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

from .. import _core

_WIDTH = 88


def read_options(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Reads an options (SPECS) file, as keywords for a solve: `solve(p, **read_options(path))`.

    An unknown or ambiguous keyword, or a bad value, raises ValueError with the line. A keyword
    that has no meaning here is left out, with a warning.
    """
    settings, doubts = _core.read_options(Path(path))
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return dict(settings)


def setting(text: str) -> tuple[str, float | str]:
    """Splits a command's `name=value`. The value is a number if it reads as one."""
    name, equals, value = text.partition("=")
    if not equals or not re.match(r"\w", name):
        raise ValueError(f"expected name=value, not {text!r}")
    try:
        return name, float(value)
    except ValueError:
        return name, value


def default_text(option: dict[str, Any]) -> str:
    return "none" if option["values"] == "a path" else str(option["default"])


def matching(words: Iterable[str]) -> list[dict[str, Any]]:
    """The descriptions of the options whose names or topic hold all of the words."""
    wanted = [word.lower().replace(" ", "_") for word in words]

    def matches(option: dict[str, Any]) -> bool:
        names = " ".join([option["name"], option["topic"].lower(), *option["synonyms"]])
        return all(word in names for word in wanted)

    return [option for option in _core.describe_options() if matches(option)]


def as_text(options: Iterable[dict[str, Any]]) -> str:
    """The descriptions, for a terminal."""
    parts = []
    for topic, group in groupby(options, key=lambda option: option["topic"]):
        parts.append(topic.upper())
        for option in group:
            also = f" Also: {', '.join(option['synonyms'])}." if option["synonyms"] else ""
            body = textwrap.indent(textwrap.fill(option["help"] + also, _WIDTH), " " * 6)
            head = f"  {option['name']} = {default_text(option)}  ({option['values']})"
            parts.append(f"{head}\n{body}")
    return "\n\n".join(parts)


def as_markdown(options: Iterable[dict[str, Any]]) -> str:
    """The descriptions, as the manual's tables."""
    tables = []
    for topic, group in groupby(options, key=lambda option: option["topic"]):
        table = f"## {topic}\n\n| Option | Default | Values | Effect | Also |\n{'| --- ' * 5}|"
        for option in group:
            cells = [f"`{option['name']}`", default_text(option), option["values"], option["help"]]
            table += f"\n| {' | '.join(cells)} | {', '.join(option['synonyms'])} |"
        tables.append(table)
    return "\n\n".join(tables)
