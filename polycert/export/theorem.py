"""A claim as it was written, for the outputs that state it."""

from fractions import Fraction
from typing import NamedTuple

from ..certificate.spelling import safe_decimal
from .written import Tree, text_of


class Constant(NamedTuple):
    """The proof takes it for a variable, of which it knows only these bounds."""

    tree: Tree
    name: str
    low: Fraction
    high: Fraction

    def ends(self) -> tuple[str, str]:
        return safe_decimal(self.low, up=False, digits=40), safe_decimal(self.high, up=True, digits=40)


class Theorem(NamedTuple):
    """It is only made for a certificate that is known to prove it."""

    text: str
    claim: Tree
    given: list[tuple[str, Tree]]
    names: list[str]
    integers: list[str]
    domain: list[Tree]  # where the quotients and roots are defined
    has_branches: bool  # whether more stand in the branches of an `if`
    constants: list[Constant]
    excess: Tree | None  # for a >= b, the difference a - b, which is the objective less the bound
    denied: list[int]  # for any other claim, the constraints that deny it

    def conditions(self) -> list[str]:
        found = [f"{name} whole" for name in self.integers] + [text for text, _ in self.given]
        return found + [text_of(tree) for tree in self.domain] + ["each chosen branch defined"] * self.has_branches

    def where(self) -> str:
        if not self.names:
            return "which has no variable"
        conditions = self.conditions()
        return f"for all real {', '.join(self.names)}" + (f" with {'; '.join(conditions)}" if conditions else "")

    def sentence(self) -> str:
        return f"{self.text} {self.where()}" if self.names else self.text
