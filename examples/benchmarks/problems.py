"""Families of benchmark problems, as the text of problem files."""

import itertools
import json
import random


def quartic(x):
    """Every monomial up to degree 4, with a seeded coefficient in [-1, 1], on the unit ball."""
    size, draw = len(x), random.Random(len(x)).randint
    chosen = (c for degree in range(5) for c in itertools.combinations_with_replacement(range(size), degree))
    exponents = sorted(tuple(map(c.count, range(size))) for c in chosen)
    monomials = ("".join(f"*{x[i]}^{e}" for i, e in enumerate(powers) if e) for powers in exponents)
    return [f"{draw(-100, 100)}/100{m}" for m in monomials], [" + ".join(f"{v}^2" for v in x) + " <= 1"]


def broyden(x):
    """Broyden's tridiagonal function. The minimum is 0."""
    padded = ["0", *x, "0"]
    return [f"(1 + 3*{v} - 2*{v}^2 - {padded[i]} - 2*{padded[i + 2]})^2" for i, v in enumerate(x)], []


def rosenbrock(x):
    """The chained Rosenbrock function. The minimum is 0, and every Gram matrix is singular."""
    return [f"({x[i]} - 1)^2 + 100*({x[i + 1]} - {x[i]}^2)^2" for i in range(len(x) - 1)], []


def problem_text(family, size):
    names = [f"x{i}" for i in range(1, size + 1)]
    terms, constraints = {"quartic": quartic, "broyden": broyden, "rosenbrock": rosenbrock}[family](names)
    return (
        f'variables = {json.dumps(names)}\nminimize = "{" + ".join(terms)}"\nsubject_to = {json.dumps(constraints)}\n'
    )
