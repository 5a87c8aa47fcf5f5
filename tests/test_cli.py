import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from conftest import EXAMPLES

from polycert import InputError, verify
from polycert.certificate.spelling import safe_decimal
from polycert.files.writing import write_atomically

EXAMPLE, CAMEL = EXAMPLES / "example-4.6.toml", EXAMPLES / "camel.toml"
KEYS = "status lower_bound upper_bound epsilon order candidate minimizers tight flat rank relaxation_value"
KEYS += " moment_objective message"


def test_from_a_problem_to_a_verified_certificate(cli):
    ran = cli("solve", EXAMPLE, "--certificate", "c.json", "--latex", "c.tex", "--json")
    assert ran.code == 0 and ran.err == "" and set(KEYS.split()) <= set(ran.json)
    assert Fraction(ran.json["lower_bound"]) == verify("c.json").bound
    assert verify("c.json").about.items() >= {"seed": 1, "sample_size": 1000}.items()
    assert cli("export", "c.json", "--to", "latex", "--problem", EXAMPLE).out == Path("c.tex").read_text()
    assert cli("verify", "c.json", "--problem", EXAMPLE, "--json").json["valid"]
    other = cli("verify", "c.json", "--problem", EXAMPLE, "--seed", "2")
    assert other.code == 1 and "another problem" in other.out


def test_the_summary_says_what_is_bounded(cli):
    proved, _, numerical = cli("solve", EXAMPLE, "--epsilon", "0.1").out.partition("Also numerical")
    assert "f_N + 1/10*||[x1, x2]_4|| >=" in proved and "not on f_N" in proved and "rank" in numerical


def test_decimals_are_rounded_to_the_safe_side():
    assert [safe_decimal(Fraction(n, 3), up=up, digits=3) for n in (2, -2) for up in (False, True)] == [
        "0.666",
        "0.667",
        "-0.667",
        "-0.666",
    ]


def test_no_certificate_means_exit_1_and_no_file(cli):
    ran = cli("solve", CAMEL, "--at-least", "-1/2", "--certificate", "c.json")
    assert ran.code == 1 and "fails at x = " in ran.out and os.listdir() == []


def test_epsilon_star(cli, write):
    path = write("p.toml", 'variables = ["x"]\nminimize = "x - 3*x^2"')
    assert cli("epsilon-star", path, "--json").json["epsilon_star"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "missing.toml"], "missing.toml"),
        (["solve", CAMEL, "--epsilon", "-1"], "negative"),
        (["solve", CAMEL, "--epsilon", "nan"], "epsilon"),
        (["solve", CAMEL, "--order", "2"], "at least 3"),
        (["solve", CAMEL, "--time-limit", "0"], "time limit"),
        (["solve", CAMEL, "--at-most", "1"], "at-least when minimizing"),
        (["solve", CAMEL, "--confidence", "0.9"], "random coefficients"),
        (["solve", EXAMPLE, "--confidence", "95"], "below 1"),
        (["solve", EXAMPLE, "--samples", "missing.csv"], "missing.csv"),
        (["solve", CAMEL, "--certificate", "no/such/c.json"], "cannot write"),
        (["solve", CAMEL, "--certificate", "same", "--latex", "./same"], "another output"),
        (["verify", CAMEL], "not valid JSON"),
        (["sweep", EXAMPLE, "--epsilon", "0.1", "--plot", "p.bmp"], ".png"),
        (["sweep", EXAMPLE, "--epsilon", "0.1", "--jobs", "0"], "jobs"),
        (["assess", EXAMPLE, "--replications", "1"], "at least 2"),
    ],
)
def test_bad_input_gets_exit_2_and_one_line(cli, arguments, cause):
    ran = cli(*arguments)
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1) and cause in ran.err


def test_inputs_are_never_overwritten(cli, write):
    text = 'variables = ["x"]\nminimize = "a*x^2"\n[samples]\nfile = "s.csv"'
    problem, samples = write("p.toml", text), write("s.csv", "a\n1\n")
    os.symlink(problem, "link")
    for output in ("p.toml", "link", "s.csv"):
        assert "also an input" in cli("solve", problem, "--certificate", output).err
    assert (problem.read_text(), samples.read_text()) == (text, "a\n1\n")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, write):
    def full(_):
        raise OSError(28, "No space left on device")

    path = write("c.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        write_atomically(path, "new")
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["c.json"]


def test_progress_shows_on_a_terminal(cli, monkeypatch):
    from polycert.cli import console

    monkeypatch.setattr(console, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    ran = cli("solve", CAMEL, "--json")
    assert "build: order 3" in ran.err and ran.json["status"] == "optimal"


def test_the_answer_comes_first(cli):
    text = cli("solve", CAMEL).out
    places = [text.index(part) for part in ("minimizer: x", "there: -1.0316285", "Proved:", "Status:", "rank 2")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    "text",
    [
        'variables = ["x", "y"]\nminimize = "x + sqrt(y)"\nsubject_to = ["x^2 + y^2 == 1", "x <= 2*y"]',
        'variables = ["n"]\nintegers = ["n"]\nmaximize = "min(n, 3) - n^2/10"',
        'variables = ["x", "y"]\nsubject_to = ["x >= 1", "x <= 0"]',
    ],
)
@pytest.mark.slow
def test_a_picture_of_a_problem(cli, write, text):
    pytest.importorskip("matplotlib")
    assert cli("solve", write("p.toml", text), "--plot", "p.svg").code == 0
    assert ("imizer" in Path("p.svg").read_text()) == ("imize" in text)


def test_no_picture_of_three_variables(cli, write):
    ran = cli("solve", write("p.toml", 'variables = ["x[1..3]"]\nminimize = "sum(x)^2"'), "--plot", "p.png")
    assert ran.code == 2 and "one or two variables" in ran.err


def test_verify_gives_the_bounds_in_the_users_sense(cli, write):
    path = write("p.toml", 'variables = ["x"]\nmaximize = "5 + x - x^4"')
    solved = cli("solve", path, "--certificate", "c.json", "--json").json
    found = cli("verify", "c.json", "--json").json
    assert found["maximizes"] and Fraction(found["bound"]) == -Fraction(solved["upper_bound"])
    assert (found["optimum_at_least"], found["optimum_at_most"]) == (solved["lower_bound"], solved["upper_bound"])


@pytest.mark.parametrize("arguments", [["solve", CAMEL], ["prove", "x^2 + 1 >= x"]])
def test_an_internal_error_has_a_status_of_its_own(cli, monkeypatch, arguments):
    def fault(self, text):
        raise KeyError("lost")

    monkeypatch.setattr("polycert.limits.Clock.say", fault)
    ran = cli(*arguments, "--json")
    assert ran.code == 3 and ran.err == f"polycert: {ran.json['error']}\n" and "internal error (KeyError" in ran.err


needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")


@needs_full_device
@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["solve", CAMEL, "--latex", "c.tex", "--certificate"], "Wrote c.tex"),
        (["prove", "x^2 >= 0", "--json", "--latex"], '"status": "proved"'),
        (["sweep", EXAMPLE, "--epsilon", "0.1", "--csv"], "optimal"),
    ],
)
def test_the_result_is_shown_though_a_file_cannot_be_written(cli, arguments, shown):
    ran = cli(*arguments, "/dev/full")
    assert ran.code == 2 and shown in ran.out and "cannot write /dev/full" in ran.err


@needs_full_device
@pytest.mark.parametrize(
    "ending",
    [
        "--version >/dev/full",
        "verify c.json >/dev/full",
        "verify c.json >&-",
        "verify none 2>/dev/full",
        "verify none 2>&-",
    ],
)
def test_a_full_or_closed_stream(cli, ending):
    cli("solve", CAMEL, "--certificate", "c.json")
    done = subprocess.run(["sh", "-c", f'"$0" -m polycert {ending}', sys.executable], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert "2>" in ending or done.stderr.startswith("polycert: cannot write to standard output")


@pytest.mark.parametrize(
    "arguments",
    [["solve", CAMEL], ["prove", "x^2 + 1 >= x"], ["epsilon-star", EXAMPLE], ["sweep", EXAMPLE, "--epsilon", "0.1"]],
)
def test_verbose_logs_to_standard_error_alone(cli, arguments):
    ran = cli(*arguments, "--json", "--verbose")
    assert ran.code == 0 and ran.json and "incumbent" in ran.err and ran.err.splitlines()[-1].startswith("Time by")
