"""MkDocs hooks that make the manual a site. `make docs` runs them.

The README is the home page, and its tables of pages are the menu. The API reference is made from
each public module's `__all__`. A file outside docs/ that a page links to becomes a page too.
"""

import posixpath
import re
from pathlib import Path

import public
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
LANGUAGES = {".py": "python", ".rs": "rust", ".c": "c", ".h": "c", ".f90": "fortran"}


def readme() -> str:
    return (ROOT / "README.md").read_text(encoding="utf-8")


def api_page(name: str, summary: str, names: list[str]) -> str:
    parts = [f"# {name}", summary]
    for member in sorted(names, key=lambda member: member[0].isupper()):
        parts.append(f"::: {name}.{member}")
        if member == "Options":  # Its keys would fill the page, and have one of their own.
            parts[-1] += "\n    options:\n      members: false"
            parts.append("[Options](../options.md) lists the keys.")
    return "\n\n".join(parts)


def on_config(config: MkDocsConfig) -> MkDocsConfig:
    config.nav = [{"Home": "index.md"}]
    for group in readme().split("\n### ")[1:]:
        pages = re.findall(r"(?m)^\| \[(.+?)\]\(docs/(.+?)\)", group)
        config.nav.append({group.splitlines()[0]: [{title: path} for title, path in pages]})
    config.nav.append({"Python API": [{name: f"api/{name}.md"} for name in public.modules()]})
    return config


def on_files(files: Files, config: MkDocsConfig) -> Files:
    made = {"index.md": re.sub(r"\]\((?!http|#)", "](../", readme()).replace("](../docs/", "](")}
    made |= {f"api/{name}.md": api_page(name, *parts) for name, parts in public.modules().items()}
    texts = [made["index.md"], *(file.content_string for file in files.documentation_pages())]
    for path in {path for text in texts for path in OUTSIDE.findall(text)}:
        code = (ROOT / path).read_text(encoding="utf-8")
        language = LANGUAGES.get(posixpath.splitext(path)[1], "text")
        made[f"source/{path}.md"] = f"# {path}\n\n````{language}\n{code}````\n"
    for path, content in made.items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if page.file.src_uri.startswith(("api/", "source/")):
        return markdown
    return OUTSIDE.sub(r"](source/\1.md)", markdown)
