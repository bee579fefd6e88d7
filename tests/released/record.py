"""Records what a release wrote and offered: `python tests/released/record.py FOLDER`.

Run it once, with the release installed, and never edit what it wrote: the files stand for those
that users have stored.
"""

import enum
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import superbasic as sb

MODULES = ["superbasic", "superbasic.nag", "superbasic.cvxpy", "superbasic.openmdao"]
BASIS_FILES = {"new_basis_file": "basis", "punch_file": "punch", "dump_file": "dump"}


def disc(x):
    return np.array([(x[0] - 2) ** 2 + (x[1] - 1) ** 4 + x[2], x @ x, x[0] - x[1]])


def disc_jacobian(x):
    return np.array([[2 * (x[0] - 2), 4 * (x[1] - 1) ** 3, 1], 2 * x, [1, -1, 0]])


def problems():
    """An LP, a QP and an NLP, whose answers hold every state."""
    linear = {
        "c": [-3, -2, 1, -1],
        "A": [[1, 1, 1, 1], [2, 1, 0, -1], [0, 1, 3, 0]],
        "lower": 0,
        "upper": [3, None, None, 1.5],
        "row_upper": [6, 7, 20],
        "names": ["steel", "wood", "scrap", "glue"],
        "row_names": ["space", "labour", "waste"],
    }
    nonlinear = {"lower": [None, None, 0], "row_upper": [None, 1, 5]}
    return {
        "lp": sb.QuadraticProgram(None, **linear),
        "qp": sb.QuadraticProgram(np.diag([0.5, 3, 1, 0.1]), **linear),
        "nlp": sb.NonlinearProgram(disc, [0.1, 0.2, 0.3], jacobian=disc_jacobian, **nonlinear),
    }


def attributes(result):
    """What a result shows, as JSON holds it."""
    public = (name for name in dir(result) if not name.startswith("_") and name != "plot")
    shown = {name: getattr(result, name) for name in public} | {"report": result.report()}
    return json.loads(json.dumps(shown, default=lambda array: array.tolist()))


def parameters(item):
    """The name, kind and default of each parameter, or None for what has no signature."""
    try:
        found = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(cls):
    """The public names that the package itself gives a class."""
    own = (base for base in cls.__mro__ if base.__module__.startswith("superbasic"))
    names = {name for base in own for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    return sorted(name for name in names if not name.startswith("_"))


def interface():
    """Each public name, with its parameters if it can be called, or its value in an enum."""
    found = {}
    for module in (__import__(name, fromlist=["_"]) for name in MODULES):
        own = (n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__)
        for name in getattr(module, "__all__", [n for n in own if not n.startswith("_")]):
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if isinstance(item, enum.EnumMeta):
                found |= {f"{path}.{member.name}": member.value for member in item}
                continue
            found[path] = parameters(item)
            for member in members(item) if inspect.isclass(item) else ():
                found[f"{path}.{member}"] = parameters(getattr(item, member, None))
    return found


def options():
    """Each option's name, with its other spellings."""
    return {option["name"]: option["synonyms"] for option in sb._core.describe_options()}


def as_lines(table):
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in table.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def record(folder):
    folder.mkdir()
    for kind, problem in problems().items():
        files = BASIS_FILES | {"solution_file": "solution"}
        paths = {option: folder / f"{kind}.{suffix}" for option, suffix in files.items()}
        result = sb.solve(problem, history=True, **paths)
        (folder / f"{kind}.pickle").write_bytes(pickle.dumps(result, protocol=4))
        (folder / f"{kind}.json").write_text(as_lines(attributes(result)))
    found = sb.find_pattern(np.square, [1.0, 2.0]).program(np.square, [1.0, 2.0], row_lower=0.25)
    kept = [sb.read(Path(__file__).parents[2] / "examples" / "bakery.mps"), found]
    (folder / "problems.pickle").write_bytes(pickle.dumps(kept, protocol=4))
    (folder / "interface.json").write_text(as_lines(interface()))
    (folder / "options.json").write_text(as_lines(options()))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
