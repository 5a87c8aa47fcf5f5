"""The linear relaxation of a polynomial program, with a column for each monomial.

It has the constraints themselves, and two kinds of products that hold on a box with the bounds l and u:

- McCormick's inequalities, such as (a - l_a)(u_b - b) >= 0, for a monomial that is the product of two others a and b;
- a linear constraint times a variable's bound, or a linear equality times a variable: the first level of Sherali and
  Adams's reformulation-linearization technique (RLT), as far as it needs few new columns.

The sparsity pattern is the same on every box, and each coefficient is a number times at most two bounds. A binary
variable keeps the bounds 0 and 1 in these rows, even where it is fixed. That loses nothing, and a basis then stays one.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from flint import fmpq

from ..certificate.contents import Monomial, Side
from ..exact.intervals import box_of, factor_table, monomial_intervals
from ..exact.polynomials import Poly, coordinate, degree, is_bound, scaled, times, to_float, variables_of
from ..model.bounds import Bounds
from ..model.program import Program, without_binary_equalities
from ..solvers.sparse import Rows
from ..tolerances.branching import CONVEX_EIGENVALUE
from .cuts.curves import Curve, Curves, Parabola, inverse_curves, power_curves
from .cuts.cycles import OddCycles
from .cuts.family import Family
from .cuts.functions import FunctionCurve, FunctionCuts, function_curves
from .cuts.triangles import Triangles
from .leaves import ValidRow, polynomial_of
from .quadratics import Extended

_MOST_NEW = 2  # monomials that an RLT product may bring in
_MOST_CONVEX = 60  # variables of a quadratic form whose convex directions get tangents
_GRID = 2**30  # of such a direction

Term = tuple[Monomial, float, int, int]  # of a row: the coefficient is the number times the bounds at these two places


def _arguments_and_values(functions: list[FunctionCurve]) -> set[int]:
    """The variables that exp, log and the like tie together. A function of a number ties none."""
    curves = [curve for curve in functions if degree(curve.argument)]
    return {i for curve in curves for m in (*curve.argument, curve.variables) for i in m}


class Linearization:
    """Column 0 is the constant 1, and column i + 1 is variable i. The first `stated` rows are the constraints.

    The rows and the columns are those of the `extended` program, whose new variables follow the program's own.
    """

    def __init__(self, program: Program) -> None:
        """Lay out the columns and the rows.

        Their order decides which factorizations of a monomial are used, so low degrees come first.
        """
        self.program = program
        bounds = Bounds(program)
        self.extended = Extended(program, bounds)
        self._unit_sides = _unit_sides(bounds)
        self.binaries = {side.monomial[0] for side in self._unit_sides}
        self.columns: dict[Monomial, int] = {(): 0} | {(i,): i + 1 for i in range(self.extended.program.size)}
        self.rows: list[ValidRow] = []
        self._factorizations: list[tuple[Monomial, Monomial]] = []  # of the columns
        self._terms: list[tuple[int, int, float, int, int]] = []  # a row, a column, and the rest of a Term
        monomials = self._stated_monomials()
        for m in monomials:
            self._column(m)
        self._add_constraints()
        self.stated = len(self.rows)
        self._add_rlt_products()
        functions = list(function_curves(program, monomials))
        inside = sorted({m for curve in functions for m in curve.argument}, key=lambda m: (len(m), m))
        for m in inside:
            self._column(m)
        curves = self._curves([m for m in monomials + inside if m and m[-1] < program.size], bounds)
        for first, second in self._factorizations:
            self._add_mccormick(first, second)
        in_functions = _arguments_and_values(functions)
        self.nonlinear = sorted(i for i in self._in_products() | in_functions if i < program.size)
        self.nonconvex = in_functions.union(*self._nonconvex_monomials())  # where a tighter box gives tighter rows
        self.functions = FunctionCuts(functions, self.columns)
        self.curves = Curves(curves, self.columns)
        self.families: list[Family] = [self.curves, Triangles(self.columns), OddCycles(self.columns, self.binaries)]
        self.families += [self.functions] if functions else []
        self._compile()

    def _stated_monomials(self) -> list[Monomial]:
        """Those of the objective and the constraints, by degree. An equation that makes a variable binary adds none."""
        program, extended = self.program, self.extended.program
        kept = set(without_binary_equalities(program))
        spare = {k for k, g in enumerate(program.constraints) if k not in kept and variables_of(g) <= self.binaries}
        needed = (g for k, g in enumerate(extended.constraints) if k not in spare)
        return sorted(set().union(extended.objective, *needed), key=lambda m: (len(m), m))

    def _in_products(self) -> set[int]:
        """The variables of all products and powers, and of the convex forms that are relaxed as squares."""
        return {i for m in self.columns if len(m) > 1 for i in m}.union(*map(variables_of, self.extended.forms))

    def _nonconvex_monomials(self) -> set[Monomial]:
        """All of degree 2 or more, but for the squares of variables that are only ever bounded from above."""
        program = self.extended.program
        equalities = [program.equalities[row.equality] for row in self.rows[: self.stated] if row.equality is not None]
        small = [program.objective, *equalities, *(scaled(g, -1) for g in (*program.inequalities, *equalities))]
        return {m for p in small for m, c in p.items() if len(m) > 1 and not (m == m[:1] * 2 and c > 0)}

    def _column(self, m: Monomial) -> int:
        """A new monomial is factored in every way that needs no new column, or else in the way that needs least.

        A square is always factored as one, since it then gets tangents.
        """
        if m not in self.columns:
            ways = _halves(m)
            chosen = [pair for pair in ways if all(half in self.columns for half in pair)]
            if m[::2] == m[1::2]:
                chosen = list(dict.fromkeys([*chosen, (m[::2], m[::2])]))
            chosen = chosen or [min(ways, key=lambda pair: sum(len(half) for half in pair if half not in self.columns))]
            for half in itertools.chain(*chosen):
                self._column(half)
            self.columns[m] = len(self.columns)
            self._factorizations += chosen
        return self.columns[m]

    def _place(self, side: Side) -> int:
        """Of a monomial's bound in the list of all lower and upper bounds. Place 0 holds the number 1."""
        return 2 * self.columns[side.monomial] + side.is_upper

    def cited(self, row: ValidRow) -> ValidRow:
        """With the program's own inequalities in place of the sides of binary variables."""
        return row._replace(factors=tuple(self._unit_sides.get(f, f) for f in row.factors))  # type: ignore[arg-type]

    def _add(self, row: ValidRow, terms: Iterable[Term]) -> None:
        self._terms += [(len(self.rows), self._column(m), c, a, b) for m, c, a, b in terms]
        self.rows.append(self.cited(row))

    def _add_constraints(self) -> None:
        """A bound is in the box, and b² = b says nothing unless b² stands elsewhere too."""
        for k, g in enumerate(self.extended.program.inequalities):
            if not is_bound(g):
                self._add(ValidRow((k,)), _terms_of(g))
        for j, h in enumerate(self.extended.program.equalities):
            if h and h.keys() <= self.columns.keys():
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
        """The new variables get none, since a proof cannot cite their bounds."""
        for ends in itertools.product((False, True), repeat=2) if first[-1] < self.program.size else ():
            a, b = map(Side, (first, second), ends)
            is_column_bound = not any(ends) and a in self._unit_sides and b in self._unit_sides
            if (first != second or a <= b) and not is_column_bound:
                sign = 1 if a.is_upper == b.is_upper else -1
                s, t = map(self._place, (a, b))
                terms = [
                    (times(first, second), sign, 0, 0),
                    (first, -sign, t, 0),
                    (second, -sign, s, 0),
                    ((), sign, s, t),
                ]
                self._add(ValidRow((a, b)), terms)

    def _curves(self, monomials: list[Monomial], bounds: Bounds) -> list[Curve]:
        """The squares of the new variables come first. What any curve's forms need becomes a column."""
        program = self.extended.program
        curves: list[Curve] = [Parabola(coordinate(i)) for i in range(self.program.size, program.size)]
        bounded_above = [program.objective, *program.equalities, *(scaled(g, -1) for g in program.constraints)]
        curves += [
            Parabola(form) for p in bounded_above for own in _coupled_groups(p) for form in _convex_forms(p, own)
        ]
        curves += [*power_curves(monomials, bounds), *inverse_curves(bounds)]
        for m in sorted({m for curve in curves for form in curve.forms for m in form}):
            self._column(m)
        halves = (a for a, b in self._factorizations if a == b and a[-1] < self.program.size)
        return curves + [Parabola({m: fmpq(1)}) for m in halves if len(m) > 1 or m[0] not in self.binaries]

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
        self.forms = self.matrix(self.extended.forms)
        objective = self.matrix([self.extended.program.objective])
        self.cost = np.bincount(objective.indices, objective.data, count).astype(float)
        self.is_equality = np.array([row.equality is not None for row in self.rows], dtype=bool)
        self.integer_columns = np.array(sorted(self.program.integers), dtype=np.intp) + 1
        self.is_binary = np.array([len(m) == 1 and m[0] in self.binaries for m in self.monomials])
        self.is_integer = np.array([bool(m) and self.program.integers.issuperset(m) for m in self.monomials])

    def expanded_row(self, k: int) -> ValidRow:
        """Row k, which is multiplied out once and for all if it is the same on every box."""
        row = self.rows[k]
        if row.expanded is None and not any(isinstance(factor, Side) for factor in row.factors):
            self.rows[k] = row = row._replace(expanded=polynomial_of(self.program, box_of(()), row))
        return row

    def matrix(self, polynomials: Sequence[Poly]) -> Rows:
        return Rows.of([{self.columns[m]: to_float(c) for m, c in p.items()} for p in polynomials])

    def intervals(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each column, from those of the program's variables."""
        if self.extended.forms:
            least, most = self.forms.intervals(np.append(1, low), np.append(1, high))
            low, high = np.append(low, least), np.append(high, most)
        return monomial_intervals(self.variables, self.powers, low, high)

    def at(self, y: np.ndarray) -> np.ndarray:
        """The true value of each column, for the variables' values in y."""
        return (y[1:][self.variables] ** self.powers).prod(axis=1)

    def sides(self, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The intervals that the rows are made for."""
        return np.where(self.is_binary, 0.0, least), np.where(self.is_binary, 1.0, most)

    def on(self, least: np.ndarray, most: np.ndarray) -> Rows:
        """The rows, for these sides. A row that needs a missing bound is not finite."""
        bounds = np.column_stack([least, most]).ravel()
        terms = self._numbers * bounds[self._first_place] * bounds[self._second_place]
        return Rows(np.bincount(self._entry, terms, len(self._indices)).astype(float), self._indices, self._starts)


def _unit_sides(bounds: Bounds) -> dict[Side, int]:
    """For each binary variable b, the numbers of the inequalities b >= 0 and 1 − b >= 0."""
    sides = {}
    for i in bounds.program.integers:
        sources = [k for k in bounds.sources[i] if k is not None and abs(bounds.program.inequalities[k][i,]) == 1]
        if bounds.ends[i] == (0, 1) and len(sources) == 2:
            sides[Side((i,), False)], sides[Side((i,), True)] = sources
    return sides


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
