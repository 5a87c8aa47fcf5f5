"""Steps that use that variables are integers."""

import math
from dataclasses import replace

import numpy as np
from flint import fmpq, fmpq_mpoly

from ..exact.rings import constant_term, variables
from ..tolerances import inequalities as tol
from .case import Case, Refute
from .refutation import Inequality, Refutation, Term, contradiction, split


def _content(p: fmpq_mpoly) -> fmpq:
    """The c > 0 for which p / c has coprime integer coefficients, but for its constant term."""
    numbers = (p - constant_term(p)).coeffs()
    return fmpq(math.gcd(*(int(c.p) for c in numbers)), math.lcm(*(int(c.q) for c in numbers)))


def can_be_rounded(case: Case, g: Inequality) -> bool:
    """Whether `by_rounding` gives something new. g is not constant."""
    if not case.integers or g in case.rounded or not variables(g.poly) <= case.integers:
        return False
    return g.is_strict or (constant_term(g.poly) / _content(g.poly)).q != 1


def by_rounding(case: Case, g: Inequality, refute: Refute) -> Refutation | None:
    """Sharpen an inequality in integer variables, by the rounding of Chvátal and Gomory.

    Scaled to q > b or q >= b, where q has coprime integer coefficients and so integer values, it gives
    q >= floor(b) + 1 or q >= ceil(b). The original stays known, since after a substitution it may round to more.
    """
    scaled = g.scaled(1 / _content(g.poly))
    b = -constant_term(scaled.poly)
    q = scaled.poly + b
    excluded = b.floor() if g.is_strict else b.ceil() - 1  # the greatest value that q cannot have
    rest = replace(case, rounded=case.rounded | {g})

    def too_small(side: Inequality) -> Refutation:
        return contradiction([Term((scaled,)), Term((side,)), Term((), b - excluded)])

    def sharper(side: Inequality) -> Refutation | None:
        if g not in case.goals:
            return refute(rest.knowing(side))
        return refute(rest.knowing(g).aiming(*(side if goal is g else goal for goal in case.goals)))

    return split(excluded - q, too_small, sharper, is_integer=True)


def branching_cut(case: Case, x: np.ndarray) -> fmpq_mpoly | None:
    """v - ceil(x_v), for the integer variable v that is farthest from an integer at x, relative to its size."""
    distances = np.abs(x - np.rint(x))
    i = max(case.integers & case.variables, key=lambda i: distances[i] / (1 + abs(x[i])))
    return case.ring.gen(i) - math.ceil(x[i]) if distances[i] > tol.FRACTIONAL else None
