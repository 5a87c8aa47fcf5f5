import ast
import graphlib
import os
import subprocess
import sys

import pytest
from conftest import ROOT

import polycert

# Each part imports only from parts in the rows above its own.
LAYERS = [
    "certificate",
    "errors limits",
    "exact files",
    "tolerances",
    "expressions",
    "sampling",
    "model",
    "readers expansion",
    "reductions",
    "export",
    "problem solvers",
    "points",
    "sos convex shortening",
    "results branching",
    "inequalities",
    "search",
    "studies unknowns",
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
    names = "Certificate CertificateError InputError Judgement NotProvedError PolycertError Problem Result Status"
    assert polycert.__all__ == f"{names} assess check epsilon_star prove solve sweep verify".split()
    assert all(getattr(polycert, name).__doc__ for name in polycert.__all__)


def modules(path):
    """Ours that a file imports, wherever in it, as paths."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for found in (base.with_suffix(".py"), *(base / f"{alias.name}.py" for alias in node.names)):
                if found.exists():
                    yield found, [alias.name for alias in node.names]


def test_no_circle_of_imports_and_no_private_name_in_one():
    imported = {path: list(modules(path)) for path in FILES}
    graphlib.TopologicalSorter({path: [other for other, _ in found] for path, found in imported.items()}).prepare()
    assert [name for found in imported.values() for _, names in found for name in names if name[0] == "_"] == []


def test_few_loose_modules():
    assert len(list((ROOT / "polycert").glob("*.py"))) <= 7


def test_text_is_solved_without_sympy_and_under_any_of_its_ground_types():
    code = (
        "import sys, polycert; p = polycert.Problem(['x'], 'x^2 - x'); print(polycert.solve(p).lower_bound);"
        "print('sympy' in sys.modules); import sympy; x = sympy.Symbol('x');"
        "r = polycert.solve(polycert.Problem([x], x**2 - x)); print(r.certificate.objective, p.objective.domain)"
    )
    own = os.environ | {"SYMPY_GROUND_TYPES": "python"}
    done = subprocess.run([sys.executable, "-c", code], env=own, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["-1/4", "False", "x**2 - x QQ"], done.stderr
