"""The parts of a certificate as SymPy objects."""

from fractions import Fraction
from typing import NamedTuple

import sympy

from ..certificate.contents import Block, Monomial, Polynomial, UnverifiedCertificate
from ..exact.polynomials import fraction, gram_matrix, rational


class Multiplier(NamedTuple):
    """One term of the identity: factor * sum of weight * polynomial**2."""

    constraints: tuple[int, ...]  # indices of inequalities
    factor: sympy.Expr  # their product
    squares: list[tuple[sympy.Rational, sympy.Expr]]  # (weight, polynomial)

    def as_expr(self) -> sympy.Expr:
        """The sum of squares, without the factor."""
        return sympy.Add(*(weight * polynomial**2 for weight, polynomial in self.squares))


class Gram(NamedTuple):
    """One term of the identity: factor * basis' * matrix * basis, with a positive semidefinite matrix."""

    constraints: tuple[int, ...]
    factor: sympy.Expr
    basis: sympy.Matrix  # a column of monomials
    matrix: sympy.Matrix


def block_gram(block: Block) -> tuple[list[Monomial], list[list[Fraction]]]:
    """The monomials v and the matrix G for which the block's sum of squares is v' G v."""
    basis, rows = gram_matrix([(rational(w), {m: rational(c) for m, c in p.items()}) for w, p in block.squares])
    return basis, [list(map(fraction, row)) for row in rows]


class Symbolic:
    """Turns the polynomials and blocks of one certificate into SymPy objects."""

    def __init__(self, certificate: UnverifiedCertificate) -> None:
        self.certificate = certificate
        self.symbols = [sympy.Symbol(name) for name in certificate.variables]

    def expression(self, p: Polynomial) -> sympy.Expr:
        return sympy.Add(*(sympy.Mul(sympy.Rational(c), *(self.symbols[i] for i in m)) for m, c in p.items()))

    def _factor(self, block: Block) -> sympy.Expr:
        return sympy.Mul(*(self.expression(self.certificate.inequalities[i]) for i in block.constraints))

    def multiplier(self, block: Block) -> Multiplier:
        squares = [(sympy.Rational(weight), self.expression(p)) for weight, p in block.squares]
        return Multiplier(block.constraints, self._factor(block), squares)

    def gram(self, block: Block) -> Gram:
        basis, entries = block_gram(block)
        column = sympy.Matrix([self.expression({m: Fraction(1)}) for m in basis])
        return Gram(block.constraints, self._factor(block), column, sympy.Matrix(entries))
