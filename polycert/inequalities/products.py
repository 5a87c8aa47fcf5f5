"""Short proofs by a linear program: products of facts, and squares of binomials, which is AM-GM."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly
from scipy.sparse import csc_array

from ..exact.polynomials import log2, power_of_two, to_float
from ..exact.rings import Exponents, degree, terms_of
from ..limits import Clock, TooMuchWork
from .chart import Chart, Form
from .facts import Proof, Term, contradiction

Vector = dict[Exponents, fmpq]
Permutation = tuple[int, ...]

_MOST_COLUMNS, _MOST_LISTED = 30_000, 60_000
_MOST_TESTS = 20_000_000  # of a monomial against a face of the Newton polytope
_MOST_PERMUTED = 6  # coordinates
_ALL_MIDPOINTS = 130  # monomials, up to which a square may also be centred on a term that is not negative
_NEIGHBOURS = 24  # pairs of positive terms that are tried around each negative one
_MOST_EXACT = 400  # columns in a solution that is solved for exactly
_STRICT: Exponents = ()  # the equation that the strict terms have the weight 1


class Column(NamedTuple):
    """facts * y^m, times (y^a - c y^b)^2 if there is a binomial; or a zero times y^m."""

    m: Exponents
    facts: tuple[Form, ...] = ()
    binomial: tuple[Exponents, Exponents, fmpq] | None = None
    zero: Form | None = None

    def permuted(self, order: Permutation) -> "Column":
        if self.binomial is None:
            return self._replace(m=_moved(self.m, order))
        a, b, c = self.binomial
        a, b = _moved(a, order), _moved(b, order)
        return self._replace(m=_moved(self.m, order), binomial=(b, a, c) if a < b and abs(c) == 1 else (a, b, c))


def _moved(m: Exponents, order: Permutation) -> Exponents:
    return tuple(m[i] for i in order)


def _plus(a: Exponents, b: Exponents) -> Exponents:
    return tuple(map(int.__add__, a, b))


@cache
def exponents(size: int, total: int) -> list[Exponents]:
    choices = itertools.combinations_with_replacement(range(size), total) if total >= 0 else ()
    return [tuple(map(choice.count, range(size))) for choice in choices]


def count_of(size: int, total: int) -> int:
    return math.comb(size + total - 1, total)


def within_hull(chart: Chart, form: fmpq_mpoly) -> list[Exponents]:
    """The monomials of its degree that a sum of squares equal to the form can hold: about its Newton polytope."""
    size, total = len(chart.axes), degree(form)
    if count_of(size, total) > _MOST_LISTED or count_of(size, total) * size**2 > _MOST_TESTS:
        raise TooMuchWork("too many monomials")
    unit, every = np.eye(size, dtype=int), np.array(exponents(size, total))
    normals = np.array([*unit, *(a + s * b for a, b in itertools.combinations(unit, 2) for s in (1, -1))]).T
    own = np.array(list(terms_of(form))) @ normals
    is_inside = ((every @ normals >= own.min(axis=0)) & (every @ normals <= own.max(axis=0))).all(axis=1)
    return list(map(tuple, every[is_inside].tolist()))


def evidently(chart: Chart) -> Proof | None:
    """Where a fact has only terms that are <= 0."""
    for fact, form in (chart.goal, *chart.facts):
        if chart.is_evident(-form):
            terms = [Term((fact,)), *(chart.term(m, -c) for m, c in terms_of(form).items())]
            if any(term.is_strict for term in terms):
                return contradiction(terms)
    return None


def _symmetries(chart: Chart) -> list[Permutation]:
    """Those that keep every form, and take each coordinate to one of its kind."""
    size, kinds = len(chart.axes), [fact and fact.is_strict for fact in chart.signs]
    forms = list(map(terms_of, chart.forms))
    return [
        order
        for order in (itertools.permutations(range(size)) if size <= _MOST_PERMUTED else [tuple(range(size))])
        if [kinds[i] for i in order] == kinds
        and all(form.get(_moved(m, order)) == c for form in forms for m, c in form.items())
    ]


def _squares(chart: Chart, target: Vector, usable: list[Exponents], is_thorough: bool) -> Iterator[Column]:
    """y^p - 2 c y^m + c^2 y^q, where m lies halfway between p and q."""
    size = len(chart.axes)
    is_small = is_thorough and len(usable) <= _ALL_MIDPOINTS
    ends = usable if is_small else [m for m, c in target.items() if c > 0]
    ends = [m for m in ends if chart.is_signed(m)]
    middles = usable if is_small else [m for m, c in target.items() if c < 0 or not chart.is_signed(m)]
    table, known = np.array(ends, dtype=int).reshape(-1, size), set(ends)
    for m in middles:
        mirrored = 2 * np.array(m) - table
        order = [k for k in np.argsort(np.abs(mirrored - table).sum(axis=1), kind="stable") if mirrored[k].min() >= 0]
        pairs = ((ends[k], q) for k in order if (q := tuple(mirrored[k].tolist())) in known and ends[k] > q)
        for p, q in itertools.islice(pairs, None if is_small else _NEIGHBOURS):
            common, ratios = tuple(map(min, p, q)), {fmpq(1)}
            if target.get(p, 0) > 0 and target.get(q, 0) > 0:
                middle = power_of_two(log2(target[q] / target[p]) / 2)
                ratios |= {middle, middle / 2, middle * 2, abs(target.get(m, 0)) / target[p] / 2 or middle}
            a, b = (tuple((e - low) // 2 for e, low in zip(end, common, strict=True)) for end in (p, q))
            for c, sign in itertools.product(ratios, (1,) if chart.is_signed(m) else (1, -1)):
                yield Column(common, binomial=(a, b, c * sign))


def _columns(chart: Chart, facts: Sequence[Form], total: int, pairs: bool) -> Iterator[Column]:
    size = len(chart.axes)
    for count in (1, 2) if pairs else (1,):
        for chosen in itertools.combinations_with_replacement(facts, count):
            left = total - sum(degree(entry.form) for entry in chosen)
            yield from (Column(m, chosen) for m in exponents(size, left) if chart.is_signed(m))
    for zero in chart.zeros:
        yield from (Column(m, zero=zero) for m in exponents(size, total - degree(zero.form)))


def _vector(column: Column, products: dict) -> Vector:
    if column.binomial:
        a, b, c = column.binomial
        return {_plus(column.m, _plus(u, v)): w for u, v, w in ((a, a, fmpq(1)), (a, b, -2 * c), (b, b, c * c))}
    forms = (column.zero,) if column.zero else column.facts
    if (key := tuple(map(id, forms))) not in products:
        products[key] = terms_of(math.prod(entry.form for entry in forms)) if forms else {(0,) * len(column.m): fmpq(1)}
    return {_plus(column.m, m): c for m, c in products[key].items()}


def _vertex(vectors: list[Vector], target: Vector, costs: list[float], free: list[bool], clock: Clock) -> dict | None:
    """Exact weights for a few of the vectors, which add up to the target."""
    from scipy.optimize import linprog

    rows = {m: k for k, m in enumerate(dict.fromkeys(itertools.chain(target, *vectors)))}
    sizes = {m: log2(c) for m, c in target.items()}
    usual = float(np.median(list(sizes.values())))
    scales = np.exp2([-min(max(sizes.get(m, usual) - usual, -200), 200) for m in rows])
    entries = [(rows[m], k, to_float(c)) for k, vector in enumerate(vectors) for m, c in vector.items()]
    i, j, values = (np.array(part) for part in zip(*entries, strict=True))
    tops = np.zeros(len(vectors))
    np.maximum.at(tops, j, np.abs(values * scales[i]))
    matrix = csc_array((values * scales[i] / tops[j], (i, j)), shape=(len(rows), len(vectors)))
    right = np.array([to_float(target.get(m, 0) / power_of_two(usual)) for m in rows]) * scales
    if not np.isfinite(matrix.data).all():
        return None
    bounds, options = [(None if f else 0, None) for f in free], {"time_limit": max(0.01, min(clock.remaining, 10))}
    solved = linprog(costs, A_eq=matrix, b_eq=right, bounds=bounds, method="highs-ds", options=options)
    if solved.status:
        return None
    support = [k for k in np.argsort(-np.abs(solved.x)).tolist() if abs(solved.x[k]) > 1e-11]
    slacks = {m: k for k in support if len(vectors[k]) == 1 and not free[k] for m in vectors[k]}
    support = [k for k in support if k not in slacks.values()]
    if len(support) > _MOST_EXACT:
        return None
    tight = [m for m in dict.fromkeys(itertools.chain(target, *(vectors[k] for k in support))) if m not in slacks]
    table = [[vectors[k].get(m, 0) for k in support] + [target.get(m, 0)] for m in tight]
    weights, rest = {}, defaultdict(fmpq, target)
    for line in filter(any, fmpq_mat(table).rref()[0].tolist() if table else ()):
        if (pivot := next(k for k, c in enumerate(line) if c)) == len(support):
            return None
        weights[support[pivot]] = line[-1]
        for m, c in vectors[support[pivot]].items():
            rest[m] -= c * line[-1]
    weights |= {k: rest[m] / vectors[k][m] for m, k in slacks.items()}
    return weights if all(free[k] or w >= 0 for k, w in weights.items()) else None


def by_products(chart: Chart, total: int, most: int, clock: Clock, is_thorough: bool = True) -> Proof | None:
    """Terms of the degree `total`, in at `most` so many monomials, that add up to 0. Symmetric, if `is_thorough`."""
    size, goal = len(chart.axes), chart.goal
    is_direct = goal.known.is_strict and (total == degree(goal.form) or chart.unit is not None)
    padded = -goal.form * (chart.unit or sum(chart.ring.gens())) ** (total - degree(goal.form))
    guide, facts = terms_of(padded), chart.facts if is_direct else (goal, *chart.facts)
    is_alone = is_direct and not (chart.facts or chart.zeros)
    usable = within_hull(chart, padded) if is_alone else exponents(size, total) if count_of(size, total) <= most else []
    if not 0 < len(usable) <= most:
        return None
    every = itertools.chain(
        (Column(m) for m in usable if chart.is_signed(m)),
        _columns(chart, facts, total, is_thorough),
        _squares(chart, guide, usable, is_thorough),
    )
    columns = list(itertools.islice(every, _MOST_COLUMNS))
    group = _symmetries(chart) if is_thorough else [tuple(range(size))]
    orbit = cache(lambda m: max(_moved(m, order) for order in group)) if len(group) > 1 else lambda m: m

    def by_orbit(vector: Vector) -> Vector:
        sums: Vector = defaultdict(fmpq)
        for m, c in vector.items():
            sums[orbit(m)] += c
        return {m: c for m, c in sums.items() if c}

    products, distinct = dict[tuple, Vector](), dict[tuple, tuple[Column, Vector]]()
    for column in columns:
        clock.check()
        vector = by_orbit(_vector(column, products))
        is_plain = not (column.binomial or column.zero)
        if not is_direct and is_plain and chart.is_positive(column.m) and all(f.known.is_strict for f in column.facts):
            vector[_STRICT] = fmpq(1)
        if vector:
            distinct.setdefault((column.zero is None, *sorted(vector.items())), (column, vector))
    clock.check()
    if not distinct:
        return None
    columns, vectors = map(list, zip(*distinct.values(), strict=True))
    costs = [
        0 if c.zero else 1 + sum(c.binomial[0]) / 8 + c.binomial[2].height_bits() if c.binomial else 1 for c in columns
    ]
    target = by_orbit(guide) if is_direct else {_STRICT: fmpq(1)}
    weights = _vertex(vectors, target, costs, [c.zero is not None for c in columns], clock) if target else None
    if weights is None:
        return None
    shares: dict[tuple, tuple[Column, fmpq]] = {}
    for (k, weight), order in itertools.product(weights.items(), group):
        column = columns[k].permuted(order)
        key = (k if column.facts or column.zero else -1, column.m, column.binomial)
        shares[key] = column, weight / len(group) + (shares[key][1] if key in shares else 0)
    return _proof(chart, [item for item in shares.values() if item[1]], is_direct)


def _proof(chart: Chart, weighted: list[tuple[Column, fmpq]], is_direct: bool) -> Proof:
    terms, zeros = [Term((chart.goal.known,))] if is_direct else [], []

    def power(m: Exponents) -> fmpq_mpoly:
        return chart.ring.from_dict({m: 1})

    for (m, facts, binomial, zero), weight in weighted:
        if zero:
            zeros.append(zero.known.times(chart.in_variables(power(m) * weight)))
        else:
            square = binomial and power(binomial[0]) - binomial[2] * power(binomial[1])
            terms.append(chart.term(m, weight, tuple(entry.known for entry in facts), square))
    return contradiction(terms, zeros)
