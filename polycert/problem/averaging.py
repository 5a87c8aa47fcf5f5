"""From a formula and its samples to polynomials: means become numbers, and all other operations are lifted."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq

from ..certificate.statement import identifier
from ..exact.polynomials import Poly, Substitution, accumulate, combine, in_order, multiply, rational
from ..exact.program import Program
from ..sampling.averages import Data
from ..sampling.columns import constant_value
from ..sampling.terms import Term, parted
from .expansion import Expanded
from .formula import Formula
from .instance import Instance
from .lifter import Lifter


class _Averager:
    def __init__(self, formula: Formula, data: Data) -> None:
        self.formula, self.data, self.lifter = formula, data, Lifter(len(formula.labels))
        self.images: list[Poly] = [{(i,): fmpq(1)} for i in range(len(formula.labels))]
        self.common = Substitution(self.images)
        self.rows = [
            (dict(zip(formula.needs.rows, row, strict=True)), rational(share), dict[int, Poly]())
            for row, share in data.rows.items()
        ]

    def _put_in(self, p: Poly) -> Poly:
        first = len(self.formula.labels)
        return self.common(p) if any(m and m[-1] >= first for m in p) else p

    def _at(self, value: Expanded, numbers: Mapping[Term, Fraction], own: Mapping[int, Poly]) -> Poly:
        """With `numbers` for the random terms, and `own` for the operations that differ by sample."""
        total: Poly = {}
        for term, p in value.items():
            fixed, random = parted(term)
            accumulate(total, p, rational(constant_value(fixed, self.data.means) * (numbers[random] if random else 1)))
        if not own:
            return self._put_in(total)
        return combine(
            (c, multiply(self.common.monomial(tuple(i for i in m if i not in own)), *(own[i] for i in m if i in own)))
            for m, c in total.items()
        )

    def mean(self, value: Expanded) -> Poly:
        by_sample = self.formula.by_sample
        if not by_sample:
            return self._at(value, self.data.means, {})
        plain, lifted = (
            {
                term: part
                for term, p in value.items()
                if (part := {m: c for m, c in p.items() if by_sample.isdisjoint(m) == kind})
            }
            for kind in (True, False)
        )
        total = combine((share, self._at(lifted, numbers, own)) for numbers, share, own in self.rows if lifted)
        return accumulate(total, self._at(plain, self.data.means, {}))

    def operate(self) -> None:
        for i, (function, arguments, root, is_random) in enumerate(self.formula.operations, len(self.images)):
            for numbers, _, own in self.rows if is_random else ():
                own[i] = self.lifter.define(function, [self._at(a, numbers, own) for a in arguments], root)
            if is_random or function == "mean":
                self.images.append({} if is_random else self.mean(arguments[0]))
            else:
                self.images.append(self.lifter.define(function, [self._at(a, {}, {}) for a in arguments], root))


def _identifiers(labels: Sequence[str], count: int) -> tuple[str, ...]:
    """For the user's variables and `count` lifted ones."""
    taken, names = {label for label in labels if label.isidentifier()}, []
    for k, label in enumerate([*labels, *(f"t{j + 1}" for j in range(count))]):
        name = label if label.isidentifier() else identifier(label)
        while name in taken and not (k < len(labels) and name == label):
            name += "_"
        taken.add(name)
        names.append(name)
    return tuple(names)


def averaged(formula: Formula, data: Data, about: dict[str, Any], written: str = "") -> Instance:
    averager, labels = _Averager(formula, data), formula.labels
    averager.operate()
    constraints = sorted(formula.constraints, key=lambda constraint: constraint.operator == "==")
    polynomials = [in_order(averager.mean(c.left)) for c in constraints]
    count = sum(constraint.operator != "==" for constraint in constraints)
    written_program = Program(
        variables=_identifiers(labels, len(averager.lifter.definitions)),
        objective=in_order(averager.mean(formula.objective)),
        inequalities=tuple(polynomials[:count]),
        equalities=tuple(polynomials[count:]),
        integers=formula.integers,
        strict=frozenset(k for k, constraint in enumerate(constraints) if constraint.operator == ">"),
    )
    program = averager.lifter.completing(written_program)
    added = [""] * (len(program.inequalities) - count), [""] * len(program.lifting)
    sources = [c.source for c in constraints]
    return Instance(
        program=program,
        about=about if program.variables[: len(labels)] == labels else about | {"labels": list(labels)},
        names=labels,
        sources=(*sources[:count], *added[0], *sources[count:], *added[1]),
        own=written_program,
        assumed=frozenset(k for k, constraint in enumerate(constraints) if constraint.is_assumed),
        written=written,
        has_inexact_set=formula.rounds_set or formula.has_means_in_set,
    )
