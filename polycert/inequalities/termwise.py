"""A sum of quotients or roots, term by term: the tangent line method and its relatives.

The goal Σ f_k > 0 is refuted by polynomial bounds f_k <= b_k with Σ b_k <= 0. Each of these is a smaller task, where
clearing all terms at once would give a very high degree. The bounds are unknown combinations of monomials. At each
equality case b_k must meet f_k and be tangent to it, which gives exact linear equations. A linear program on samples
chooses the freedom that is left, and only then is each bound proved.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly
from scipy.linalg import block_diag

from ..exact.polynomials import on_grid, rational, simplest_near, to_float, variables_of
from ..exact.rings import Exponents, grouped, is_homogeneous, monomial, variables
from ..limits import Clock
from ..model.program import Program
from ..solvers.evaluation import Batched
from ..solvers.highs import solve_lp
from ..tolerances import inequalities as tol
from .case import Case, Refute, sign
from .floats import in_floats, relative, values
from .linear import echelon
from .points import CandidatePoints
from .products import exponents
from .refutation import Inequality, Refutation, Term, lemma, one, summed

_MOST_UNKNOWNS = 260
_MOST_DEGREE = 5  # of a bound
_MOST_PROOFS = 2  # sets of bounds whose proof is tried
_BATCH = 2_000  # of samples
_FIRST_ROWS, _ROUNDS = 250, 12  # of the linear program; each round takes in the samples that fit worst
_LARGEST = 1e5  # of a scaled coefficient
_ROOT_SECONDS, _QUOTIENT_SECONDS = 7.0, 1.0  # for finding the bounds; quotients can also be cleared
_PROGRAM_SECONDS = 2.0  # for one linear program


class _Template(NamedTuple):
    """Each term is to be at most common * (a combination of its basis) / below^power."""

    terms: list[fmpq_mpoly]
    bases: list[list[fmpq_mpoly]]
    common: fmpq_mpoly  # 1, or the lifted variables of one of the goal's parts
    rest: fmpq_mpoly  # that part, which needs no bound
    below: fmpq_mpoly
    power: int


class _Family(NamedTuple):
    """The bounds that are tangent to one term: `start` plus any combination of the directions."""

    start: fmpq_mpoly
    directions: list[fmpq_mpoly]


def _recognized(value: float, scale: float) -> fmpq | None:
    """The simple rational that a float stands for, if there is one. `scale` is the size of what was added up."""
    if not math.isfinite(value + scale):
        return None
    reach = Fraction(tol.TANGENT_ERROR * (abs(value) + scale))
    found = simplest_near(value, reach)
    return found if int(found.q) ** 2 * reach < tol.CHANCE_MATCH else None


def _closure(program: Program, p: fmpq_mpoly) -> set[int]:
    """The variables of p, and all that its defined ones are made of."""
    found = variables(p)
    for i, definition in reversed(program.definitions):
        if i in found:
            found.update(*map(variables_of, definition.arguments))
    return found


class _Samples:
    """Completed points under the hypotheses with the goal's slack at each, and the equality cases."""

    def __init__(self, case: Case, points: CandidatePoints) -> None:
        self.margins = margins = points.margins
        self.size = points.size
        self.hypotheses = case.within(set(range(self.size)))  # those without lifted variables
        exact = points.apparent_equality_cases(by_rays=False)
        rays = points.apparent_equality_cases(by_rays=True)
        self.by_rays = len(rays) > len(exact)  # some equality cases are irrational, but their directions are not
        found = rays if self.by_rays else exact
        self.equality_cases = [z + [fmpq(0)] * (case.ring.nvars() - self.size) for z in found]
        others = margins.floats([*points.feasible[:20], [fmpq(1)] * self.size])
        x = margins.completed(margins.sample(np.vstack([self._placed(margins.floats(found)), others]), _BATCH))
        self.x = x[relative(case.goal.poly, x) < -tol.NOISE]
        self.slack = -values(case.goal.poly, self.x)

    def _placed(self, x: np.ndarray) -> np.ndarray:
        return self.margins.on_rays(x) if self.by_rays else x

    def degree_of(self, p: fmpq_mpoly) -> float | None:
        """None unless p is homogeneous, as a function of the user's variables."""
        x = self.x[:200]
        logs = np.log2(values(p, self.margins.completed(2 * x[:, : self.size])) / values(p, x))
        usual = np.nanmedian(logs)
        return round(float(usual), 4) if np.nanquantile(np.abs(logs - usual), 0.9) < tol.SAME_DEGREE else None

    def independent(self, basis: list[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """Without what the earlier ones give on the samples, because of an equality."""
        table = np.array([values(b, self.x[:: len(self.x) // 600 + 1]) for b in basis]).T
        table /= np.abs(table).max(axis=1, keepdims=True) + tol.TINY
        table /= np.linalg.norm(table, axis=0) + tol.TINY
        distances = np.abs(np.diagonal(np.linalg.qr(table)[1]))
        return [b for b, distance in zip(basis, distances, strict=False) if distance > tol.INDEPENDENT]

    def _directions(self, z: Sequence[fmpq]) -> list[list[fmpq]]:
        """Those along which every constraint that is active at z stays so."""
        constraints = [g.poly for g in self.hypotheses.inequalities]
        if not self.by_rays:
            constraints += [h.poly for h in self.hypotheses.equations]
        gradients = [[p.derivative(i)(*z) for i in range(self.size)] for p in constraints if p(*z) == 0]
        kernel, count = fmpq_mat(gradients or [[0] * self.size]).numer_denom()[0].nullspace()
        return [[fmpq(kernel[i, k]) for i in range(self.size)] for k in range(count)]

    def _tangency(self, template: _Template, k: int, z: list[fmpq]) -> list[list[fmpq]]:
        """Equations by which bound k meets its term at z and is tangent to it.

        Their right sides stand last, and are None if irrational. The term's slopes come from the complex step of Squire
        and Trapp, f'(x) = Im f(x + ih) / h, which is accurate enough to recognize a rational.
        """
        basis, term = template.bases[k], Batched(template.terms[k])
        directions = self._directions(z)
        moves = in_floats([[fmpq(0)] * self.size, *directions], self.size)
        moved = in_floats([z[: self.size]], self.size) + 1j * tol.COMPLEX_STEP * moves
        x = self.margins.completed(self._placed(moved))
        factors = values(template.below, self.margins.completed(moved)) ** template.power / values(template.common, x)
        value, *changed = term(x) * factors
        scale = float(term.sizes(x[:1])[0] * abs(factors[0]))
        rows = [[*(b(*z) for b in basis), _recognized(value.real, scale)]]
        for direction, number in zip(directions, changed, strict=True):
            slopes = [sum(c * b.derivative(i)(*z) for i, c in enumerate(direction)) for b in basis]
            rows.append([*slopes, _recognized(number.imag / tol.COMPLEX_STEP, scale)])
        return rows

    def _family(self, template: _Template, k: int) -> _Family | None:
        basis = template.bases[k]
        rows = [row for z in self.equality_cases for row in self._tangency(template, k, z)]
        if any(row[-1] is None for row in rows):
            return None
        lines = echelon(rows)
        if len(basis) in lines:
            return None
        start = sum((line[-1] * basis[i] for i, line in lines.items()), self.hypotheses.ring.constant(0))
        free = (j for j in range(len(basis)) if j not in lines)
        return _Family(start, [basis[j] - sum(line[j] * basis[i] for i, line in lines.items()) for j in free])

    def bounds(self, template: _Template, clock: Clock) -> list[fmpq_mpoly] | None:
        """For each term the numerator of a bound, such that all is as it should be at the samples."""
        families = []
        for k in range(len(template.terms)):
            if (family := self._family(template, k)) is None:
                return None
            families.append(family)
        # The rows are each bound less its term, and then what the bounds leave of 0, as shares of the slack.
        x = self.x
        factor = values(template.common, x) / values(template.below, x) ** template.power / self.slack
        tables = [np.array([values(b, x) * factor for b in f.directions]).reshape(-1, len(x)).T for f in families]
        matrix = np.vstack([block_diag(*tables), -np.hstack(tables)])
        starts = [values(family.start, x) * factor for family in families]
        gaps = [start - values(term, x) / self.slack for start, term in zip(starts, template.terms, strict=True)]
        offsets = np.concatenate([*gaps, -sum(starts) - values(template.rest, x) / self.slack])
        numbers = _with_margin(matrix, offsets, clock) if np.isfinite(matrix).all() else None
        if numbers is None:
            return None
        weights = iter(numbers)
        return [start + sum(next(weights) * b for b in directions) for start, directions in families]


def _widest_margin(matrix: np.ndarray, offsets: np.ndarray, clock: Clock) -> np.ndarray | None:
    """c and then the greatest margin up to 1, where matrix @ c + offsets >= margin."""
    count = matrix.shape[1]
    table = np.column_stack([-matrix, np.ones(len(matrix))])
    sizes = np.sqrt(np.maximum(np.abs(table).max(axis=1), np.abs(offsets)))
    rows = np.full(len(table), -np.inf), offsets / sizes
    columns = np.append([-_LARGEST] * count, -np.inf), np.append([_LARGEST] * count, 1)
    return solve_lp(
        -np.eye(count + 1)[-1], table / sizes[:, None], rows, columns, min(clock.remaining, _PROGRAM_SECONDS)
    )


def _with_margin(matrix: np.ndarray, offsets: np.ndarray, clock: Clock) -> list[fmpq] | None:
    """Short numbers c with matrix @ c + offsets > 0. There are many rows, so they are taken in as they are broken."""
    count = matrix.shape[1]
    if not count:
        return [] if offsets.min() > -tol.FORCED_MISS else None
    rows = np.linspace(0, len(offsets) - 1, _FIRST_ROWS + 3 * count).astype(int)
    scales = np.array([np.median(np.abs(column[column != 0])) if column.any() else 1 for column in matrix.T])
    for _ in range(_ROUNDS):
        clock.check()
        solution = _widest_margin(matrix[rows] / scales, offsets[rows], clock)
        if solution is None or solution[-1] < tol.LEAST_MARGIN:
            return None
        c, widest = solution[:-1] / scales, solution[-1]
        margins = matrix @ c + offsets
        if margins.min() > widest / 2:
            for bits in range(60):
                numbers = [on_grid(rational(value), fmpq(1, 2**bits)) for value in c.tolist()]
                if (matrix @ list(map(to_float, numbers)) + offsets).min() > widest / 4:
                    return numbers
        worst = np.argsort(margins)[: 4 * (10 + count)]
        rows = np.union1d(rows, worst[margins[worst] < widest][::2])
    return None


class _Templates:
    """The shapes of bounds that are tried, the smallest first.

    A local bound holds only the variables of its own term. Where the goal is homogeneous, so are the bounds, and a
    power of the sum of the variables (or of their squares) divides them down to the goal's degree.
    """

    def __init__(self, case: Case, samples: _Samples) -> None:
        self.case = case
        self.samples = samples
        self.program = samples.margins.target.program
        self.stated = list(range(samples.size))
        self.lifted = range(samples.size, case.ring.nvars())
        self.parts = grouped(case.goal.poly, lambda m: m[samples.size :])  # by their lifted variables
        self.step = 1 if (samples.x[:, self.stated] >= 0).all() else 2  # the degree of the divisor

    @cached_property
    def _degree(self) -> float | None:
        """That of the goal, if it and the hypotheses are homogeneous. On rays, it is constant."""
        if self.samples.by_rays:
            return 0
        hypotheses = self.samples.hypotheses
        if hypotheses.equations or not all(is_homogeneous(g.poly) for g in hypotheses.inequalities):
            return None
        degrees = set(map(self.samples.degree_of, self.parts.values()))
        return degrees.pop() if len(degrees) == 1 else None

    def _held(self, p: fmpq_mpoly) -> list[int]:
        return sorted(_closure(self.program, p).intersection(self.stated))

    def _product(self, powers: Exponents) -> fmpq_mpoly:
        return monomial(self.case.ring, self.lifted, powers)

    def _powers(self, top: int, is_local: bool, common: fmpq_mpoly) -> list[int]:
        """Of the divisor, for numerators of the degree `top`."""
        if self._degree is None:
            return [0] if is_local else list(dict.fromkeys([0, top // self.step, (top - 1) // self.step]))
        of_common = 0 if self.samples.by_rays else self.samples.degree_of(common) or 0
        power = (top - self._degree + of_common) / self.step
        return [round(power)] if round(power) >= 0 and abs(power - round(power)) < tol.INTEGER_DEGREE else []

    def _basis(self, held: list[int], top: int) -> list[fmpq_mpoly]:
        degrees = range(top + 1) if self._degree is None else [top]
        return [monomial(self.case.ring, held, m) for k in degrees for m in exponents(len(held), k)]

    def _of_shape(self, top: int, is_local: bool, key: Exponents) -> list[_Template]:
        ring, equations = self.case.ring, self.samples.hypotheses.equations
        common = self._product(key)
        terms = [part for m, part in self.parts.items() if m != key]
        held = [self._held(term * common) if is_local else self.stated for term in terms]
        if is_local and held == [self.stated] * len(terms):
            return []
        powers = self._powers(top, is_local, common)
        bases = [self._basis(chosen, top) for chosen in held]
        if not powers or not all(bases) or sum(map(len, bases)) > _MOST_UNKNOWNS * (1 + len(equations)):
            return []
        if equations:
            bases = list(map(self.samples.independent, bases))
        below = sum(y**self.step for y in ring.gens()[: len(self.stated)]) + int(self._degree is None)
        return [_Template(terms, bases, common, self.parts.get(key, ring.constant(0)), below, e) for e in powers]

    def __iter__(self) -> Iterator[_Template]:
        # The bounds may share a root with one part of the goal: best one that is constant, or holds all variables.
        keys = [m for m in self.parts if variables(self._product(m)) & self.case.roots]
        keys.sort(key=lambda m: (self._held(self._product(m)) not in ([], self.stated), m))
        keys = [(0,) * len(self.lifted), *keys[:2]]
        for top, is_local, key in itertools.product(range(1, _MOST_DEGREE + 1), (True, False), keys):
            yield from self._of_shape(top, is_local, key)


def _assembled(
    case: Case, program: Program, template: _Template, bounds: Sequence[fmpq_mpoly], refute: Refute
) -> Refutation | None:
    """Prove each bound, and refute their sum with the goal."""
    below: Inequality | None = sign(case, template.below, refute) if template.power else one(case.ring)
    if below and not below.is_strict:  # but it is not 0 where the target fails
        below = lemma(below.poly, True, lambda denial: refute(case.knowing(denial)))
    if below is None:
        return None

    def denying(goal: Inequality) -> Refutation | None:
        """First from what speaks only of the goal's variables, and then with all hypotheses."""
        held = _closure(program, goal.poly)
        wider = held.union(range(program.own_size))
        part = case.within(wider).knowing(below).aiming(goal)
        proof = refute(part.within(held)) if held != wider else None
        return proof or refute(part)

    terms = [Term((case.goal, below**template.power))]
    for term, bound in zip(template.terms, bounds, strict=True):
        holds = lemma(template.common * bound - below.poly**template.power * term, False, denying)
        if holds is None:
            return None
        terms.append(Term((holds,)))
    return denying(summed(case.ring, terms))


def by_terms(case: Case, points: CandidatePoints, refute: Refute, clock: Clock) -> Refutation | None:
    """Refute the first case of a target, if its one goal has at least three parts with different lifted variables.

    The equality cases come from `points`, which knows more of them after a local search. Raises OutOfTime.
    """
    if len(case.goals) != 1 or case.pieces or case.variables.isdisjoint(points.free):
        return None
    if len(grouped(case.goal.poly, lambda m: m[points.size :])) < 3:
        return None
    fitting = clock.within(_ROOT_SECONDS if variables(case.goal.poly) & case.roots else _QUOTIENT_SECONDS)
    samples = _Samples(case, points)
    if len(samples.x) <= _FIRST_ROWS:
        return None
    tries = 0
    for template in _Templates(case, samples):
        clock.say("prove: bounds for the terms")
        fitting.check()
        if (bounds := samples.bounds(template, fitting)) is None:
            continue
        proof = _assembled(case, points.target.program, template, bounds, refute)
        tries += 1
        if proof or tries == _MOST_PROOFS:
            return proof
    return None
