"""The manual's commands, code and files work as printed."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
from conftest import EXAMPLES, ROOT, needs

from polycert import Problem, verify

PAGES = [ROOT / "README.md", EXAMPLES / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return [(language, body) for language, body in found if language in languages]


def with_blocks(language, marks=()):
    """The pages that have such blocks, as parameters of a test."""
    pages = [page for page in PAGES if blocks(page, language) and page.name != "performance.md"]
    return [pytest.param(page, id=str(page.relative_to(ROOT)), marks=dict(marks).get(page.name, ())) for page in pages]


def assert_shown(excerpt, printed):
    """The words agree, and the numbers to four digits."""
    number = r"-?\d+\.\d+"
    lines = {re.sub(number, "#", line): [] for line in printed.splitlines()}
    for line in printed.splitlines():
        lines[re.sub(number, "#", line)].append([float(n) for n in re.findall(number, line)])
    for line in (line for line in excerpt.splitlines() if line != "..."):
        shown = pytest.approx([float(n) for n in re.findall(number, line)], rel=1e-4)
        assert shown in lines.get(re.sub(number, "#", line), []), f"{line}\nis not in\n{printed}"


def save(folder, body):
    """A block that starts with the name of a file is that file. One of the examples must be shown as it is."""
    if named := re.match(r"# (\S+\.toml)\n", body):
        path = folder / named[1]
        if path.exists():
            assert tomllib.loads(body) == tomllib.loads(path.read_text("utf-8"))
        path.write_text(body, "utf-8")


def run(cli, line):
    """What a command prints. It must succeed, unless its comment says otherwise."""
    program, *arguments = shlex.split(line.split("&& .venv/bin/")[-1], comments=True)
    if program == "polycert":
        ran = cli(*arguments)
        assert ran.code == line.endswith("# exits with 1"), line
        return ran.out
    if program == "pytest":
        return ""
    command = [sys.executable if program == "python" else program, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("page", with_blocks("sh", {"certificates.md": needs("csdp")}))
def test_commands(cli, tmp_path, page):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    printed = ""
    for language, body in blocks(page, "toml", "sh", "text", "csv", "lean"):
        if language == "toml":
            save(tmp_path, body)
        elif language == "sh":
            printed = [run(cli, line) for line in body.splitlines()][-1]
        elif language == "text":
            assert_shown(body, printed)
        else:
            assert any(body.strip() in path.read_text("utf-8") for path in tmp_path.rglob(f"*.{language}"))


@pytest.mark.parametrize("page", with_blocks("python"))
def test_python(tmp_path, page):
    code = "\n".join(body for _, body in blocks(page, "python"))
    if "import cvxpy" in code:
        pytest.importorskip("cvxpy")
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_readmes_test_of_a_solver_fails_for_a_local_minimum():
    [(_, code)] = blocks(ROOT / "README.md", "python")
    done = subprocess.run([sys.executable, "-c", code.replace("-2, 0", "0, 2")], capture_output=True)
    assert b"AssertionError" in done.stderr


@pytest.mark.parametrize(
    "body",
    [body for page in PAGES for _, body in blocks(page, "toml", "json") if not body.startswith("# ")],
    ids=lambda body: str(len(body)),
)
def test_files_that_no_command_uses(write, body):
    write("returns.csv", (EXAMPLES / "portfolio" / "returns.csv").read_text())
    if "polycert-certificate" in body:
        certificate = verify(json.loads(body))
        assert certificate.witness or certificate.version == 3
    else:
        assert Problem.load(write("problem", body)).objective.length() > 1


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {"", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)


def test_every_page_and_example_is_in_its_index():
    manual, examples = ((folder / "README.md").read_text("utf-8") for folder in (ROOT / "docs", EXAMPLES))
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in PAGES if page.name != "README.md"]
    files = [path.name for path in EXAMPLES.iterdir() if path.suffix in (".toml", ".py", ".lp")]
    assert [page for page in pages if f"({page})" not in manual] == []
    assert [name for name in files if f"({name})" not in examples] == []
