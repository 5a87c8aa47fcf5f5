"""What a certificate about unknowns must prove. This is trusted, and `verify --problem` runs it again.

Values of the unknowns are feasible if each requirement, with them put in, is a true claim. And the requirements at
finitely many points are a linear program that is no smaller than the problem, so its bound is the problem's.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import require
from ..certificate.spelling import polynomial_text
from ..exact.polynomials import Point, Poly, degree, fractions, scaled, variables_of
from ..expressions.functions.inverse import INVERSE
from ..expressions.nodes import Expression
from ..expressions.parser import parse
from ..model.conditions import Comparison
from ..model.program import Program
from ..model.unknowns import KNOWN, Linear, Requirement, Unknowns
from ..reductions.lifting import identifiers

Place = tuple[int, tuple[fmpq, ...]]  # the number of a requirement, and a point of its region


class Obligation(NamedTuple):
    """A claim under its hypotheses, with the constraint that it comes from."""

    claim: Expression
    given: list[Expression]
    source: str


def _relation(p: Poly, operator: str, symbols: Sequence[str], is_condition: bool = False) -> Expression:
    """A condition has its constant on the right."""
    if not is_condition:
        return parse(f"{polynomial_text(fractions(p), symbols)} {operator} 0")
    if all(c < 0 for m, c in p.items() if m):
        p, operator = scaled(p, -1), operator.replace(">", "<")
    left, right = {m: c for m, c in p.items() if m}, {m: -c for m, c in p.items() if not m}
    return parse(f"{polynomial_text(fractions(left), symbols)} {operator} {polynomial_text(fractions(right), symbols)}")


def obligation(requirement: Requirement, values: Point) -> Obligation | None:
    """None if the gap is a number that meets it."""
    gap = requirement.gap(values)
    if not degree(gap) and (not gap or (gap[()] > 0 and not requirement.is_equation)):
        return None
    symbols = list(identifiers(requirement.names))
    conditions = list(requirement.region)
    for function, argument in requirement.functions:
        if function is not INVERSE and degree(argument) and len(symbols) not in variables_of(gap):
            conditions.append(Comparison(argument, ">="))  # the root has cancelled, but its domain stays
        text = polynomial_text(fractions(argument), symbols)
        symbols.append(f"(1/({text}))" if function is INVERSE else f"({function.text([text])})")
    given = [_relation(own.left, own.operator, symbols, is_condition=True) for own in conditions]
    return Obligation(_relation(gap, "==" if requirement.is_equation else ">=", symbols), given, requirement.source)


def obligations(unknowns: Unknowns, values: Point) -> list[Obligation]:
    return list(filter(None, (obligation(requirement, values) for requirement in unknowns.requirements)))


def _as_polynomial(linear: Linear) -> Poly:
    return {() if k == KNOWN else (k,): c for k, c in linear.items()}


def finite_program(unknowns: Unknowns, places: Sequence[Place]) -> Program:
    """With a constraint for each place, in their order. Raises CertificateError if a point is not in its region."""
    sides: tuple[list[Poly], list[Poly]] = [], []
    for number, point in places:
        requirement = unknowns.requirements[number]
        row = requirement.row(point) if len(point) == len(requirement.names) else None
        require(row is not None, f"a point lies outside the region of {requirement.source}")
        sides[requirement.is_equation].append(_as_polynomial(row or {}))
    return Program(identifiers(unknowns.labels), _as_polynomial(unknowns.objective), tuple(sides[0]), tuple(sides[1]))
