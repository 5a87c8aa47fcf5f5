"""Exact means of the functions of the random variables, in one pass over the samples."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpz_mat

from ..errors import InputError
from ..exact.polynomials import fraction, rational
from ..limits import MAX_LIFTED
from .columns import Batch, Column, Evaluator
from .sources import Source
from .spread import Spread
from .terms import Term, averaged_in, random_names

_MOST_WASTE = 30  # entries of a product of matrices for each mean that is wanted
_ROW_COST = 10  # plain sums of products that cost as much as one more row in a product of matrices
_MOST_SPREAD = 5_000  # terms whose covariance is kept


class Needs(NamedTuple):
    means: list[Term]
    rows: list[Term]  # whose value is needed for each sample


class Data(NamedTuple):
    means: Mapping[Term, Fraction]
    rows: Mapping[tuple[Fraction, ...], Fraction]  # each distinct row of values, with its share of the samples
    about: dict[str, Any]
    spread: Spread | None = None


def _halves(term: Term) -> tuple[Term, Term]:
    factors = [(atom, 1 if power > 0 else -1) for atom, power in term for _ in range(abs(power))]
    return tuple(factors[: len(factors) // 2]), tuple(factors[len(factors) // 2 :])


class Tally:
    """Sums over batches. The sums of products are one product of integer matrices, with half a term on each side."""

    def __init__(self, needs: Needs, weights: str | None = None, spread: Sequence[Term] = ()) -> None:
        if len(spread) > _MOST_SPREAD:
            raise InputError(f"the covariance of {len(spread):,} random terms exceeds the limit of {_MOST_SPREAD:,}")
        self.needs, self.weights, self.watched = needs, weights, spread
        self.spread = Spread(len(spread)) if spread else None
        self.sums, self.size, self.mass = [fmpq(0)] * len(needs.means), 0, Fraction(0)
        self.rows: dict[tuple[Fraction, ...], Fraction] = defaultdict(Fraction)
        self.left_out: Counter[str] = Counter()
        self.sides: tuple[dict[Term, int], dict[Term, int]] = {}, {}
        self.places = [
            tuple(side.setdefault(half, len(side)) for side, half in zip(self.sides, _halves(term), strict=True))
            for term in needs.means
        ]

    def _sums(self, evaluator: Evaluator, weight: Column) -> list[fmpq]:
        left, right = ([evaluator.term(half) for half in side] for side in self.sides)
        left = [Column(c.tops * weight.tops, c.bottom * weight.bottom) for c in left] if self.weights else left
        wanted = len(self.places)
        if len(left) * len(right) > _MOST_WASTE * wanted or _ROW_COST * (len(left) + len(right)) > wanted:
            return [fmpq(left[i].tops @ right[j].tops, left[i].bottom * right[j].bottom) for i, j in self.places]
        product = fmpz_mat([c.tops.tolist() for c in left]) * fmpz_mat([c.tops.tolist() for c in right]).transpose()
        return [fmpq(product[i, j], left[i].bottom * right[j].bottom) for i, j in self.places]

    def add(self, batch: Batch, means: Mapping[Term, Fraction]) -> None:
        """`means` has those that stand inside the terms."""
        self.left_out.update(kind for _, kind in batch.left_out)
        if not batch.size:
            return
        evaluator = Evaluator(batch, means, self.size)
        weight = batch.columns[self.weights] if self.weights else Column(np.ones(batch.size, dtype=object), 1)
        for row in np.flatnonzero(weight.tops < 0)[:1] if self.weights else ():
            raise InputError(f"the weight of sample {self.size + row + 1} is negative")
        if self.places:
            self.sums = [total + part for total, part in zip(self.sums, self._sums(evaluator, weight), strict=True)]
        if self.spread:
            self.spread.add(np.column_stack([evaluator.term(term).floats() for term in self.watched]))
        if self.needs.rows:
            self._add_rows([evaluator.term(term) for term in self.needs.rows], weight)
        self.size += batch.size
        self.mass += Fraction(weight.tops.sum(), weight.bottom)

    def _add_rows(self, columns: list[Column], weight: Column) -> None:
        masses: Counter[tuple] = Counter()
        for mass, *tops in zip(weight.tops, *(column.tops for column in columns), strict=True):
            masses[tuple(tops)] += mass
        for row, mass in (+masses).items():
            self.rows[tuple(Fraction(top, c.bottom) for top, c in zip(row, columns, strict=True))] += Fraction(
                mass, weight.bottom
            )
        if len(self.rows) > MAX_LIFTED:
            raise InputError(
                f"a quotient, root, abs, min or max of a variable and a random name is lifted for each sample, and "
                f"these exceed the limit of {MAX_LIFTED:,} distinct ones: use fewer (--size), or round them"
            )

    def data(self, known: Mapping[Term, Fraction]) -> Data:
        if not self.mass:
            raise InputError("the weights add up to 0" if self.size else "there are no samples")
        mass = rational(self.mass)
        means = {
            **known,
            **{term: fraction(total / mass) for term, total in zip(self.needs.means, self.sums, strict=True)},
        }
        rows = {row: share / self.mass for row, share in sorted(self.rows.items())}
        numbers = [
            *(value for _, value in sorted(means.items())),
            *(c for row, share in rows.items() for c in (*row, share)),
        ]
        text = ",".join(f"{v.numerator:x}/{v.denominator:x}" for v in numbers)
        digest = hashlib.sha256(f"{self.size}:{text}".encode()).hexdigest()  # of all that f_N takes from the samples
        about = {"coefficients": "sample means", "sample_size": self.size, "samples_sha256": digest, **self.left_out}
        return Data(means, rows, about | ({"weights": self.weights} if self.weights else {}), self.spread)


def tallied(source: Source, needs: Needs, weights: str | None = None, spread: Sequence[Term] = ()) -> Data:
    """In one pass, and one more for each level of means inside functions, as in abs(a - mean(a))."""
    names = set().union(*map(random_names, needs.means + needs.rows), [weights] if weights else [])
    means: Mapping[Term, Fraction] = {}
    while True:
        ready = [term for term in needs.means if term not in means and all(t in means for t in averaged_in(term))]
        has_rows = all(inner in means for term in needs.rows for inner in averaged_in(term))
        is_last = has_rows and len(means) + len(ready) == len(needs.means)
        tally = Tally(Needs(ready, needs.rows if is_last else []), weights, spread)
        for batch in source.batches(names):
            tally.add(batch, means)
        data = tally.data(means)
        if is_last:
            return data
        means = data.means
