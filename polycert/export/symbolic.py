"""The parts of a claim as SymPy objects."""

from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from ..certificate.contents import Block, Monomial, Polynomial, UnverifiedCertificate
from ..exact.polynomials import fraction, gram_matrix, rational


class Multiplier(NamedTuple):
    """One term of the identity: factor * sum of weight * polynomial**2."""

    constraints: tuple[int, ...]  # indices of inequalities
    factor: Any  # their product
    squares: list[tuple[Any, Any]]  # (weight, polynomial)

    def as_expr(self) -> Any:
        """The sum of squares, without the factor."""
        return sympy.Add(*(weight * polynomial**2 for weight, polynomial in self.squares))


class Gram(NamedTuple):
    """One term of the identity: factor * basis' * matrix * basis, with a positive semidefinite matrix."""

    constraints: tuple[int, ...]
    factor: Any
    basis: Any  # a column of monomials
    matrix: Any


def block_gram(block: Block) -> tuple[list[Monomial], list[list[Fraction]]]:
    basis, rows = gram_matrix([(rational(w), {m: rational(c) for m, c in p.items()}) for w, p in block.squares])
    return basis, [list(map(fraction, row)) for row in rows]


class Symbolic:
    def __init__(self, claim: UnverifiedCertificate) -> None:
        self.claim = claim
        self.symbols = [sympy.Symbol(name) for name in claim.variables]

    def expression(self, p: Polynomial) -> Any:
        return sympy.Add(*(sympy.Mul(sympy.Rational(c), *(self.symbols[i] for i in m)) for m, c in p.items()))

    def _factor(self, block: Block) -> Any:
        return sympy.Mul(*(self.expression(self.claim.inequalities[i]) for i in block.constraints))

    def multiplier(self, block: Block) -> Multiplier:
        squares = [(sympy.Rational(weight), self.expression(p)) for weight, p in block.squares]
        return Multiplier(block.constraints, self._factor(block), squares)

    def gram(self, block: Block) -> Gram:
        basis, entries = block_gram(block)
        column = sympy.Matrix([self.expression({m: Fraction(1)}) for m in basis])
        return Gram(block.constraints, self._factor(block), column, sympy.Matrix(entries))
