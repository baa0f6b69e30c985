"""The package's root only gathers the public names, so nothing inside may import from it."""

import ast
from pathlib import Path

import fitkit

PACKAGE = Path(fitkit.__file__).parent


def imports_the_root(node):
    if isinstance(node, ast.Import):  # a bare `import fitkit.core` binds the root too
        return any(a.name.split(".")[0] == "fitkit" and not a.asname for a in node.names) or any(
            a.name == "fitkit" for a in node.names
        )
    return isinstance(node, ast.ImportFrom) and (node.module == "fitkit" or node.level > 0)


def test_no_module_imports_from_the_root():
    found = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if imports_the_root(node)
    ]
    assert found == []
