"""The methods that refute a case as it stands, with the shortest proofs first and more work at each level of effort."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..exact.rings import degree, terms_of
from ..limits import Clock, OutOfTime, TooMuchWork
from ..solvers.conic import Solver
from .case import Case, Refute
from .coordinates import Form, FormTerm, HomogeneousCoordinates
from .equality_cases import Survey, sampled_inside, survey
from .orderings import by_orderings
from .products import by_products, count_of, evidently
from .refutation import Inequality, Refutation, lemma, one
from .squares import by_squares

# At each level of effort:
_SECONDS = (1.0, 2.0, 6.0, math.inf)  # for one method
_MONOMIALS = (130, 500, 1500, 5000)  # of a linear program
_ENTRIES = (0, 1200, 12_000, 80_000)  # of all Gram matrices
_RAISES = (0, 2, 3, 4)  # of the degree, by a multiplier
_PIECES = (0, 12, 250, 2500)  # that difference substitution bisects

_MOST_COORDINATES = 12  # for more than a linear program

# A name with the parameters, by which a failure is remembered, and the try itself.
Try = tuple[tuple, Callable[[Clock], Refutation | None]]
Lead = Callable[[], Form[Inequality] | None]  # made only when it is needed, since that may take a lemma


@dataclass
class Leaves:
    """The same case arises in many branches and at each level of effort, so failures and surveys are remembered."""

    solver: Solver
    clock: Clock
    failed: set[tuple] = field(default_factory=set)
    surveys: dict[tuple, Survey] = field(default_factory=dict)

    def surveyed(self, coords: HomogeneousCoordinates) -> Survey:
        if coords.key not in self.surveys:
            inside = sampled_inside(coords)
            self.surveys[coords.key] = survey(coords, self.clock) if inside is None else Survey(inside, [])
        return self.surveys[coords.key]

    def refute(self, case: Case, effort: int, refute: Refute) -> Refutation | None:
        """Try each method on a case with one goal, until one succeeds or a point shows that none can.

        `refute` proves the lemmas that a method needs. Raises OutOfTime.
        """
        coords = HomogeneousCoordinates.apply(case)
        if (proof := evidently(coords)) or sampled_inside(coords) is not None:
            return proof
        for name, method in self._tries(case, coords, effort, refute):
            if coords.key in self.surveys and self.surveys[coords.key].inside is not None:
                return None
            if (coords.key, name) in self.failed:
                continue
            self.clock.say(f"prove: {name[0]}, in {coords.size} coordinates at degree {degree(coords.goal.form)}")
            with suppress(OutOfTime, TooMuchWork, OverflowError, np.linalg.LinAlgError):
                if proof := method(self.clock.within(_SECONDS[effort])):
                    return proof
                self.failed.add((coords.key, name))
            self.clock.check()
        return None

    def _tries(self, case: Case, coords: HomogeneousCoordinates, effort: int, refute: Refute) -> Iterator[Try]:
        yield from _product_tries(coords, effort)
        if not effort or coords.size > _MOST_COORDINATES:
            return
        orderings: list[Try] = []
        if not coords.equations:
            orderings.append((("orderings", effort), partial(by_orderings, coords, _PIECES[effort])))
        orderings_first = effort > 1 and not coords.free  # the small semidefinite programs have failed by then
        if orderings_first:
            yield from orderings
        for raise_by in range(_RAISES[effort] + 1):
            total = _degree_for_squares(coords, raise_by)
            if count_of(coords.size, total) <= _MONOMIALS[effort if coords.equations else -1]:
                for number, lead in enumerate(_leads(case, coords, total, refute)):
                    yield ("squares", total, number, effort), partial(self._squares, coords, lead, _ENTRIES[effort])
            if raise_by == 0 and not orderings_first:
                yield from orderings

    def _squares(self, coords: HomogeneousCoordinates, lead: Lead, entries: int, clock: Clock) -> Refutation | None:
        if (positive := lead()) is None:
            return None
        return by_squares(coords, positive, partial(self.surveyed, coords), self.solver, clock, entries)


def _product_tries(coords: HomogeneousCoordinates, effort: int) -> Iterator[Try]:
    """From the goal's degree to one above the highest, or two above where only even powers have a sign."""
    least = degree(coords.goal.form)
    most = max(map(degree, coords.forms)) + (2 if coords.free else 1)
    for total in range(least, most + 1):
        allowed = _MONOMIALS[effort] // (1 if total == least else 4) + coords.size
        name = ("products", total, min(allowed, count_of(coords.size, total)))
        yield name, partial(by_products, coords, total, allowed)


def _degree_for_squares(coords: HomogeneousCoordinates, raise_by: int) -> int:
    """The goal's degree is raised; or the highest degree, so that the equations have multiples of that degree."""
    if coords.equations and (raise_by or not coords.inequalities):
        return max(map(degree, coords.forms)) + raise_by
    return degree(coords.goal.form) + raise_by


def _positive(case: Case, coords: HomogeneousCoordinates, total: int, refute: Refute) -> Form[Inequality] | None:
    """A positive form of this degree: a power of the unit, of a coordinate, or of the sum of all or their squares."""
    if coords.unit is not None or not total:
        return Form(one(case.ring), coords.padded(coords.ring.constant(1), total))
    for g, y in zip(coords.signs, coords.ring.gens(), strict=True):
        if g and g.is_strict:
            return Form(g**total, y**total)
    power = 2 if coords.free else 1
    if total % power or not case.goal.is_strict:
        return None
    norm = sum(y**power for y in coords.ring.gens())  # it is 0 only at the origin, where a strict goal fails
    known = lemma(coords.polynomial_back(norm), True, lambda denial: refute(case.aside(case.goal).aiming(denial)))
    return Form(known ** (total // power), norm ** (total // power)) if known else None


def _strict_forms(case: Case, coords: HomogeneousCoordinates) -> list[Form[Inequality]]:
    """Candidates for the positive term that every contradiction needs."""
    goal = coords.goal
    if goal.known.is_strict:
        return [goal, Form(goal.known**2, goal.form**2)] if degree(goal.form) else [goal]
    found = [Form(one(case.ring), coords.ring.constant(1)), *(g for g in coords.inequalities if g.known.is_strict)]
    for m in [m for m, c in terms_of(goal.form).items() if c < 0 and coords.is_positive(m)][:2]:
        factors = coords.term_back(FormTerm((), m=m)).factors
        found.append(Form(math.prod(factors, start=one(case.ring)), coords.monomial(m)))
    return found


def _leads(case: Case, coords: HomogeneousCoordinates, total: int, refute: Refute) -> list[Lead]:
    """The strict forms, each brought to the degree `total` by a positive factor."""

    def padded(g: Form[Inequality]) -> Form[Inequality] | None:
        factor = _positive(case, coords, total - degree(g.form), refute)
        return None if factor is None else Form(g.known * factor.known, g.form * factor.form)

    return [partial(padded, g) for g in _strict_forms(case, coords) if degree(g.form) <= total]
