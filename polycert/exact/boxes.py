"""Boxes with rational ends. Their interval arithmetic is the verifier's own, so that the two agree to the digit."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from flint import fmpq

from ..certificate.arithmetic import Box, Budget, narrow
from .polynomials import Poly, to_float

Ends = tuple[tuple[fmpq, fmpq], ...]  # for each variable; None is no end


class _Unlimited(Budget):
    def spend(self, steps: float, words: float = 0, bits: int = 0) -> None:
        pass


class _OwnBox(Box):
    """For our type of rational."""

    def least(self, p: Poly, sign: int = 1) -> fmpq | None:
        total = fmpq(0)
        for m, c in p.items():
            if (end := self.monomial(m)[(c < 0) == (sign > 0)]) is None:
                return None
            total += c * end
        return sign * total


def box_of(ends: Ends) -> Box:
    return _OwnBox(ends, _Unlimited())


def narrowed(ends: Ends, inequalities: Iterable[Poly]) -> Ends:
    """By those that bound one variable."""
    own: list[Any] = list(ends)
    for g in inequalities:
        narrow(own, g)
    return tuple(own)


def float_ends(ends: Ends) -> tuple[np.ndarray, np.ndarray]:
    low = np.array([-math.inf if a is None else to_float(a) for a, _ in ends])
    return low, np.array([math.inf if b is None else to_float(b) for _, b in ends])
