"""From the multipliers of a convex program to a proof of its bound.

A convex function is its tangent plane at the solver's point, plus squares that vanish there. A cone lies on one side of
its cut. So the Lagrangian f − Σ y·g is a sum of squares plus an affine *remainder*, whose slopes are 0 but for
rounding. The variables' bounds take up what they can of those slopes. The others are cancelled exactly, by changing the
multipliers a little or by moving the squares, since

    w·(ℓ − c)² + δ·(ℓ − c) = w·(ℓ − c + δ/2w)² − δ²/4w.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from ..certificate.contents import UNIT, Block, Leaf, UnverifiedCertificate
from ..exact.elimination import Vector, solve_sparse
from ..exact.polynomials import (
    ONE,
    Point,
    Poly,
    accumulate,
    combine,
    evaluate,
    fraction,
    fractions,
    hashable,
    log2,
    minus,
    multiply,
    power_below,
    power_of_two,
    rational,
    scaled,
    short_below,
    simplest_near,
    to_bits,
    to_float,
)
from ..limits import Clock
from ..model.bounds import Bounds
from ..reductions.proof_tree import ProofTree, certificate_by_cases, with_lemma
from ..reductions.weakening import as_identity, merged, primitive_square
from ..solvers.local import least_change
from ..solvers.sparse import Rows
from ..tolerances.convex import MULTIPLIER_BITS, RESIDUAL, SHORT_BOUND, SIMPLE_REACHES, SPARE
from .cones import ConeCut, ConvexSolution
from .recognition import Cone, ConvexFunction, ConvexPower, ConvexProgram
from .squares import Square

_MOST_DENSE = 250_000  # entries of a system that is solved by least squares first
_SHORT_BITS = 60  # a longer bound is rounded down, unless it is the optimum


class _Tangent(NamedTuple):
    """A convex function is plane + Σ w·ℓ² + the blocks + the rest, where each ℓ vanishes at the point."""

    plane: Poly
    squares: list[Square]
    blocks: list[tuple[tuple[int, ...], Square]]  # each with the inequalities that it is multiplied by
    rest: Poly


def _tangent(function: ConvexFunction, x: Point) -> _Tangent:
    found = _Tangent(dict(function.affine), [], [], function.rest)
    squares = list(function.squares)
    for power in function.powers:
        # base^p lies above the parabola (p/2)·v^(p−2)·base² − (p/2 − 1)·v^p, which touches it at base = v.
        v, half = evaluate(power.base, x), fmpq(power.exponent, 2)
        v = max(v, fmpq(0)) if power.exponent % 2 else v
        squares += [(power.weight * half * v ** (power.exponent - 2), power.base)] if v else []
        accumulate(found.plane, ONE, -power.weight * (half - 1) * v**power.exponent)
        found.blocks.extend(_above_parabola(power, v))
    for weight, form in squares:
        if c := evaluate(form, x):
            accumulate(found.plane, minus(form, c / 2), 2 * weight * c)
        found.squares.append((weight, minus(form, c)))
    return found


def _above_parabola(power: ConvexPower, v: fmpq) -> Iterator[tuple[tuple[int, ...], Square]]:
    """The difference has a double root at v, and at −v too if p is even. What is left has no negative coefficient."""
    p, base = power.exponent, power.base
    difference = fmpq_poly([0] * p + [1]) - fmpq_poly([(2 - p) * v**p, 0, p * v ** (p - 2)]) / 2
    step = 1 if p % 2 else 2
    quotient = difference // fmpq_poly([-(v**step), *[0] * (step - 1), 1]) ** 2
    root = minus(multiply(*[base] * step), v**step)
    for j, c in enumerate(quotient.coeffs()):
        if c:
            factors = (power.inequality,) if j % 2 and power.inequality is not None else ()
            yield factors, (power.weight * c, multiply(root, *[base] * (j // 2)))


@dataclass
class _Multiplier:
    """The remainder has −value · affine in it. The value may change by a small share of its `freedom`."""

    affine: Poly
    value: fmpq
    freedom: fmpq


@dataclass
class _Parts:
    """Of a leaf."""

    count: int  # of the program's inequalities
    sos: list[Block] = field(default_factory=list)
    ideal: dict[int, Poly] = field(default_factory=dict)

    def add_constraint(self, k: int, weight: fmpq) -> None:
        if weight and k < self.count:
            self.sos.append(Block((k,), [(fraction(weight), UNIT)]))
        elif weight:
            self.ideal[k - self.count] = fractions(scaled(ONE, weight))

    def add_square(self, weight: fmpq, p: Poly, factors: tuple[int, ...] = ()) -> None:
        if weight and p:
            self.sos.append(Block(factors, [primitive_square(weight, p)]))

    def add_bounds(self, affine: Poly, bounds: Bounds) -> None:
        """What the affine polynomial has above its least value on the box."""
        for m, c in affine.items():
            if m and (k := bounds.sources[m[0]][c < 0]) is not None:
                self.add_constraint(k, c / bounds.program.inequalities[k][m])


def _short(value: float) -> fmpq:
    return to_bits(value, MULTIPLIER_BITS)


def _simple(value: float) -> fmpq:
    return simplest_near(value, abs(value) * SIMPLE_REACHES[-1])


def _least_changes(equations: list[Vector], right: list[fmpq], clock: Clock, freedoms: Vector) -> Vector | None:
    """Each beside its freedom. Elimination alone would put all on a few unknowns, however badly they are placed."""
    if not 0 < len(equations) * len(freedoms) <= _MOST_DENSE:
        return None
    matrix = Rows.of([{k: to_float(c * freedoms[k]) for k, c in row.items()} for row in equations])
    changes = least_change(matrix.dense(len(freedoms)), np.array(list(map(to_float, right))))
    return {k: _short(change * to_float(freedoms[k])) for k, change in enumerate(changes.tolist())}


class Lagrangian:
    """With `is_exact`, x is taken for the exact optimum, so the squares stay where they are."""

    def __init__(
        self, convex: ConvexProgram, solution: ConvexSolution, x: Point, gap: fmpq, is_exact: bool = False
    ) -> None:
        self.convex = convex
        self.x = x
        self.gap = gap
        self.is_exact = is_exact
        program, rounded = convex.program, _simple if is_exact else _short
        self.objective = _tangent(convex.objective, x)
        self.tangents = {k: _tangent(function, x) for k, _, function in convex.curved if k in solution.multipliers}
        sources = {k: i for i, pair in enumerate(convex.bounds.sources) for k in pair}
        self.at_bound = {sources[k] for k in solution.multipliers if k in sources}
        self.constraints: dict[int, _Multiplier] = {}
        for k, y in solution.multipliers.items():
            if k not in sources:
                affine = scaled(self.tangents[k].plane, -1) if k in self.tangents else program.constraints[k]
                self.constraints[k] = _Multiplier(affine, rounded(float(y)), abs(rounded(float(y))))
        pairs = zip(convex.cones, solution.cuts, strict=True)
        self.cuts = [(cone, self._multipliers_of(cone, cut)) for cone, cut in pairs if cut]
        self.moves: dict[Hashable, _Multiplier] = {}

    @staticmethod
    def _multipliers_of(cone: Cone, cut: ConeCut) -> list[_Multiplier]:
        """α, β and the u. They are far less free than others, since α·β >= Σ w·u² holds by a small margin only."""
        alpha, beta, freedom = _short(float(cut.alpha)), _short(float(cut.beta)), rational(RESIDUAL)
        found = [_Multiplier(cone.a, alpha, abs(alpha) * freedom), _Multiplier(cone.b, beta, abs(beta) * freedom)]
        for (weight, form), u in zip(cone.squares, cut.u.tolist(), strict=True):
            reach = rational(math.sqrt(abs(cut.alpha * cut.beta) / to_float(weight)))
            found.append(_Multiplier(scaled(form, -2 * weight), _short(u), reach * freedom))
        return found

    def _weighted_tangents(self) -> list[tuple[fmpq, _Tangent]]:
        return [(fmpq(1), self.objective), *((self.constraints[k].value, own) for k, own in self.tangents.items())]

    def _squares(self) -> dict[Hashable, Square]:
        """With their weights in the Lagrangian, and equal ones added up."""
        found: dict[Hashable, Square] = {}
        for factor, tangent in self._weighted_tangents():
            for weight, p in tangent.squares:
                key = hashable(p)
                found[key] = factor * weight + (found[key][0] if key in found else 0), p
        return found

    def _all(self) -> list[_Multiplier]:
        return [*self.constraints.values(), *(own for _, cut in self.cuts for own in cut), *self.moves.values()]

    def _remainder(self) -> Poly:
        return combine([(1, self.objective.plane), *((-own.value, own.affine) for own in self._all())])

    def _to_cancel(self, force: fmpq) -> set[int]:
        """The variables that are at no bound, and whose bounds are too far apart to take up a slope cheaply."""
        ends = self.convex.bounds.ends
        widest = 0 if self.is_exact else self.gap / (force * rational(RESIDUAL) * len(ends))
        is_wide = [low is None or high is None or high - low > widest for low, high in ends]
        return {i for i in range(len(ends)) if is_wide[i] and i not in self.at_bound}

    def _grant_freedom(self, force: fmpq) -> None:
        """An equality's multiplier may be anything. A square may move as far as costs about the allowed gap."""
        for k, own in self.constraints.items():
            if k >= len(self.convex.program.inequalities) and k not in self.tangents:
                own.freedom = force / max(map(abs, own.affine.values()), default=1)
        for key, (weight, p) in ({} if self.is_exact else self._squares()).items():
            if weight > 0:
                self.moves[key] = _Multiplier(p, fmpq(0), power_of_two(log2(weight * self.gap) / 2))

    def _slope_equations(self, force: fmpq) -> dict[int, Vector]:
        """For each variable whose slope must vanish, how the multipliers that may change act on it."""
        equations: dict[int, Vector] = {i: {} for i in self._to_cancel(force)}
        for place, own in enumerate(self._all()):
            for m, c in own.affine.items():
                if m and m[0] in equations and own.freedom:
                    equations[m[0]][place] = c
        return equations

    def cancel_slopes(self, clock: Clock) -> bool:
        """In floats by the least changes, and what that leaves exactly. False if the multipliers cannot."""
        terms = [self.objective.plane, *(scaled(own.affine, own.value) for own in self._all())]
        force = max((abs(c) for p in terms for m, c in p.items() if m), default=fmpq(1))
        self._grant_freedom(force)
        unknowns = self._all()
        equations = self._slope_equations(force)
        freedoms = {place: own.freedom for place, own in enumerate(unknowns)}
        for solve in (solve_sparse,) if self.is_exact else (_least_changes, solve_sparse):
            remainder = self._remainder()
            changes = solve(
                list(equations.values()), [remainder.get((i,), fmpq(0)) for i in equations], clock, freedoms
            )
            for place, change in (changes or {}).items():
                unknowns[place].value += change
        return changes is not None

    def certificate(self) -> UnverifiedCertificate | None:
        """The proof that these multipliers give.

        A convex function is its tangent plane plus squares. So the objective is the sum of squares, multiples of the
        constraints and a remainder, and the bound is the remainder's least value on the box. Each cut of a cone is a
        lemma. The result is None if a multiplier has a wrong sign, or if the remainder is unbounded below.
        """
        program, bounds = self.convex.program, self.convex.bounds
        parts = _Parts(len(program.inequalities))
        remainder = self._remainder()
        rest = combine((factor, tangent.rest) for factor, tangent in self._weighted_tangents())
        lemmas = [
            _lemma(cone, [own.value for own in cut], bounds, self.gap / len(self.cuts)) for cone, cut in self.cuts
        ]
        least, loss = bounds.least(combine([(1, remainder), (1, rest)])), self._add_squares(parts)
        if least is None or loss is None or None in lemmas or not self._add_constraints(parts):
            return None
        parts.add_bounds(remainder, bounds)
        loss += sum(lemma.loss for lemma in lemmas if lemma)
        bound = least - loss
        if not self.is_exact and bound.height_bits() > _SHORT_BITS:
            bound = short_below(bound, self.gap * SHORT_BOUND)
        parts.add_square(least - loss - bound, ONE)
        parts.sos += [Block((parts.count + place,), [(UNIT[()], UNIT)]) for place in range(len(lemmas))]
        tree: ProofTree = Leaf(merged(parts.sos), parts.ideal, [], {})
        for place, lemma in reversed(list(enumerate(filter(None, lemmas), parts.count))):
            tree = with_lemma(lemma.cut, False, lemma.refutation(place), tree)
        certificate = certificate_by_cases(program, bound, tree)
        return certificate if lemmas or rest else as_identity(certificate)

    def _add_constraints(self, parts: _Parts) -> bool:
        signs = defaultdict(lambda: 1, {k: sign for k, sign, _ in self.convex.curved})
        for k, own in self.constraints.items():
            if own.value < 0 and (k < parts.count or k in self.tangents):
                return False
            parts.add_constraint(k, signs[k] * own.value)
        return True

    def _add_squares(self, parts: _Parts) -> fmpq | None:
        """Each where it was moved to. Returns what the moves cost."""
        loss = fmpq(0)
        for key, (weight, p) in self._squares().items():
            slope = self.moves[key].value if key in self.moves else 0
            if slope and weight <= 0:
                return None
            parts.add_square(weight, minus(p, -slope / weight / 2) if slope else p)
            loss += slope**2 / weight / 4 if slope else 0
        for factor, tangent in self._weighted_tangents():
            for factors, (weight, p) in tangent.blocks:
                parts.add_square(factor * weight, p, factors)
        return loss


class _Lemma(NamedTuple):
    cut: Poly
    parts: _Parts  # of the leaf that refutes cut < 0, but for the product of −cut with the bound on b
    bound: int  # that inequality
    weight: fmpq  # of that product
    loss: fmpq  # by which the cut is weaker than its multipliers say

    def refutation(self, place: int) -> Leaf:
        """Where −cut > 0 has this number."""
        product = Block((self.bound, place), [(fraction(self.weight), UNIT)])
        return Leaf([*merged(self.parts.sos), product], self.parts.ideal, [], {}, (place,))


def _lemma(cone: Cone, multipliers: list[fmpq], bounds: Bounds, gap: fmpq) -> _Lemma | None:
    """The cut C = α·a + β·b − 2 Σ w·u·ℓ is >= 0 on the cone g = a·b − Σ w·ℓ² >= 0, because

        b·C = α·g + Σ w·(α·ℓ − u·b)²/α + (β − Σ w·u²/α)·b².

    That needs b >= some δ > 0. If b can be 0, it is replaced by b + δ, for which g gains δ·a >= 0.
    """
    alpha, beta, *u = multipliers
    squares = list(zip(cone.squares, u, strict=True))
    if alpha <= 0 or (spare := beta - sum(weight * c * c for (weight, _), c in squares) / alpha) < 0:
        return None
    least = bounds.least(cone.b)
    shift = fmpq(0) if least else power_below(gap * rational(SPARE) / 100 / (beta or 1))
    b, delta = minus(cone.b, -shift), least + shift
    parts = _Parts(len(bounds.program.inequalities))
    parts.add_constraint(cone.number, cone.sign * alpha / delta)
    parts.add_square(spare / delta, b)
    for (weight, form), c in squares:
        parts.add_square(weight / alpha / delta, combine([(alpha, form), (-c, b)]))
    cut = combine([(alpha, cone.a), (beta, b), *((-2 * weight * c, form) for (weight, form), c in squares)])
    [(m, side)] = cone.b.items()
    k = bounds.sources[m[0]][side < 0]
    assert k is not None
    return _Lemma(cut, parts, k, side / bounds.program.inequalities[k][m] / delta, beta * shift)


def proof_from(
    convex: ConvexProgram, solution: ConvexSolution, x: Point, gap: fmpq, clock: Clock, is_exact: bool = False
) -> UnverifiedCertificate | None:
    """A bound from the solver's multipliers and the tangents at x, which is its point in short rationals."""
    lagrangian = Lagrangian(convex, solution, x, gap, is_exact)
    return lagrangian.certificate() if lagrangian.cancel_slopes(clock) else None


def without_objective(convex: ConvexProgram) -> ConvexProgram:
    """A positive bound for this program shows that the set is empty."""
    return convex._replace(program=replace(convex.program, objective={}), objective=ConvexFunction({}, [], [], {}))
