"""The answer to a problem."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from typing import Any

from ..certificate.writer import rational_text
from .certificate import Certificate


class Status(StrEnum):
    """The first three come with a certificate."""

    OPTIMAL = "optimal"  # a proved bound, and a point that nearly attains it
    BOUNDED = "bounded"  # a proved bound
    INFEASIBLE = "infeasible"  # the feasible set is proved empty
    NO_BOUND = "no_bound"  # the relaxation is unbounded at every order tried
    UNCERTIFIED = "uncertified"  # anything else


@dataclass(frozen=True, repr=False)
class Result:
    """Bounds are proved, and are about the user's objective, perturbed if epsilon > 0. Floats are only evidence."""

    status: Status
    message: str
    variables: tuple[str, ...]
    epsilon: Fraction
    order: int
    maximizes: bool = False
    certificate: Certificate | None = None
    lower_bound: Fraction | None = None
    upper_bound: Fraction | None = None
    minimizers: list[list[float]] = field(default_factory=list)  # checked to be feasible and to attain the bound
    best_point: list[float] | None = None  # the best feasible point that was found, whatever the status
    candidate: list[float] | None = None  # the paper's u = pi(y*), which need not be feasible
    tight: bool | None = None
    flat: bool | None = None
    rank: int | None = None
    relaxation_value: float | None = None
    moment_objective: float | None = None
    counterexample: dict[str, Fraction] | None = None  # an exactly feasible point that refutes at_least or at_most
    statistics: dict[str, Any] | None = None  # how `confidence` chose epsilon
    about: dict[str, Any] = field(default_factory=dict)  # where the coefficients came from

    def to_dict(self) -> dict[str, Any]:
        """What `polycert solve --json` prints."""
        return {name: plain(value) for name, value in vars(self).items() if name != "certificate"}

    def __str__(self) -> str:
        from .summary import summary

        return summary(self)

    def __repr__(self) -> str:
        return f"<Result {self.status}: {self.certificate or self.message}>"

    def _repr_html_(self) -> str:
        import html

        return f"<pre>{html.escape(str(self))}</pre>"


def proved_ends(certificate: Certificate, maximizes: bool) -> dict[str, Any]:
    """The bounds on the user's objective. When maximizing, the certificate is about its negative."""
    sign = -1 if maximizes else 1
    ends = [None, None] if certificate.proves_empty else [certificate.bound, certificate.upper_bound][::sign]
    return {
        name: None if end is None else sign * end
        for name, end in zip(("lower_bound", "upper_bound"), ends, strict=True)
    }


def plain(value: Any) -> Any:
    """As JSON holds it: rationals as strings, and no infinities."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Fraction):
        return rational_text(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return str(value) if isinstance(value, Status) else value
