"""The package's public modules and names."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "python" / "superbasic"


def describe(path: Path) -> tuple[str, list[str]]:
    module = ast.parse(path.read_text(encoding="utf-8"))
    for node in module.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            names = [name for name in ast.literal_eval(node.value) if name[0] != "_"]
            return ast.get_docstring(module) or "", names
    raise ValueError(f"{path} is public, so it needs an __all__")


def modules() -> dict[str, tuple[str, list[str]]]:
    """Each module's docstring and names. They are parsed, so no build and no host is needed."""
    paths = {"superbasic": PACKAGE / "__init__.py"}
    for path in sorted(PACKAGE.glob("[a-z]*")):
        source = path / "__init__.py" if path.is_dir() else path
        if source.suffix == ".py" and source.exists():
            paths[f"superbasic.{path.stem}"] = source
    return {name: describe(path) for name, path in paths.items()}
