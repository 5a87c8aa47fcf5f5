"""The sample average approximation: f_N(x) = sum of share_s * F(x, sample s), and likewise for each statistic.

The means of the random terms become coefficients. An operation that differs by sample is lifted once for each distinct
sample. The recourse is copied for each sample, and so are its constraints, which gives the extensive form. Points and
proofs need no way back. This reduction defines what a certificate is about: it is trusted, and `verify --problem`
runs it again.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import Monomial
from ..errors import InputError
from ..exact.polynomials import (
    ONE,
    Poly,
    Substitution,
    accumulate,
    combine,
    coordinate,
    degree,
    multiply,
    on_grid,
    power_below,
    rational,
    scaled,
)
from ..exact.reals import Undecided, Undefined, decided, ends
from ..expressions.functions.base import Function
from ..expressions.functions.extrema import MAXIMUM
from ..expressions.functions.risk import ALL_HOLD, EXCESS, QUANTILE, SERVED
from ..expressions.functions.unknown import UNKNOWN
from ..model.conditions import Comparison, Junction
from ..model.formula import Constraint, Expanded, Formula, Operation
from ..model.instance import Instance
from ..model.monotony import Effect, effects
from ..model.program import Program
from ..sampling.averages import ROUNDED, Data, SampleWeight
from ..sampling.evaluation import DIGITS, EnclosedMean, Quotients, TrueValues, constant_value, holds_enclosed_mean
from ..sampling.terms import Statistic, Term, is_rounded, over_samples, parted, statistics_in, term_product, term_text
from .lifting import Lifter
from .recourse import scenarios_of, variables_of_extensive_form

_ENCLOSED_BITS = 128  # of the centre that stands for a mean which is too long


class _Sample(NamedTuple):
    numbers: Mapping[Term, Fraction]  # the values of the random terms
    weight: SampleWeight
    images: dict[int, Poly]  # of the operations that differ by sample, but for the recourse
    shift: int = 0  # from the recourse to its copy


class _Stated(NamedTuple):
    """A constraint with numbers in it."""

    constraint: Constraint
    relation: Comparison[Poly]
    written: Comparison[Poly] | Junction[Poly]
    source: str  # with the indices of its loops, and its sample
    scenario: int | None


class _Averager:
    def __init__(self, formula: Formula, data: Data, quotients: Quotients) -> None:
        self.formula, self.means, self.quotients = formula, data.means, quotients
        self.rows, self.scenarios = scenarios_of(formula, data)
        self.first_operation = len(formula.labels) + len(formula.recourse)
        self.lifter = Lifter(len(formula.labels) + len(formula.recourse) * len(self.rows))
        self.has_rounded = False
        self.has_rounded_set = False
        self._images: list[Poly] = [coordinate(i) for i in range(self.first_operation)]
        self._common = Substitution(self._images)
        self._constants: dict[Term, Fraction] = {}
        self._enclosures: dict[Term, Poly] = {}
        self._average = _Sample(data.means, SampleWeight(Fraction(1), 1), {})
        self._samples = [
            _Sample(dict(zip(formula.needs.rows, row, strict=True)), weight, {}, k * len(formula.recourse))
            for k, (row, weight) in enumerate(self.rows)
        ]
        for i, operation in formula.numbered_operations():
            if i >= self.first_operation:
                self._images.append(self._image(i, operation))

    @cached_property
    def _effects(self) -> dict[int, Effect]:
        return effects(self.formula)

    def _image(self, i: int, operation: Operation) -> Poly:
        """What an operation is in the lifted variables, unless that differs by sample."""
        function, arguments, decides = operation.function, operation.arguments, i in self.formula.decisive
        if isinstance(function, Statistic):
            return self._statistic(i, function, arguments, decides)
        assert isinstance(function, Function)
        if function is ALL_HOLD and self._effects.get(i) is Effect.HELPS:
            function = SERVED
        if not operation.is_random:
            return self.lifter.apply(function, *(self._at(a, self._average, decides) for a in arguments))
        for sample in self._samples:
            sample.images[i] = self.lifter.apply(function, *(self._at(a, sample, decides) for a in arguments))
        return {}

    def _statistic(self, i: int, statistic: Statistic, arguments: Sequence[Expanded], decides: bool) -> Poly:
        if statistic is Statistic.MEAN:
            return self.mean(arguments[0], decides)
        values = [self._at(arguments[0], sample, decides) for sample in self._samples]
        if statistic is Statistic.SUM:
            return combine(zip((sample.weight.samples for sample in self._samples), values, strict=True))
        if statistic is Statistic.GREATEST:
            return self.lifter.apply(MAXIMUM, *values)
        if any(map(degree, values)) and self._effects.get(i, Effect.HARMS) is not Effect.HARMS:
            raise InputError(
                "cvar(...) can stand only where a smaller value is better: in a sum that is minimized or bounded from "
                "above, with a positive number as its factor. For the worst outcomes of a gain R, use -cvar(-R, level)"
            )
        return self._tail_mean(values, arguments[1][()][()])

    def _tail_mean(self, values: list[Poly], level: fmpq) -> Poly:
        """t + mean(max(e − t, 0))/(1 − level), where t is the quantile of e at that level."""
        shares = [rational(sample.weight.share) for sample in self._samples]
        pairs = ((scaled(ONE, share), value) for share, value in zip(shares, values, strict=True))
        t = self.lifter.apply(QUANTILE, scaled(ONE, level), *chain.from_iterable(pairs))
        excesses = [self.lifter.apply(EXCESS, accumulate(dict(value), t, -1)) for value in values]
        return accumulate(combine(zip((share / (1 - level) for share in shares), excesses, strict=True)), t)

    def stated(self, constraint: Constraint) -> Iterator[_Stated]:
        """Once, or else for each scenario."""
        source = f"{constraint.source} at {constraint.indices}" if constraint.indices else constraint.source
        for scenario, sample in enumerate(self._samples) if constraint.is_by_sample else [(None, None)]:
            value_of = partial(self._at, sample=sample, decides=True) if sample else self.mean
            relation = constraint.relation.mapped(value_of)
            written = constraint.disjunction.mapped(value_of) if constraint.disjunction else relation
            where = f" in sample {self.scenarios.numbers[scenario]}" if self.scenarios and scenario is not None else ""
            yield _Stated(constraint, relation, written, source + where, scenario)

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
            if not term:
                total = accumulate(total, p) if total else dict(p)
                continue
            fixed, random = parted(term)
            number = sample.numbers[random] if random else Fraction(1)
            self.has_rounded_set |= decides and is_rounded(random)
            is_long = isinstance(number, EnclosedMean) or bool(fixed and holds_enclosed_mean(fixed, self.means))
            is_long |= self.formula.encloses and not statistics_in(fixed) and is_rounded(fixed)
            if is_long and decides:
                accumulate(enclosed, multiply(self._enclosed(fixed, random, number), self._substituted(p, sample)))
            else:
                self.has_rounded |= is_long
                accumulate(total, p, rational(self._constant(fixed) * number if fixed else number))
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
        """With the operations in the lifted variables, and the sample's own copy of the recourse."""
        own, first, shift = sample.images, len(self.formula.labels), sample.shift
        last = max((m[-1] for m in p if m), default=0)
        if last < first:
            return p
        if last < self.first_operation:
            return {tuple([i + shift if i >= first else i for i in m]): c for m, c in p.items()}
        if not self.formula.by_sample:
            return self._common(p)

        def image(i: int) -> Poly:
            return own[i] if i in own else {(i + shift,): fmpq(1)}

        def monomial(m: Monomial) -> Poly:
            common = self._common.monomial(tuple(i for i in m if i not in self.formula.by_sample))
            return multiply(common, *(image(i) for i in m if i in self.formula.by_sample))

        return combine((c, monomial(m)) for m, c in p.items())


def _notes(program: Program, labels: tuple[str, ...], has_rounded: bool) -> dict[str, object]:
    """What a certificate's `about` says of this reduction."""
    notes: dict[str, object] = {ROUNDED: DIGITS} if has_rounded else {}
    if program.helpers:
        notes["helper_variables"] = len(program.helpers)
    if program.variables[: len(labels)] != labels:
        notes["labels"] = [*labels, *program.variables[len(labels) : program.own_size]]
    return notes


def _stated_program(averager: _Averager, relations: list[Comparison[Poly]]) -> Program:
    """Before the constraints of any helper or lifted variable are added. The equations come last among `relations`."""
    labels, integers = variables_of_extensive_form(averager.formula, averager.scenarios)
    return Program(
        variables=labels,
        objective=averager.mean(averager.formula.objective, decides=False),
        inequalities=tuple(relation.left for relation in relations if relation.operator != "=="),
        equalities=tuple(relation.left for relation in relations if relation.operator == "=="),
        integers=integers,
        strict=frozenset(k for k, relation in enumerate(relations) if relation.operator == ">"),
    )


def averaged(formula: Formula, data: Data, quotients: Quotients = Quotients.EXACT) -> Instance:
    """The polynomial program of a formula on its samples.

    Its inequalities are the user's, then the helper variables', then the lifted variables'; and so are its equalities.
    """
    averager = _Averager(formula, data, quotients)
    constraints = sorted(formula.constraints, key=lambda constraint: constraint.relation.operator == "==")
    listed = [own for constraint in constraints for own in averager.stated(constraint)]
    stated = _stated_program(averager, [own.relation for own in listed])
    labels, count = stated.variables, len(stated.inequalities)
    unlifted = averager.lifter.with_helpers(stated)
    program = averager.lifter.with_lifted(unlifted)

    added = [None] * (len(program.inequalities) - count)
    origins = [*listed[:count], *added, *listed[count:], *[None] * len(program.lifting)]  # of the constraints
    owners = tuple(own and own.scenario for own in origins)
    renumbered = averager.lifter.renumbering() if program.helpers else None
    of_helpers = len(unlifted.inequalities) - count
    return Instance(
        program=program,
        about=data.about | _notes(program, labels, averager.has_rounded),
        names=labels,
        sources=tuple(own.constraint.source if own else "" for own in origins),
        own=unlifted,
        assumed=frozenset(k + of_helpers * (k >= count) for k, own in enumerate(listed) if own.constraint.is_assumed),
        relations=tuple((own.written.mapped(renumbered) if renumbered else own.written, own.source) for own in listed),
        has_means_in_set=formula.has_means_in_set,
        has_rounded_set=formula.rounds_set or averager.has_rounded_set,
        scenarios=averager.scenarios and averager.scenarios._replace(owners=owners),
    )
