"""Claims as people type them."""

import pytest

from polycert import InputError, prove, verify
from polycert.problem.claims import Claim


@pytest.mark.parametrize(
    ("typed", "text", "given"),
    [
        ("√x + 2√(x*y) >= √2", "sqrt(x) + 2*sqrt(x*y) >= sqrt(2)", []),
        ("|x + y| <= |x| + |y|", "abs(x + y) <= abs(x) + abs(y)", []),
        ("||x| - |y|| <= 2|x||y|", "abs(abs(x) - abs(y)) <= 2*abs(x)*abs(y)", []),
        ("x₁² + x₂² ≥ 2*x₁*x₂", "x1^2 + x2^2 ≥ 2*x1*x2", []),
        ("（x＋１）^2 ＞＝ 0", "(x+1)^2 >= 0", []),
        ("x^2 >= -x^2.", "x^2 >= -x^2.", []),
        ("x^2 + y >= y.", "x^2 + y >= y", []),
        ("x*(1 - x) <= 1/4 for x in [0, 1]", "x*(1 - x) <= 1/4", ["0 <= x <= 1"]),
        ("x < 1 for all x, y ∈ (0, pi/4]", "x < 1", ["0 < x <= pi/4 and 0 < y <= pi/4"]),
        ("x in (0, inf) => x + 1/x >= 2", "x + 1/x >= 2", ["0 < x"]),
        ("x >= 1 => x^2 >= x", "x^2 >= x", ["x >= 1"]),
        ("if x > 2, then x^2 > 4", "x^2 > 4", ["x > 2"]),
        ("a/b + b/a >= 2 for a, b > 0", "a/b + b/a >= 2", ["a > 0", "b > 0"]),
        ("x^2 >= 0 for all real x", "x^2 >= 0", []),
        ("for all x in R: x^2 >= 0", "x^2 >= 0", []),
        ("sum_cyc(a/(b + c)) >= 3/2", "a/(b + c) + b/(c + a) + c/(a + b) >= 3/2", []),
        ("sum_sym(x^2*y, x, y) >= k", "x^2*y + y^2*x >= k", []),
        (r"\frac{a}{b+c} \ge \frac32", "a/(b + c) >= 3/2", []),
        (
            r"$\sqrt{ab} \leq \frac{a+b}{2}$ \text{ for } a, b \geq 0",
            "sqrt((a*b)) <= ((a + b)/2)",
            ["a >= 0", "b >= 0"],
        ),
        (r"\sum_{cyc} \frac{a}{b+c} \ge 1", "a/(b + c) + b/(c + a) + c/(a + b) >= 1", []),
        (r"\sin^2 x + \cos 2x \le \sqrt[3]{x_1^{10}}", "sin(x)^2 + cos(2*x) <= (x1^10)^(1/3)", []),
        ("x + 1/x >= 2 for x in R_{>0}", "x + 1/x >= 2", ["x > 0"]),
        ("e^x >= 1 + x", "exp(x) >= 1 + x", []),
        ("e^x >= 1 for e > 2", "e^x >= 1", ["e > 2"]),
    ],
)
def test_what_is_unambiguous_is_read(typed, text, given):
    claim = Claim(typed)
    assert (claim.text, [own for own, _ in claim.given]) == (text, given)
    assert Claim(claim.text, given).written == claim.written


@pytest.mark.parametrize(
    ("typed", "cure"),
    [
        ("√x^2 >= x", "write sqrt"),
        ("|x >= 0", "do not pair up"),
        ("n^2 >= n for n in Z", "--integer n"),
        ("x > 0 <=> x^3 > 0", "two claims"),
        ("sum_cyc(a^2*b) >= 0", r"as in sum_cyc\(a\^2\*b, a, b, c\)"),
        ("sum_cyc(a*b*k) >= 0", "name the variables of the sum"),
        ("e^x >= e*x", r"write exp\(x\) and exp\(1\)"),
        (r"1/2x \ge 0", "two ways"),
        (r"x^10 \ge 0", "needs braces"),
        (r"\int x \ge 0", "not known here"),
        (r"\sin^{-1} x \le 2", "its inverse by name"),
        (r"\frac{a}{b \ge 0", "is missing"),
        (r"\frac", "argument is missing"),
        (r"x \ge 0 \text{ for } x \in \mathbb{R}^+", "whether this set of reals holds 0"),
        ("sum_cyc(a*b) >= 0 for a, b, c >> 0", "the hypothesis 'a, b, c >> 0'"),
        ("x >= 95%", "such as 0.95"),
        ("2x >= 0", r"write products with \*"),
    ],
)
def test_the_rest_is_refused_with_its_cure(typed, cure):
    with pytest.raises(InputError, match=cure):
        Claim(typed)


def test_the_claim_is_printed_and_kept_as_it_was_understood(cli):
    assert (
        "Proved: abs(x) >= x\n  for all real x with 0 <= x <= 1"
        in cli("prove", "|x| >= x", "--given", "x in [0, 1]").out
    )
    assert str(verify(prove("x ≥ 1 ⇒ x² ≥ x.").to_json())) == "x^2 ≥ x for all real x with x ≥ 1"
