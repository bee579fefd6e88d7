"""What an editor or a type checker is told of the package."""

import ast
import inspect
import re
import typing

import superbasic as sb
from known import ROOT, python
from tools import generate, public

PROGRAM = """
from pathlib import Path
from typing import Any
import superbasic as sb

p = sb.QuadraticProgram(None, [1.0])
typed: sb.Options = {"time_limit": 1, "maximize": True}
loose: dict[str, Any] = {"Iterations limit": 5}
sb.solve(p, method="dual", print_file=Path("log"), presolve=None, ftol=1e-9)
sb.solve(p, **typed)
sb.solve_lp([1.0], **typed)
sb.solve_qp(None, [1.0], **loose)
sb.Solver(p, **sb.read_options("run.spc"))
sb.solve(p, time_limt=1)  # wrong
sb.solve_lp([1.0], method="duel")  # wrong
sb.solve_qp(None, [1.0], verbose="loud")  # wrong
sb.solve_nlp(lambda x: x, [1.0], major_iterations_limit=2.5)  # wrong
sb.Solver(p, engine=1)  # wrong
sb.solve_many([p], time_limit="long")  # wrong
sb.find_conflict(p, tolerance=1)  # wrong
sb.sensitivity(p, sb.solve(p), maximise="no")  # wrong
sb.minimize(sum, [1.0], maxiter=5, ftol=1e-9, hessian="differences", options=typed)
sb.minimize(sum, [1.0], options={"maxiter": 5, "Major step limit": 1})
sb.minimize(sum, [1.0], maxitr=5)  # wrong
sb.linprog([1.0], options=loose)
sb.least_squares(abs, [1.0], verbose=2, time_limit=1, start=sb.solve(p))
sb.least_squares(abs, [1.0], hessian="gauss")  # wrong
from superbasic import casadi, jax
jax.solve_qp(None, [1.0], maximize=True, engine="dense")
jax.solve_qp(None, [1.0], engine="thick")  # wrong
jax.solve_nlp(sum, [1.0], time_limt=1)  # wrong
casadi.nlpsol("solver", {}, typed)
"""


def test_generated_files_are_current():
    stale = [path.name for path, text in generate.files() if path.read_text("utf-8") != text]
    assert stale == [], "run `make generate`"


def test_options_are_type_checked(tmp_path, monkeypatch):
    # From the root, mypy has the project's settings, and the cache that the linting left.
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("MYPYPATH", "python")
    (tmp_path / "program.py").write_text(PROGRAM)
    report = python("-m", "mypy", tmp_path / "program.py").stdout
    refused = {int(line) for line in re.findall(r"program\.py:(\d+): error", report)}
    assert refused == {k for k, line in enumerate(PROGRAM.split("\n"), 1) if "# wrong" in line}


def test_every_typed_keyword_is_an_option():
    # No number is in the range of every real option, so those get their default.
    examples = {bool: True, int: 1, float: None, str: "file"}
    declared = {option["name"] for option in sb._core.describe_options()}
    hints = typing.get_type_hints(sb.Options)
    assert declared <= hints.keys()
    for name, hint in hints.items():
        kind = next(iter(typing.get_args(hint)), hint)
        for value in typing.get_args(kind) or [examples[kind]]:
            sb._core.check_options({name: value})


def test_annotations_can_be_evaluated():
    assert "options" in typing.get_type_hints(sb.solve)


def test_the_stub_has_every_member():
    stub = ast.parse(generate.STUB.read_text("utf-8"))
    for node, item in generate.declarations(stub.body, sb._core):
        if inspect.isclass(item):
            declared = {member.name for member, _ in generate.declarations(node.body, item)}
            assert declared == {name for name in vars(item) if name[0] != "_"}


def without_help(body, wanted=lambda name: name[0] != "_"):
    """The functions, classes and fields that have no docstring in the source."""
    for node, after in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and wanted(node.name):
            if not ast.get_docstring(node):
                yield node.name
            # The methods that a host calls are the host's to describe.
            if isinstance(node, ast.ClassDef) and not node.name.startswith("Superbasic"):
                yield from (f"{node.name}.{name}" for name in without_help(node.body))
        elif isinstance(node, ast.AnnAssign | ast.Assign):
            name = ast.unparse(getattr(node, "target", None) or node.targets[0])
            if wanted(name) and not isinstance(after, ast.Expr):
                yield name


def test_every_public_name_has_help():
    names = {name for _, members in public.modules().values() for name in members}
    assert {"solve", "Result", "e04nq"} <= names
    # The generator refuses a name of the extension that has none.
    for path in public.PACKAGE.rglob("*.py"):
        body = ast.parse(path.read_text("utf-8")).body
        assert list(without_help(body, names.__contains__)) == [], path
