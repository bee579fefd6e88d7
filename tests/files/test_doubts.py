"""Where readers disagree, or a part of a file is skipped, there is one warning with the line."""

import warnings

import numpy as np
import pytest

import superbasic as sb
from known import BAKERY, DISC_NL, assert_same_data

PLAN = """\
NAME plan
ROWS
 N cost
 N spare
 L cap
COLUMNS
 rye cost -1 cap 1
 oat cost -2 cap 1
RHS
 b cap 9
BOUNDS
 UP b rye 4
ENDATA
"""
MARKED = " m 'MARKER' 'INTORG'\n oat cost -2 cap 1\n m 'MARKER' 'INTEND'\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return tmp_path / "file"

    return save


def doubts(call):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return call(), [str(warning.message) for warning in said]


@pytest.mark.parametrize(
    ("old", "new", "line", "words", "objective"),
    [
        ("ENDATA", " UP b oat 1\n UP b oat 2\nENDATA", 14, "'oat' replaces the one on line 13", -8),
        ("ENDATA", " UP b oat 1\n FX b oat 3\n LO b oat 2\nENDATA", 14, "and 1 more", -10),
        ("ENDATA", " PL b rye\nENDATA", 13, "replaces the one on line 12", -18),
        ("ENDATA", " UP b oats 1\n UP b ryes 1\nENDATA", 13, "'oats' is in BOUNDS but not", -18),
        ("ENDATA", " FX INITIAL oats 1\nENDATA", 13, "'oats' is in BOUNDS but not", -18),
        ("ENDATA", " FX INITIAL oat 1\n FX INITIAL oat 2\nENDATA", 14, "starting value", -18),
        ("UP b rye 4", "UP initial oat 4", 12, "the only BOUNDS set is INITIAL", -18),
        ("ENDATA", " PL b oat 3\nENDATA", 13, "takes no value", -18),
        ("ENDATA", " UP other oat 3\nENDATA", 13, "'b' is used, and 'other' is not", -18),
        ("ENDATA", "ENDATA\n\n* note\nQUADOBJ\n oat oat 2\nENDATA", 16, "from 'QUADOBJ' on", -18),
        (" oat cost -2 cap 1\n", MARKED, 9, "'oat' is marked as integer and has no bounds", -18),
        ("RHS\n", " bun,cost,-9\nRHS\n", 9, "'bun,cost,-9' is alone on its line", -18),
        ("RHS\n", " rye spare 1\nRHS\n", 9, "'rye' was named before", -18),
        ("b cap 9", "b cap 9 spare 2", 10, "'spare' has type N and is not the objective", -18),
        ("BOUNDS", "RANGES\n r cost 2\nBOUNDS", 12, "'cost' has type N, so its range", -18),
        ("BOUNDS", " LAGRANGE cap 2\nBOUNDS", 11, "multiplier estimates", -18),
        ("ROWS", "OBJSENSE MAX\nOBJSENSE MIN\nROWS", 3, "replaces an earlier one", -18),
        ("ROWS", "OBJSENSE\nROWS", 3, "without MAX or MIN", -18),
        ("ROWS", "OBJNAME spare\nOBJNAME cost\nROWS", 3, "earlier OBJNAME", -18),
        ("ENDATA", "QUADOBJ cap\n oat oat 4\nENDATA", 13, "'cap' after a section's header", -4.5),
        ("BOUNDS", "NAME other\nBOUNDS", 11, "read as one model", -18),
    ],
)
def test_mps(saved, old, new, line, words, objective):
    path = saved(PLAN.replace(old, new))
    problem, (warning,) = doubts(lambda: sb.read(path, relax_integers=True))
    assert warning.startswith(f"{path}: line {line}: ") and words in warning
    assert sb.solve(problem).objective == pytest.approx(objective)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ENDATA", " MI b rye\n PL b oat 0\nENDATA\n\n* the end\n\x1a"),
        ("ENDATA", " BV b oat 1\n FX INITIAL rye 1\nENDATA"),
        (" rye cost -1 cap 1\n", MARKED.replace("oat", "rye")),
        ("b cap 9", "b cap 9 spare 0\n b cost 5"),
    ],
)
def test_what_all_readers_agree_on_is_quiet(saved, old, new):
    problem, said = doubts(lambda: sb.read(saved(PLAN.replace(old, new)), relax_integers=True))
    assert (problem.names, said) == (["rye", "oat"], [])


@pytest.mark.parametrize("line", [" oat cost -2 cap 1", " b cap 9", " L cap", PLAN])
def test_no_break_spaces_part_fields(saved, line):
    problem = sb.read(saved(PLAN.replace(line, line.replace(" ", "\xa0"))))
    assert_same_data(problem, sb.read(saved(PLAN)))


def test_a_no_break_space_within_a_name_stays(saved):
    assert sb.read(saved(PLAN.replace("oat", "o\xa0t"))).names == ["rye", "o\xa0t"]


@pytest.mark.parametrize("option", ["old_basis_file", "insert_file", "load_file"])
def test_an_empty_basis_is_called_empty(saved, option):
    with pytest.raises(ValueError, match="line 1: the file is empty"):
        sb.solve(sb.read(BAKERY), **{option: saved("")})


@pytest.mark.parametrize("section", ["COLUMNS", "QUADOBJ"])
@pytest.mark.parametrize("seed", range(4))
def test_a_repeated_entry_is_found_before_any_later_fault(saved, section, seed):
    random = np.random.default_rng(seed)
    head = "ROWS\n" + "".join(f" L {k}\n" for k in "abcdef") + "COLUMNS\n"
    if section == "QUADOBJ":
        head += "".join(f" {k}\n" for k in "abcdef") + "QUADOBJ\n"
    lines = [f" {j} {i} 1\n" for j, i in random.choice(list("abcdef"), (40, 2))]
    if seed % 2:
        lines.sort(key=lambda line: line[1])
    second = next(k for k, line in enumerate(lines) if line in lines[:k])
    first, second = (head.count("\n") + 1 + k for k in (lines.index(lines[second]), second))
    with pytest.raises(ValueError, match=f"line {second}: .* already given on line {first}$"):
        sb.read(saved(head + "".join(lines) + " a b not-a-number\n"))


@pytest.mark.parametrize(
    ("more", "words"),
    [("b\n3\n3\n", "bounds were given before"), ("J0 1\n0 0\n", "constraint 0 has linear terms")],
)
def test_nl(saved, more, words):
    _, (warning,) = doubts(lambda: sb.read(saved(DISC_NL + more)))
    assert f"line {len(DISC_NL.splitlines()) + 1}: " in warning and words in warning


@pytest.mark.parametrize(
    ("option", "text", "words"),
    [
        ("insert_file", "NAME\nENDATA\n XU BREAD FLOUR\n", "line 3: what follows ENDATA"),
        ("load_file", "NAME\n BS BREAD\n LL BREAD\nENDATA\n", "line 3: the name is basic"),
        ("old_basis_file", "a\nb\n30331311\n0\n1 2.5\n", "line 5: what follows index 0"),
        ("old_basis_file", "a\nb\n30331311\n1 2\n1 3\n0\n", "line 5: the index was listed"),
    ],
)
def test_bases(saved, option, text, words):
    result, (warning,) = doubts(lambda: sb.solve(sb.read(BAKERY), **{option: saved(text)}))
    assert result.success and words in warning


def test_a_keyword_without_meaning_warns_once(saved):
    path = saved("Timing level 1\nIterations 5\nTIMING LEVEL 2\n")
    settings, (warning,) = doubts(lambda: sb.read_options(path))
    assert settings == {"iterations_limit": 5} and "line 1" in warning and "1 more" in warning


def test_what_mps_cannot_hold_is_named(tmp_path):
    problem = sb.QuadraticProgram(None, [1], x0=[2], elastic=[3])
    _, said = doubts(lambda: sb.write(problem, tmp_path / "model.mps"))
    assert len(said) == 2 and "for x0" in said[0] and "for elastic" in said[1]
