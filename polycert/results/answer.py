"""The fields of an answer."""

from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from typing import Any, NamedTuple

from ..certificate.statement import SAMPLED
from .certificate import Certificate


class Status(StrEnum):
    """The first three come with a certificate."""

    OPTIMAL = "optimal"  # a proved bound, and a point that nearly attains it
    BOUNDED = "bounded"  # a proved bound
    INFEASIBLE = "infeasible"  # the feasible set is proved empty
    NO_BOUND = "no_bound"  # the relaxation is unbounded at every order tried, or no unknowns were found
    UNCERTIFIED = "uncertified"  # anything else


class ShortPoint(NamedTuple):
    """A point as the text shows it."""

    coordinates: list[Fraction]
    is_feasible: bool | None  # exactly as it stands; otherwise it is a feasible point, rounded. None is not known


@dataclass(frozen=True, repr=False)
class Answer:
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
    sample_objective: float | None = None  # with epsilon > 0: f_N at the best point, without the penalty
    warnings: list[str] = field(default_factory=list)
    value: float | None = None  # the objective at the best point, without any penalty
    has_objective: bool = True  # False if only a feasible point was asked for
    rounded: bool = False  # whether a minimizer or the best point is infeasible as printed, since no decimal would do
    polynomials: dict[str, Any] | None = None  # each unknown one as a SymPy expression, if they are proved feasible
    exact_point: list[Fraction] | None = None  # likewise, the variables of a problem with unknowns
    worst_case: list[dict[str, Any]] | None = None  # the points and weights of an ambiguity's worst distribution
    recourse: list[dict[str, float]] | None = None  # at the best point, for each sample. It is not in the JSON
    sample_numbers: tuple[int, ...] = ()  # of those samples, counted from 1; likewise
    # For the points that the text shows, by their floats: the short form to show. It is not in the JSON.
    short_points: dict[tuple[float, ...], ShortPoint] = field(default_factory=dict)

    @property
    def is_sampled(self) -> bool:
        return self.about.get("coefficients") in SAMPLED
