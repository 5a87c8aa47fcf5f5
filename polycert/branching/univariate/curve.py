"""A program in one variable as a curve: one parameter, and an equation for each of the other variables."""

import math
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from ...certificate.arithmetic import Budget
from ...certificate.lifting import lifted
from ...exact.polynomials import Poly, is_bound, variables_of
from ...model.program import Program, in_fractions
from .deduction import Premise, Signed
from .roots import Roots


class Dependent(NamedTuple):
    """A variable other than the parameter, with the constraints that the format gives to its function."""

    function: str  # "linear" for the user's variable, where a root of it is the parameter
    arguments: list[fmpq_mpoly]
    sides: list[Signed]
    equality: Signed


class Curve:
    """The program in FLINT's polynomials, ordered so that each variable depends only on those after it.

    The ring's first variable stands for the objective's value, and the last is the parameter. That is the user's
    variable x, unless x is real and there is a root t of some a*x + b. Then t is the better parameter: x is a
    polynomial in it, so no power of t needs to be eliminated.
    """

    def __init__(self, program: Program) -> None:
        """Sort the constraints into the user's, lowest degree first, and those of each dependent variable.

        The lifting's constraints stand last in the program, in the order of its variables.
        """
        self.program = program
        self.is_integer = 0 in program.integers
        parameter = 0 if self.is_integer else _highest_linear_root(program)
        self.order = [program.size, *(i for i in reversed(range(program.size)) if i != parameter), parameter]
        self.ring = fmpq_mpoly_ctx.get(tuple(f"v{i}" for i in self.order), "lex")
        self.variables = self.ring.gens()
        self.parameter = self.variables[-1]
        self.objective = self.dense(program.objective)
        self.inequalities = [Premise(self.dense(g), k in program.strict) for k, g in enumerate(program.inequalities)]
        inequalities = list(map(Signed.of, self.inequalities))
        equalities = [Signed.of(Premise(self.dense(h), equality=j)) for j, h in enumerate(program.equalities)]
        self.dependents: dict[int, Dependent] = {}  # by their places in the ring
        for i, definition in reversed(list(enumerate(program.lifting, 1))):
            count = len(lifted([in_fractions(definition)], i, Budget()).inequalities)
            sides = [inequalities.pop() for _ in range(count)][::-1]
            arguments = list(map(self.dense, definition.arguments))
            self.dependents[self.order.index(i)] = Dependent(definition.function, arguments, sides, equalities.pop())
        self.constraints = sorted(inequalities + equalities, key=lambda stated: stated.polynomial.total_degree())
        self.start: Signed | None = None  # parameter >= 0, if it is a root
        if root := self.dependents.pop(program.size, None):
            self.start = root.sides[0]
            self.dependents[self.order.index(0)] = root._replace(function="linear")
        self._roots: dict[str, Roots] = {}

    def dense(self, p: Poly) -> fmpq_mpoly:
        return self.ring.from_dict({tuple(map(m.count, self.order)): c for m, c in p.items()})

    def sparse(self, p: fmpq_mpoly) -> Poly:
        return {tuple(sorted(i for i, e in zip(self.order, m, strict=True) for _ in range(e))): c for m, c in p.terms()}

    def constant(self, number: fmpq) -> Signed:
        return Signed(self.ring.constant(number), (number > 0) - (number < 0), (), abs(number))

    def roots(self, q: fmpq_mpoly) -> Roots:
        """Of an irreducible polynomial in the parameter."""
        if str(q) not in self._roots:
            self._roots[str(q)] = Roots(univariate(q))
        return self._roots[str(q)]

    def by_powers(self, p: fmpq_mpoly, place: int, modulus: float = math.inf) -> dict[int, fmpq_mpoly]:
        """The parts of p, by the exponent of one variable, or by its remainder."""
        parts: dict[int, dict] = {}
        for m, c in p.terms():
            parts.setdefault(int(int(m[place]) % modulus), {})[m] = c
        return {exponent: self.ring.from_dict(part) for exponent, part in parts.items()}


def univariate(p: fmpq_mpoly) -> fmpq_poly:
    """A polynomial that has only one variable."""
    coefficients = {int(sum(m)): c for m, c in p.terms()}
    return fmpq_poly([coefficients.get(e, 0) for e in range(max(coefficients) + 1)])


def _highest_linear_root(program: Program) -> int:
    """The lifted variable that is the highest root of some a*x + b, or else x itself."""
    indices = {0: 1}
    for i, definition in enumerate(program.lifting, 1):
        if is_bound(definition.arguments[0]) and variables_of(definition.arguments[0]) == {0}:
            indices[i] = definition.root
    return max(indices, key=indices.__getitem__)
