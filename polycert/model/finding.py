"""What is proved about a program with unknowns, in words."""

from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from ..certificate.spelling import polynomial_text, rational_text, shown
from ..exact.polynomials import fraction, fractions
from .unknowns import Unknowns


class Finding(NamedTuple):
    """It answers the same questions as the statement of a single certificate."""

    unknowns: Unknowns
    values: list[fmpq] | None  # that are proved feasible
    least: fmpq | None  # a proved lower bound on what is minimized
    is_empty: bool = False
    theorem: None = None

    @property
    def maximizes(self) -> bool:
        return self.unknowns.sign < 0

    @property
    def ends(self) -> tuple[Fraction | None, Fraction | None]:
        """The lower and the upper bound on the optimum."""
        ends = self.least, None if self.values is None else self.unknowns.value(self.values)
        low, high = (None if end is None else fraction(end) * self.unknowns.sign for end in ends)
        return (high, low) if self.maximizes else (low, high)

    def polynomials(self) -> dict[str, str] | None:
        if (values := self.values) is None:
            return None
        return {own.name: polynomial_text(fractions(own.at(values)), own.arguments) for own in self.unknowns.templates}

    def assignments(self) -> list[str]:
        unknowns, values, texts = self.unknowns, self.values or [], self.polynomials() or {}
        found = [f"{own.name}({', '.join(own.arguments)}) = {texts[own.name]}" for own in unknowns.templates if texts]
        pairs = zip(unknowns.labels[: unknowns.variables], values, strict=False)
        return found + [f"{label} = {rational_text(fraction(value))}" for label, value in pairs]

    def _on_objective(self) -> list[str]:
        low, high = (
            end if end is None else shown(end, up=up) for end, up in zip(self.ends, (False, True), strict=True)
        )
        attained, best = (low, high) if self.maximizes else (high, low)
        good, better = ("at least", "above") if self.maximizes else ("at most", "below")
        name = "the objective"
        if self.unknowns.written.ambiguity:
            name = "the objective's worst case"
        lines = [f"{name} is {good} {attained}" + " there" * bool(self.assignments())] * (attained is not None)
        subject = "no feasible values bring it" if attained else f"no feasible values bring {name}"
        if not self.unknowns.variables and not self.unknowns.templates:
            subject = "it is not" if attained else f"{name} is not"
        return lines + [f"{subject} {better} {best}"] * (best is not None)

    def lines(self) -> list[str]:
        if self.is_empty:
            return ["no values of the unknowns meet the constraints"]
        assignments = self.assignments()
        lines = ["every constraint holds for these values:", *(f"  {own}" for own in assignments)] * bool(assignments)
        return lines + (self._on_objective() if self.unknowns.has_objective else []) or ["every constraint holds"]

    def sentence(self) -> str:
        return self.lines()[0].removesuffix(":")
