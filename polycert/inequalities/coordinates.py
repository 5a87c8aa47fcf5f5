"""The reduction of a case to homogeneous coordinates, in which its linear inequalities say y >= 0.

For a, b, c > 0 the coordinates are a, b and c. For 1 <= x <= 2 they are y0 = x - 1 and y1 = 2 - x, and the constant 1
is the form y0 + y1. Multiplying lower terms by powers of that *unit* makes every polynomial a form. So the case becomes
a question about forms on a cone, where a form with no negative coefficient is evidently >= 0.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from ..exact.polynomials import to_float
from ..exact.rings import Exponents, check_expansion, constant_term, degree, grouped, is_homogeneous, ring_of, terms_of
from ..solvers.nonnegative import nonnegative_fit
from ..tolerances import inequalities as tol
from .case import Case
from .floats import values
from .linear import echelon
from .refutation import Equation, Inequality, Refutation, Term, contradiction, one

Known = TypeVar("Known", Inequality, Equation)


class Form(NamedTuple, Generic[Known]):
    """An inequality or equation of the case, with its polynomial in the coordinates."""

    known: Known
    form: fmpq_mpoly


class FormTerm(NamedTuple):
    """weight * (the product of the factors) * y^m * square^2, where y^m >= 0 and the square is in the coordinates."""

    factors: tuple[Inequality, ...]
    weight: fmpq = fmpq(1)
    m: Exponents | None = None
    square: fmpq_mpoly | None = None


@dataclass(frozen=True, eq=False)
class HomogeneousCoordinates:
    """A case with one goal, in coordinates y. `apply` is the way forward; `point_back` and `proof_back` lead back."""

    ring: fmpq_mpoly_ctx  # of the coordinates
    axes: tuple[fmpq_mpoly, ...]  # each coordinate, in the case's variables
    signs: tuple[Inequality | None, ...]  # for each coordinate, what says that it is >= 0, if anything does
    images: dict[int, fmpq_mpoly]  # each of the case's variables, in the coordinates
    unit: fmpq_mpoly | None  # the linear form that is 1, unless the case is homogeneous by itself
    goal: Form[Inequality]
    inequalities: tuple[Form[Inequality], ...] = ()  # those that say more than the signs do
    equations: tuple[Form[Equation], ...] = ()

    @classmethod
    def apply(
        cls, case: Case, chosen: set[int] | None = None, is_affine: bool | None = None
    ) -> "HomogeneousCoordinates":
        """Choose coordinates for the case, and rewrite it in them.

        By default they span the variables that occur, and also the constant 1 (`is_affine`) unless every polynomial of
        the case is homogeneous.
        """
        used = sorted(chosen or case.variables)
        if is_affine is None:
            is_affine = case.goal.poly.is_constant() or not all(map(is_homogeneous, case.polynomials))
        axes, signs = _axes(case, used, is_affine)
        ring = ring_of(len(axes))
        inverse = fmpq_mat([_row(axis, used, is_affine) for axis in axes]).inv().tolist()
        lines = [sum(c * y for c, y in zip(row, ring.gens(), strict=True)) for row in inverse]
        unit = lines.pop() if is_affine else None
        bare = cls(ring, axes, signs, dict(zip(used, lines, strict=True)), unit, Form(case.goal, None))
        return bare._holding(case)

    def _holding(self, case: Case) -> "HomogeneousCoordinates":
        inequalities = [Form(g, self.form_of(g.poly)) for g in case.inequalities if g not in self.signs]
        if self.unit is not None and not any(axis.is_constant() for axis in self.axes):
            inequalities.append(Form(one(case.ring), self.unit))
        return replace(
            self,
            goal=Form(case.goal, self.form_of(case.goal.poly)),
            inequalities=tuple(inequalities),
            equations=tuple(Form(h, self.form_of(h.poly)) for h in case.equations),
        ).without_evident()

    def form_of(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """A polynomial of the case, as a form of the same degree in the coordinates. Raises TooMuchWork."""
        images = [self.images.get(i, self.ring.constant(0)) for i in range(p.context().nvars())]
        lines = [*images, self.padded(self.ring.constant(1), 1)]
        terms = (zip(lines, (*m, degree(p) - sum(m)), strict=True) for m in terms_of(p))
        check_expansion(terms, self.size, degree(p))
        form = self.ring.constant(0)
        for k, part in grouped(p, sum).items():
            form += self.padded(part.compose(*images, ctx=self.ring), degree(p) - k)
        return form

    def padded(self, form: fmpq_mpoly, power: int) -> fmpq_mpoly:
        """The form times a power of the unit, if there is one."""
        return form if self.unit is None else form * self.unit**power

    def point_back(self, points: np.ndarray) -> np.ndarray:
        """Rows of coordinates as rows of the case's variables. A variable that has no image is 0."""
        x = np.zeros((len(points), self.axes[0].context().nvars()))
        unit = 1 if self.unit is None else values(self.unit, points)
        for i, image in self.images.items():
            x[:, i] = values(image, points) / unit
        return x

    def polynomial_back(self, form: fmpq_mpoly) -> fmpq_mpoly:
        return form.compose(*self.axes, ctx=self.axes[0].context())

    def term_back(self, term: FormTerm) -> Term:
        """The monomial's signed coordinates become factors, and its free ones join the square."""
        factors, square = term.factors, term.square
        if (m := term.m) is not None:
            factors += tuple(g for i in self._order if (g := self.signs[i]) for _ in range(m[i]))
            half = tuple(0 if g else e // 2 for e, g in zip(m, self.signs, strict=True))
            if any(half):
                square = self.monomial(half) * (1 if square is None else square)
        return Term(factors, term.weight, None if square is None else self.polynomial_back(square))

    def proof_back(
        self, terms: Iterable[FormTerm], multiples: Iterable[tuple[Equation, fmpq_mpoly]] = ()
    ) -> Refutation | None:
        """From terms and multiples of equations that add up to 0 in the coordinates. None unless a term is strict."""
        found = list(map(self.term_back, terms))
        if not any(term.is_strict for term in found):
            return None
        return contradiction(found, [h.times(self.polynomial_back(t)) for h, t in multiples])

    def with_coordinate(self, i: int, line: fmpq_mpoly, g: Inequality) -> "HomogeneousCoordinates":
        """With the linear form `line`, of which g says that it is >= 0, in place of coordinate i.

        The line must hold that coordinate. Its old sign is forgotten, so it should follow from the new ones.
        """
        images = list(self.ring.gens())
        slope = line.derivative(i).leading_coefficient()
        images[i] += (images[i] - line) / slope

        def moved(entry: Form) -> Form:
            return Form(entry.known, entry.form.compose(*images))

        return replace(
            self,
            axes=(*self.axes[:i], g.poly, *self.axes[i + 1 :]),
            signs=(*self.signs[:i], g, *self.signs[i + 1 :]),
            images={k: p.compose(*images) for k, p in self.images.items()},
            unit=None if self.unit is None else self.unit.compose(*images),
            goal=moved(self.goal),
            inequalities=tuple(map(moved, self.inequalities)),
            equations=tuple(map(moved, self.equations)),
        )

    def without_evident(self) -> "HomogeneousCoordinates":
        return replace(self, inequalities=tuple(filter(self._says_more, self.inequalities)))

    def _says_more(self, entry: Form[Inequality]) -> bool:
        """An inequality whose every term is >= 0 can only add that it is strict, where the goal is not."""
        if not self.is_evident(entry.form):
            return True
        is_needed = entry.known.is_strict and not self.goal.known.is_strict
        return is_needed and not any(map(self.is_positive, terms_of(entry.form)))

    @property
    def size(self) -> int:
        return len(self.axes)

    @cached_property
    def free(self) -> list[int]:
        """The coordinates that may have either sign."""
        return [i for i, g in enumerate(self.signs) if g is None]

    @property
    def forms(self) -> list[fmpq_mpoly]:
        """Of the goal, the inequalities and the equations."""
        return [self.goal.form, *(g.form for g in self.inequalities), *(h.form for h in self.equations)]

    @cached_property
    def key(self) -> tuple:
        """The same for cases that pose the same task."""
        signs = tuple(g and g.is_strict for g in self.signs)
        inequalities = tuple((str(form), g.is_strict) for g, form in (self.goal, *self.inequalities))
        return signs, inequalities, tuple(str(h.form) for h in self.equations)

    @cached_property
    def _order(self) -> list[int]:
        """The verifier expands products from their last factor, so the shortest come last."""
        return sorted(range(self.size), key=lambda i: -len(self.axes[i]))

    def monomial(self, m: Exponents) -> fmpq_mpoly:
        return self.ring.from_dict({m: 1})

    def is_nonnegative(self, m: Exponents) -> bool:
        """Whether the signs make the monomial >= 0."""
        return not any(m[i] % 2 for i in self.free)

    def is_positive(self, m: Exponents) -> bool:
        return all(g is not None and g.is_strict for e, g in zip(m, self.signs, strict=True) if e)

    def is_evident(self, form: fmpq_mpoly) -> bool:
        """Whether every term is >= 0."""
        if self.free:
            return all(c > 0 and self.is_nonnegative(m) for m, c in terms_of(form).items())
        return min(form.coeffs(), default=0) >= 0


def _row(line: fmpq_mpoly, used: list[int], is_affine: bool) -> list[fmpq]:
    """The coefficients of a linear polynomial, with its constant term last."""
    slopes = [line.derivative(i).leading_coefficient() for i in used]
    return [*slopes, constant_term(line)] if is_affine else slopes


def _is_implied(row: Sequence[float], others: Sequence[Sequence[float]]) -> bool:
    """Whether it seems to be a sum of the others with weights >= 0. An error only leads to worse coordinates."""
    return len(others) > 1 and nonnegative_fit(np.array(others).T, np.array(row))[1] < tol.IMPLIED


def _facets(rows: dict[Inequality, list[fmpq]]) -> list[Inequality]:
    """The linear inequalities that the others do not imply."""
    scaled = {}
    for g, row in rows.items():
        top = max(map(abs, row))
        scaled[g] = [to_float(c / top) for c in row]
    for g in reversed(rows):
        if _is_implied(scaled[g], [row for other, row in scaled.items() if other is not g]):
            del scaled[g]
    return list(scaled)


def _axes(case: Case, used: list[int], is_affine: bool) -> tuple[tuple[fmpq_mpoly, ...], tuple[Inequality | None, ...]]:
    """A basis of the linear polynomials, with their signs: facets first, then other inequalities, then variables."""
    lines = sorted((g for g in case.inequalities if degree(g.poly) == 1), key=lambda g: len(g.poly))
    if is_affine:
        lines.insert(0, one(case.ring))
    facets = _facets({g: _row(g.poly, used, is_affine) for g in lines})
    candidates = [*((g.poly, g) for g in (*facets, *lines)), *((case.ring.gen(i), None) for i in used)]
    columns = fmpq_mat([_row(p, used, is_affine) for p, _ in candidates]).transpose()
    chosen = [candidates[k] for k in echelon(columns.tolist())]
    return tuple(p for p, _ in chosen), tuple(g for _, g in chosen)
