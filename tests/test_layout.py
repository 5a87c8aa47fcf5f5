import ast
import sys

import pytest
from conftest import ROOT

import polycert

# Each part imports only from parts in the rows above its own.
LAYERS = [
    "certificate",
    "errors limits clock algebra",
    "rationals files linear tolerances",
    "problem relaxation export",
    "sampling solvers points",
    "model rounding",
    "proof",
    "summary",
    "result",
    "search",
    "studies",
    "api sdpa",
    "testing cli",
    "__init__ __main__",
]
HEIGHT = {part: height for height, row in enumerate(LAYERS) for part in row.split()}
HEIGHT["__version__"] = -1
FILES = sorted((ROOT / "polycert").rglob("*.py"))


def imports(path):
    """(whether it is ours, the top-level name), leaving out those that only serve annotations."""
    tree, package = ast.parse(path.read_text("utf-8")), path.relative_to(ROOT / "polycert").parts[:-1]
    tree.body = [
        node for node in tree.body if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((False, alias.name.split(".")[0]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield from ((node.level > 0, [*base, *(node.module or alias.name).split(".")][0]) for alias in node.names)


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(ROOT)))
def test_imports_point_one_way(path):
    part = path.relative_to(ROOT / "polycert").parts[0].removesuffix(".py")
    for is_ours, name in imports(path):
        assert not is_ours or name == part or HEIGHT[name] < HEIGHT[part], name
        assert is_ours or name != "polycert"
        assert is_ours or part != "certificate" or name in sys.stdlib_module_names


def test_text_is_never_evaluated():
    calls = [
        node.func
        for path in FILES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
    ]
    assert not {ast.unparse(f).split(".")[-1] for f in calls} & {
        "eval",
        "exec",
        "sympify",
        "parse_expr",
        "S",
        "symbols",
    }


def test_the_public_names():
    names = "Certificate CertificateError InputError NotProvedError PolycertError Problem Result Status"
    assert polycert.__all__ == [*names.split(), "assess", "epsilon_star", "prove", "solve", "sweep", "verify"]
    assert all(getattr(polycert, name).__doc__ for name in polycert.__all__)
