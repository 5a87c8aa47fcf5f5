"""A claim as it was written, for the outputs that state it."""

from fractions import Fraction
from typing import NamedTuple

from ..certificate.contents import Definition, Polynomial
from ..certificate.spelling import safe_decimal
from ..expressions.nodes import Expression
from ..expressions.printing import text_of


class Constant(NamedTuple):
    """The proof takes it for a variable, of which it knows only these bounds."""

    tree: Expression
    name: str
    low: Fraction
    high: Fraction

    def ends(self) -> tuple[str, str]:
        return safe_decimal(self.low, up=False, digits=40), safe_decimal(self.high, up=True, digits=40)


class Theorem(NamedTuple):
    """It is only made for a certificate that is known to prove it."""

    text: str
    claim: Expression
    given: list[tuple[str, Expression]]
    names: list[str]
    integers: list[str]
    domain: list[Expression]  # where the quotients and roots are defined
    has_branches: bool  # whether more stand in the branches of an `if`
    constants: list[Constant]
    helpers: list[tuple[str, Definition]]  # the variables that stand for a floor or the like
    excess: Expression | None  # for a >= b, the difference a - b, which is the objective less the bound
    denied: list[int]  # for any other claim, the constraints that deny it

    def conditions(self) -> list[str]:
        found = [f"{name} whole" for name in self.integers] + [text for text, _ in self.given]
        return found + [text_of(tree) for tree in self.domain] + ["each chosen branch defined"] * self.has_branches

    def where(self) -> str:
        """The conditions count even with no variable: pi >= 4 does follow from pi >= 5."""
        conditions = "; ".join(self.conditions())
        if not self.names:
            return f"provided that {conditions}" if conditions else "which has no variable"
        return f"for all real {', '.join(self.names)}" + (f" with {conditions}" if conditions else "")

    def sentence(self) -> str:
        return f"{self.text} {self.where()}" if self.names or self.conditions() else self.text


class Application(NamedTuple):
    """One function of the format in a claim."""

    definition: Definition  # with its arguments as polynomials
    parts: tuple[Expression, ...]  # those arguments as they were written
    value: Polynomial


class Restated(NamedTuple):
    """A claim in the functions of the format.

    A power is split into a root, an inverse and a natural power, and min and max have two arguments.
    """

    given: list[Expression]
    claim: Expression
    applications: dict[Expression, Application]  # each after those inside it
    differences: dict[Expression, Polynomial]  # of the two sides of each comparison
    ball: tuple[Expression, ...] = ()  # under the norm, if it is a bound with one
