"""Short proofs by a linear program, over products of the constraints and squares of binomials.

Products of inequalities with weights >= 0 are Handelman's certificates. The squares y^m (y^a - c y^b)^2 add the
inequality of the means, which is a sum of such terms (Hurwitz). The program is solved in floats; the few columns of its
vertex are then solved for exactly.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly
from scipy.sparse import csc_array

from ..exact.polynomials import combine, log2, power_of_two, to_float
from ..exact.rings import Exponents, degree, terms_of
from ..limits import Clock, TooMuchWork
from ..solvers.highs import solve_lp
from ..tolerances import inequalities as tol
from .coordinates import Form, FormTerm, HomogeneousCoordinates
from .linear import echelon
from .refutation import Equation, Inequality, Refutation

Vector = dict[Exponents, fmpq]  # the coefficients of a form: a column of the linear program, or its right side
Permutation = tuple[int, ...]  # of the coordinates

_MOST_COLUMNS = 30_000
_MOST_LISTED = 60_000  # monomials that are tested against a Newton polytope
_MOST_TESTS = 20_000_000  # of one monomial in one direction
_MOST_PERMUTED = 6  # coordinates
_ALL_MIDPOINTS = 130  # monomials, up to which a square may also be centred on a term that is not negative
_NEIGHBOURS = 24  # pairs of positive terms that are tried around each negative one
_MOST_EXACT = 400  # columns in a solution that is solved for exactly
_MOST_SECONDS = 10  # for one linear program
_STRICT: Exponents = ()  # the row which says that the weights of the strict terms add up to 1


class _Binomial(NamedTuple):
    """y^a - c y^b."""

    a: Exponents
    b: Exponents
    c: fmpq


class _Candidate(NamedTuple):
    """A column: y^m times the factors, or times the square of a binomial, or times an equation."""

    m: Exponents
    factors: tuple[Form[Inequality], ...] = ()
    binomial: _Binomial | None = None
    equation: Form[Equation] | None = None

    def permuted(self, order: Permutation) -> "_Candidate":
        """Under a symmetry, which keeps each factor and equation as it is."""
        moved = self._replace(m=_moved(self.m, order))
        if self.binomial is None:
            return moved
        a, b = _moved(self.binomial.a, order), _moved(self.binomial.b, order)
        if a < b and abs(self.binomial.c) == 1:  # the same square, so write it one way
            a, b = b, a
        return moved._replace(binomial=_Binomial(a, b, self.binomial.c))

    @property
    def cost(self) -> float:
        """About what it adds to the length of the proof."""
        if self.binomial:
            return 1 + sum(self.binomial.a) / 8 + self.binomial.c.height_bits()
        return 0 if self.equation else 1

    def is_strict(self, coords: HomogeneousCoordinates) -> bool:
        if self.binomial or self.equation:
            return False
        return coords.is_positive(self.m) and all(g.known.is_strict for g in self.factors)


def _moved(m: Exponents, order: Permutation) -> Exponents:
    return tuple(m[i] for i in order)


def _plus(a: Exponents, b: Exponents) -> Exponents:
    return tuple(map(int.__add__, a, b))


@cache
def exponents(size: int, total: int) -> list[Exponents]:
    """All monomials of the degree `total` in so many variables."""
    if total < 0:
        return []
    choices = itertools.combinations_with_replacement(range(size), total)
    return [tuple(map(choice.count, range(size))) for choice in choices]


def count_of(size: int, total: int) -> int:
    """The length of `exponents(size, total)`."""
    return math.comb(size + total - 1, total)


def within_hull(form: fmpq_mpoly) -> list[Exponents]:
    """The monomials that terms >= 0 can hold if they add up to the form. Raises TooMuchWork.

    They lie in its Newton polytope (Reznick), which is tested here only in the directions e_i and e_i +- e_j.
    """
    size, total = form.context().nvars(), degree(form)
    if count_of(size, total) > min(_MOST_LISTED, _MOST_TESTS / size**2):
        raise TooMuchWork("too many monomials")
    axes = np.eye(size, dtype=int)
    normals = np.array([*axes, *(a + s * b for a, b in itertools.combinations(axes, 2) for s in (1, -1))]).T
    reached = np.array(list(terms_of(form))) @ normals
    every = np.array(exponents(size, total))
    heights = every @ normals
    is_inside = ((heights >= reached.min(axis=0)) & (heights <= reached.max(axis=0))).all(axis=1)
    return list(map(tuple, every[is_inside].tolist()))


def evidently(coords: HomogeneousCoordinates) -> Refutation | None:
    """Where an inequality has only terms that are <= 0, and it or one of them is strict."""
    for g, form in (coords.goal, *coords.inequalities):
        if coords.is_evident(-form):
            terms = [FormTerm((g,)), *(FormTerm((), -c, m) for m, c in terms_of(form).items())]
            if proof := coords.proof_back(terms):
                return proof
    return None


def _symmetries(coords: HomogeneousCoordinates) -> list[Permutation]:
    """Those that keep every form, and take each coordinate to one with the same kind of sign."""
    kinds = [g and g.is_strict for g in coords.signs]
    forms = list(map(terms_of, coords.forms))
    return [
        order
        for order in itertools.permutations(range(coords.size))
        if [kinds[i] for i in order] == kinds
        and all(form.get(_moved(m, order)) == c for form in forms for m, c in form.items())
    ]


def _pairs_around(m: Exponents, table: np.ndarray, ends: set[Exponents]) -> Iterator[tuple[Exponents, Exponents]]:
    """The pairs of ends whose midpoint is m, the nearest first. `table` has the ends as rows."""
    mirrored = 2 * np.array(m) - table
    order = np.argsort(np.abs(mirrored - table).sum(axis=1), kind="stable")
    for k in order[mirrored[order].min(axis=1) >= 0]:
        p, q = tuple(table[k].tolist()), tuple(mirrored[k].tolist())
        if q in ends and p > q:
            yield p, q


def _squares_between(p: Exponents, m: Exponents, q: Exponents, guide: Vector, has_sign: bool) -> Iterator[_Candidate]:
    """y^p - 2c y^m + c^2 y^q, for c = 1 and for the c that suit the guide's coefficients. `has_sign` is of y^m."""
    ratios = {fmpq(1)}
    if guide.get(p, 0) > 0 and guide.get(q, 0) > 0:
        balanced = power_of_two(log2(guide[q] / guide[p]) / 2)
        ratios |= {balanced, balanced / 2, balanced * 2, abs(guide.get(m, 0)) / guide[p] / 2 or balanced}
    common = tuple(map(min, p, q))
    a, b = (tuple((e - low) // 2 for e, low in zip(end, common, strict=True)) for end in (p, q))
    for c, sign in itertools.product(ratios, (1,) if has_sign else (1, -1)):
        yield _Candidate(common, binomial=_Binomial(a, b, c * sign))


def _squares(coords: HomogeneousCoordinates, guide: Vector, every: list[Exponents] | None) -> Iterator[_Candidate]:
    """Squares centred on the guide's terms that may be negative, between its positive ones; or among `every`."""
    ends = every or [m for m, c in guide.items() if c > 0]
    ends = list(filter(coords.is_nonnegative, ends))
    middles = every or [m for m, c in guide.items() if c < 0 or not coords.is_nonnegative(m)]
    table = np.array(ends, dtype=int).reshape(-1, coords.size)
    known = set(ends)
    for m in middles:
        for p, q in itertools.islice(_pairs_around(m, table, known), None if every else _NEIGHBOURS):
            yield from _squares_between(p, m, q, guide, coords.is_nonnegative(m))


def _multiples(coords: HomogeneousCoordinates, factors: Sequence[Form], total: int, most: int) -> Iterator[_Candidate]:
    """Monomials times at most so many of the factors, and monomials times the equations."""
    for count in range(1, most + 1):
        for chosen in itertools.combinations_with_replacement(factors, count):
            left = total - sum(degree(g.form) for g in chosen)
            yield from (_Candidate(m, chosen) for m in exponents(coords.size, left) if coords.is_nonnegative(m))
    for h in coords.equations:
        yield from (_Candidate(m, equation=h) for m in exponents(coords.size, total - degree(h.form)))


def _float_vertex(vectors: list[Vector], target: Vector, columns: list[_Candidate], clock: Clock) -> np.ndarray | None:
    """The cheapest weights. Each row is scaled by its right side, and then each column to a largest entry of 1."""
    rows = {m: k for k, m in enumerate(dict.fromkeys(itertools.chain(target, *vectors)))}
    bits = {m: log2(c) for m, c in target.items()}
    usual = float(np.median(list(bits.values())))
    scales = np.exp2(-np.clip([bits.get(m, usual) - usual for m in rows], -200, 200))
    entries = [(rows[m], k, to_float(c)) for k, vector in enumerate(vectors) for m, c in vector.items()]
    i, j, numbers = map(np.array, zip(*entries, strict=True))
    tops = np.zeros(len(vectors))
    np.maximum.at(tops, j, np.abs(numbers * scales[i]))
    matrix = csc_array((numbers * scales[i] / tops[j], (i, j)), shape=(len(rows), len(vectors)))
    right = np.array([to_float(target.get(m, 0) / power_of_two(usual)) for m in rows]) * scales
    if not np.isfinite(matrix.data).all():
        return None
    costs = np.array([column.cost for column in columns], dtype=float)
    low = np.array([-np.inf if column.equation else 0.0 for column in columns])
    return solve_lp(
        costs, matrix, (right, right), (low, np.full(len(low), np.inf)), min(clock.remaining, _MOST_SECONDS)
    )


def _exact_weights(vectors: dict[int, Vector], slacks: dict[Exponents, int], target: Vector) -> dict[int, fmpq] | None:
    """Weights with which the vectors add up to the target. A slack is a vector with one entry, and frees that row."""
    unknowns = [k for k in vectors if k not in slacks.values()]
    if len(unknowns) > _MOST_EXACT:
        return None
    rows = [m for m in dict.fromkeys(itertools.chain(target, *vectors.values())) if m not in slacks]
    lines = echelon([[vectors[k].get(m, 0) for k in unknowns] + [target.get(m, 0)] for m in rows])
    if len(unknowns) in lines:
        return None
    weights = {unknowns[pivot]: line[-1] for pivot, line in lines.items()}
    rest = combine([(fmpq(1), target), *((-weight, vectors[k]) for k, weight in weights.items())])
    return weights | {k: rest.get(m, 0) / vectors[k][m] for m, k in slacks.items()}


class _ProductProgram:
    """Columns that are to add up to a target, with one row for each orbit of monomials under a group of symmetries.

    A solution for the sums over orbits, averaged over the group, is a solution for each monomial.
    """

    def __init__(self, coords: HomogeneousCoordinates, group: list[Permutation]) -> None:
        self.coords = coords
        self.group = group
        self.columns: list[_Candidate] = []
        self.vectors: list[Vector] = []
        self._expanded: dict[tuple[int, ...], Vector] = {}
        self._orbit = cache(lambda m: max(_moved(m, order) for order in group))

    def by_orbit(self, vector: Vector) -> Vector:
        if len(self.group) == 1:
            return vector
        sums: Vector = defaultdict(fmpq)
        for m, c in vector.items():
            sums[self._orbit(m)] += c
        return {m: c for m, c in sums.items() if c}

    def _vector(self, column: _Candidate) -> Vector:
        if column.binomial:
            a, b, c = column.binomial
            terms = {_plus(a, a): fmpq(1), _plus(a, b): -2 * c, _plus(b, b): c * c}
        else:
            forms = [column.equation.form] if column.equation else [g.form for g in column.factors]
            key = tuple(map(id, forms))
            if key not in self._expanded:
                self._expanded[key] = terms_of(math.prod(forms, start=self.coords.ring.constant(1)))
            terms = self._expanded[key]
        return {_plus(column.m, m): c for m, c in terms.items()}

    def add(self, columns: Iterable[_Candidate], counts_strict: bool, clock: Clock) -> None:
        """Of columns that the group makes equal, only the first."""
        seen = set()
        for column in columns:
            clock.check()
            vector = self.by_orbit(self._vector(column))
            if counts_strict and column.is_strict(self.coords):
                vector[_STRICT] = fmpq(1)
            key = (column.equation is None, *sorted(vector.items()))
            if vector and key not in seen:
                seen.add(key)
                self.columns.append(column)
                self.vectors.append(vector)

    def solve(self, target: Vector, clock: Clock) -> dict[int, fmpq] | None:
        """Exact weights for a few of the columns, which only those of equations may have negative."""
        z = _float_vertex(self.vectors, target, self.columns, clock) if self.columns and target else None
        if z is None:
            return None
        support = {k: self.vectors[k] for k in np.argsort(-np.abs(z)).tolist() if abs(z[k]) > tol.IN_SUPPORT}
        slacks = {min(vector): k for k, vector in support.items() if len(vector) == 1 and not self.columns[k].equation}
        weights = _exact_weights(support, slacks, target)
        if weights is None or any(weight < 0 and not self.columns[k].equation for k, weight in weights.items()):
            return None
        return weights

    def proof(self, weights: dict[int, fmpq], terms: list[FormTerm]) -> Refutation | None:
        """From these terms, and the weighted columns averaged over the group."""
        moved: dict[tuple, _Candidate] = {}
        shares: dict[tuple, fmpq] = defaultdict(fmpq)
        for (k, weight), order in itertools.product(weights.items(), self.group):
            column = self.columns[k].permuted(order)
            key = (k if column.factors or column.equation else -1, column.m, column.binomial)
            moved[key] = column
            shares[key] += weight / len(self.group)
        monomial = self.coords.monomial
        multiples = []
        for key in filter(shares.get, shares):
            m, factors, binomial, h = moved[key]
            if h:
                multiples.append((h.known, monomial(m) * shares[key]))
            else:
                square = monomial(binomial.a) - binomial.c * monomial(binomial.b) if binomial else None
                terms.append(FormTerm(tuple(g.known for g in factors), shares[key], m, square))
        return self.coords.proof_back(terms, multiples)


def _usable(coords: HomogeneousCoordinates, guide: fmpq_mpoly, is_direct: bool, most: int) -> list[Exponents]:
    """The monomials that an identity can hold, or none if there are too many."""
    if is_direct and not (coords.inequalities or coords.equations):
        hull = within_hull(guide)
        return hull if len(hull) <= most else []
    return exponents(coords.size, degree(guide)) if count_of(coords.size, degree(guide)) <= most else []


def by_products(
    coords: HomogeneousCoordinates, total: int, most: int, clock: Clock, is_thorough: bool = True
) -> Refutation | None:
    """Look for products and squares of the degree `total`, in at most `most` monomials, that refute the case.

    Where the goal is strict and can be padded to that degree, the search is direct: they add up to minus the goal.
    Otherwise the goal is one more factor, they add up to 0, and the weights of the strict ones add up to 1.
    A thorough search also takes products of two inequalities, more squares, and the symmetries of the case.
    """
    goal = coords.goal
    lacking = total - degree(goal.form)
    is_direct = goal.known.is_strict and (not lacking or coords.unit is not None)
    padded = -goal.form * (sum(coords.ring.gens()) if coords.unit is None else coords.unit) ** lacking
    if not (usable := _usable(coords, padded, is_direct, most)):
        return None
    guide = terms_of(padded)
    factors = coords.inequalities if is_direct else (goal, *coords.inequalities)
    columns = itertools.chain(
        map(_Candidate, filter(coords.is_nonnegative, usable)),
        _multiples(coords, factors, total, 2 if is_thorough else 1),
        _squares(coords, guide, usable if is_thorough and len(usable) <= _ALL_MIDPOINTS else None),
    )
    is_permuted = is_thorough and coords.size <= _MOST_PERMUTED
    program = _ProductProgram(coords, _symmetries(coords) if is_permuted else [tuple(range(coords.size))])
    program.add(itertools.islice(columns, _MOST_COLUMNS), not is_direct, clock)
    weights = program.solve(program.by_orbit(guide) if is_direct else {_STRICT: fmpq(1)}, clock)
    if weights is None:
        return None
    return program.proof(weights, [FormTerm((goal.known,))] if is_direct else [])
