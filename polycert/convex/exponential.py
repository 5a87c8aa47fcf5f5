"""Convex programs with exp and log, such as logistic regression, entropy, Kelly's portfolio and geometric programs.

Each *atom* is relaxed to its convex side: t >= exp(a), t <= log(a), z >= a·log(a), and t >= log(Σ c·exp(a)), for affine
a. Clarabel solves that over exponential cones. Each atom is then replaced by its tangents just left and right of the
solution, which leaves a polynomial program with nearly the same optimum, and that is proved exactly. Every tangent
comes from exp(u) >= q·(1 + u − m) with q <= exp(m), for a suitable u.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import UNIT, Block, Estimate, Leaf, Monomial, Polynomial, Split, UnverifiedCertificate
from ..exact.polynomials import (
    ONE,
    Point,
    Poly,
    Substitution,
    accumulate,
    combine,
    coordinate,
    degree,
    evaluate,
    fraction,
    fractions,
    minus,
    multiply,
    on_grid,
    rational,
    rationals,
    scaled,
    to_bits,
    to_float,
    variables_of,
)
from ..limits import Clock
from ..model.program import Program
from ..points.pool import FeasiblePoint
from ..reductions.weakening import cited, recited, unproved
from ..tolerances.convex import FARTHEST, TANGENT_BITS, TANGENTS_APART
from . import linear, method
from .cones import ConicForm
from .recognition import recognized

Cone = tuple[Poly, Poly, Poly]  # b·exp(a/b) <= c


class _Part(NamedTuple):
    """weight · exp(exponent), which an estimate of these variables over those is about."""

    weight: fmpq
    exponent: Poly
    variables: Monomial
    over: Monomial = ()


class _Cut(NamedTuple):
    """polynomial >= 0. It is its one estimate; or times a positive inequality, it is the weighted sum of several."""

    polynomial: Poly
    estimates: list[tuple[fmpq, Estimate]]
    positive: int | None = None


class _Atom(NamedTuple):
    """The sum of the parts is at most `above`. For an entropy z = a·t, that is a·exp(−t) <= 1."""

    parts: list[_Part]
    above: Poly
    is_logarithm: bool  # whether the atom stands in the exponents
    entropy: tuple[int, Poly] | None = None  # z and a
    positive: int | None = None  # the inequality that a sum of exponentials is positive

    def _cut(self, slopes: list[fmpq]) -> _Cut:
        rest, estimates = dict(self.above), []
        for part, q in zip(self.parts, slopes, strict=True):
            m = _logarithm_above(q)
            tangent = scaled(minus(part.exponent, m - 1), q)
            if self.entropy:
                z, a = self.entropy
                tangent = combine([(q * (1 - m), a), (-q, coordinate(z))])
            accumulate(rest, tangent, -part.weight)
            line = Estimate("exp", part.variables, False, (None, None), fraction(m), (fraction(q),) * 2, part.over)
            estimates.append((part.weight, line))
        return _Cut(rest, estimates, self.positive)

    def _slopes(self, values: list[float]) -> list[fmpq]:
        """Near these. The cut, solved for the atom, has binary fractions, so that a sum of many cuts stays short."""
        if len(values) == 1:
            return [1 / _short(1 / values[0]) if self.is_logarithm else _short(values[0])]
        terms = [to_float(part.weight) * value for part, value in zip(self.parts, values, strict=True)]
        shares = [_short(term / sum(terms)) for term in terms]
        shares[terms.index(max(terms))] += 1 - sum(shares)
        return [share / part.weight for part, share in zip(self.parts, shares, strict=True)]

    def cuts(self, x: Point, apart: float) -> Iterator[_Cut]:
        """With each exponent in turn a little below and above its value at x. Of two, one is enough."""
        exponents = [min(max(to_float(evaluate(part.exponent, x)), -FARTHEST), FARTHEST) for part in self.parts]
        for k, side in itertools.product(range(1 if len(exponents) == 2 else len(exponents)), (1, -1)):
            values = [math.exp(u + side * apart * (j == k)) for j, u in enumerate(exponents)]
            yield self._cut(self._slopes(values))


def _short(value: float) -> fmpq:
    return to_bits(value, TANGENT_BITS + 1)


def _logarithm_above(q: fmpq) -> fmpq:
    """Floats are accurate to a far finer grid than this. If they were not, the verifier would say so."""
    step = fmpq(1, 2**TANGENT_BITS)
    return on_grid(rational(math.log(to_float(q))), step) + step


class _Relaxation:
    """`outer` is the program without its atoms' links, and with a variable for each entropy."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.definitions = {
            i: d for i, d in enumerate(program.lifting, program.own_size) if d.function in ("exp", "log")
        }
        first = program.own_inequalities
        self.logarithms_of_sums = {
            i for i, d in self.definitions.items() if d.function == "log" and self._is_sum(d.arguments[0])
        }
        self._domains = {frozenset(g.items()): k for k, g in enumerate(program.inequalities) if k in program.strict}
        self.images: list[Poly] = [coordinate(i) for i in range(program.size)]  # of the variables, entropies too
        self.entropies: dict[int, int] = {}
        own = [ONE if k >= first and g and self._is_bound_on_atom(g) else g for k, g in enumerate(program.constraints)]
        objective, *constraints = map(self._with_entropies, (program.objective, *own))
        count = len(program.inequalities)
        names = (*program.variables, *[""] * len(self.entropies))
        self.outer = Program(names, objective, tuple(constraints[:count]), tuple(constraints[count:]))

    def _is_sum(self, a: Poly) -> bool:
        functions = (self.definitions[m[0]].function if m[0] in self.definitions else "" for m in a if m)
        return degree(a) == 1 and min(a.values()) > 0 and all(function == "exp" for function in functions)

    def _is_bound_on_atom(self, g: Poly) -> bool:
        return variables_of(g) <= self.definitions.keys()

    def _with_entropies(self, p: Poly) -> Poly:
        """With z in place of each a·t, where t = log(a)."""
        p = dict(p)
        for t in sorted({m[1] for m in p if len(m) == 2} & self.definitions.keys()):
            function, (a, *_), *_ = self.definitions[t]
            lead = max(a)
            if function == "log" and degree(a) == 1 and (weight := p.get((*lead, t), 0) / a[lead]):
                if t not in self.entropies:
                    self.entropies[t] = len(self.images)
                    self.images.append(multiply(a, coordinate(t)))
                accumulate(p, self.images[self.entropies[t]], -weight)
                p[self.entropies[t],] = weight
        return p

    def atoms(self) -> Iterator[_Atom]:
        """For the variables that the outer program holds, and those that their arguments do."""
        needed = set().union(*map(variables_of, (self.outer.objective, *self.outer.constraints)))
        for t, (function, (a, *_), *_) in reversed(self.definitions.items()):
            variable: Poly = coordinate(t)
            if t in self.entropies:
                yield _Atom([_Part(fmpq(1), scaled(variable, -1), (), (t,))], ONE, True, (self.entropies[t], a))
            if t not in needed:
                continue
            if t in self.logarithms_of_sums:
                exponents = {m: self.definitions[m[0]].arguments[0] if m else {} for m in a}
                parts = [_Part(a[m], combine([(1, u), (-1, variable)]), m, (t,)) for m, u in exponents.items()]
                needed.update(*map(variables_of, exponents.values()))
                yield _Atom(parts, ONE, True, positive=self._domains[frozenset(a.items())])
            else:
                needed |= variables_of(a)
                exponent, above = (a, variable) if function == "exp" else (variable, a)
                yield _Atom([_Part(fmpq(1), exponent, (t,))], above, function == "log")

    def proof_back(self, found: UnverifiedCertificate, cuts: list[_Cut]) -> UnverifiedCertificate:
        """From the outer program with the cuts. Each cut that is cited becomes an estimate, or else a lemma."""
        count, substitution = len(self.program.inequalities), Substitution(self.images)
        used = sorted({k - count for leaf in found.proof if isinstance(leaf, Leaf) for k in cited(leaf)})
        lemmas = [k for k in used if 0 <= k < len(cuts) and cuts[k].positive is not None]
        places = {k: count + place for place, k in enumerate(lemmas)}

        def factor(k: int) -> int | Estimate:
            if 0 <= k - count < len(cuts):
                return places.get(k - count) or cuts[k - count].estimates[0][1]
            return k if k < count else k - len(cuts) + len(lemmas)

        def back(p: Polynomial) -> Polynomial:
            return fractions(substitution(rationals(p))) if self.entropies and p is not UNIT else p

        def entry(own: Split | Leaf) -> Split | Leaf:
            if isinstance(own, Split):
                return Split(back(own.polynomial))
            leaf = recited(own, factor)
            return leaf._replace(sos=[Block(f, [(w, back(p)) for w, p in squares]) for f, squares in leaf.sos])

        splits = [Split(fractions(cuts[k].polynomial)) for k in lemmas]
        refutations = [_refutation(cuts[k], places[k]) for k in reversed(lemmas)]
        bound = None if found.states_empty else rational(found.bound)
        cases = (*splits, *map(entry, found.proof), *refutations)
        return unproved(self.program, bound)._replace(cases=cases, bound=found.bound)


def _refutation(cut: _Cut, place: int) -> Leaf:
    """Of −cut > 0, which has this place: times the positive sum, it is minus the estimates."""
    assert cut.positive is not None
    return Leaf([Block((e,), [(fraction(c), UNIT)]) for c, e in cut.estimates], {}, [], {}, (cut.positive, place))


def _conic_form(outer: Program, atoms: list[_Atom]) -> ConicForm | None:
    """A sum of exponentials gets a variable for each of its parts."""
    size, rows, cones = outer.size, list[Poly](), list[Cone]()
    for parts, above, _, entropy, _ in atoms:
        if entropy:
            cones.append(({(entropy[0],): fmpq(-1)}, entropy[1], ONE))
        elif len(parts) == 1:
            cones.append((parts[0].exponent, ONE, scaled(above, 1 / parts[0].weight)))
        else:
            shares = [coordinate(i) for i in range(size, size + len(parts))]
            cones += [(part.exponent, ONE, scaled(s, 1 / part.weight)) for part, s in zip(parts, shares, strict=True)]
            rows.append(combine([(1, above), *((-1, share) for share in shares)]))
            size += len(parts)
    names = (*outer.variables, *[""] * (size - outer.size))
    convex = recognized(replace(outer, variables=names, inequalities=(*outer.inequalities, *rows)))
    is_affine = all(degree(p) <= 1 for cone in cones for p in cone)
    return ConicForm(convex, cones) if convex and is_affine else None


def _bound_with(outer: Program, cuts: list[_Cut], clock: Clock) -> UnverifiedCertificate | None:
    program = replace(outer, inequalities=(*outer.inequalities, *(cut.polynomial for cut in cuts)))
    convex = recognized(program)
    assert convex
    is_linear = len(convex.linear) == len(program.constraints) and degree(program.objective) <= 1
    findings = linear.settle(program, clock) if is_linear else method.settle(convex, clock)
    return next((found for found in findings if isinstance(found, UnverifiedCertificate)), None)


def settle(program: Program, clock: Clock) -> Iterator[UnverifiedCertificate | FeasiblePoint]:
    """For a program whose only functions are exp and log. It yields nothing unless that is convex in this way.

    Floats solve the program over exponential cones. Each function is then replaced by tangents around that solution,
    and the bound that is proved with those cuts is carried back, with each tangent as an estimate.
    """
    relaxation = _Relaxation(program)
    atoms = list(relaxation.atoms())
    form = _conic_form(relaxation.outer, atoms)
    if form is None or (solution := form.solve(clock)) is None:
        return
    clock.check()
    yield from method.points_near(program, form, solution, clock)
    x = list(map(rational, solution.x.tolist()))
    for t in relaxation.entropies:  # the solver has no value for the logarithm itself
        a = to_float(evaluate(relaxation.definitions[t].arguments[0], x))
        x[t] = rational(math.log(a) if a > 0 else -FARTHEST)
    for apart in TANGENTS_APART:
        cuts = [cut for atom in atoms for cut in atom.cuts(x, apart)]
        if found := _bound_with(relaxation.outer, cuts, clock):
            yield relaxation.proof_back(found, cuts)
            return
