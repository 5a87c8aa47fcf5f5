"""The manual's commands, code and files work as printed."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from conftest import EXAMPLES, ROOT, needs

from polycert import Problem, verify

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return [(language, body) for language, body in found if language in languages]


def assert_shown(excerpt, printed):
    """The words agree, and the numbers to four digits."""
    number = r"-?\d+\.\d+"
    lines = {re.sub(number, "#", line): [] for line in printed.splitlines()}
    for line in printed.splitlines():
        lines[re.sub(number, "#", line)].append([float(n) for n in re.findall(number, line)])
    for line in (line for line in excerpt.splitlines() if line != "..."):
        assert pytest.approx([float(n) for n in re.findall(number, line)], rel=1e-4) in lines[re.sub(number, "#", line)]


@pytest.mark.parametrize(
    "name",
    [
        *["README.md", "docs/tutorial.md", "docs/claims.md", "docs/checking.md", "docs/uncertainty.md"],
        "docs/exports.md",
        pytest.param("docs/certificates.md", marks=needs("csdp")),
    ],
)
def test_commands(cli, tmp_path, name):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    printed, count = (EXAMPLES / "portfolio" / "returns.csv").read_text(), 0
    for language, body in blocks(ROOT / name, "sh", "text"):
        if language == "text":
            assert_shown(body, printed)
            continue
        for line in body.splitlines():
            program, *arguments = shlex.split(line.split("&& .venv/bin/")[-1])
            if program == "polycert":
                ran, count = cli(*arguments), count + 1
                assert ran.code == 0, line
                printed = ran.out
            elif program != "pytest":
                subprocess.run(
                    [sys.executable if program == "python" else program, *arguments], check=True, capture_output=True
                )
    assert count > 1


def test_the_readmes_test_of_a_solver_fails_for_a_local_minimum(tmp_path):
    [(_, code)] = blocks(ROOT / "README.md", "python")
    runs = (
        subprocess.run([sys.executable, "-c", own], capture_output=True)
        for own in (code, code.replace("-2, 0", "0, 2"))
    )
    assert [b"AssertionError" in done.stderr or done.returncode for done in runs] == [0, True]


def test_python_reference(tmp_path):
    code = "\n".join(body for _, body in blocks(ROOT / "docs" / "python.md", "python"))
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "True optimum" in done.stdout, done.stderr


@pytest.mark.parametrize(
    "body", [body for page in PAGES for _, body in blocks(page, "toml", "json")], ids=lambda body: str(len(body))
)
def test_files(write, body):
    write("returns.csv", (EXAMPLES / "portfolio" / "returns.csv").read_text())
    if "polycert-certificate" in body:
        certificate = verify(json.loads(body))
        assert certificate.witness or certificate.version == 3
    else:
        assert Problem.load(write("problem", body)).objective.length() > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
