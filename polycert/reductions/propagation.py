"""Presolve by bounds: the linear constraints give bounds to the variables, and those that the bounds imply are dropped.

In Σ a_j·x_j + b >= 0, each term is at least minus the greatest value of all the others. A bound that follows so is kept
if an integer gains by it, or if a variable of a nonlinear term had none. Each is a lemma in the proof that goes back.
"""

from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..exact.intervals import box_of
from ..exact.polynomials import ONE, Point, Poly, degree, is_bound, minus, scaled, short_below
from ..model.bounds import Bounds
from ..model.program import Program, without_binary_equalities
from ..tolerances.branching import HORIZONS, ROUNDED_OUTWARDS
from .lemmas import Lemma, derived_from, with_lemmas

_ROUNDS = 3
_MOST_TERMS = 300  # of a row that gives bounds, since the proof of each goes through all of it
_SHORT_BITS = 40  # a longer bound is rounded outwards


def _in_nonlinear_terms(program: Program) -> set[int]:
    constraints = (program.constraints[k] for k in without_binary_equalities(program))
    return {i for p in (program.objective, *constraints) for m in p if len(m) > 1 for i in m}


class Propagated:
    """`program` has the new bounds after the user's inequalities, and before those of the lifting."""

    def __init__(self, original: Program) -> None:
        """Tighten the bounds by a few rounds over the short linear rows.

        A row a·x + b >= 0 bounds each of its variables once the others are at their most favourable ends. New bounds
        that are kept become lemmas. An inequality that the box implies is dropped, unless it states one of the box's
        own ends.
        """
        self.original = original
        bounds = Bounds(original)
        self._ends = [list(pair) for pair in bounds.ends]
        self._box = box_of(self._ends)  # type: ignore[arg-type]
        self._lemmas: list[Lemma] = []
        count = len(original.inequalities)
        own = original.own_inequalities
        self._nonlinear = _in_nonlinear_terms(original)
        rows = [(k, g) for k, g in enumerate(original.constraints) if degree(g) == 1 and len(g) <= _MOST_TERMS]
        for _ in range(_ROUNDS):
            for k, g in rows:
                for sign in (1,) if k < count else (1, -1):
                    self._propagate(k, sign, scaled(g, sign))
        tightest = {k for pair in bounds.sources for k in pair}
        kept = [k for k in range(own) if k in tightest or not self._is_implied(k)]
        self._sources: list[int | Lemma] = [*kept, *self._lemmas, *range(own, count)]
        self.is_idle = len(kept) == own and not self._lemmas
        self.program = derived_from(original, self._sources)

    def _is_implied(self, k: int) -> bool:
        """A bound that is stated is dropped only for a tighter one that is stated, so the box stays the same."""
        g = self.original.inequalities[k]
        least = self._box.least(g) if degree(g) <= 1 else None
        is_strict = k in self.original.strict
        return least is not None and (least > 0 if is_strict else least >= 0) and not (is_strict and is_bound(g))

    def _propagate(self, k: int, sign: int, g: Poly) -> None:
        greatest = {m: self._box.least({m: c}, -1) for m, c in g.items()}  # each negated
        unbounded = [m for m, value in greatest.items() if value is None]
        total = sum(filter(None, greatest.values()), fmpq(0))
        if len(unbounded) > 1:
            return
        for m in unbounded or g:
            if m:
                self._offer(k, sign, m[0], g[m], total - (greatest[m] or 0))

    def _offer(self, k: int, sign: int, i: int, a: fmpq, least: fmpq) -> None:
        """That a·x_i >= least, by sign times constraint k."""
        side, is_upper = (1, False) if a > 0 else (-1, True)
        edge = exact = least / abs(a)  # of side·x_i
        old, opposite = self._ends[i][is_upper], self._ends[i][not is_upper]
        is_integer = i in self.original.integers
        if is_integer:
            edge = fmpq(exact.ceil())
        elif exact.height_bits() > _SHORT_BITS:
            edge = short_below(exact, abs(exact) * ROUNDED_OUTWARDS)
        is_gain = (is_integer and edge > side * old) if old is not None else (is_integer or i in self._nonlinear)
        if not is_gain or abs(edge) > HORIZONS[0] or (opposite is not None and edge > side * opposite):
            return
        count, weight = len(self.original.inequalities), sign / abs(a)
        weights, ideal = ({k: weight}, {}) if k < count else ({}, {k - count: scaled(ONE, weight)})
        rounding = edge - exact if edge > exact else None
        self._lemmas.append(Lemma(minus({(i,): fmpq(side)}, edge), weights, ideal, rounding=rounding))
        self._ends[i][is_upper] = side * edge

    def point_back(self, x: Point) -> list[fmpq]:
        return list(x)

    def proof_back(self, certificate: UnverifiedCertificate) -> UnverifiedCertificate:
        return with_lemmas(certificate, self.original, self._sources)
