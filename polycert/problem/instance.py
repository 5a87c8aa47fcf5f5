"""A problem with numbers in place of its random coefficients."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..certificate.spelling import polynomial_text
from ..exact.polynomials import Point, Q, evaluate, fraction, fractions, to_float
from ..exact.program import Program


@dataclass(frozen=True)
class Instance:
    program: Program  # always minimizes
    about: dict[str, Any]  # the sense, and where the coefficients came from
    names: tuple[str, ...]  # the user's variables
    sources: tuple[str, ...]  # for each of the program's constraints, where the user wrote it
    written: str = ""  # the objective as it was typed
    has_inexact_set: bool = False  # whether a constraint holds a sample mean or a rounded constant

    @property
    def maximizes(self) -> bool:
        return self.about.get("sense") == "maximize"

    @property
    def sign(self) -> int:
        return -1 if self.maximizes else 1

    def floats(self, x: Point) -> list[float]:
        return [to_float(c) for c in x[: len(self.names)]]

    def completed(self, x: Point) -> list[Q] | None:
        return list(x)

    def misses(self, x: Point) -> list[tuple[Fraction, str]]:
        """By how much the point breaks each constraint that it does break."""
        program, found = self.program, []
        for k, g in enumerate(program.constraints):
            value, relation = evaluate(g, x), ">=" if k < len(program.inequalities) else "=="
            if value < 0 or (relation == "==" and value):
                found.append((fraction(abs(value)), f"{polynomial_text(fractions(g), self.names)} {relation} 0"))
        return found

    def sources_of(self, constraints: Iterable[int]) -> list[str]:
        return list(dict.fromkeys(self.sources[k] for k in constraints if self.sources[k]))
