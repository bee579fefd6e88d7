"""What each release wrote still opens, and what it offered can still be called."""

import json
import pickle
import re
from pathlib import Path

import pytest
from pytest import approx

import superbasic as sb
from known import BAKERY, assert_same_data
from released import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
PROBLEMS = record.problems()
READERS = {"old_basis_file": "basis", "insert_file": "punch", "load_file": "dump"}

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
each_kind = pytest.mark.parametrize("kind", PROBLEMS)


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


@each_kind
def test_a_pickled_result_opens_whole(release, kind):
    result, expected = (
        pickle.loads((release / f"{kind}.pickle").read_bytes()),
        stored(release, kind),
    )
    shown = json.dumps({name: record.attributes(result)[name] for name in expected})
    assert shown == json.dumps(expected)  # As text, since a history holds NaN.
    again = sb.solve(PROBLEMS[kind], start=result)
    assert again.success and again.x == approx(expected["x"], abs=1e-5)


@each_kind
@pytest.mark.parametrize("option", READERS)
def test_a_basis_file_gives_its_point_and_states(release, kind, option):
    limit = "major_iterations_limit" if kind == "nlp" else "iterations_limit"
    path, expected = release / f"{kind}.{READERS[option]}", stored(release, kind)
    result = sb.solve(PROBLEMS[kind], **{option: path, limit: 0})
    assert result.x == approx(expected["x"], abs=1e-9)
    held = [state for state in expected["states"] if state < sb.State.SUPERBASIC]
    assert [state for state in result.states if state < sb.State.SUPERBASIC] == held


@each_kind
def test_the_solution_file_keeps_its_layout(release, kind, tmp_path):
    def table(path):
        """Where each word begins and each number ends, and the numbers."""
        text = re.sub(r"(?m)^Iterations .*", "", path.read_text())
        number = r"[ -]\d\.\d{16}e[+-]\d\d"
        return re.sub(number, " " * 22 + "#", text), [float(v) for v in re.findall(number, text)]

    start = pickle.loads((release / f"{kind}.pickle").read_bytes())
    sb.solve(PROBLEMS[kind], start=start, solution_file=tmp_path / "new")
    new, old = table(tmp_path / "new"), table(release / f"{kind}.solution")
    assert new[0] == old[0] and new[1] == approx(old[1], abs=1e-4)


def test_pickled_problems_open(release):
    bakery, found = pickle.loads((release / "problems.pickle").read_bytes())
    assert_same_data(bakery, sb.read(BAKERY))
    assert sb.solve(found).objective == approx(0, abs=1e-8)


def test_names_and_signatures_hold(release):
    now = record.interface()
    for name, old in stored(release, "interface").items():
        assert name in now
        if not isinstance(old, list):
            assert old is None or now[name] == old, name
            continue
        positional = [p for p in old if p[1].startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert [p for p in old if p not in now[name]] == [], name
        required = [p for p in now[name] if p[2] is None and not p[1].startswith("VAR")]
        assert [p for p in required if p not in old] == [], name


def test_options_keep_their_names(release):
    now = record.options()
    for name, synonyms in stored(release, "options").items():
        assert set(synonyms) <= set(now[name]), name
