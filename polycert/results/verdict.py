"""The answer to a claim."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from ..certificate.spelling import rational_text
from ..export.plain_text import argument_text
from ..problem.claims import Claim
from .certificate import Certificate
from .result import plain

Point = dict[str, Fraction]


def point_text(point: Point) -> str:
    values = [rational_text(value) for value in point.values()]
    if len(set(values)) == 1:
        return " = ".join([*point, values[0]])
    return ", ".join(f"{name} = {value}" for name, value in zip(point, values, strict=True))


@dataclass(frozen=True)
class Verdict:
    status: str  # proved, refuted or open
    message: str
    conjecture: Claim
    certificate: Certificate | None = None
    counterexample: Point | None = None
    equality: list[Point] = field(default_factory=list)  # points at which the two sides are exactly equal
    is_vacuous: bool = False

    @classmethod
    def proved(
        cls, conjecture: Claim, certificate: Certificate, equality: Sequence[Point] = (), is_vacuous: bool = False
    ) -> "Verdict":
        message = "The claim is proved."
        if is_vacuous:
            message = (
                "The hypotheses contradict each other, or leave something undefined, so any claim follows from them."
            )
        return cls("proved", message, conjecture, certificate, None, list(equality), is_vacuous)

    @classmethod
    def refuted(cls, conjecture: Claim, point: Point) -> "Verdict":
        message = f"The claim is false at {point_text(point)}." if point else "The claim is false."
        return cls("refuted", message, conjecture, counterexample=point)

    @classmethod
    def open(cls, conjecture: Claim, message: str) -> "Verdict":
        return cls("open", message, conjecture)

    def to_dict(self) -> dict[str, object]:
        """What `polycert prove --json` prints."""
        theorem = self.conjecture.theorem
        return {
            "status": self.status,
            "message": self.message,
            "claim": theorem.text,
            "conditions": theorem.conditions(),
            "counterexample": plain(self.counterexample),
            "equality": plain(self.equality),
            "vacuous": self.is_vacuous,
            "warnings": self.conjecture.warnings,
        }

    def __str__(self) -> str:
        theorem = self.conjecture.theorem
        lines = [f"Warning: {warning}" for warning in self.conjecture.warnings]
        lines += [""] if lines else []
        lines += [f"{self.status.capitalize()}: {theorem.text}", f"  {theorem.where()}"]
        lines += [self.message] if self.certificate is None or self.is_vacuous else []
        if self.certificate:
            lines += ["", *argument_text(self.certificate.claim, self.certificate.statement)]
        if self.equality:
            lines += ["", f"Equality holds, for example, at {'; at '.join(map(point_text, self.equality))}."]
        return "\n".join(lines)
