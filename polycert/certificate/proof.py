"""The proof of the lower bound: a tree of cases, with an identity at each leaf.

With S the sum of a leaf's `sos` blocks, D that of its `denominator` blocks and p its perturbation, its remainder is

    (1 + D) * (objective - p - bound) - S - sum of t_j * h_j.

At a feasible point of the leaf's case, S >= 0, D >= 0 and each equality h_j is 0. So if the remainder is >= 0 there,
objective - p >= bound. Version 1 is checked as a tree of one leaf, whose remainder must be 0.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import reduce

from .contents import (
    MAX_DEPTH,
    UNIT,
    Block,
    CertificateError,
    Estimate,
    Interval,
    Leaf,
    Polynomial,
    Side,
    Split,
    UnverifiedCertificate,
    degree,
    require,
    spell,
)
from .estimates import Estimates
from .expansion import Cleared, cleared, sum_of_products, sum_of_squares
from .intervals import Box, narrow
from .polynomials import Budget, bits_of

_SHORT_SQUARE = 8  # a lone square of fewer terms is expanded as a product


class Branch:
    """What holds in one case of the tree: the certificate's constraints, and one side of each split above it."""

    def __init__(self, certificate: UnverifiedCertificate, budget: Budget) -> None:
        self.certificate = certificate
        self.budget = budget
        self.inequalities: list[tuple[Polynomial, bool]] = []  # each with whether it is strict
        self.ends: list[Interval] = [(None, None)] * len(certificate.variables)
        self.box = Box(self.ends, budget)
        self._before: list[list[tuple[int, Interval]]] = []  # for each inequality, the intervals that it may narrow
        self._cleared: dict[int | Side | Estimate, tuple[object, Cleared]] = {}
        self._estimates = Estimates(certificate, budget)
        for i, g in enumerate(certificate.inequalities):
            self.assume(g, i in certificate.strict)

    def assume(self, g: Polynomial, is_strict: bool) -> None:
        """Add an inequality. By rule T3 it may narrow the box, which still holds every point of the case."""
        self.inequalities.append((g, is_strict))
        self._before.append([(m[0], self.ends[m[0]]) for m in g if len(m) == 1])
        narrow(self.ends, g)

    def retract(self) -> None:
        """Undo the latest `assume`."""
        self.inequalities.pop()
        for i, interval in self._before.pop():
            self.ends[i] = interval

    def factor(self, factor: int | Side | Estimate) -> Polynomial:
        """Rule T4. It is >= 0 in this case: an inequality, a monomial's distance from an end, or an estimate."""
        if isinstance(factor, Estimate):
            return self._estimates.factor(factor, self)
        if not isinstance(factor, Side):
            require(factor < len(self.inequalities), "a constraint index is out of range")
            return self.inequalities[factor][0]
        low, high = self.box.monomial(factor.monomial)
        end, sign = (high, Fraction(-1)) if factor.is_upper else (low, Fraction(1))
        if end is None:
            raise CertificateError(f"{spell(factor.monomial, self.certificate.variables)} has no end on that side")
        return self.budget.add({factor.monomial: sign}, {(): -sign * end})

    def _cleared_factor(self, factor: int | Side | Estimate) -> Cleared:
        """The factor in integers. It is kept for as long as it comes from the very same interval or inequality."""
        source = self.box.monomial(factor.monomial) if isinstance(factor, Side) else self.factor(factor)
        if factor not in self._cleared or self._cleared[factor][0] is not source:
            self._cleared[factor] = source, cleared(self.factor(factor), self.budget)
        return self._cleared[factor][1]

    def _as_product(self, block: Block) -> tuple[Fraction, list[Cleared]] | None:
        """The block as a weight and factors, if it is faster to expand in that form."""
        factors, squares = block
        if len(squares) == 1:
            [(weight, p)] = squares
            if p is UNIT:
                return weight, list(map(self._cleared_factor, factors))
            if not factors and len(p) < _SHORT_SQUARE:
                return weight, [cleared(p, self.budget)] * 2
        if len(factors) > 2:
            multiplier = cleared(sum_of_squares(squares, self.budget), self.budget)
            return Fraction(1), [*map(self._cleared_factor, factors), multiplier]
        return None

    def sum_of_blocks(self, blocks: list[Block]) -> Polynomial:
        """Rule P2. No weight is negative, and no factor is in this case, so neither is the sum."""
        budget = self.budget
        total: Polynomial = {}
        products = []
        for block in blocks:
            require(all(weight.numerator >= 0 for weight, _ in block.squares), "a weight is negative")
            if self.certificate.cases and (product := self._as_product(block)):
                products.append(product)
            else:
                multiplier = sum_of_squares(block.squares, budget)
                budget.add(total, reduce(budget.multiply, map(self.factor, block.constraints), multiplier))
        expanded = sum_of_products(products, budget)
        return budget.add(total, expanded) if total else expanded

    def _check_perturbation(self, p: Polynomial) -> None:
        """Rule P4. p is q . v, with v the vector under the norm and |q| <= epsilon, so -p <= epsilon * |v|."""
        certificate = self.certificate
        is_under_the_norm = certificate.ball or degree(p) <= certificate.norm_degree
        require(is_under_the_norm, "the perturbation's degree exceeds norm_degree")
        norm_squared = reduce(self.budget.plus, (q * q for q in p.values()), Fraction(0))
        if norm_squared:
            self.budget.spend(10, bits=2 * bits_of(certificate.epsilon) + bits_of(norm_squared))
            require(norm_squared <= certificate.epsilon**2, "the perturbation's norm exceeds epsilon")

    def _bound_target(self, leaf: Leaf) -> Polynomial:
        """Rule T5, first kind: (1 + D) * (objective - p - bound), which has the sign of its second factor."""
        certificate, budget = self.certificate, self.budget
        self._check_perturbation(leaf.perturbation)
        budget.spend(len(certificate.objective))
        target = budget.add(dict(certificate.objective), {(): -certificate.bound})
        for m, q in leaf.perturbation.items():
            budget.add(target, budget.multiply({(): -q}, certificate.ball[m[0]]) if certificate.ball else {m: -q})
        if leaf.denominator:
            budget.add(target, budget.multiply(self.sum_of_blocks(leaf.denominator), target))
        return target

    def _empty_target(self, indices: tuple[int, ...]) -> Polynomial:
        """Rule T5, second kind: minus a product of strict inequalities. It would be < 0 at any point of the case."""
        target: Polynomial = {(): Fraction(-1)}
        for i in indices:
            target = self.budget.multiply(target, self.factor(i))
        require(all(self.inequalities[i][1] for i in indices), "'empty' lists an inequality that is not strict")
        return target

    def remainder(self, leaf: Leaf) -> Polynomial:
        """Rule T5: target - S - sum of t_j * h_j. At each feasible point of the case, it is at most the target."""
        budget = self.budget
        remainder = self._bound_target(leaf) if leaf.empty is None else self._empty_target(leaf.empty)
        budget.subtract(remainder, self.sum_of_blocks(leaf.sos))
        for j, t in leaf.ideal.items():
            budget.subtract(remainder, budget.multiply(t, self.certificate.equalities[j]))
        return remainder


def _check_split(split: Split, integers: frozenset[int]) -> None:
    """Rule T2. s >= 0 and s < 0 leave out no point, and nor do s >= 0 and s <= -1 if s takes only integer values."""
    if split.is_whole:
        is_integer = all(c.denominator == 1 and integers.issuperset(m) for m, c in split.polynomial.items())
        require(is_integer, "a whole split needs whole coefficients and integer variables")


def leaves(certificate: UnverifiedCertificate, budget: Budget) -> Iterator[tuple[Leaf, Branch]]:
    """Rule T1: yield each leaf with what holds in its case, and raise CertificateError unless they form one tree.

    Each split has both its cases, so every feasible point reaches a leaf. The same Branch is yielded each time, and
    changes as the walk goes on.
    """
    branch = Branch(certificate, budget)
    path: list[tuple[Split, bool]] = []  # the splits above this case, each with whether its second case has begun
    is_complete = False
    for entry in certificate.proof:
        require(not is_complete, "the proof goes on after its last case")
        if isinstance(entry, Split):
            _check_split(entry, certificate.integers)
            require(len(path) < MAX_DEPTH, f"the cases exceed the limit of depth {MAX_DEPTH:,}")
            path.append((entry, False))
            branch.assume(entry.polynomial, is_strict=False)
            continue
        yield entry, branch
        while path and path[-1][1]:  # leave the splits that are done with both cases
            path.pop()
            branch.retract()
        is_complete = not path
        if path:
            split, _ = path[-1]
            path[-1] = split, True
            branch.retract()
            branch.assume(split.side(is_first=False), is_strict=not split.is_whole)
    require(is_complete, "a case has no proof")


def check_proof(certificate: UnverifiedCertificate, budget: Budget) -> None:
    """Rules P5 and T6: each remainder is 0 in version 1, and >= 0 all over the box of its case in version 2.

    Then each leaf's target is >= 0 at every feasible point of its case: the bound holds there, or there is none.
    """
    for leaf, branch in leaves(certificate, budget):
        remainder = branch.remainder(leaf)
        if remainder and certificate.version == 1:
            monomial = spell(min(remainder), certificate.variables)
            raise CertificateError(f"the identity does not hold: the sides differ at {monomial}")
        least = branch.box.least(remainder)
        require(least is not None and least >= 0, "the identity of a case does not hold: its remainder may be negative")
