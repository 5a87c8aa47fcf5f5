import ast
import hashlib
import json
import re
import subprocess
import sys
from fractions import Fraction
from functools import cache

import pytest
import sympy
from conftest import EXAMPLES, FIXTURES, needs
from known import problem, solved

from polycert import Certificate, Problem, assess, prove, sdpa, solve, sweep, verify
from polycert.export.coq import coq
from polycert.export.latex import LatexOptions, latex
from polycert.export.names import coq_names, latex_names

ODD_NAMES = [
    "x_1",
    "x1",
    "xi2",
    "unit_cost",
    "β",
    "beta",
    "f",
    "R",
    "sqrt",
    "end",
    "_a",
    "größe",
    "价格",
    "G0",
    "n" * 90,
]


@cache
def certificate(name):
    if name == "every part":
        return verify(FIXTURES / "certificate-v1.json")
    if name.endswith("-v2"):
        return verify(FIXTURES / f"{name}.json")
    if name == "empty":
        return solve(Problem(["x", "y"], "x + y", ["x^2 + y^2 <= 1", "x + y >= 2"])).certificate
    if name == "odd names":
        return solve(Problem(ODD_NAMES, " + ".join(f"({v} - 1)^2" for v in ODD_NAMES))).certificate
    if name == "long numbers":
        return solve(Problem(["x"], f"x^4 - 0.{'123456789' * 40}*x")).certificate
    return solve(EXAMPLES / f"{name}.toml").certificate if name.startswith("example") else solved(name).certificate


NAMES = [
    "example-4.6",
    "motzkin",
    "circle and parabola",
    "needs products",
    "constant",
    "empty",
    "every part",
    "odd names",
    "long numbers",
]
VERSION_2 = [path.stem for path in sorted(FIXTURES.glob("*-v2.json"))]
PAPER = [pytest.param(f"example-4.{k}", marks=pytest.mark.slow) for k in (1, 2, 3, 4, 5, 7)]


def run(folder, name, text, *command):
    (folder / name).write_text(text, "utf-8")
    return subprocess.run([*command, name], cwd=folder, capture_output=True, text=True, errors="replace", timeout=900)


def typeset(folder, text):
    assert not re.search(r"\\(hangindent|setbox|hskip|dimen|leftskip|hbox)", text)
    done = run(folder, "proof.tex", text, "pdflatex", "-interaction=nonstopmode", "-no-shell-escape")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-1500:]


@needs("pdflatex")
@pytest.mark.parametrize("gram", [False, True])
@pytest.mark.parametrize("name", NAMES + PAPER)
def test_latex_compiles_within_the_margins(tmp_path, name, gram):
    typeset(tmp_path, certificate(name).latex(gram=gram))


@needs("pdflatex")
def test_version_2_in_latex(tmp_path):
    parts = "\n\n".join(certificate(name).latex(fragment=True) for name in VERSION_2)
    typeset(tmp_path, f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}\n{parts}\\end{{document}}")
    assert r"\emph{Case 2:}" in parts


@needs("pdflatex")
def test_a_long_proof_is_cited_by_its_digest_unless_all_is_asked_for(cli, tmp_path):
    cli(
        "solve",
        EXAMPLES / "portfolio" / "portfolio.toml",
        "--robust",
        "0.95",
        "--certificate",
        "c.json",
        "--latex",
        "c.tex",
    )
    short, full = (tmp_path / "c.tex").read_text(), cli("export", "c.json", "--to", "latex", "--full").out
    assert hashlib.sha256((tmp_path / "c.json").read_bytes()).hexdigest() in re.sub(r"\s", "", short)
    assert r"\operatorname{mean}(R - 0.04R^2" in short and r"R = \sum_{a \in \mathit{assets}}" in short
    assert r"0.02610017\ldots" in cli("export", "c.json", "--to", "latex").out
    assert len(short) < 3_000 and "SHA-256" not in full and r"\ldots" not in full
    typeset(tmp_path, full)
    typeset(tmp_path, short)


def test_decimals_stay_decimals():
    text = solve(Problem(["x"], "2.1*x^2 - x/3", ["x <= 0.7"]), at_least=-0.25).certificate.latex()
    assert r"with $x \le 0.7$" in text and r"\[ 2.1x^2 - \frac{x}{3} \ge -\tfrac{1}{4}. \]" in text


@needs("pdflatex")
@pytest.mark.parametrize(
    "preamble",
    [
        r"\usepackage{amsmath}",
        r"\usepackage{amsmath, amsthm}",
        r"\usepackage{amsmath, amsthm}\newtheorem{theorem}{Satz}[section]",
    ],
)
def test_a_fragment_fits_another_document(tmp_path, preamble):
    (tmp_path / "part.tex").write_text(certificate("motzkin").latex(fragment=True, width=229))
    body = 2 * r"\input{part}"
    typeset(tmp_path, rf"\documentclass[twocolumn]{{article}}{preamble}\begin{{document}}{body}\end{{document}}")


def test_latex_states_the_claim():
    text = certificate("every part").latex()
    for part in (r"x + 0.1y + 0.2\,\lVert", r"\ge 1.", "(F - p)", "a norm of at most $0.2$"):
        assert part in text


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_the_remark_rounds_to_the_safe_side(sense):
    sign = 1 if sense == "minimize" else -1
    own = solve(Problem(["x"], **{sense: f"{sign}*(x^4 - x)"})).certificate
    shown = Fraction(re.search(r"side\sis\sat\s\w+\s\$(.*?)\$", own.latex())[1])
    assert 0 <= sign * shown - own.upper_bound < Fraction(1, 10**9)


def test_a_huge_certificate_is_summarized():
    claim = certificate("motzkin").claim
    text = latex(claim._replace(sos=claim.sos * 5000), certificate("motzkin").statement, LatexOptions())
    assert "one polynomial identity" in text and len(text) < 3000


def test_names():
    symbols, legend = latex_names(["x_1", "xi2", "unit_cost", "β", "价"])
    assert (
        symbols == ["x_{1}", r"\xi_{2}", r"\mathit{unit\_cost}", r"{\beta}", r"\hat{v}_{5}"] and "4EF7" in legend[0][1]
    )
    assert len(set(latex_names(ODD_NAMES)[0])) == len(set(coq_names(ODD_NAMES))) == len(ODD_NAMES)


def theorem_of(certificate):
    return certificate.latex().partition(r"\begin{theorem}")[2].partition(r"\end{theorem}")[0]


def test_only_the_constant_is_set_as_pi():
    both = theorem_of(prove("π^2 + pi > 3"))
    assert r"For all real ${\varpi}$" in both and both.count(r"\pi") == 1 and "mathtt" not in both
    pi = sympy.Symbol("pi")
    for problem_with_pi in (Problem(["π", "πr"], "π^2 + πr^2"), Problem([pi], pi**2)):
        own = solve(problem_with_pi).certificate
        assert r"\pi" not in own.latex() + own._repr_latex_()


def test_eulers_number_is_not_set_as_the_variable_e():
    stated = theorem_of(prove("e^2 + exp(1) > 2"))
    assert "For all real $e$" in stated and "exp" in stated


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["a", "b", "ab", "ac"], ["a", "b", r"\mathtt{ab}", r"\mathit{ac}"]),
        (["x", "y1", "xy1"], ["x", "y_{1}", r"\mathtt{xy1}"]),
        (["α", "x", "αx"], [r"{\alpha}", "x", r"\hat{v}_{3}"]),
        (["\u00c5", "\u212b"], [r"\hat{v}_{1}", r"\hat{v}_{2}"]),
        (["w[a b]", "w[a  b]"], [r"\hat{v}_{1}", r"\hat{v}_{2}"]),
        (["υ", "v", "β", "ß"], [r"{\upsilon}", r"\mathtt{v}", r"{\beta}", r"\hat{v}_{4}"]),
        (["Π", "Pi", "π", "pi", "ϖ"], [r"{\Pi}", r"\mathtt{Pi}", r"{\varpi}", r"\mathtt{pi}", r"\hat{v}_{5}"]),
    ],
)
def test_names_that_would_look_alike(names, expected):
    assert latex_names(names)[0] == expected


def test_a_variable_is_not_named_as_coqs_pi():
    assert "forall PI' : R" in solve(Problem(["PI"], "PI^2")).certificate.coq()


def test_the_index_of_a_root_is_not_set_like_an_exponent():
    stated = theorem_of(solve(Problem(["x", "y"], "x*y^(1/3) + 2*y^(1/3)", ["0 <= x <= 1", "0 <= y <= 1"])).certificate)
    assert r"x \cdot \sqrt[3]{y}" in stated and r"2 \cdot \sqrt[3]{y}" in stated


def test_a_long_fraction_does_not_take_in_the_next_factor():
    weight = f"1/{3**60}"
    data = json.loads((FIXTURES / "denominator-v2.json").read_text())
    data |= {"objective": {"x": weight}, "inequalities": [{"x": "1"}], "bound": "0", "witness": None}
    text = verify(data | {"proof": [{"sos": [[weight, 0]]}]}).latex(full=True).replace("\\,", "")
    assert f"({weight})x" in text


def test_notebook_display():
    result = solved("motzkin")
    assert (
        result.certificate._repr_latex_().startswith("$$")
        and "(x^{2}y^{2} - 1)^{2}" in result.certificate._repr_latex_()
    )
    assert "&gt;= 0" in result._repr_html_()


def test_problems_sweeps_and_assessments_in_a_notebook():
    model = Problem(["w[k]", "n"], "sum(w[a]^2 for a in k)/n", ["n >= 1"], integers="n", define={"k": ["<b>", "q"]})
    shown = model._repr_latex_()
    assert r"\frac{\sum_{a \in k} w_{a}^{2}}{n}" in shown and r"n \ge 1" in shown and r"\text{whole:}\quad n" in shown
    noisy = Problem(["w[k]"], "(sum(w) - a)^2", define={"k": ["<b>"]}, random={"a": "Normal(1, 1)"}, size=40)
    for table in (sweep(noisy, [0, 0.1])._repr_html_(), assess(noisy, replications=2)._repr_html_()):
        assert table.startswith("<table>") and "w[&lt;b&gt;]" in table and "<b>" not in table


@needs("coqc")
@pytest.mark.parametrize("name", NAMES + PAPER)
@pytest.mark.slow
def test_coq_accepts_the_theorem_with_only_the_axioms_of_the_reals(tmp_path, name):
    text = certificate(name).coq() + f"Print Assumptions {'empty' if name == 'empty' else 'bound'}.\n"
    done = run(tmp_path, "proof.v", text, "coqc")
    assert done.returncode == 0, done.stderr[-1500:]
    axioms = {line.split(".")[0] for line in done.stdout.splitlines()[1:] if not line.startswith(" ")}
    assert axioms <= {"ClassicalDedekindReals", "FunctionalExtensionality"} and "Admitted" not in text


@needs("coqc")
@pytest.mark.parametrize("name", ["example-4.6", "motzkin"])
@pytest.mark.slow
def test_coq_rejects_a_raised_bound(tmp_path, name):
    claim = certificate(name).claim
    honest, raised = coq(claim), coq(claim._replace(bound=claim.bound + Fraction(1, 10**9)))
    (head, _, tail), restated = honest.partition("Theorem bound"), raised.partition("Theorem bound")[2]
    only_the_statement = (
        head + "Theorem bound" + restated.partition("Proof.")[0] + "Proof." + tail.partition("Proof.")[2]
    )
    for text in (raised, only_the_statement):
        assert run(tmp_path, "proof.v", text, "coqc").returncode != 0


@pytest.mark.parametrize("name", NAMES + VERSION_2)
def test_the_script_runs_alone(tmp_path, name):
    done = run(tmp_path, "check.py", certificate(name).python(), sys.executable, "-I", "-S")
    assert done.returncode == 0 and done.stdout.startswith("Verified")


def test_no_module_of_the_script_hides_a_name_of_another():
    body = ast.parse(certificate("every part").python()).body
    names = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names += [ast.unparse(node.targets[0]) for node in body if isinstance(node, ast.Assign)]
    names += [ast.unparse(node.target) for node in body if isinstance(node, ast.AnnAssign)]
    assert "check" in names and {name for name in names if names.count(name) > 1} <= {"__all__"}


def test_the_script_refuses_a_raised_bound(tmp_path):
    text = certificate("motzkin").python().replace('"bound": "0"', '"bound": "1/1000"')
    done = run(tmp_path, "check.py", text, sys.executable, "-I", "-S")
    assert done.returncode == 1 and "Refused" in done.stderr


def test_notes_stay_text_in_a_script(tmp_path):
    own = Certificate(
        json.loads(certificate("motzkin").to_json()) | {"about": {"a": "'''\"\"\"\n)\nprint('escaped')\\"}}
    )
    done = run(tmp_path, "check.py", own.python(), sys.executable, "-I", "-S")
    assert done.returncode == 0 and "escaped" not in done.stdout


@needs("csdp")
@pytest.mark.parametrize(
    ("stated", "options"),
    [
        (problem("camel"), {}),
        (problem("circle and parabola"), {"order": 2}),
        (problem("three minimizers"), {"order": 1}),
        (EXAMPLES / "example-4.6.toml", {"epsilon": 0.2}),
    ],
)
def test_certify_what_csdp_solved(tmp_path, stated, options):
    sdpa.write(stated, tmp_path / "r.dat-s", **options)
    subprocess.run(["csdp", "r.dat-s", "r.sol"], cwd=tmp_path, capture_output=True, check=True)
    theirs = sdpa.certify(stated, tmp_path / "r.sol", **options)
    assert float(theirs.lower_bound) == pytest.approx(float(solve(stated, **options).lower_bound), abs=5e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1 2 3\n", "3 variables"), ("", "0 variables"), ("0 0\n2 9 1 1 1.0\n", "line 2"), ("0 nan\n", "finite")],
)
def test_a_solution_of_something_else(cli, write, text, cause):
    path = write("p.toml", 'variables = ["x"]\nminimize = "x^2 - x"')
    ran = cli("sdpa", path, "--solution", write("r.sol", text))
    assert ran.code == 2 and cause in ran.err
