"""The linear relaxation of a polynomial program, with a column for each monomial.

It has the constraints themselves, and two kinds of products that hold on a box with the bounds l and u:

- McCormick's inequalities, such as (a - l_a)(u_b - b) >= 0, for a monomial that is the product of two others a and b;
- a linear constraint times a variable's bound, or a linear equality times a variable: the first level of Sherali and
  Adams's reformulation-linearization technique (RLT), as far as it needs few new columns.

The sparsity pattern is the same on every box, and each coefficient is a number times at most two bounds.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array

from ..certificate.contents import Monomial, Side
from ..exact.intervals import factor_table, monomial_intervals
from ..exact.polynomials import Poly, degree, is_bound, multiply, scaled, times, to_float, variables_of
from ..model.program import Program
from ..solvers.evaluation import Compiled
from ..tolerances.branching import CONVEX_EIGENVALUE
from .leaves import ValidRow
from .triangles import Triangles

_MOST_NEW = 2  # monomials that an RLT product may bring in
_MOST_CONVEX = 60  # variables of a quadratic form whose convex directions get tangents
_GRID = 2**30  # of such a direction

Term = tuple[Monomial, float, int, int]  # of a row: the coefficient is the number times the bounds at these two places


class Linearization:
    """Column 0 is the constant 1, and column i + 1 is variable i. The first `stated` rows are the constraints.

    `directions` are the linear forms in the columns whose squares get tangent cuts. Row k of `forms` is direction k,
    and row k of `squares` is its square, expanded.
    """

    def __init__(self, program: Program) -> None:
        """Lay out the columns and the rows.

        Their order decides which factorizations of a monomial are used, so low degrees come first.
        """
        self.program = program
        self.columns: dict[Monomial, int] = {(): 0} | {(i,): i + 1 for i in range(program.size)}
        self.rows: list[ValidRow] = []
        self._factorizations: list[tuple[Monomial, Monomial]] = []  # of the columns
        self._terms: list[tuple[int, int, float, int, int]] = []  # a row, a column, and the rest of a Term
        for m in sorted(set().union(program.objective, *program.constraints), key=lambda m: (len(m), m)):
            self._column(m)
        self.nonlinear = sorted({i for m in self.columns if len(m) > 1 for i in m})
        self._add_constraints()
        self.stated = len(self.rows)
        self._add_rlt_products()
        self.directions = self._convex_directions()
        for first, second in self._factorizations:
            self._add_mccormick(first, second)
            if first == second:
                self.directions.append({first: fmpq(1)})
        self.forms = self.matrix(self.directions)
        self.squares = self.matrix([multiply(form, form) for form in self.directions])
        self.triangles = Triangles(self.columns)
        self.cost = self.matrix([program.objective]).toarray()[0]
        self.is_equality = np.array([row.equality is not None for row in self.rows], dtype=bool)
        self._compile()

    def _column(self, m: Monomial) -> int:
        """A new monomial is factored in every way that needs no new column, or else in the way that needs least."""
        if m not in self.columns:
            ways = _halves(m)
            known = [pair for pair in ways if all(half in self.columns for half in pair)]
            chosen = known or [min(ways, key=lambda pair: sum(len(half) for half in pair if half not in self.columns))]
            for half in itertools.chain(*chosen):
                self._column(half)
            self.columns[m] = len(self.columns)
            self._factorizations += chosen
        return self.columns[m]

    def _place(self, side: Side) -> int:
        """Of a monomial's bound in the list of all lower and upper bounds. Place 0 holds the number 1."""
        return 2 * self.columns[side.monomial] + side.is_upper

    def _add(self, row: ValidRow, terms: Iterable[Term]) -> None:
        self._terms += [(len(self.rows), self._column(m), c, a, b) for m, c, a, b in terms]
        self.rows.append(row)

    def _add_constraints(self) -> None:
        for k, g in enumerate(self.program.inequalities):
            if not is_bound(g):  # a bound is in the box
                self._add(ValidRow((k,)), _terms_of(g))
        for j, h in enumerate(self.program.equalities):
            self._add(ValidRow(equality=j), _terms_of(h))

    def _add_rlt_products(self) -> None:
        partners = defaultdict(set)  # of a variable, in the bilinear terms
        for a, b in (m for m in self.columns if len(m) == 2):
            partners[a].add(b)
            partners[b].add(a)
        for k, g in enumerate(self.program.inequalities):
            if not is_bound(g):
                for i, is_upper in itertools.product(_rlt_multipliers(g, partners), (False, True)):
                    side = Side((i,), is_upper)
                    sign = -1 if is_upper else 1
                    self._add(
                        ValidRow((k, side)), _terms_of(g, sign, (i,)) + _terms_of(g, -sign, (), self._place(side))
                    )
        for j, h in enumerate(self.program.equalities):
            for i in _rlt_multipliers(h, partners):
                self._add(ValidRow(equality=j, monomial=(i,)), _terms_of(h, 1, (i,)))

    def _add_mccormick(self, first: Monomial, second: Monomial) -> None:
        for ends in itertools.product((False, True), repeat=2):
            a, b = map(Side, (first, second), ends)
            if first != second or a <= b:
                sign = 1 if a.is_upper == b.is_upper else -1
                s, t = map(self._place, (a, b))
                terms = [
                    (times(first, second), sign, 0, 0),
                    (first, -sign, t, 0),
                    (second, -sign, s, 0),
                    ((), sign, s, t),
                ]
                self._add(ValidRow((a, b)), terms)

    def _convex_directions(self) -> list[Poly]:
        """Of all that is bounded from above. Their squares get columns."""
        program = self.program
        curved = [program.objective, *program.equalities, *(scaled(g, -1) for g in program.constraints)]
        directions = [form for p in curved for group in _coupled_groups(p) for form in _convex_forms(p, group)]
        for m in sorted({m for form in directions for m in multiply(form, form)}):
            self._column(m)
        return directions

    def _compile(self) -> None:
        """Turn the terms and the monomials into arrays, so that a box needs no loop in Python."""
        self.monomials = list(self.columns)
        count = len(self.monomials)
        table = np.array(self._terms, dtype=float).reshape(-1, 5)
        row, column, self._first_place, self._second_place = table[:, [0, 1, 3, 4]].astype(np.intp).T
        keys, self._entry = np.unique(row * count + column, return_inverse=True)
        self._numbers = table[:, 2]
        self._indices = keys % count
        self._starts = np.searchsorted(keys // count, np.arange(len(self.rows) + 1))
        self.variables, self.powers = factor_table(self.monomials)
        self.at = Compiled([{m: fmpq(1)} for m in self.monomials], self.program.size)  # each column, at a point

    def matrix(self, polynomials: Sequence[Poly]) -> csr_array:
        data = [to_float(c) for p in polynomials for c in p.values()]
        columns = [self.columns[m] for p in polynomials for m in p]
        starts = np.cumsum([0, *map(len, polynomials)])
        return csr_array((data, columns, starts), (len(polynomials), len(self.columns)))

    def intervals(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each column, from those of the variables."""
        return monomial_intervals(self.variables, self.powers, low, high)

    def on(self, least: np.ndarray, most: np.ndarray) -> csr_array:
        """The rows, for these intervals of the columns. A row that needs a missing bound is not finite."""
        bounds = np.column_stack([least, most]).ravel()
        terms = self._numbers * bounds[self._first_place] * bounds[self._second_place]
        data = np.bincount(self._entry, terms, len(self._indices))
        return csr_array((data, self._indices, self._starts), (len(self.rows), len(self.columns)))


def _terms_of(p: Poly, sign: int = 1, monomial: Monomial = (), place: int = 0) -> list[Term]:
    """Of sign * p * monomial, times the bound at this place."""
    return [(times(m, monomial), sign * to_float(c), place, 0) for m, c in p.items()]


def _halves(m: Monomial) -> list[tuple[Monomial, Monomial]]:
    """Ways to write m as a product: a power in two halves, and else one variable's power times the rest."""
    if len(set(m)) == 1:
        return [(m[: len(m) // 2], m[len(m) // 2 :])]
    pairs = (((i,) * m.count(i), tuple(k for k in m if k != i)) for i in dict.fromkeys(m))
    return list(dict.fromkeys((min(pair), max(pair)) for pair in pairs))


def _rlt_multipliers(g: Poly, partners: dict[int, set[int]]) -> list[int]:
    """If g is linear, the variables whose products with it have mostly monomials that are there already."""
    variables = variables_of(g) if degree(g) == 1 else set()
    counts = Counter(i for variable in variables for i in partners[variable])
    return [i for i, known in sorted(counts.items()) if len(variables) - known <= min(_MOST_NEW, known)]


def _coupled_groups(p: Poly) -> list[list[int]]:
    """The connected components of the graph of p's bilinear terms."""
    groups: list[set[int]] = []
    for edge in (m for m in p if len(m) == 2 and m[0] != m[1]):
        touching = [group for group in groups if not group.isdisjoint(edge)]
        groups = [group for group in groups if group.isdisjoint(edge)] + [set(edge).union(*touching)]
    return [sorted(group) for group in groups if len(group) <= _MOST_CONVEX]


def _convex_forms(p: Poly, group: list[int]) -> Iterator[Poly]:
    """The eigenvectors with positive eigenvalues of p's quadratic part in these variables, if that is mostly convex."""
    hessian = np.array([[to_float(p.get(times((i,), (j,)), 0)) * (2 if i == j else 1) for j in group] for i in group])
    values, vectors = np.linalg.eigh(hessian)
    if (hessian.diagonal() > 0).any() and -values[0] < values[-1] / 2:
        for vector in np.rint(vectors[:, values > CONVEX_EIGENVALUE * values[-1]].T * _GRID).tolist():
            yield {(i,): fmpq(int(c), _GRID) for i, c in zip(group, vector, strict=True) if c}
