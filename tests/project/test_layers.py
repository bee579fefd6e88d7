"""The crate's modules import only from those below them, and one module makes the claims."""

import re

import pytest

from known import ROOT

SOURCE = ROOT / "rust" / "superbasic" / "src"

# Lowest first. The modules of one layer do not know each other.
LAYERS = [
    ["linalg"],
    ["model"],
    ["program"],
    ["lu", "kkt"],
    ["verdict"],
    ["presolve", "interior"],
    ["sparse", "dense"],
    ["qp"],
    ["nlp"],
    ["formats", "report"],
    ["solver"],
    ["analysis"],
]
LEVELS = {module: level for level, modules in enumerate(LAYERS) for module in modules}


def sources(module):
    """Each file's code, without its comments and tests."""
    for path in sorted((SOURCE / module).rglob("*.rs")):
        if "tests" not in path.relative_to(SOURCE).with_suffix("").parts:
            code = re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", path.read_text())[0]
            yield path.relative_to(SOURCE), re.sub(r"//.*", "", code)


def test_every_module_has_a_layer():
    assert {path.stem for path in SOURCE.iterdir()} == {*LEVELS, "lib"}


@pytest.mark.parametrize("module", LEVELS)
def test_imports_point_down(module):
    for path, code in sources(module):
        # A name from the crate's root would hide which module it comes from.
        for name in set(re.findall(r"\bcrate::(\w+|\{)", code)) - {module}:
            assert LEVELS.get(name, len(LAYERS)) < LEVELS[module], f"{path} uses crate::{name}"


@pytest.mark.parametrize("module", sorted(LEVELS.keys() - {"linalg"}))
def test_only_linalg_names_the_kernels_crates(module):
    assert [path for path, code in sources(module) if re.search(r"\b(faer|pulp)::", code)] == []


@pytest.mark.parametrize("module", sorted(LEVELS.keys() - {"verdict"}))
def test_only_the_verdict_grants_a_claim(module):
    granted = r"(\bstatus(:| =)|=>)\s*(Status|Self)::(Optimal|Infeasible|Unbounded)\b"
    assigned = r"\.status\s*=[^=]"
    pattern = f"{granted}|{assigned}"
    assert [path for path, code in sources(module) if re.search(pattern, code)] == []
