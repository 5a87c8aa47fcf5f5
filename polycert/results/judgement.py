"""The answer of `check`: what is true of a solver's point, in the user's names."""

import html
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import Any

from ..certificate.spelling import shown
from ..exact.polynomials import rational, to_float
from ..model.instance import Violation
from .certificate import Certificate
from .result import plain

_MOST_LINES = 5  # of a list in the text


class PointStatus(StrEnum):
    CONFIRMED = "confirmed"  # nearly feasible, and proved to be within the gap of the optimum
    VIOLATED = "violated"  # it misses a constraint by more than the tolerance
    BEATEN = "beaten"  # a feasible point is better by more than the gap
    IMPOSSIBLE = "impossible"  # nearly feasible, but proved to be better than any feasible point by more than the gap
    OPEN = "open"


def _decimal(value: Fraction, digits: int = 8) -> str:
    if abs(value) > sys.float_info.max:
        return f"{Decimal(value.numerator) / value.denominator:.{digits}g}"
    return f"{to_float(rational(value)):.{digits}g}"


def _listed(heading: str, lines: Sequence[str]) -> list[str]:
    more = [f"and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
    return [heading, *(f"  {line}" for line in [*lines[:_MOST_LINES], *more])] if lines else []


def _misses(violations: Sequence[Violation]) -> list[str]:
    return [f"{own.constraint}: missed by {_decimal(own.by, 3)}" for own in violations]


@dataclass(frozen=True, repr=False)
class Judgement:
    status: PointStatus
    point: dict[str, Fraction]
    value: Fraction | None  # the objective there, to 35 digits if it is irrational; None if it is undefined
    maximizes: bool
    tolerance: Fraction
    gap: Fraction | None = None  # the absolute one
    violations: list[Violation] = field(default_factory=list)  # beyond the tolerance, the worst first
    slight_misses: list[Violation] = field(default_factory=list)  # within it
    nearly_whole: list[str] = field(default_factory=list)  # the integer variables that are not quite whole
    after_rounding: list[Violation] = field(default_factory=list)  # beyond the tolerance, once those are rounded
    better_point: dict[str, Fraction] | None = None
    is_better_point_exact: bool = False  # otherwise it is the centre of a tiny box that holds a feasible point
    lower_bound: Fraction | None = None  # proved bounds on the optimum
    upper_bound: Fraction | None = None
    certificate: Certificate | None = None
    why_open: str = ""
    warnings: list[str] = field(default_factory=list)

    def _optimum(self) -> str:
        low, high = self.lower_bound, self.upper_bound
        if self.certificate and self.certificate.proves_empty:
            return "Proved: no point meets the constraints exactly."
        if low is not None and low == high and shown(low, up=False) == shown(low, up=True):
            return f"Proved: the optimum is {shown(low, up=False)}."
        sides = [] if low is None else [f"at least {shown(low, up=False)}"]
        sides += [] if high is None else [f"at most {shown(high, up=True)}"]
        return f"Proved: the optimum is {' and '.join(sides)}." if sides else "No bound on the optimum is proved."

    @property
    def message(self) -> str:
        if self.value is None:
            return "The model is not defined at the point."
        value, gap = f"The point's value is {_decimal(self.value)}", _decimal(self.gap or Fraction(0), 2)
        tolerance = f"the tolerance of {_decimal(self.tolerance, 2)}"
        endings = {
            PointStatus.CONFIRMED: f"and no feasible point is better by more than {gap}",
            PointStatus.VIOLATED: f"but it is infeasible beyond {tolerance}",
            PointStatus.BEATEN: "but a feasible point is better",
            PointStatus.IMPOSSIBLE: f"which no feasible point comes near. It is reached only by using {tolerance}",
            PointStatus.OPEN: f"which is neither confirmed nor refuted to within {gap}",
        }
        return f"{value}, {endings[self.status]}."

    def _changes(self) -> list[str]:
        """The greatest first. One within the tolerance is none."""
        changes = []
        for name, new in (self.better_point or {}).items():
            old = self.point[name]
            if abs(new - old) > self.tolerance * max(Fraction(1), abs(old)):
                changes.append((name, old, new))
        changes.sort(key=lambda change: -abs(change[2] - change[1]))
        return [f"{name}: {_decimal(old)} -> {_decimal(new)}" for name, old, new in changes]

    def _evidence(self) -> list[str]:
        if self.status is PointStatus.VIOLATED:
            return _listed("It breaks:", _misses(self.violations))
        lines = [self._optimum(), *_listed("The better point changes:", self._changes())]
        if self.status is PointStatus.IMPOSSIBLE and self.after_rounding:
            values = [f"{name} = {_decimal(self.point[name], 12)}" for name in self.nearly_whole]
            lines += _listed("These integers are only nearly whole:", values)
            lines += _listed("With them rounded, the point breaks:", _misses(self.after_rounding))
        elif self.status is PointStatus.IMPOSSIBLE:
            lines += _listed("Within the tolerance, it breaks:", _misses(self.slight_misses))
        return [*lines, *filter(None, [self.why_open])]

    def to_dict(self) -> dict[str, Any]:
        """What `polycert check --json` prints."""

        def floats(value: Fraction | None) -> float | None:
            return None if value is None or abs(value) > sys.float_info.max else to_float(rational(value))

        better = self.better_point
        return {
            "status": str(self.status),
            "message": self.message,
            "value": floats(self.value),
            "maximizes": self.maximizes,
            "violations": [{"constraint": own.constraint, "by": floats(own.by)} for own in self.violations],
            "nearly_whole": {name: floats(self.point[name]) for name in self.nearly_whole},
            "better_point": better and {name: floats(value) for name, value in better.items()},
            "exact_better_point": plain(better) if self.is_better_point_exact else None,
            "lower_bound": plain(self.lower_bound),
            "upper_bound": plain(self.upper_bound),
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        head = f"{self.status.capitalize()}: {self.message[0].lower()}{self.message[1:]}"
        return "\n".join([head, *self._evidence(), *(f"Warning: {warning}" for warning in self.warnings)])

    def __repr__(self) -> str:
        return f"<Judgement {self.status}: {self.message}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
