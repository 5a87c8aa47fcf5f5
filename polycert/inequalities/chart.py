"""A case in coordinates in which its linear facts say y >= 0, and every polynomial is a form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from ..exact.polynomials import to_float
from ..exact.rings import Exponents, degree, grouped, ring_of, terms_of
from ..solvers.nonnegative import nonnegative_fit
from .case import Case
from .facts import Fact, Term, Zero, one

Known = TypeVar("Known", Fact, Zero)


class Form(NamedTuple, Generic[Known]):
    known: Known
    form: fmpq_mpoly


@dataclass(frozen=True, eq=False)
class Chart:
    ring: fmpq_mpoly_ctx
    axes: tuple[fmpq_mpoly, ...]  # each coordinate, in the case's variables
    signs: tuple[Fact | None, ...]  # what says that it is >= 0, if anything does
    goal: Form[Fact]
    facts: tuple[Form[Fact], ...]
    zeros: tuple[Form[Zero], ...]
    unit: fmpq_mpoly | None  # the linear form that is 1, unless the case is homogeneous by itself
    images: dict[int, fmpq_mpoly]  # the case's variables

    @cached_property
    def free(self) -> list[int]:
        return [i for i, fact in enumerate(self.signs) if fact is None]

    @property
    def forms(self) -> list[fmpq_mpoly]:
        """Of the goal, the facts and the zeros."""
        return [self.goal.form, *(entry.form for entry in self.facts), *(entry.form for entry in self.zeros)]

    @cached_property
    def _order(self) -> list[int]:
        """The verifier expands products from their last factor, so the shortest come last."""
        return sorted(range(len(self.axes)), key=lambda i: -len(self.axes[i]))

    def is_signed(self, m: Exponents) -> bool:
        """Whether the monomial is >= 0."""
        return not any(m[i] % 2 for i in self.free)

    def is_positive(self, m: Exponents) -> bool:
        return all(not e or (fact is not None and fact.is_strict) for e, fact in zip(m, self.signs, strict=True))

    def is_evident(self, form: fmpq_mpoly) -> bool:
        """Whether every term is >= 0."""
        if self.free:
            return all(c > 0 and self.is_signed(m) for m, c in terms_of(form).items())
        return min(form.coeffs(), default=0) >= 0

    def form(self, p: fmpq_mpoly) -> fmpq_mpoly:
        every = [self.images.get(i, self.ring.constant(0)) for i in range(p.context().nvars())]
        parts = {k: q.compose(*every, ctx=self.ring) for k, q in grouped(p, sum).items()}
        return sum((q * (self.unit or 1) ** (max(parts) - k) for k, q in parts.items()), self.ring.constant(0))

    def in_variables(self, form: fmpq_mpoly) -> fmpq_mpoly:
        return form.compose(*self.axes, ctx=self.axes[0].context())

    def term(self, m: Exponents, weight: fmpq, facts: tuple[Fact, ...] = (), square: fmpq_mpoly | None = None) -> Term:
        """weight * facts * y^m * square^2, for a monomial that is >= 0."""
        own = tuple(fact for i in self._order if (fact := self.signs[i]) for _ in range(m[i]))
        half = tuple(e // 2 * (fact is None) for e, fact in zip(m, self.signs, strict=True))
        if any(half):
            square = self.ring.from_dict({half: 1}) * (1 if square is None else square)
        return Term(
            facts + own or (one(self.axes[0].context()),), weight, None if square is None else self.in_variables(square)
        )

    def replacing(self, i: int, line: fmpq_mpoly, fact: Fact) -> "Chart":
        """With the linear form `line`, of which `fact` speaks, as coordinate i."""
        y = self.ring.gens()
        lead = line.derivative(i).leading_coefficient()
        images = [(y[i] - line + lead * y[i]) / lead if k == i else y[k] for k in range(len(y))]

        def moved(entry: Form) -> Form:
            return Form(entry.known, entry.form.compose(*images))

        return replace(
            self,
            axes=(*self.axes[:i], fact.poly, *self.axes[i + 1 :]),
            signs=(*self.signs[:i], fact, *self.signs[i + 1 :]),
            goal=moved(self.goal),
            facts=tuple(map(moved, self.facts)),
            zeros=tuple(map(moved, self.zeros)),
            unit=None if self.unit is None else self.unit.compose(*images),
            images={k: p.compose(*images) for k, p in self.images.items()},
        )

    @cached_property
    def key(self) -> tuple:
        """The same for charts that pose the same task."""
        signs = tuple(fact and fact.is_strict for fact in self.signs)
        facts = tuple((str(form), fact.is_strict) for fact, form in (self.goal, *self.facts))
        return signs, facts, tuple(str(form) for _, form in self.zeros)


def _is_implied(row: Sequence[fmpq], others: Sequence[Sequence[fmpq]]) -> bool:
    """Whether it seems to be a sum of the others with weights >= 0."""
    matrix = np.array([[to_float(c / max(map(abs, own))) for c in own] for own in (row, *others)])
    return len(others) > 1 and nonnegative_fit(matrix[1:].T, matrix[0])[1] < 1e-13


def chart_of(case: Case, chosen_variables: set[int] | None = None, is_affine: bool | None = None) -> Chart:
    """The case has one goal. Unless it is told, it finds out which variables there are and whether 1 is needed."""
    used, x = sorted(chosen_variables or case.variables), case.ring.gens()
    if is_affine is None:
        polynomials = [known.poly for known in (case.goal, *case.facts)] + [zero.poly for zero in case.zeros]
        is_affine = case.goal.poly.is_constant() or any(len(grouped(p, sum)) > 1 for p in polynomials)

    def row(p: fmpq_mpoly) -> list[fmpq]:
        slopes = [p.derivative(i).leading_coefficient() for i in used]
        return [*slopes, p(*[fmpq(0)] * len(x))] if is_affine else slopes

    lines = sorted((fact for fact in case.facts if degree(fact.poly) == 1), key=lambda fact: len(fact.poly))
    rows = {fact: row(fact.poly) for fact in ([one(case.ring)] if is_affine else []) + lines}
    needed = dict(rows)
    for fact in reversed(rows):
        if _is_implied(rows[fact], [own for other, own in needed.items() if other is not fact]):
            del needed[fact]
    chosen: list[tuple[fmpq_mpoly, Fact | None]] = []
    for p, known in [*((fact.poly, fact) for fact in (*needed, *rows)), *((x[i], None) for i in used)]:
        if fmpq_mat([row(axis) for axis, _ in chosen] + [row(p)]).rank() > len(chosen):
            chosen.append((p, known))
    ring = ring_of(len(chosen))
    back = fmpq_mat([row(p) for p, _ in chosen]).inv().tolist()
    lifted = [sum(c * y for c, y in zip(own, ring.gens(), strict=True)) for own in back]
    images, unit = dict(zip(used, lifted, strict=False)), lifted[-1] if is_affine else None
    signs = tuple(fact for _, fact in chosen)
    chart = Chart(ring, tuple(p for p, _ in chosen), signs, Form(case.goal, None), (), (), unit, images)
    zeros = tuple(Form(zero, chart.form(zero.poly)) for zero in case.zeros)
    chart = replace(chart, goal=Form(case.goal, chart.form(case.goal.poly)), zeros=zeros)
    others = [Form(fact, chart.form(fact.poly)) for fact in case.facts if fact not in signs]
    if unit is not None and not any(fact and fact.poly.is_constant() for fact in signs):
        others.append(Form(one(case.ring), unit))
    return replace(chart, facts=tuple(entry for entry in others if is_news(chart, entry)))


def is_news(chart: Chart, entry: Form[Fact]) -> bool:
    """A fact whose every term is >= 0 can only add that it is strict, where the goal is not."""
    if not chart.is_evident(entry.form):
        return True
    is_needed = entry.known.is_strict and not chart.goal.known.is_strict
    return is_needed and not any(map(chart.is_positive, terms_of(entry.form)))
