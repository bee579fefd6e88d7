"""The programs in examples/."""

import pytest

from known import ROOT, python


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples(path):
    run = python(path)
    assert run.returncode == 0 and "optimal" in run.stdout, run.stderr
