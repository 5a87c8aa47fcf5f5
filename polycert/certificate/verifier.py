"""Check a claim exactly. docs/certificates.md states the conditions, and why they prove what they do.

With S the sum of a leaf's `sos` blocks and D that of its `denominator` blocks, the leaf's remainder is

    (1 + D) * (objective - perturbation - bound) - S - sum of ideal[j] * equalities[j].

In version 1 there is one leaf, and its remainder is 0. In version 2 the leaves cover the set case by case, and each
remainder is >= 0 by interval arithmetic. So objective - perturbation >= bound, and by Cauchy-Schwarz
objective + epsilon * norm >= bound.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce

from .arithmetic import Box, Budget, Whole, bits_of, narrow
from .contents import (
    MAX_DEGREE,
    MAX_DEPTH,
    UNIT,
    Block,
    BoxWitness,
    CertificateError,
    Interval,
    Leaf,
    Monomial,
    Polynomial,
    Side,
    Split,
    UnverifiedCertificate,
    degree,
    require,
    spell,
)
from .lifting import check_lifting


class Branch:
    """What holds at one place in the tree: the claim's constraints, and one side of each split above it."""

    def __init__(self, claim: UnverifiedCertificate, exact: Budget) -> None:
        self.claim, self.exact = claim, exact
        self.inequalities: list[tuple[Polynomial, bool]] = []  # each with whether it is strict
        self.ends: list[Interval] = [(None, None)] * len(claim.variables)
        self.before: list[list[tuple[int, Interval]]] = []
        self.box = Box(self.ends, exact)
        self._whole: dict[int | Side, tuple[object, Whole]] = {}
        for i, g in enumerate(claim.inequalities):
            self.assume(g, i in claim.strict)

    def assume(self, g: Polynomial, is_strict: bool) -> None:
        self.inequalities.append((g, is_strict))
        self.before.append([(m[0], self.ends[m[0]]) for m in g if len(m) == 1])
        narrow(self.ends, g)

    def retract(self) -> None:
        self.inequalities.pop()
        for i, interval in self.before.pop():
            self.ends[i] = interval

    def factor(self, factor: int | Side) -> Polynomial:
        if isinstance(factor, Side):
            end, sign = self.box.monomial(factor.monomial)[factor.is_upper], Fraction(-1 if factor.is_upper else 1)
            if end is None:
                raise CertificateError(f"{spell(factor.monomial, self.claim.variables)} has no end on that side")
            return self.exact.add({factor.monomial: sign}, {(): -sign * end})
        require(factor < len(self.inequalities), "a constraint index is out of range")
        return self.inequalities[factor][0]

    def whole(self, factor: int | Side) -> Whole:
        """Kept for as long as what it is made of stays."""
        source = self.box.monomial(factor.monomial) if isinstance(factor, Side) else self.factor(factor)
        if factor not in self._whole or self._whole[factor][0] is not source:
            self._whole[factor] = source, self.exact.whole(self.factor(factor))
        return self._whole[factor][1]

    def blocks(self, blocks: list[Block]) -> Polynomial:
        total, products = dict[Monomial, Fraction](), []
        for constraints, squares in blocks:
            require(all(weight.numerator >= 0 for weight, _ in squares), "a weight is negative")
            if self.claim.cases and len(squares) == 1 and squares[0][1] is UNIT:
                products.append((squares[0][0], list(map(self.whole, constraints))))
            elif self.claim.cases and len(squares) == 1 and not constraints and len(squares[0][1]) < 8:
                products.append((squares[0][0], [self.exact.whole(squares[0][1])] * 2))
            elif self.claim.cases and len(constraints) > 2:
                own = self.exact.whole(self.exact.sum_of_squares(squares))
                products.append((Fraction(1), [*map(self.whole, constraints), own]))
            else:
                self.exact.add(
                    total,
                    reduce(self.exact.multiply, map(self.factor, constraints), self.exact.sum_of_squares(squares)),
                )
        return (
            self.exact.add(total, self.exact.sum_of_products(products))
            if total
            else self.exact.sum_of_products(products)
        )

    def excess(self, perturbation: Polynomial) -> Polynomial:
        """objective - perturbation - bound."""
        claim, exact = self.claim, self.exact
        require(
            claim.ball or degree(perturbation) <= claim.norm_degree, "the perturbation's degree exceeds norm_degree"
        )
        norm_squared = reduce(exact.plus, (c * c for c in perturbation.values()), Fraction(0))
        if norm_squared:
            exact.spend(10, bits=2 * bits_of(claim.epsilon) + bits_of(norm_squared))
            require(norm_squared <= claim.epsilon**2, "the perturbation's norm exceeds epsilon")
        exact.spend(len(claim.objective))
        total = exact.add(dict(claim.objective), {(): -claim.bound})
        for m, c in perturbation.items():
            exact.add(total, exact.multiply({(): -c}, claim.ball[m[0]]) if claim.ball else {m: -c})
        return total

    def remainder(self, leaf: Leaf) -> Polynomial:
        exact = self.exact
        if leaf.empty is None:
            rest = self.excess(leaf.perturbation)
            if leaf.denominator:
                exact.add(rest, exact.multiply(self.blocks(leaf.denominator), rest))
        else:
            rest = reduce(exact.multiply, (self.factor(i) for i in leaf.empty), {(): Fraction(-1)})
            require(all(self.inequalities[i][1] for i in leaf.empty), "'empty' lists an inequality that is not strict")
        exact.subtract(rest, self.blocks(leaf.sos))
        for j, t in leaf.ideal.items():
            exact.subtract(rest, exact.multiply(t, self.claim.equalities[j]))
        return rest

    def close(self, leaf: Leaf) -> None:
        rest = self.remainder(leaf)
        if rest and self.claim.version == 1:
            raise CertificateError(
                f"the identity does not hold: the sides differ at {spell(min(rest), self.claim.variables)}"
            )
        least = self.box.least(rest)
        require(least is not None and least >= 0, "the identity of a case does not hold: its remainder may be negative")


def leaves(claim: UnverifiedCertificate, exact: Budget) -> Iterator[tuple[Leaf, Branch]]:
    """Each with what holds there. Raises CertificateError unless they cover the set."""
    case, is_complete = Branch(claim, exact), False
    above: list[tuple[Split, bool]] = []  # the splits above this place, and whether it is in the first case of each
    for entry in claim.proof:
        require(not is_complete, "the proof goes on after its last case")
        if isinstance(entry, Split):
            is_whole = all(c.denominator == 1 and claim.integers.issuperset(m) for m, c in entry.polynomial.items())
            require(is_whole or not entry.is_whole, "a whole split needs whole coefficients and integer variables")
            require(len(above) < MAX_DEPTH, f"the cases exceed the limit of depth {MAX_DEPTH:,}")
            above.append((entry, True))
            case.assume(entry.polynomial, False)
            continue
        yield entry, case
        while above and not above[-1][1]:
            above.pop()
            case.retract()
        is_complete = not above
        if above:
            above[-1] = (split := above[-1][0]), False
            case.retract()
            case.assume(split.side(False), not split.is_whole)
    require(is_complete, "a case has no proof")


def _check_inside(
    claim: UnverifiedCertificate, box: Box, constraints: Sequence[Polynomial], upper_bound: Fraction
) -> None:
    """All over the box, which may be one point, the constraints hold and the value is at most `upper_bound`."""
    exact, count = box.exact, len(claim.inequalities)
    for i in claim.integers:
        low, high = box.ends[i]
        require(
            low is not None and low == high and low.denominator == 1, f"the witness's {claim.variables[i]} is not whole"
        )
    for k, g in enumerate(constraints):
        least = box.least(g) or 0
        if k < count:
            require(least > 0 or (least == 0 and k not in claim.strict), f"the witness breaks inequality {k}")
        else:
            require(least == 0 == box.least(g, -1), f"the witness breaks equality {k - count}")

    by_degree = [Fraction(1)] + [Fraction(0)] * claim.norm_degree  # sums of the squared monomials of each degree
    for x in (box.size({(i,): Fraction(1)}) for i in range(len(box.ends)) if claim.epsilon and not claim.ball):
        exact.spend(30 * claim.norm_degree, bits=2 * bits_of(x) * claim.norm_degree)
        for k in range(claim.norm_degree):
            by_degree[k + 1] = exact.plus(by_degree[k + 1], by_degree[k] * x * x)
    norm_squared = reduce(exact.plus, [box.size(b) ** 2 for b in claim.ball] or by_degree)
    room = upper_bound + (box.least(claim.objective, -1) or 0)
    require(room >= 0 and room**2 >= claim.epsilon**2 * norm_squared, "upper_bound is below the witness's value")


def check_box(claim: UnverifiedCertificate, witness: BoxWitness, exact: Budget) -> None:
    """Krawczyk's test: x - inverse * system(x) maps the box into its interior, so the system has a zero there."""
    box, free = Box(witness.box, exact), [i for i, (low, high) in enumerate(witness.box) if low != high]
    require(len(free) == len(witness.system) == len(witness.inverse), "a box needs an equation for each free variable")
    centre, radii = [(low + high) / 2 for low, high in witness.box], [(high - low) / 2 for low, high in witness.box]

    def fixed(p: Polynomial) -> Polynomial:
        """With the values of the fixed variables put in."""
        total: Polynomial = {}
        for m, c in p.items():
            value = exact.value({tuple(i for i in m if not radii[i]): c}, centre)
            exact.add(total, {tuple(i for i in m if radii[i]): value})
        return total

    system = list(map(fixed, witness.system))
    for i, row in zip(free, witness.inverse, strict=True):
        image: Polynomial = {(i,): Fraction(1)}
        for j, c in row.items():
            exact.add(image, exact.multiply({(): -c}, system[j]))
        slopes: dict[int, Polynomial] = defaultdict(dict)
        for m, c in image.items():
            exact.spend(len(m) ** 2)
            for k, power in Counter(m).items():
                slopes[k][m[: m.index(k)] + m[m.index(k) + 1 :]] = c * power
        reach = (radii[k] * box.size(slope) for k, slope in slopes.items())
        moved = reduce(exact.plus, reach, abs(exact.value(image, centre) - centre[i]))
        require(radii[i] > 0 and moved < radii[i], f"the box does not contract in {claim.variables[i]}")
    constraints = []
    for k, g in enumerate(claim.inequalities + claim.equalities):
        constraints.append(fixed(g))
        for j, t in witness.multiples.get(k, {}).items():
            exact.subtract(constraints[k], exact.multiply(fixed(t), system[j]))
    _check_inside(claim, box, constraints, witness.upper_bound)


def check(claim: UnverifiedCertificate) -> None:
    """Raise CertificateError unless the claim holds."""
    exact = Budget()
    require(claim.order >= 0 and claim.epsilon >= 0, "order and epsilon must not be negative")
    require(0 <= claim.norm_degree <= MAX_DEGREE, f"norm_degree must lie between 0 and the limit of {MAX_DEGREE}")
    require(len(claim.ideal) == len(claim.equalities), "'ideal' must have one polynomial for each equality")
    degrees = [degree(g) for g in claim.inequalities]
    for block in claim.sos:
        top = max((2 * degree(p) for _, p in block.squares), default=0) + sum(degrees[i] for i in block.constraints)
        require(top <= 2 * claim.order, f"a term of degree {top} exceeds 2 * order")
    for leaf, branch in leaves(claim, exact):
        branch.close(leaf)
    if claim.witness:
        point = claim.witness.point
        values: list[Polynomial] = [
            {(): exact.value(g, point)} for g in (claim.objective, *claim.inequalities, *claim.equalities)
        ]
        at_point = claim._replace(objective=values[0])
        _check_inside(at_point, Box([(c, c) for c in point], exact), values[1:], claim.witness.upper_bound)
    if claim.box_witness:
        check_box(claim, claim.box_witness, exact)
    check_lifting(claim, exact)
