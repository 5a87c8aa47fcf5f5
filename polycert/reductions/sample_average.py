"""The sample average approximation: f_N(x) = sum of share_s * F(x, sample s), and likewise for each statistic.

The means of the random terms become coefficients. An operation that differs by sample is lifted once for each distinct
sample. The variables stay the user's, so points and proofs need no way back. This reduction defines what a certificate
is about: it is trusted, and `verify --problem` runs it again.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from ..errors import InputError
from ..exact.polynomials import (
    ONE,
    Poly,
    Substitution,
    accumulate,
    combine,
    multiply,
    on_grid,
    power_below,
    rational,
    scaled,
)
from ..exact.reals import Undecided, Undefined, decided, ends
from ..expressions.functions.extrema import MAXIMUM
from ..expressions.functions.unknown import UNKNOWN
from ..model.formula import Expanded, Formula, Operation
from ..model.instance import Instance
from ..model.program import Program
from ..sampling.averages import ROUNDED, Data, SampleWeight
from ..sampling.evaluation import DIGITS, EnclosedMean, Quotients, TrueValues, constant_value, holds_enclosed_mean
from ..sampling.terms import Statistic, Term, over_samples, parted, term_product, term_text
from .lifting import Lifter

_ENCLOSED_BITS = 128  # of the centre that stands for a mean which is too long


class _Sample(NamedTuple):
    numbers: Mapping[Term, Fraction]  # the values of the random terms
    weight: SampleWeight
    images: dict[int, Poly]  # of the operations that differ by sample


class _Averager:
    def __init__(self, formula: Formula, data: Data, quotients: Quotients) -> None:
        self.formula, self.means, self.quotients = formula, data.means, quotients
        self.lifter = Lifter(len(formula.labels))
        self.has_rounded = False
        self._images: list[Poly] = [{(i,): fmpq(1)} for i in range(len(formula.labels))]
        self._common = Substitution(self._images)
        self._constants: dict[Term, Fraction] = {}
        self._enclosures: dict[Term, Poly] = {}
        self._average = _Sample(data.means, SampleWeight(Fraction(1), 1), {})
        self._samples = [
            _Sample(dict(zip(formula.needs.rows, row, strict=True)), weight, {}) for row, weight in data.rows.items()
        ]
        for i, operation in formula.numbered_operations():
            self._images.append(self._image(i, operation))

    def _image(self, i: int, operation: Operation) -> Poly:
        """What an operation is in the lifted variables, unless that differs by sample."""
        function, arguments, decides = operation.function, operation.arguments, i in self.formula.decisive
        if function is Statistic.MEAN:
            return self.mean(arguments[0], decides)
        if isinstance(function, Statistic):
            values = [(sample.weight.samples, self._at(arguments[0], sample, decides)) for sample in self._samples]
            if function is Statistic.SUM:
                return combine(values)
            return self.lifter.apply(MAXIMUM, *(value for _, value in values))
        if not operation.is_random:
            return self.lifter.apply(function, *(self._at(a, self._average, decides) for a in arguments))
        for sample in self._samples:
            sample.images[i] = self.lifter.apply(function, *(self._at(a, sample, decides) for a in arguments))
        return {}

    def mean(self, value: Expanded, decides: bool = True) -> Poly:
        """A term with an operation that differs by sample is averaged sample by sample, and any other at once."""
        by_sample = self.formula.by_sample
        if not by_sample:
            return self._at(value, self._average, decides)
        plain: Expanded = {}
        lifted: Expanded = {}
        for term, p in value.items():
            for m, c in p.items():
                (plain if by_sample.isdisjoint(m) else lifted).setdefault(term, {})[m] = c
        samples = self._samples if lifted else []
        total = combine((rational(sample.weight.share), self._at(lifted, sample, decides)) for sample in samples)
        return accumulate(total, self._at(plain, self._average, decides))

    def _at(self, value: Expanded, sample: _Sample, decides: bool) -> Poly:
        """With the sample's numbers for the random terms. Where it `decides` something, no mean is rounded."""
        total: Poly = {}
        enclosed: Poly = {}
        for term, p in value.items():
            fixed, random = parted(term)
            number = sample.numbers[random] if random else Fraction(1)
            is_long = isinstance(number, EnclosedMean) or bool(fixed and holds_enclosed_mean(fixed, self.means))
            if is_long and decides:
                accumulate(enclosed, multiply(self._enclosed(fixed, random, number), self._substituted(p, sample)))
            else:
                self.has_rounded |= is_long
                accumulate(total, p, rational(self._constant(fixed) * number))
        return accumulate(self._substituted(total, sample), enclosed)

    def _constant(self, fixed: Term) -> Fraction:
        if fixed not in self._constants:
            self._constants[fixed] = constant_value(fixed, self.means, self.quotients)
        return self._constants[fixed]

    def _enclosed(self, fixed: Term, random: Term, number: Fraction) -> Poly:
        """centre + radius * u with a helper variable -1 <= u <= 1, one of whose values gives the true coefficient."""
        if isinstance(number, EnclosedMean):
            fixed = term_product(fixed, ((over_samples(Statistic.MEAN, ((random, Fraction(1)),)), 1),))
            number = Fraction(1)
        if fixed not in self._enclosures:
            try:
                low, high = decided(
                    lambda reals: ends(TrueValues({}, self.means, reals).total(((fixed, Fraction(1)),)))
                )
            except (Undecided, Undefined):
                raise InputError(
                    f"{term_text(fixed)[:80]} is undefined, or too nearly so for a mean this long"
                ) from None
            self._enclosures[fixed] = scaled(ONE, low) if low == high else self._around(low, high)
        return scaled(self._enclosures[fixed], rational(number))

    def _around(self, low: fmpq, high: fmpq) -> Poly:
        radius = power_below(max(4 * (high - low), abs(high) / 2**_ENCLOSED_BITS))
        unknown = self.lifter.helper_variable(UNKNOWN, scaled(ONE, len(self._enclosures)))
        return combine([(on_grid(low, radius / 2), ONE), (radius, unknown)])

    def _substituted(self, p: Poly, sample: _Sample) -> Poly:
        """With the operations in the lifted variables."""
        own, first = sample.images, len(self.formula.labels)
        if not own:
            return self._common(p) if any(m and m[-1] >= first for m in p) else p
        return combine(
            (c, multiply(self._common.monomial(tuple(i for i in m if i not in own)), *(own[i] for i in m if i in own)))
            for m, c in p.items()
        )


def _notes(program: Program, labels: tuple[str, ...], has_rounded: bool) -> dict[str, object]:
    """What a certificate's `about` says of this reduction."""
    notes: dict[str, object] = {ROUNDED: DIGITS} if has_rounded else {}
    if program.helpers:
        notes["helper_variables"] = len(program.helpers)
    if program.variables[: len(labels)] != labels:
        notes["labels"] = [*labels, *program.variables[len(labels) : program.own_size]]
    return notes


def averaged(formula: Formula, data: Data, quotients: Quotients = Quotients.EXACT) -> Instance:
    """The polynomial program of a formula on its samples.

    Its inequalities are the user's, then the helper variables', then the lifted variables'; and so are its equalities.
    """
    averager, labels = _Averager(formula, data, quotients), formula.labels
    constraints = sorted(formula.constraints, key=lambda constraint: constraint.relation.operator == "==")
    relations = [constraint.relation.mapped(averager.mean) for constraint in constraints]
    written = [
        c.disjunction.mapped(averager.mean) if c.disjunction else r for c, r in zip(constraints, relations, strict=True)
    ]
    count = sum(relation.operator != "==" for relation in relations)
    stated = Program(
        variables=labels,
        objective=averager.mean(formula.objective, decides=False),
        inequalities=tuple(relation.left for relation in relations[:count]),
        equalities=tuple(relation.left for relation in relations[count:]),
        integers=formula.integers,
        strict=frozenset(k for k, relation in enumerate(relations) if relation.operator == ">"),
    )
    own = averager.lifter.with_helpers(stated)
    program = averager.lifter.with_lifted(own)

    sources = [constraint.source for constraint in constraints]
    renumbered = averager.lifter.renumbering()
    added = len(own.inequalities) - count
    return Instance(
        program=program,
        about=data.about | _notes(program, labels, averager.has_rounded),
        names=labels,
        sources=(
            *sources[:count],
            *[""] * (len(program.inequalities) - count),
            *sources[count:],
            *[""] * len(program.lifting),
        ),
        own=own,
        assumed=frozenset(k + added * (k >= count) for k, c in enumerate(constraints) if c.is_assumed),
        relations=tuple(
            (relation.mapped(renumbered), f"{c.source} at {c.indices}" if c.indices else c.source)
            for relation, c in zip(written, constraints, strict=True)
        ),
        has_inexact_set=formula.rounds_set or formula.has_means_in_set,
    )
