"""What is printed is what was verified: the formulas of the text and of the LaTeX are read back, and evaluated."""

import random
import re
from functools import cache

import pytest
import sympy
from conftest import EXAMPLES
from sympy.parsing.sympy_parser import convert_xor, implicit_multiplication, parse_expr, rationalize
from sympy.parsing.sympy_parser import standard_transformations as standard
from test_claims import NESBITT, POSITIVE, SIGNED, SLOW, TRUE, cyclic

from polycert import InputError, Problem, prove, solve, verify
from polycert.api import verdict_on
from polycert.expressions.printing import text_of
from polycert.problem.claims import Claim

LETTERS = "abcdpxy"
QUICK = ["AM-GM", "orderings", "a multiplier", "isolating a root", "a surd", "strict", "not equal", "homogenizing"]
READ = [name for name in TRUE if name not in {*SLOW, "if", "pi", "no variable", "min"}]
CLAIMS = [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in READ]
BRACED = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"


@cache
def verdict(name):
    return verdict_on(*TRUE[name])


def from_latex(text):
    """As it would be typed, but for the signs of products."""
    text = re.sub(r"\\(qedhere|quad|left|right|bigg?[lr]|,)|\\\\|&", " ", text)
    text = re.sub(
        r"\\sum_\{\\mathrm\{cyc\}\}(.*?)(?=\}\{[^{}]*\}[, ]*$|\\ge|>|$)", r"sum_cyc(\1) ", text, flags=re.DOTALL
    )
    text = re.sub(r"([Fgt])_\{?(\d+)\}?", lambda found: f" {found[1].upper()}{found[2]} ", text)
    text = " ".join(re.sub(r"\^(\d)", r"^\1 ", text).split())
    for _ in range(3):
        text = re.sub(rf"\\t?frac{BRACED}{BRACED}", r"((\1)/(\2))", text)
        text = re.sub(rf"\\sqrt\[(\d)\]{BRACED}", r"((\2)^(1/\1))", text)
        text = re.sub(rf"\\sqrt{BRACED}", r"((\1)^(1/2))", text)
    for old, new in {
        r"\lvert": " ABS(",
        r"\rvert": ")",
        r"\cdot": "*",
        r"\ge": ">=",
        r"\le": "<=",
        "{": "(",
        "}": ")",
    }.items():
        text = text.replace(old, new)
    text = re.sub(r"sum_cyc|([a-z])", lambda found: f" {found[0]} " if found[1] else " sum_cyc", text)
    return " ".join(text.replace("ABS", "abs").split()).rstrip(" .,")


class Reader:
    """Evaluates formulas at a random point, and keeps the values of the letters that they define."""

    def __init__(self, names):
        draw = random.Random(0)
        self.names = sympy.symbols(names)
        self.point = {sympy.Symbol(letter): sympy.Rational(draw.randint(10, 99), 17) for letter in LETTERS}
        self.known = {"sum_cyc": sympy.Lambda(sympy.Symbol("u"), 0), "F": sympy.Symbol("F")}
        self.known["sum_cyc"] = type("sum_cyc", (sympy.Function,), {"eval": classmethod(lambda _, u: self.cycled(u))})
        self.checked = 0

    def cycled(self, term):
        names = self.names
        shifts = (dict(zip(names, names[k:] + names[:k], strict=True)) for k in range(len(names)))
        return sum(term.xreplace(shift) for shift in shifts)

    def parsed(self, text):
        text = re.sub(r"\[([^]]*>= 0)\]", r"Piecewise((1, \1), (0, True))", text)
        return parse_expr(text, dict(self.known), (*standard, convert_xor, rationalize, implicit_multiplication))

    def check(self, left, right):
        a, b = (side.subs(self.point).evalf(40) for side in (left, right))
        assert abs(a - b) < 1e-20 * (1 + abs(a)), (left, right)
        self.checked += 1

    def define(self, claim, words):
        """F is what the words say, of the claim's two sides."""
        if found := re.search(r"he (left|right) side( minus)?", " ".join(words.split())):
            sides = list(map(self.parsed, re.split("[<>]=?", claim)))
            greater, smaller = sides if found[1] == "left" else reversed(sides)
            self.known["F"] = greater - smaller if found[2] else greater

    def read(self, formula):
        if found := re.fullmatch(r"(T\d+) = (.*)", formula) or re.fullmatch(r"(.*) = (.*) [<>]=? 0", formula):
            left, right = found.groups()
            if re.fullmatch(r"[FgGT]\d+", left) and left not in self.known:
                self.known[left] = self.parsed(right)
            else:
                self.check(self.parsed(left), self.parsed(right))


@pytest.mark.parametrize("name", CLAIMS)
def test_each_identity_of_the_text_holds(name):
    proof = str(verdict(name)).partition("Proof:")[2].partition("\n\n")[0]
    proof = re.sub(r"  A relation in square brackets .*", "", proof)  # The legend has letters of its own.
    reader = Reader(verdict(name).conjecture.names)
    reader.define(TRUE[name][0], proof)
    if found := re.search(r"side is (.*), which", proof):
        reader.check(reader.known["F"], reader.parsed(found[1]))
    openings = r"Then |We have |We know that |Suppose that .*|If "
    words = rf"{openings}|, since (?:then |otherwise |a divisor is not 0, and )?|, a contr| and |, |[.:]\n"
    for formula in re.split(words, proof + "\n"):
        reader.read(formula.strip())
    assert reader.checked


@pytest.mark.parametrize("name", CLAIMS)
def test_each_identity_of_the_latex_holds(name):
    theorem, _, proof = verdict(name).certificate.latex(full=True).partition(r"\begin{proof}")
    pattern = re.compile(r"\\\[(.*?)\\\]|\\begin\{align\*\}(.*?)\\end\{align\*\}|\$(.*?)\$", re.DOTALL)
    claim = from_latex("".join(pattern.findall(theorem)[-1]))
    formulas = [from_latex("".join(groups)) for groups in pattern.findall(proof)]
    reader = Reader(verdict(name).conjecture.names)
    reader.define(claim, proof)
    if re.search(r"side is\s+\\", proof):
        reader.check(reader.known["F"], reader.parsed(formulas[0]))
    for formula in formulas:
        reader.read(formula)
    assert reader.checked >= max(1, len(re.findall(r"(Then|since|otherwise|then)\s+\\(\[|begin)", proof)))


def test_nesbitt_is_proved_directly_and_without_needless_conditions():
    body = verdict("AM-GM").certificate.latex(fragment=True)
    assert "For all real $a, b, c > 0$,\n" in body and r"\ne " not in body and "contradiction" not in body
    assert r"\frac{\sum_{\mathrm{cyc}} (a + b)(a - b)^2}{2(a + b)(a + c)(b + c)}" in body


def test_symmetric_cases_are_told_once():
    assert "By symmetry, we may assume that a >= b and b >= c." in str(verdict("orderings"))
    lopsided = str(verdict_on(f"{cyclic('a*(a - b)*(a - c)')} >= 0", f"{SIGNED}, a <= 7*b + 8*c + 1"))
    assert "Proof:" in lopsided and "symmetry" not in lopsided


@pytest.mark.parametrize(
    ("claim", "given", "kept"),
    [
        (NESBITT, POSITIVE, []),
        (NESBITT, SIGNED, ["b + c != 0", "c + a != 0", "a + b != 0"]),
        ("1/(x^2 + 1) + 1/sqrt(y) > 0", "y >= 2", []),
        ("1/x^2 + sqrt(x*y) > 0", "x < 0, y <= 0", []),
        ("1/x^2 + sqrt(x*y) > 0", "y >= 0", ["x^2 != 0", "x*y >= 0"]),
        ("1/(x - y)^2 > 0", "x, y > 0", ["(x - y)^2 != 0"]),
        ("1/x^2 > 0", "x > -1", ["x^2 != 0"]),
        ("1/x^2 > 0", "x != 1", ["x^2 != 0"]),
        ("1/x^2 > 0", "x > 0 or x < 1", ["x^2 != 0"]),
    ],
)
def test_only_an_evident_condition_is_left_out(claim, given, kept):
    assert list(map(text_of, Claim(claim, given).theorem.domain)) == kept


def test_a_helper_variable_is_explained():
    proved = verdict_on("floor(x) + floor(y) <= floor(x + y)")
    assert re.search(r"Here floor\d = floor\(x \+ y\)", str(proved))
    assert r"= \lfloor x + y\rfloor$" in proved.certificate.latex()


def test_a_model_with_data_is_stated_as_it_was_written(cli):
    path = EXAMPLES / "newsvendor.toml"
    cli("solve", path, "--certificate", "c.json")
    text = cli("export", "c.json", "--to", "latex", "--problem", path).out
    assert r"\sum_{i = 1}^{10\,000} \bigl(5\min(q, \mathit{demand}_i) - 2q\bigr) \le 280.2815." in text
    assert text.count(r"\min") == 1 and "Equality holds at $q = 102$" in text and "integers $q$" in text
    assert cli("export", "c.json", "--to", "latex", "--problem", EXAMPLES / "camel.toml").code == 1


def test_a_rounded_model_is_not_stated_as_it_was_written():
    text = solve(Problem(["x"], "x^2 - log(2)*x")).certificate.latex()
    assert r"\log" not in text and "rounded" in text


def test_a_polynomial_is_printed_once():
    text = solve(Problem(["x", "y", "z"], "x^4 + y^4 - 4*x*y + z^2 - 2*z")).certificate.latex()
    assert text.count("x^4") == 1 and "(z - 1)^2 + 2(xy - 1)^2 + (x^2 - y^2)^2" in text


def test_a_width_that_no_formula_fits_is_refused():
    with pytest.raises(InputError, match="at least 200 points"):
        prove("x^2 >= 0").latex(width=20)


def squares_in(certificate):
    return [square for multiplier in certificate.multipliers() for square in multiplier.squares]


def test_a_shorter_proof_has_few_squares_and_small_integers():
    problem = Problem(["x", "y"], "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1")
    found = solve(problem).certificate
    short = verify(found.shortened().to_json(), problem)
    assert short.bound == found.bound and short.witness == found.witness and short.version == 1
    assert len(squares_in(short)) <= 4 and len(short.to_json()) < len(found.to_json())
    assert all(abs(c) == 1 for _, p in squares_in(short) for c in sympy.Poly(p).coeffs())


def test_a_shorter_proof_of_emptiness():
    problem = Problem(["x", "y"], "x + y", ["x^2 + y^2 <= 1", "x + y >= 2"])
    short = verify(solve(problem).certificate.shortened().to_json(), problem)
    assert short.proves_empty and "0 = (x - 1)^2 + (y - 1)^2 + (1 - x^2 - y^2) + 2(x + y - 2) + 1 > 0" in short.latex()


def test_a_lemma_that_only_clears_denominators_is_inlined_and_the_squares_become_cyclic():
    proof = str(verdict_on(f"(a + b + c)/(a*b + b*c + c*a) >= {cyclic('a/(a^2 + 2*b*c)')}", POSITIVE))
    [identity] = [line for line in proof.splitlines() if ">= 0" in line]
    assert "sum_cyc" in identity and len(identity) < 200 and "Suppose" not in proof


def test_a_hypothesis_is_not_exchanged_with_the_denial():
    proof = str(verdict_on("max(a, b) + min(a, b) < 2*a + 1", "max(a, b) + min(a, b) >= 2*b + 1"))
    assert "Proof:" in proof and "symmetry" not in proof


def theorem_of(problem, **options):
    text = solve(problem, **options).certificate.latex()
    return " ".join(text.partition(r"\begin{theorem}")[2].partition(r"\end{theorem}")[0].split())


@pytest.mark.parametrize(
    ("arguments", "options", "shown"),
    [
        ((["x"], "sqrt(x)", ["x <= -1"]), {}, r"$x \le -1$ and $x \ge 0$"),
        ((["x"], "x^(1/3)", ["-8 <= x <= 8"]), {}, r"$-8 \le x \le 8$ and $x \ge 0$"),
        ((["x"], "x", ["x <= -2 or x >= 2", "x >= -1"]), {}, r"$(x \le -2 \text{ or } x \ge 2)$"),
        ((["c1"], "(c1 - c[1])^2 + (c1 - c[2])^2"), {"define": {"c": [1, 3]}}, "2c_1^2 - 8c_1 + 10"),
        ((["x"], "sum((x - c)^2 for c in [1, 1, 4])"), {}, "3x^2 - 12x + 18"),
        ((["x"], "(x - `2`)^2"), {"samples": {"2": [1, 3]}}, "x^2 - 4x + 5"),
        ((["a_i"], "(a_i - a)^2"), {"samples": {"a": [1, 3]}}, "a_i^2 - 4a_i + 5"),
        ((["w[A]"], "sum(w[a]^2 for a in A)"), {"define": {"A": ["a_", "b"]}}, r"w_{\text{a\_}}"),
        ((["x"], None, ["x^2 <= 1"]), {}, "There are real $x$ with"),
    ],
)
def test_the_theorem_about_a_model_says_what_is_proved(arguments, options, shown):
    assert shown in theorem_of(Problem(*arguments, **options), epsilon=0)


def test_a_proof_does_not_use_variables_that_its_theorem_lacks():
    certificate = solve(Problem(["x"], "cvar((x - d)^2, 0.5)", samples={"d": [1, 4]}), at_least=2).certificate
    assert "quantile" not in certificate.latex() and "cvar" in certificate.latex()
    assert "quantile" in certificate.latex(full=True).partition(r"\end{theorem}")[0]


def test_gram_matrices_refute_the_denial_of_a_strict_claim():
    assert "Suppose that the claim fails" in prove("2*x^2 + 4 > 4*x").latex(gram=True)
