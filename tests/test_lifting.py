"""At random rational points, the lifted and the written model agree on feasibility and on value."""

import itertools
import math
import operator
import random
from collections import Counter
from fractions import Fraction

import pytest
from flint import fmpq

from polycert import InputError, Problem
from polycert.exact.polynomials import evaluate, fraction, rational

VALUES = [Fraction(k) for k in (-2, -1, 0, 0, 1, 2, 4)] + [Fraction(1, 4), Fraction(-1, 2), Fraction(9, 4)]
RELATIONS = {
    ">=": operator.ge,
    ">": operator.gt,
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
    "!=": operator.ne,
}
SAMPLES = [Fraction(0), Fraction(1), Fraction(1), Fraction(-2)]


class Irrational(Exception):
    pass


def root(value):
    if value < 0:
        raise ZeroDivisionError
    found = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
    if found**2 != value:
        raise Irrational
    return found


FORMS = {
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({}*{})": operator.mul,
    "({}/{})": operator.truediv,
    "min({}, {})": min,
    "max({}, {})": max,
    "abs({})": abs,
    "sqrt({})": root,
    "({})^(-2)": lambda a: 1 / a**2,
    "(({})^2)^(3/2)": lambda a: abs(a) ** 3,
}


def expression(rng, depth, names):
    """Its text, and its value at a point, which raises ZeroDivisionError where it is undefined."""
    if depth == 0:
        name, shift = rng.choice(names), rng.choice([0, 0, 1, -2])
        own = name if name != "a" else "(a*x)"
        return f"({own} + {shift})", lambda at: at[name] * (at["x"] if name == "a" else 1) + shift
    if rng.random() < 0.08:
        (test, holds), (first, a), (second, b) = (
            condition(rng, 0, names),
            *(expression(rng, depth - 1, names) for _ in "ab"),
        )
        return f"if({test}, {first}, {second})", lambda at: a(at) if holds(at) else b(at)
    form = rng.choice(list(FORMS))
    parts = [expression(rng, rng.randrange(depth), names) for _ in range(form.count("{}"))]
    return form.format(*(text for text, _ in parts)), lambda at: FORMS[form](*(value(at) for _, value in parts))


def condition(rng, depth, names):
    if depth and rng.random() < 0.5:
        word, (first, a), (second, b) = rng.choice(["and", "or"]), *(condition(rng, depth - 1, names) for _ in "ab")
        return f"({first} {word} {second})", lambda at: (all if word == "and" else any)([a(at), b(at)])
    relation, (first, a), (second, b) = rng.choice(list(RELATIONS)), *(expression(rng, depth, names) for _ in "ab")
    return f"{first} {relation} {second}", lambda at: RELATIONS[relation](a(at), b(at))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_lifted_model_is_the_written_one(seed):
    rng, seen = random.Random(seed), Counter()
    for _ in range(50):
        (objective, value), (constraint, holds) = expression(rng, 3, "xya"), condition(rng, rng.randrange(3), "xy")
        try:
            program = (
                Problem(["x", "y"], objective, ["-1 <= x <= 4", constraint], samples={"a": SAMPLES}).instance().program
            )
        except InputError as error:
            assert "division by zero" in str(error) or "no real value" in str(error)
            continue
        for x, y in itertools.product(VALUES, repeat=2):
            try:
                mean = sum(value({"x": x, "y": y, "a": a}) for a in SAMPLES) / len(SAMPLES)
                kind = "feasible" if holds({"x": x, "y": y}) and x >= -1 else "infeasible"
            except ZeroDivisionError:
                kind = "undefined"
            except Irrational:
                continue
            seen[kind] += 1
            point = program.completed([rational(x), rational(y)])
            assert (point is not None and program.contains(point)) == (kind == "feasible"), (
                objective,
                constraint,
                x,
                y,
            )
            if kind == "feasible":
                assert fraction(evaluate(program.objective, point)) == mean, (objective, x, y)
                for i in range(2, program.size):
                    for other in {-point[i], 1 - point[i], point[i] + 1, fmpq(0)} - {point[i]}:
                        assert not program.contains([*point[:i], other, *point[i + 1 :]])
    assert min(seen[kind] for kind in ("feasible", "infeasible", "undefined")) > 100


@pytest.mark.parametrize(("text", "x"), [("1/x", 0), ("x/x", 0), ("sqrt(x)", -1), ("x^(1/3)", -1), ("x^(-1/2)", 0)])
def test_no_values_of_the_new_variables_make_an_undefined_point_feasible(text, x):
    program = Problem(["x"], text).instance().program
    grid = itertools.product([fmpq(k) for k in range(-2, 3)], repeat=program.size - 1)
    assert not any(program.contains([fmpq(x), *rest]) for rest in grid)
