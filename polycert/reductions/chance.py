"""Presolve of chance constraints: big-M rows, with each M derived from a quantile of the scenarios and proved.

A scenario's binary z has z·(L(x) − d) >= 0, and the chance constraint is Σ w·z >= p. If the scenarios with d >= q have
so much weight that one of them must be served, then L(x) >= q. So a scenario with d <= q needs no row, and any other
has the linear one L(x) − q >= (d − q)·z. This is the strengthening of Luedtke, Ahmed and Nemhauser.

It applies where several scenarios share L, so that only their right sides are random. Other products are left to branch
and bound, whose McCormick and RLT rows are at least as strong as any big M that the box gives.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import UnverifiedCertificate
from ..exact.polynomials import Point, Poly, accumulate, degree, hashable, minus, variables_of
from ..model.bounds import Bounds
from ..model.program import Program
from .lemmas import Lemma, derived_from, with_lemmas


class _Indicator(NamedTuple):
    """An inequality that is `scale`·z·(L(x) − d) >= 0, where the first coefficient of L is 1 or −1."""

    number: int
    z: int
    form: Poly
    d: fmpq
    scale: fmpq


def _indicator(number: int, g: Poly, binaries: set[int]) -> _Indicator | None:
    z = next((i for i in max(g, key=len, default=()) if i in binaries and all(m.count(i) == 1 for m in g)), None)
    if z is None or degree(g) < 2:
        return None
    a = {tuple(i for i in m if i != z): c for m, c in g.items()}
    scale = abs(a[max(a)])
    return _Indicator(number, z, {m: c / scale for m, c in a.items() if m}, -a.get((), fmpq(0)) / scale, scale)


class Quantiles:
    """`program` has the bounds on the forms and the big-M rows. Its helper variables are ordinary ones."""

    def __init__(self, original: Program) -> None:
        """Replace the indicator constraints by linear ones.

        A chance constraint lets only some samples fail, so a quantile q of their right sides bounds the left side at
        every feasible point. That is a lemma. A sample that asks for d > q then needs only the big M d - q, and any
        other needs no row.
        """
        self.original = replace(original, helpers=())
        bounds = Bounds(original)
        self._sides = {i: bounds.sources[i] for i in original.integers if bounds.ends[i] == (0, 1)}
        count = original.own_inequalities
        rows = [k for k, g in enumerate(original.inequalities) if self._is_chance_row(g)]
        found = [(group, *quantile) for group in self._groups() if (quantile := self._best_quantile(group, rows))]
        self.is_idle = not found
        lifted = range(count, len(original.inequalities))
        self._with_quantiles: list[int | Lemma] = [*range(count), *(lemma for _, _, lemma in found), *lifted]
        self._bounded = derived_from(self.original, self._with_quantiles)
        replaced = {indicator.number for group, _, _ in found for indicator in group}
        self._with_big_m: list[int | Lemma] = [k for k in range(count + len(found)) if k not in replaced]
        for place, (group, q, _) in enumerate(found, count):
            self._with_big_m += [self._big_m(indicator, q, place) for indicator in group if indicator.d > q]
        self._with_big_m += range(count + len(found), len(self._with_quantiles))
        self.program = derived_from(self._bounded, self._with_big_m)

    def _groups(self) -> list[list[_Indicator]]:
        """The indicators among the program's own inequalities, by their form L."""
        groups: dict[Hashable, list[_Indicator]] = defaultdict(list)
        binaries = set(self._sides)
        for k, g in enumerate(self.original.inequalities[: self.original.own_inequalities] if binaries else ()):
            if k not in self.original.strict and (indicator := _indicator(k, g, binaries)):
                groups[hashable(indicator.form)].append(indicator)
        return list(groups.values())

    def _is_chance_row(self, g: Poly) -> bool:
        is_binary = degree(g) == 1 and len(g) > 2 and variables_of(g) <= self._sides.keys()
        return is_binary and all((c > 0) == bool(m) for m, c in g.items())

    def _side(self, z: int, is_upper: bool) -> tuple[int, fmpq]:
        """The inequality that is a multiple of z, or of 1 − z, and the weight that leaves just that."""
        k = self._sides[z][is_upper]
        assert k is not None
        return k, 1 / abs(self.original.inequalities[k][z,])

    def _best_quantile(self, group: list[_Indicator], rows: list[int]) -> tuple[fmpq, Lemma] | None:
        quantiles = (self._quantile(group, k) for k in rows if len(group) > 1)
        return max(filter(None, quantiles), key=lambda quantile: quantile[0], default=None)

    def _quantile(self, group: list[_Indicator], row: int) -> tuple[fmpq, Lemma] | None:
        """The greatest q, and the proof of L >= q. With J the scenarios that have d >= q, and R the chance row,

        (R + Σ_(not J) w·(1 − z) + δ)·(L − q) = Σ_J w·(z·(L − d) + (d − q)·z),  where δ = p − Σ_(not J) w > 0.
        """
        chance = self.original.inequalities[row]
        others = {m[0]: w for m, w in chance.items() if m}
        delta, hardest = -sum(chance.values()), []
        for indicator in sorted(group, key=lambda own: -own.d):
            if indicator.z in others and delta <= 0:
                hardest.append(indicator)
                delta += others.pop(indicator.z)
        if delta <= 0 or not hardest:
            return None
        q = hardest[-1].d
        weights: dict[int, fmpq] = {}
        for own in hardest:
            k, unit = self._side(own.z, is_upper=False)
            accumulate(weights, {own.number: 1 / own.scale, k: (own.d - q) * unit}, chance[own.z,] / delta)
        denominator = {row: 1 / delta}
        for z, w in others.items():
            k, unit = self._side(z, is_upper=True)
            denominator[k] = w * unit / delta
        return q, Lemma(minus(group[0].form, q), weights, {}, denominator=denominator)

    def _big_m(self, indicator: _Indicator, q: fmpq, place: int) -> Lemma:
        """L − q − (d − q)·z = z·(L − d) + (1 − z)·(L − q), where L − q is the inequality at `place`."""
        k, unit = self._side(indicator.z, is_upper=True)
        row = accumulate(minus(indicator.form, q), {(indicator.z,): q - indicator.d})
        return Lemma(row, {indicator.number: 1 / indicator.scale}, {}, products={(k, place): unit})

    def point_back(self, x: Point) -> list[fmpq]:
        return list(x)

    def proof_back(self, certificate: UnverifiedCertificate) -> UnverifiedCertificate:
        if self.is_idle:
            return certificate
        of_bounded = with_lemmas(certificate, self._bounded, self._with_big_m)
        return with_lemmas(of_bounded, self.original, self._with_quantiles)
