"""Problems with known answers: (variables, objective, constraints, minimum, minimizers)."""

import math
import re
from fractions import Fraction
from functools import cache

from polycert import Problem, solve

MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"
CORNERS = [[1, 1], [1, -1], [-1, 1], [-1, -1]]

KNOWN = {
    "quadratic": ("x y", "x^2 + x*y + y^2 + x + 9", [], Fraction(26, 3), [[-2 / 3, 1 / 3]]),
    "camel": (
        "x y",
        "4*x^2 + x*y - 4*y^2 - 2.1*x^4 + 4*y^4 + x^6/3",
        [],
        -1.0316284534898774,
        [[-0.089842013, 0.7126564], [0.089842013, -0.7126564]],
    ),
    "three minimizers": (
        "x y",
        "-2*x^2 - 2*y^2 + 2*x*y + 2*x + 6*y - 10",
        ["2*x - x^2 >= 0", "(x - y)^2 <= 1", "-y^2 + 6*y - 8 >= 0"],
        -2,
        [[1, 2], [2, 2], [2, 3]],
    ),
    "needs products": ("x y", "x^3 - x^2 + 2*x*y - y^2 + y^3", ["x >= 0", "y >= 0", "x + y >= 1"], 0, [[1, 0], [0, 1]]),
    "motzkin on a disc": ("x y", MOTZKIN, ["x^2 + y^2 <= 2"], 0, CORNERS),
    "motzkin": ("x y", MOTZKIN, [], 0, CORNERS),
    "false convergence": ("x", "x", ["x >= 0", "x^2 >= 1"], 1, [[1]]),
    "goldstein-price": (
        "x y",
        "(1 + (x + y + 1)^2*(19 - 14*x + 3*x^2 - 14*y + 6*x*y + 3*y^2))"
        "*(30 + (2*x - 3*y)^2*(18 - 32*x + 12*x^2 + 48*y - 36*x*y + 27*y^2))",
        [],
        3,
        [[0, -1]],
    ),
    "rosenbrock": ("x y", "(1 - x)^2 + 100*(x^2 - y)^2", ["-5 <= x <= 10", "-5 <= y <= 10"], 0, [[1, 1]]),
    "far minimum": ("x", "(x - 10^10)^2", ["1 <= x <= 10^18"], 0, [[1e10]]),
    "circle and parabola": (
        "x y",
        "x + y",
        ["x^2 + y^2 == 1", "y - x^2 == 0.5", "x >= 0", "y >= 0.5"],
        1.3910971401070122,
        [[0.56822148, 0.82287566]],
    ),
    "repeated equalities": (
        "x y",
        "x^2 + y^2",
        ["x + y == 1", "2*x + 2*y == 2", "0 <= 1"],
        Fraction(1, 2),
        [[0.5, 0.5]],
    ),
    "binary": ("x y z", "x*y + y*z + x*z - x - 2*y", ["x^2 == x", "y^2 == y", "z^2 == z"], -2, [[0, 1, 0], [1, 1, 0]]),
    "single point": ("x y", "x + 2*y", ["x^2 + y^2 <= 1", "x >= 1"], 1, [[1, 0]]),
    "a plane of minimizers": ("x y z", "(x + y + z)^2", ["x^2 <= 1", "y^2 <= 1", "z^2 <= 1"], 0, []),
    "no rational squares": (
        "x y",
        "x^4 + x*y^3 + y^4 - 3*x^2*y - 4*x*y^2 + 2*x^2 + x + y + 1",
        [],
        0,
        [[0.71363917, -1.4542722], [1.4012684, 1.4542722]],
    ),
    "constant": ("x", "7/2", ["x >= 0"], Fraction(7, 2), []),
}


def problem(name):
    variables, objective, constraints, _, _ = KNOWN[name]
    return Problem(variables.split(), objective, constraints)


@cache
def solved(name):
    return solve(problem(name))


def disguised(name, scales, shifts):
    """The problem in variables v with x = scale * (v - shift), listed backwards, and its minimizers."""
    variables, objective, constraints, _, minimizers = KNOWN[name]
    names = variables.split()
    images = {v: f"(({s})*({v} - ({c})))" for v, s, c in zip(names, scales, shifts, strict=False)}

    def moved(text):
        return re.sub("[xyz]", lambda match: images[match[0]], text)

    points = [
        [x / float(Fraction(s)) + c for x, s, c in zip(point, scales, shifts, strict=False)][::-1]
        for point in minimizers
    ]
    return Problem(names[::-1], moved(objective), [moved(g) for g in constraints[::-1]]), points


def assert_solves(result, minimum, minimizers):
    scale = max(1, abs(minimum))
    assert result.status == "optimal", result.message
    assert minimum - 1e-6 * scale <= result.lower_bound <= Fraction(minimum) + Fraction(1e-13) * scale
    assert result.minimizers
    for known in minimizers:
        assert min(math.dist(known, x) for x in result.minimizers) < 1e-4 * max(1, *map(abs, known))
    assert not minimizers or len(result.minimizers) == len(minimizers)


def chain(size):
    """Chained Rosenbrock, with the minimum 0 at (1, ..., 1)."""
    names = [f"x{i}" for i in range(size)]
    terms = (f"100*({b} - {a}^2)^2 + (1 - {a})^2" for a, b in zip(names, names[1:], strict=False))
    return Problem(names, " + ".join(terms))
