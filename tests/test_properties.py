"""Soundness on random problems. Hypothesis is seeded, so every run tries the same examples."""

import json
import re
from contextlib import suppress
from fractions import Fraction
from functools import cache

import pytest
import sympy
from conftest import FIXTURES
from hypothesis import given, settings
from hypothesis import strategies as st
from known import solved

from polycert import CertificateError, InputError, Problem, solve, verify

x, y = sympy.symbols("x y")
small = st.fractions(-3, 3, max_denominator=7).map(sympy.Rational)
quadratics = st.lists(small, min_size=6, max_size=6).map(
    lambda c: c[0] + c[1] * x + c[2] * y + c[3] * x * x + c[4] * x * y + c[5] * y * y
)


def seeded(count):
    return settings(max_examples=count, derandomize=True, database=None, deadline=None)


@pytest.mark.slow
@seeded(25)
@given(
    small,
    small,
    small,
    st.lists(quadratics, min_size=1, max_size=3),
    quadratics,
    st.booleans(),
    st.sampled_from([0, "1/8"]),
)
def test_a_planted_minimum_is_never_exceeded(a, b, minimum, parts, side, is_equality, epsilon):
    def through(p):
        return p - p.subs({x: a, y: b})

    g = sympy.expand(through(side) + (x - a) * 5)
    objective = minimum + sum(through(p) ** 2 for p in parts) + (x - a) ** 2 + (y - b) ** 4 + g
    result = solve(Problem([x, y], objective, [sympy.Eq(g, 0) if is_equality else g >= 0]), epsilon=epsilon, order=2)
    norm = sympy.sqrt(sum(a ** (2 * i) * b ** (2 * j) for i in range(5) for j in range(5 - i)))
    assert result.lower_bound <= minimum + sympy.Rational(epsilon) * norm
    assert result.upper_bound is None or result.upper_bound >= minimum
    assert epsilon or result.status == "optimal"
    assert verify(result.certificate.to_json()).claim == result.certificate.claim


@cache
def texts():
    names = ("quadratic", "motzkin", "needs products", "repeated equalities")
    return [verify(FIXTURES / "certificate-v1.json").to_json(), *(solved(name).certificate.to_json() for name in names)]


def still_true(certificate):
    """By SymPy's algebra, which shares nothing with the verifier."""
    data = json.loads(certificate.to_json())

    def read(p):
        return sum((sympy.Rational(c) * sympy.sympify(m) for m, c in p.items()), sympy.S.Zero)

    def total(blocks):
        assert all(Fraction(s["weight"]) >= 0 for b in blocks for s in b["squares"])
        return sum(
            sympy.prod(read(data["inequalities"][i]) for i in b["constraints"])
            * sympy.Rational(s["weight"])
            * read(s["polynomial"]) ** 2
            for b in blocks
            for s in b["squares"]
        )

    f, p = read(data["objective"]), data["perturbation"]
    ideal = sum(read(t) * read(h) for t, h in zip(data["ideal"], data["equalities"], strict=True))
    assert (
        sympy.expand((1 + total(data["denominator"])) * (f - read(p) - certificate.bound) - total(data["sos"]) - ideal)
        == 0
    )
    assert sum(Fraction(c) ** 2 for c in p.values()) <= certificate.epsilon**2 and certificate.epsilon >= 0
    at = {sympy.Symbol(name): sympy.Rational(value) for name, value in certificate.witness.items()}
    assert all(read(g).subs(at) >= 0 for g in data["inequalities"]) and not any(
        read(h).subs(at) for h in data["equalities"]
    )
    top = certificate.norm_degree
    norm = sympy.sqrt(sum(at[x] ** (2 * i) * at[y] ** (2 * j) for i in range(top + 1) for j in range(top + 1 - i)))
    assert certificate.bound <= f.subs(at) + sympy.Rational(certificate.epsilon) * norm <= certificate.upper_bound


@seeded(400)
@given(st.integers(0, 4), st.integers(0, 10**6), st.integers(-3, 12))
def test_one_changed_number_is_refused_or_still_true(which, place, value):
    text = texts()[which]
    numbers = list(re.finditer(r"-?[0-9]+", text))
    number = numbers[place % len(numbers)]
    with suppress(CertificateError):
        still_true(verify(text[: number.start()] + str(value) + text[number.end() :]))


@seeded(400)
@given(
    st.lists(st.sampled_from([*"xya0129.+-*/^(),[]e ", "exp(", "min(", "sqrt(", "99", "1e9"]), max_size=14).map("".join)
)
def test_any_text_is_a_polynomial_or_an_input_error(text):
    with suppress(InputError):
        assert Problem(["x", "y"], text, samples={"a": [0, 2.5]}).objective.domain == sympy.QQ
