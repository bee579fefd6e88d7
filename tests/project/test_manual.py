"""The manual's code, its links, and the README's list of its pages."""

import re
import shutil

import pytest

from known import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
@pytest.mark.filterwarnings("ignore")
def test_code(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "snippet"}
    blocks = r'(?s)```python\n(.*?)```(?:\s+```text title="Output"\n(.*?)```)?'
    for snippet, shown in re.findall(blocks, page.read_text(encoding="utf-8")):
        exec(snippet, names)
        printed = capsys.readouterr().out
        assert not shown or printed == shown


def test_the_readme_lists_every_page_once():
    tables = prose(PAGES[0]).partition("\n### ")[2]
    listed = re.findall(r"(?m)^\| \[.+?\]\(docs/(.+?)\)", tables)
    assert sorted(listed) == sorted(page.name for page in PAGES[1:])
