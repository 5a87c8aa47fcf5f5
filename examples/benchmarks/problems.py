"""Families of benchmark problems, as problem files."""

import itertools
import json
import random
from pathlib import Path


def _dense(x):
    """Every monomial up to degree 4, with a seeded coefficient in [-1, 1]."""
    size, draw = len(x), random.Random(len(x)).randint
    chosen = (c for degree in range(5) for c in itertools.combinations_with_replacement(range(size), degree))
    exponents = sorted(tuple(map(c.count, range(size))) for c in chosen)
    monomials = ("".join(f"*{x[i]}^{e}" for i, e in enumerate(powers) if e) for powers in exponents)
    return " + ".join(f"{draw(-100, 100)}/100{m}" for m in monomials)


def quartic(x):
    return _dense(x), [" + ".join(f"{v}^2" for v in x) + " <= 1"]


def box(x):
    return _dense(x), [f"-1 <= {v} <= 1" for v in x]


def broyden(x):
    """Broyden's tridiagonal function. The minimum is 0."""
    padded = ["0", *x, "0"]
    return " + ".join(f"(1 + 3*{v} - 2*{v}^2 - {padded[i]} - 2*{padded[i + 2]})^2" for i, v in enumerate(x)), []


def rosenbrock(x):
    """The chained Rosenbrock function. The minimum is 0, and every Gram matrix is singular."""
    return " + ".join(f"({x[i]} - 1)^2 + 100*({x[i + 1]} - {x[i]}^2)^2" for i in range(len(x) - 1)), []


def few(x):
    """Fourth powers and five random terms for each variable, which couple them all."""
    draw = random.Random(len(x))
    terms = (f"{draw.randint(-9, 9)}/20*{'*'.join(draw.choices(x, k=draw.randint(1, 4)))}" for _ in range(5 * len(x)))
    return " + ".join([*(f"{v}^4" for v in x), *terms]), []


def _invested(x, utility):
    gain = "(" + " + ".join(f"r{v}*{v}" for v in x) + ")"
    return utility.replace("R", gain), [*(f"{v} >= 0" for v in x), " + ".join(x) + " == 1"]


def portfolio(x):
    """A quartic utility of the return, which is convex."""
    return _invested(x, "-R + 2.5*R^2 - 5*R^3 + 8.75*R^4")


def skewed(x):
    """One that values skewness so much that it is not convex."""
    return _invested(x, "-R + 0.5*R^2 - 30*R^3 + 40*R^4")


def _returns(x):
    """400 months of a market and of each asset's own part, with skew and heavy tails."""
    draw = random.Random(len(x))
    drifts, rows = [draw.gauss(0.01, 0.003) for _ in x], [",".join(f"r{v}" for v in x)]

    def heavy(scale):
        return scale * draw.gauss(0, 1) / draw.uniform(0.4, 1.4)

    for _ in range(400):
        market = heavy(0.03)
        rows.append(",".join(f"{drift + market + (heavy(0.04) + draw.expovariate(50) - 0.02):.6f}" for drift in drifts))
    return "\n".join(rows) + "\n"


FAMILIES = {family.__name__: family for family in (quartic, box, broyden, rosenbrock, few, portfolio, skewed)}


def write_problem(path, family, size):
    names = [f"x{i}" for i in range(1, size + 1)]
    objective, constraints = FAMILIES[family](names)
    text = f'variables = {json.dumps(names)}\nminimize = "{objective}"\nsubject_to = {json.dumps(constraints)}\n'
    if family in ("portfolio", "skewed"):
        Path(path).with_suffix(".csv").write_text(_returns(names))
        text += f'[samples]\nfile = "{Path(path).stem}.csv"\n'
    Path(path).write_text(text)
