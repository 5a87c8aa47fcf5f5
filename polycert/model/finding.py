"""What is proved about a program with unknowns, in words."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from ..certificate.spelling import ordered, shown
from ..exact.polynomials import Poly, fraction, fractions
from ..expressions.nodes import ZERO, Expression, Name, Number, Power, Product, Sum
from ..expressions.printing import text_of
from .unknowns import Unknowns


def _formula(p: Poly, names: Sequence[str]) -> Expression:
    terms: list[Expression] = []
    for m, c in ordered(fractions(p)):
        powers = (
            Name(names[i]) if k == 1 else Power(Name(names[i]), Number(Fraction(k))) for i, k in Counter(m).items()
        )
        terms.append(Product(tuple(powers) if m and c == 1 else (Number(c), *powers)))
    return Sum(tuple(terms)) if terms else ZERO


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

    def formulas(self) -> dict[str, Expression]:
        """Of the unknown polynomials and then the variables, if there are values."""
        if (values := self.values) is None:
            return {}
        found = {own.name: _formula(own.at(values), own.arguments) for own in self.unknowns.templates}
        pairs = zip(self.unknowns.labels[: self.unknowns.variables], values, strict=False)
        return found | {label: Number(fraction(value)) for label, value in pairs}

    def polynomials(self) -> dict[str, str] | None:
        formulas = self.formulas()
        return (
            None if self.values is None else {own.name: text_of(formulas[own.name]) for own in self.unknowns.templates}
        )

    def assignments(self) -> list[str]:
        heads = {own.name: own.head for own in self.unknowns.templates}
        return [f"{heads.get(name, name)} = {text_of(formula)}" for name, formula in self.formulas().items()]

    def _on_objective(self) -> list[str]:
        low, high = (
            end if end is None else shown(end, up=up) for end, up in zip(self.ends, (False, True), strict=True)
        )
        attained, best = (low, high) if self.maximizes else (high, low)
        good, better = ("at least", "above") if self.maximizes else ("at most", "below")
        name = "the objective's worst case" if self.unknowns.written.ambiguity else "the objective"
        has_choice = bool(self.unknowns.variables or self.unknowns.templates)
        lines = []
        if attained is not None:
            lines.append(f"{name} is {good} {attained} there" if has_choice else f"{name} is {good} {attained}")
            name = "it"
        if best is not None:
            subject = f"no feasible values bring {name}" if has_choice else f"{name} is not"
            lines.append(f"{subject} {better} {best}")
        return lines

    def lines(self) -> list[str]:
        if self.is_empty:
            return ["no values of the unknowns meet the constraints"]
        lines = [f"  {assignment}" for assignment in self.assignments()]
        if lines:
            lines.insert(0, "every constraint holds for these values:")
        if self.unknowns.has_objective:
            lines += self._on_objective()
        return lines or ["every constraint holds"]

    def sentence(self) -> str:
        return self.lines()[0].removesuffix(":")
