"""The answer to a problem with unknown polynomials, `for_all` names or an ambiguity."""

from typing import Any

from .certificate import Certificate
from .result import Result
from .several import SeveralClaims
from .summary import MOST_POINTS, point_text, points_left_out, section


def _has_jumps(certificate: Certificate) -> bool:
    """Whether a P(...) or a strict support leaves a region open, so that the worst case may only be approached."""
    finding = certificate.finding if isinstance(certificate, SeveralClaims) else None
    regions = (requirement.region for requirement in finding.unknowns.requirements) if finding else ()
    return any(condition.operator == ">" for region in regions for condition in region)


class Found(Result):
    def to_dict(self) -> dict[str, Any]:
        finding = self.certificate.finding if isinstance(self.certificate, SeveralClaims) else None
        return super().to_dict() | {"polynomials": finding.polynomials() if finding else None}

    def _worst_case(self) -> list[str]:
        atoms = sorted(self.worst_case or [], key=lambda atom: -atom["weight"])
        names = self.about.get("ambiguity", ())
        lines = [
            f"worst case: {point_text(names, a['point'])}, with weight {a['weight']:.6g}" for a in atoms[:MOST_POINTS]
        ]
        lines += points_left_out(len(atoms))
        if atoms and self.certificate and _has_jumps(self.certificate):
            lines.append("(a point on the edge of an event may stand for one just beside it)")
        return lines

    def __str__(self) -> str:
        parts = [
            section("Numerical, not proved", self._worst_case()),
            section("Proved", self.certificate.statement.lines() if self.certificate else []),
            [f"Warning: {warning}" for warning in self.warnings],
            [f"Status: {self.status}", self.message],
        ]
        return "\n\n".join("\n".join(part) for part in parts if part)
