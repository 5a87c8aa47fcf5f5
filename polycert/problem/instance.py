"""A problem with numbers in place of its random coefficients."""

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq

from ..certificate.spelling import polynomial_text
from ..exact.polynomials import Point, degree, evaluate, fraction, fractions, on_grid, to_float, variables_of
from ..exact.program import Program
from .scope import COMPARE


@dataclass(frozen=True)
class Instance:
    program: Program  # always minimizes
    about: dict[str, Any]  # the sense, and where the coefficients came from
    names: tuple[str, ...]  # the user's variables
    sources: tuple[str, ...]  # for each of the program's constraints, where the user wrote it
    own: Program  # without the lifting's constraints
    assumed: frozenset[int]  # those of its constraints that come from SymPy's assumptions
    written: str = ""  # the objective as it was typed
    has_objective: bool = True
    has_inexact_set: bool = False  # whether a constraint holds a sample mean or a rounded constant

    @property
    def maximizes(self) -> bool:
        return self.about.get("sense") == "maximize"

    @property
    def sign(self) -> int:
        return -1 if self.maximizes else 1

    def floats(self, x: Point) -> list[float]:
        return [to_float(c) for c in x[: len(self.names)]]

    def misses(self, x: Point) -> list[tuple[Fraction, str]]:
        """By how much a completed point breaks each of the user's constraints that it does break."""
        own, symbols = self.own, (*self.names, *self.program.variables[len(self.names) :])
        sources = [source for source in self.sources if source]
        found = [
            (fraction(abs(x[i] - on_grid(x[i], fmpq(1)))), f"a whole {symbols[i]}") for i in own.integers if x[i].q > 1
        ]
        for k, g in enumerate(own.constraints):
            value, relation = evaluate(g, x), ">" if k in own.strict else ">=" if k < len(own.inequalities) else "=="
            if not COMPARE[relation](value, 0):
                is_lifted = max(variables_of(g), default=0) >= len(self.names)
                text = sources[k] if is_lifted else f"{polynomial_text(fractions(g), symbols)} {relation} 0"
                found.append((fraction(abs(value)), text))
        return found

    def sources_of(self, constraints: Collection[int], splits_integers: bool) -> list[str]:
        """All that a proof rests on, if it uses these constraints."""
        program, more = self.program, ["that the integers are whole"] if splits_integers and self.own.integers else []
        if not all(self.sources[k] for k in constraints):
            more.append("that all quotients and roots are defined")
            if any(end is not None for definition in program.lifting for end in definition.bounds):  # from these:
                constraints = {*constraints, *(k for k, g in enumerate(program.constraints) if degree(g) == 1)}
        return [*dict.fromkeys(self.sources[k] for k in sorted(constraints) if self.sources[k]), *more]
