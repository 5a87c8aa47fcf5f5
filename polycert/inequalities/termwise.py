"""A sum of quotients or roots, term by term: a linear program finds for each a polynomial bound, and those add up to 0.

This is the tangent line trick and its relatives. It keeps the degrees low, where clearing all terms at once would not.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly
from scipy.linalg import block_diag

from ..exact.polynomials import on_grid, rational, to_float
from ..exact.rationals import simplest_between
from ..exact.rings import Floating, grouped, monomial, variables
from ..limits import Clock
from .case import Case, Go, sign
from .facts import Fact, Proof, Term, lemma, one, summed
from .points import CandidatePoints
from .products import exponents

_MOST_UNKNOWNS = 260
_MOST_DEGREE = 5  # of a bound
_SAMPLES, _FIRST_ROWS, _ROUNDS = 6_000, 250, 12  # each round takes in the samples that fit worst
_ROOT_SECONDS, _QUOTIENT_SECONDS = 7.0, 1.0  # for finding the bounds; quotients can also be cleared
_LEAST_MARGIN = 0.01  # as a share of the goal's slack
_NOISE = 1e-11  # a relative slack below this tells nothing
_STEP = 1e-40  # along the imaginary axis, which differentiates without cancellation


class _Ansatz(NamedTuple):
    """Each term is to be at most common * (a combination of its basis) / below^power."""

    terms: list[fmpq_mpoly]
    bases: list[list[fmpq_mpoly]]
    common: fmpq_mpoly
    below: fmpq_mpoly
    power: int
    rest: fmpq_mpoly  # what is a polynomial times `common` as it stands


def _simple(value: float, scale: float) -> fmpq | None:
    if not math.isfinite(value):
        return None
    reach = Fraction(1e-12 * (abs(value) + scale))
    found = simplest_between(Fraction(value) - reach, Fraction(value) + reach)
    return rational(found) if found.denominator**2 * reach < 1e-3 else None


class _Fitter:
    def __init__(self, case: Case, points: CandidatePoints, clock: Clock) -> None:
        self.case, self.points, self.clock = case, points, clock
        tight, rays = points.tight(), points.tight(by_rays=True)
        self.by_rays = len(rays) > len(tight)  # some tight points are irrational, but their directions are not
        tight = rays if self.by_rays else tight
        self.tight = [[*z, *[fmpq(0)] * (case.ring.nvars() - points.size)] for z in tight]
        x = points.completed(points.sample(_SAMPLES, self._placed(points.floats(tight))))
        self.x = x[Floating(case.goal.poly).relative(x) < -_NOISE]
        self.slack = -Floating(case.goal.poly)(self.x)

    def _placed(self, x: np.ndarray) -> np.ndarray:
        return self.points.scaled(x) if self.by_rays else x

    def _directions(self, z: Sequence[fmpq]) -> list[list[fmpq]]:
        """Those along which every constraint that is active at z stays so."""
        size, own = self.points.size, self.case.within(set(range(self.points.size)))
        zeros = [] if self.by_rays else [zero.poly for zero in own.zeros]
        active = [p for p in (*(f.poly for f in own.facts), *zeros) if p(*z) == 0]
        rows = [[p.derivative(i)(*z) for i in range(size)] for p in active] or [[0] * size]
        kernel, count = fmpq_mat(rows).numer_denom()[0].nullspace()
        return [[fmpq(kernel[i, k]) for i in range(size)] for k in range(count)]

    def _touching(self, ansatz: _Ansatz, k: int) -> list[list[fmpq]] | None:
        """Equations, with their right sides last, by which bound k meets its term at the tight points."""
        rows, basis = [], ansatz.bases[k]
        above, below = Floating(ansatz.terms[k]), Floating(ansatz.common)
        for z in self.tight:
            directions = self._directions(z)
            at = np.array([to_float(c) for c in z[: self.points.size]])
            moves = np.array([[0.0] * len(at)] + [[to_float(c) for c in d] for d in directions])
            x = self.points.completed(self._placed(moved := at + 1j * _STEP * moves))
            factors = Floating(ansatz.below)(self.points.completed(moved)) ** ansatz.power / below(x)
            values, scale = above(x) * factors, float(np.abs(above.terms(x[:1]) * factors[0]).sum())
            rows.append([*(b(*z) for b in basis), _simple(values[0].real, scale)])
            for d, value in zip(directions, values[1:], strict=True):
                slopes = [sum(c * b.derivative(i)(*z) for i, c in enumerate(d)) for b in basis]
                rows.append([*slopes, _simple(value.imag / _STEP, scale)])
        return None if any(row[-1] is None for row in rows) else rows

    def _families(self, ansatz: _Ansatz) -> list[tuple[fmpq_mpoly, list[fmpq_mpoly]]] | None:
        """For each term, one bound that touches it, and all that can be added to that."""
        found = []
        for k, basis in enumerate(ansatz.bases):
            if (rows := self._touching(ansatz, k)) is None:
                return None
            lines = list(filter(any, fmpq_mat(rows).rref()[0].tolist())) if rows else []
            pivots = {next(j for j, c in enumerate(line) if c): line for line in lines}
            if len(basis) in pivots:
                return None
            free = (j for j in range(len(basis)) if j not in pivots)
            more = [basis[j] - sum(line[j] * basis[i] for i, line in pivots.items()) for j in free]
            found.append((sum((line[-1] * basis[i] for i, line in pivots.items()), self.case.ring.constant(0)), more))
        return found

    def bounds(self, ansatz: _Ansatz) -> list[fmpq_mpoly] | None:
        if (families := self._families(ansatz)) is None:
            return None
        x, size = self.x, len(self.x)
        factor = Floating(ansatz.common)(x) / Floating(ansatz.below)(x) ** ansatz.power / self.slack
        tables = [np.array([Floating(b)(x) * factor for b in more]).reshape(-1, size).T for _, more in families]
        starts = [Floating(start)(x) * factor for start, _ in families]
        # Each bound less its term, and then what the bounds leave of 0, as shares of the slack.
        matrix = np.vstack([block_diag(*tables), -np.hstack(tables)])
        own = [start - Floating(term)(x) / self.slack for start, term in zip(starts, ansatz.terms, strict=True)]
        offsets = np.concatenate([*own, -sum(starts) - Floating(ansatz.rest)(x) / self.slack])
        numbers = _with_margin(matrix, offsets, self.clock) if np.isfinite(matrix).all() else None
        if numbers is None:
            return None
        weights = iter(numbers)
        return [start + sum(next(weights) * b for b in more) for start, more in families]


def _with_margin(matrix: np.ndarray, offsets: np.ndarray, clock: Clock) -> list[fmpq] | None:
    """Short numbers c with matrix @ c + offsets > 0."""
    from scipy.optimize import linprog

    count, rows = matrix.shape[1], np.linspace(0, len(offsets) - 1, _FIRST_ROWS + 3 * matrix.shape[1]).astype(int)
    if not count:
        return [] if offsets.min() > -1e-4 else None
    scales = np.array([np.median(np.abs(column[column != 0])) if column.any() else 1 for column in matrix.T])
    for _ in range(_ROUNDS):
        clock.check()
        table = np.column_stack([-matrix[rows] / scales, np.ones(len(rows))])
        sizes = np.sqrt(np.maximum(np.abs(table).max(axis=1), np.abs(offsets[rows])))
        bounds, options = [(-1e5, 1e5)] * count + [(None, 1)], {"time_limit": max(0.01, min(clock.remaining, 2))}
        solved = linprog(
            -np.eye(count + 1)[-1], table / sizes[:, None], offsets[rows] / sizes, bounds=bounds, options=options
        )
        if solved.status or solved.x[-1] < _LEAST_MARGIN:
            return None
        c = solved.x[:-1] / scales
        margins = matrix @ c + offsets
        if margins.min() > solved.x[-1] / 2:
            for bits in range(60):
                numbers = [on_grid(rational(value), fmpq(1, 2**bits)) for value in c.tolist()]
                if (matrix @ [to_float(n) for n in numbers] + offsets).min() > solved.x[-1] / 4:
                    return numbers
        worst = np.argsort(margins)[: 40 * (10 + count) // 10]
        rows = np.union1d(rows, worst[margins[worst] < solved.x[-1]][::2])
    return None


def _closure(case: Case, points: CandidatePoints, p: fmpq_mpoly) -> set[int]:
    """The variables of p, and all that its lifted ones are made of."""
    found = variables(p)
    for i in reversed(range(points.size, case.ring.nvars())):
        if i in found:
            found |= {k for argument in points.program.lifting[i - points.size].arguments for m in argument for k in m}
    return found


def _degree_of(p: fmpq_mpoly, points: CandidatePoints, x: np.ndarray) -> float | None:
    """None unless it is homogeneous, as a function of the user's variables."""
    logs = np.log2(Floating(p)(points.completed(2 * x[:200, : points.size])) / Floating(p)(x[:200]))
    usual = np.nanmedian(logs)
    return round(float(usual), 4) if np.nanquantile(np.abs(logs - usual), 0.9) < 1e-6 else None


def _independent(basis: list[fmpq_mpoly], x: np.ndarray) -> list[fmpq_mpoly]:
    """Without what the earlier ones give on the samples, because of an equality."""
    table = np.array([Floating(b)(x[:: len(x) // 600 + 1]) for b in basis]).T
    table /= np.abs(table).max(axis=1, keepdims=True) + 1e-300
    sizes = np.abs(np.diagonal(np.linalg.qr(table / (np.linalg.norm(table, axis=0) + 1e-300))[1]))
    return [b for b, size in zip(basis, sizes, strict=True) if size > 1e-10]


def _ansatzes(case: Case, points: CandidatePoints, x: np.ndarray, by_rays: bool) -> Iterator[_Ansatz]:
    """The smallest first."""
    ring, own, lifted = case.ring, list(range(points.size)), range(points.size, case.ring.nvars())
    parts, plain = grouped(case.goal.poly, lambda m: m[points.size :]), (0,) * len(lifted)
    user = case.within(set(own))
    is_conic = not user.zeros and all(len(grouped(fact.poly, sum)) == 1 for fact in user.facts)
    degrees = {_degree_of(part, points, x) for part in parts.values()}
    total = 0 if by_rays else degrees.pop() if is_conic and len(degrees) == 1 else None
    step = 1 if (x[:, own] >= 0).all() else 2
    below = sum(ring.gen(i) ** step for i in own) + int(total is None)
    keys = [m for m in parts if {i for i, e in zip(lifted, m, strict=True) if e} & case.roots]
    keys.sort(key=lambda m: (len(_closure(case, points, monomial(ring, lifted, m)) & set(own)) not in (0, len(own)), m))
    for top, is_local, key in itertools.product(range(1, _MOST_DEGREE + 1), (True, False), [plain, *keys[:2]]):
        common, terms = monomial(ring, lifted, key), [part for m, part in parts.items() if m != key]
        held = [sorted(_closure(case, points, term * common) & set(own)) if is_local else own for term in terms]
        if is_local and all(len(chosen) == len(own) for chosen in held):
            continue
        if total is None:
            sizes, powers = range(top + 1), [0] if is_local else dict.fromkeys([0, top // step, (top - 1) // step])
        else:
            power = (top - total + (0 if by_rays else _degree_of(common, points, x) or 0)) / step
            sizes, powers = (
                range(top, top + 1),
                [round(power)] if power > -1e-3 and abs(power - round(power)) < 1e-3 else [],
            )
        bases = [[monomial(ring, chosen, m) for k in sizes for m in exponents(len(chosen), k)] for chosen in held]
        if powers and all(bases) and sum(map(len, bases)) <= _MOST_UNKNOWNS * (1 + len(user.zeros)):
            bases = [_independent(basis, x) for basis in bases] if user.zeros else bases
            yield from (_Ansatz(terms, bases, common, below, e, parts.get(key, ring.constant(0))) for e in powers)


def _assembled(
    case: Case, points: CandidatePoints, ansatz: _Ansatz, bounds: Sequence[fmpq_mpoly], go: Go
) -> Proof | None:
    below: Fact | None = sign(case, ansatz.below, go) if ansatz.power else one(case.ring)
    if below and not below.is_strict:  # but it is not 0 where the claim fails
        below = lemma(below.poly, True, lambda denial: go(case.knowing(denial)))
    if below is None:
        return None

    def refute(goal: Fact) -> Proof | None:
        needed = set(range(points.size)) | _closure(case, points, goal.poly)
        own = case.within(needed).knowing(below).aiming(goal)
        alone = _closure(case, points, goal.poly)
        return (go(own.within(alone)) if alone != needed else None) or go(own)

    terms = [Term((case.goal, below**ansatz.power))]
    for term, bound in zip(ansatz.terms, bounds, strict=True):
        fact = lemma(ansatz.common * bound - below.poly**ansatz.power * term, False, refute)
        if fact is None:
            return None
        terms.append(Term((fact,)))
    return refute(summed(terms))


def by_terms(case: Case, points: CandidatePoints, go: Go, clock: Clock) -> Proof | None:
    """For a first case, whose variables are still those of `points`."""
    if len(case.goals) != 1 or case.pieces or not case.variables & set(points.free):
        return None
    if len(grouped(case.goal.poly, lambda m: m[points.size :])) < 3:
        return None
    fitting = clock.within(_ROOT_SECONDS if variables(case.goal.poly) & case.roots else _QUOTIENT_SECONDS)
    fitter, tries = _Fitter(case, points, fitting), 2
    for ansatz in _ansatzes(case, points, fitter.x, fitter.by_rays) if len(fitter.x) > _FIRST_ROWS else ():
        clock.say("prove: bounds for the terms")
        fitting.check()
        if (bounds := fitter.bounds(ansatz)) is not None:
            proof, tries = _assembled(case, points, ansatz, bounds, go), tries - 1
            if proof or not tries:
                return proof
    return None
