"""The examples that `make demo` runs, and the README's."""

import re

import pytest

from known import ROOT, python


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples(path):
    run = python(path)
    assert run.returncode == 0 and "status: optimal" in run.stdout, run.stderr


def test_readme():
    [snippet] = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    printed = python("-c", snippet).stdout
    assert printed.startswith("optimal [") and "status: optimal" in printed
