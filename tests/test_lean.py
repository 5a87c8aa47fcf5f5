"""The Lean export. Most tests import the checker, which is compiled once; two check a whole file as it is written."""

import os
import random
import subprocess
from fractions import Fraction

import pytest
from conftest import EXAMPLES, FIXTURES, needs
from test_claims import TRUE
from test_coq import CERTIFICATES, data

from polycert import Problem, prove, solve, verify
from polycert.certificate.arithmetic import Box, Budget, narrow
from polycert.export.lean import lean
from polycert.export.lean_box import ProvedBox
from polycert.export.names import lean_names

AXIOMS = "'polycert_claim' depends on axioms: [propext, Classical.choice, Quot.sound]\n"
END_OF_CHECKER = "end Polycert\nend\n"
CLAIMS = {name: TRUE[name] for name in TRUE if name in {"a surd", "isolating a root", "abs", "if", "not equal"}}
CLAIMS |= {
    name: TRUE[name] for name in ("a claim of !=", "an equality", "or", "a root in a choice", "no variable", "pi")
}
CLAIMS |= {
    "a quotient in a choice": ("x^2 >= 1", "1/x >= -1 and x <= -1 or x >= 1"),
    "negative powers": ("x^(-2) + x^2 >= -(-2)", ()),
    "a negated power": ("-x^2 <= y^2", ()),
    "constants": ("1/(3/2) + abs(-2)*x^2 >= sqrt(4)/3", ()),
    "names": ("fun^2 + K^2 + λ^2 + h^2 + Polycert^2 + max_prec^2 >= 0", ()),
}


def run(folder, text, *options, **environment):
    (folder / "Proof.lean").write_text(text, "utf-8")
    command = ["lean", *options, "Proof.lean"]
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, timeout=900
    )


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """Runs Lean on what follows the checker in an export, and gives what it prints and its status."""
    folder = tmp_path_factory.mktemp("lean")
    checker = prove("x^2 >= 0").lean().partition(END_OF_CHECKER)[0]
    assert run(folder, checker + END_OF_CHECKER, "-o", "Checker.olean").returncode == 0
    options = "".join(f"{line}\n" for line in checker.splitlines() if line.startswith("set_option"))

    def check(text, more=""):
        rest = f"import Checker\n{options}{text.partition(END_OF_CHECKER)[2]}{more}#print axioms polycert_claim\n"
        done = run(folder, rest, LEAN_PATH=str(folder))
        return done.stdout, done.returncode

    return check


def statement_of(certificate):
    return " ".join(certificate.lean().rpartition("OrderedRing K]")[2].partition(":= by")[0].split())


def test_the_theorem_reads_as_the_claim():
    assert statement_of(prove(*TRUE["AM-GM"])) == (
        "(a b c : K) (h'1 : a > 0) (h'2 : b > 0) (h'3 : c > 0) : a / (b + c) + b / (c + a) + c / (a + b) ≥ 3 / 2"
    )
    assert statement_of(prove("n^2 >= n", integers="n")) == "(n : Int) : (n : K) ^ 2 ≥ (n : K)"
    assert statement_of(prove("sqrt(x) + 1/y^2 > 0")) == (
        "(x y t1 : K) (h'1 : t1 ≥ 0 ∧ t1 ^ 2 = x) (h'2 : y ^ 2 ≠ 0) : t1 + 1 / y ^ 2 > 0"
    )


def test_a_maximum_is_stated_as_one():
    assert statement_of(solve(Problem(["x"], maximize="2*x - x^2")).certificate) == "(x : K) : -(x ^ 2 : K) + 2 * x ≤ 1"


def test_names_are_distinct_and_no_keywords():
    assert lean_names(["fun", "K", "λ", "α", "by_elab", "x_1", "K"]) == [
        "fun'",
        "K",
        "u03bb",
        "α",
        "by_elab'",
        "x_1",
        "K'",
    ]


def test_the_commands(cli, tmp_path):
    assert "Wrote p.lean" in cli("prove", "x^2 + 1 > x", "--certificate", "c.json", "--lean", "p.lean").out
    text = (tmp_path / "p.lean").read_text("utf-8")
    assert cli("export", "c.json", "--to", "lean").out == text and "sorry" not in text and "native_decide" not in text


def test_a_large_proof_gets_a_warning(cli, tmp_path):
    proof = [entry for k in range(250) for entry in ({"split": {"x": "1", "1": f"{k + 1}"}}, {})] + [{}]
    large = verify(data("x", "1 x^2", "0", proof))
    with pytest.warns(UserWarning, match="251 cases"):
        assert "-- Warning: this proof has 251 cases" in large.lean()
    large.save(tmp_path / "c.json")
    assert "Warning: this proof has 251 cases" in cli("export", "c.json", "--to", "lean", "-o", "p.lean").out


def test_the_proved_ends_are_the_verifiers():
    draw = random.Random(0)
    for _ in range(2000):
        ends, facts = [(None, None)] * 3, []
        for i in range(3):
            low, high = sorted(Fraction(draw.randint(-2, 2), 2) for _ in "ab")
            for g in draw.sample(
                [{(i,): Fraction(1), (): -low}, {(i,): Fraction(-2), (): 2 * high}], draw.randint(0, 2)
            ):
                narrow(ends, g)
                facts.append((g, "(fact 0)"))
        p = {
            tuple(sorted(draw.choices(range(3), k=draw.randint(1, 6)))): Fraction(draw.choice([-1, 1])),
            (): Fraction(9),
        }
        end = ProvedBox(facts).nonnegative(p)
        assert (end and end.value) == Box(ends, Budget()).least(p)


@needs("lean")
@pytest.mark.slow
def test_a_whole_file_compiles_and_applies_to_the_rationals(tmp_path):
    use = (
        "example (a b c : Rat) (ha : a > 0) (hb : b > 0) (hc : c > 0) : a/(b + c) + b/(c + a) + c/(a + b) ≥ 3/2 :=\n"
        "  polycert_claim a b c ha hb hc\n#print axioms polycert_claim\n"
    )
    text = prove(*TRUE["AM-GM"]).lean()
    done = run(tmp_path, text + use)
    assert (done.stdout, done.returncode) == (AXIOMS, 0)
    falsified = run(tmp_path, text.replace("≥ 3 / 2 := by", "≥ 5 / 3 := by") + "#print axioms polycert_claim\n")
    assert falsified.returncode and "sorryAx" in falsified.stdout


@needs("lean")
@pytest.mark.slow
@pytest.mark.parametrize("name", CLAIMS)
def test_lean_accepts_a_claim(checked, name):
    assert checked(prove(*CLAIMS[name]).lean()) == (AXIOMS, 0)


@needs("lean")
@pytest.mark.slow
@pytest.mark.parametrize("name", [*CERTIFICATES, *sorted(path.name for path in FIXTURES.glob("*-v[12].json"))])
def test_lean_accepts_each_kind_of_step(checked, name):
    assert checked(verify(CERTIFICATES.get(name) or FIXTURES / name).lean()) == (AXIOMS, 0)


@needs("lean")
@pytest.mark.slow
@pytest.mark.parametrize("name", ["example-4.6", "newsvendor"])
def test_lean_accepts_a_model(checked, name):
    assert checked(solve(EXAMPLES / f"{name}.toml").certificate.lean()) == (AXIOMS, 0)


@needs("lean")
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("sides", {"bound": Fraction(-1, 4)}),
        ("whole", {"integers": frozenset()}),
        ("strict", {"strict": frozenset()}),
        ("perturbed", {"epsilon": Fraction(1, 4)}),
        ("ball", {"epsilon": Fraction(9, 10)}),
    ],
)
def test_lean_refuses_a_false_certificate(checked, name, change):
    printed, status = checked(lean(verify(CERTIFICATES[name]).claim._replace(**change)))
    assert status and "sorryAx" in printed


@needs("lean")
@pytest.mark.slow
def test_lean_accepts_the_ends_of_every_kind_of_monomial(checked):
    """Odd powers across 0, even ones on each side, a fixed variable, and a product with an open end."""
    bounds = ["1 x, 2 1", "3 1, -1 x", "1 y, -1 1", "-1 z, -1 1", "1 z, 2 1", "1 u", "-1 u"]
    objective = "1 x^5, -1 x^3*z^2, 1 y*z^4, -1 y^3*z, 1 u*w, 1 x*z^3, -1 x^6"
    assert checked(verify(data("x y z u w", objective, "-891", [{}], bounds)).lean()) == (AXIOMS, 0)
