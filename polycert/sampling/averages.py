"""Exact statistics of the functions of the random variables, in one pass over the samples."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import starmap
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz_mat

from ..errors import InputError
from ..exact.polynomials import fraction, log2
from ..limits import MAX_LIFTED, MAX_ROUNDS
from .columns import Batch, Column
from .evaluation import DIGITS, EnclosedMean, Evaluator, Quotients, entries
from .sources import Source
from .spread import Spread
from .terms import Statistic, Term, aggregate_in, random_names, statistics_in

ROUNDED = "function_values_rounded_to_digits"  # the key of a certificate's notes that says so

_MOST_WASTE = 30  # entries of a product of matrices for each mean that is wanted
_ROW_COST = 10  # plain sums of products that cost as much as one more row in a product of matrices
_MOST_SPREAD = 5_000  # terms whose covariance is kept
_LONGEST_SUM = 10_000  # bits of a sum of quotients that is kept exactly
_ENCLOSURE_BITS = 140  # to which a longer one is known

_Row = tuple[tuple[int, int], ...]  # one sample's values in lowest terms, as integers, which are quick to hash


class Needs(NamedTuple):
    means: list[Term]  # also the keys of sums and of greatest values
    rows: list[Term]  # whose value is needed for each sample
    exact: frozenset[Term] = frozenset()  # those of both that decide a constraint or a comparison
    quotients: Quotients = Quotients.SHORT  # in the others
    keeps_order: bool = False  # whether each sample is listed with its row


class SampleWeight(NamedTuple):
    """Of one distinct row of values."""

    share: Fraction
    samples: int


class Sample(NamedTuple):
    number: int  # among all rows, counted from 1
    row: tuple[Fraction, ...]
    share: Fraction


class Data(NamedTuple):
    means: Mapping[Term, Fraction]
    rows: Mapping[tuple[Fraction, ...], SampleWeight]
    about: dict[str, object]
    spread: Spread | None = None
    samples: Sequence[Sample] = ()  # in their order, if that is needed


class _LongSum:
    """A sum that is exact while it is short. After that, `value` is within `error` of it."""

    def __init__(self) -> None:
        self.value = self.error = fmpq(0)

    def add(self, column: Column) -> None:
        """Each quotient that does not fit is rounded down on one grid, which adds the grid's step to the error."""
        if all(isinstance(top, int) for top in column.tops):
            waiting = [fmpq(column.tops.sum(), column.bottom)]
        else:
            waiting = entries(column)[::-1]
        while waiting and not self.error and self.value.height_bits() <= _LONGEST_SUM:
            self.value += waiting.pop()
        if self.error or self.value.height_bits() > _LONGEST_SUM:
            waiting.append(self.value)
            step = fmpq(2) ** (round(log2(max(map(abs, waiting)) or fmpq(1))) - _ENCLOSURE_BITS - 20)
            self.value = sum((value / step).floor() for value in waiting) * step
            self.error += len(waiting) * step

    def over(self, divisor: fmpq) -> Fraction:
        if not self.error:
            return fraction(self.value / divisor)
        mean = EnclosedMean(fraction(self.value / divisor))
        mean.radius = fraction(self.error / divisor)
        return mean


def _halves(term: Term) -> tuple[Term, Term]:
    factors = [(atom, 1 if power > 0 else -1) for atom, power in term for _ in range(abs(power))]
    return tuple(factors[: len(factors) // 2]), tuple(factors[len(factors) // 2 :])


class _Products:
    """Sums of many terms at once: one product of integer matrices, with half a term on each side."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = terms
        self.sums = [fmpq(0)] * len(terms)
        self.sides: tuple[dict[Term, int], dict[Term, int]] = {}, {}
        self.places = [
            tuple(side.setdefault(half, len(side)) for side, half in zip(self.sides, _halves(term), strict=True))
            for term in terms
        ]

    def add(self, evaluator: Evaluator, weight: Column | None) -> None:
        left, right = ([evaluator.term(half) for half in side] for side in self.sides)
        left = [_weighted(column, weight) for column in left]
        wanted = len(self.places)
        if not wanted or len(left) * len(right) > _MOST_WASTE * wanted or _ROW_COST * (len(left) + len(right)) > wanted:
            tops = [left[i].tops @ right[j].tops for i, j in self.places]
        else:
            a, b = (fmpz_mat([column.tops.tolist() for column in side]) for side in (left, right))
            product = a * b.transpose()
            tops = [product[place] for place in self.places]
        for k, (top, (i, j)) in enumerate(zip(tops, self.places, strict=True)):
            self.sums[k] += fmpq(top, left[i].bottom * right[j].bottom)


def _weighted(column: Column, weight: Column | None) -> Column:
    return column if weight is None else Column(column.tops * weight.tops, column.bottom * weight.bottom)


class Tally:
    """Adds up batch after batch. A row of weight 0 is no sample."""

    def __init__(self, needs: Needs, weights: str | None = None, spread: Sequence[Term] = ()) -> None:
        if len(spread) > _MOST_SPREAD:
            raise InputError(f"the covariance of {len(spread):,} random terms exceeds the limit of {_MOST_SPREAD:,}")
        self.needs, self.weights, self.watched = needs, weights, spread
        self.spread = Spread(len(spread)) if spread else None
        self.size = 0
        self._rows_read = 0
        self._mass = fmpq(0)
        self._notes: Counter[str] = Counter()
        self._alone = {key: _LongSum() for key in needs.means if key in needs.exact or aggregate_in(key)}
        self._products = _Products([key for key in needs.means if key not in self._alone])
        self._greatest: dict[Term, fmpq] = {}
        self._masses: dict[_Row, fmpq] = defaultdict(fmpq)
        self._counts: Counter[_Row] = Counter()
        self._samples: list[tuple[int, _Row, fmpq]] = []  # each with its number and its mass

    def _samples_of(self, batch: Batch) -> tuple[Batch, np.ndarray]:
        """The rows that count, and their numbers."""
        numbers = np.arange(self._rows_read, self._rows_read + batch.size) + 1
        self._rows_read += batch.size
        if not self.weights or not batch.size:
            return batch, numbers
        weights = batch.columns[self.weights].tops
        if (weights < 0).any():
            raise InputError(f"the weight of sample {numbers[weights < 0][0]} is negative")
        return batch.chosen(weights > 0), numbers[weights > 0]

    def add(self, batch: Batch, means: Mapping[Term, Fraction]) -> None:
        """Take in one batch.

        `means` has the statistics that stand inside the terms, from an earlier pass.
        """
        self._notes.update(kind for _, kind in batch.left_out)
        batch, numbers = self._samples_of(batch)
        if not batch.size:
            return
        evaluator = Evaluator(batch, means, self.needs.quotients, numbers)
        weight = batch.columns[self.weights] if self.weights else None
        self._products.add(evaluator, weight)
        for key in self._alone:
            self._add_alone(key, evaluator.exactly if key in self.needs.exact else evaluator, weight)
        if self.spread:
            self.spread.add(np.column_stack([evaluator.term(term).floats() for term in self.watched]))
        weight = weight or Column(np.ones(batch.size, dtype=object), 1)
        if self.needs.rows or self.needs.keeps_order:
            self._add_rows(evaluator, weight, numbers)
        if evaluator.has_rounded or evaluator.exactly.has_rounded:
            self._notes[ROUNDED] = DIGITS
        self.size += batch.size
        self._mass += fmpq(weight.tops.sum(), weight.bottom)

    def _add_alone(self, key: Term, evaluator: Evaluator, weight: Column | None) -> None:
        atom = aggregate_in(key)
        if atom is None:
            self._alone[key].add(_weighted(evaluator.term(key), weight))
            return
        column = evaluator.total(atom.arguments[0])
        if atom.function is Statistic.SUM:
            self._alone[key].add(column)
        else:
            greatest = fmpq(column.tops.max()) / column.bottom
            self._greatest[key] = max(greatest, self._greatest.get(key, greatest))

    def _add_rows(self, evaluator: Evaluator, weight: Column, numbers: np.ndarray) -> None:
        columns = [(evaluator.exactly if t in self.needs.exact else evaluator).term(t) for t in self.needs.rows]
        rows = list(zip(*(column.tops for column in columns), strict=True)) or [()] * len(numbers)
        masses: Counter[tuple] = Counter()
        for row, mass in zip(rows, weight.tops, strict=True):
            masses[row] += mass
        reduced = {}
        for row, count in Counter(rows).items():
            quotients = (fmpq(top) / column.bottom for top, column in zip(row, columns, strict=True))
            values = reduced[row] = tuple((int(number.p), int(number.q)) for number in quotients)
            self._masses[values] += fmpq(masses[row], weight.bottom)
            self._counts[values] += count
        if self.needs.keeps_order:
            own = (fmpq(mass, weight.bottom) for mass in weight.tops)
            self._samples += zip(numbers.tolist(), map(reduced.__getitem__, rows), own, strict=True)
        if len(self._samples) > MAX_ROUNDS:
            raise InputError(f"recourse and always(...) take at most {MAX_ROUNDS:,} samples: use fewer (--size)")
        if len(self._masses) > MAX_LIFTED:
            raise InputError(
                f"what holds both a variable and a random name is stated or lifted for each sample, and "
                f"these exceed the limit of {MAX_LIFTED:,} distinct ones: use fewer (--size), or round them"
            )

    def _means(self) -> dict[Term, Fraction]:
        products = self._products
        found = {key: fraction(total / self._mass) for key, total in zip(products.terms, products.sums, strict=True)}
        found |= {key: total.over(fmpq(1) if aggregate_in(key) else self._mass) for key, total in self._alone.items()}
        return found | {key: fraction(value) for key, value in self._greatest.items()}

    def data(self, known: Mapping[Term, Fraction]) -> Data:
        """With the statistics that are `known` already, and a digest of all that f_N takes from the samples."""
        if not self._mass:
            raise InputError("the weights add up to 0" if self._rows_read else "there are no samples")
        means = {**known, **self._means()}
        exact = {row: tuple(starmap(Fraction, row)) for row in self._masses}
        rows = {
            exact[row]: SampleWeight(fraction(self._masses[row] / self._mass), self._counts[row])
            for row in sorted(self._masses, key=lambda row: tuple(starmap(fmpq, row)))
        }
        samples = [Sample(number, exact[row], fraction(mass / self._mass)) for number, row, mass in self._samples]
        numbers = [value for _, value in sorted(means.items())]
        numbers += [c for row, weight in rows.items() for c in (*row, weight.share)]
        text = ",".join(f"{v.numerator:x}/{v.denominator:x}" for v in numbers)
        digest = hashlib.sha256(f"{self.size}:{text}".encode()).hexdigest()
        about = {"coefficients": "sample means", "sample_size": self.size, "samples_sha256": digest, **self._notes}
        return Data(means, rows, about | ({"weights": self.weights} if self.weights else {}), self.spread, samples)


def tallied(source: Source, needs: Needs, weights: str | None = None, spread: Sequence[Term] = ()) -> Data:
    """In one pass, and one more for each level of statistics inside functions, as in abs(a - mean(a))."""
    names = set().union(*map(random_names, needs.means + needs.rows), [weights] if weights else [])
    data = Data({}, {}, {})
    while True:
        known = data.means.keys()
        ready = [key for key in needs.means if key not in known and statistics_in(key) - {key} <= known]
        is_last = len(known) + len(ready) == len(needs.means) and all(statistics_in(t) <= known for t in needs.rows)
        own = needs if is_last else needs._replace(rows=[], keeps_order=False)
        tally = Tally(own._replace(means=ready), weights, spread)
        for batch in source.batches(names):
            tally.add(batch, data.means)
        latest = tally.data(data.means)
        data = latest._replace(about=data.about | latest.about)
        if is_last:
            return data
