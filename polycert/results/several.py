"""A verified certificate with several claims, which together settle a program with unknowns."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from ..certificate.contents import PolycertError, UnverifiedCertificate, require
from ..certificate.reader import parse_rational
from ..certificate.several import members
from ..certificate.spelling import rational_text
from ..errors import InputError
from .certificate import Certificate

if TYPE_CHECKING:
    from flint import fmpq

    from ..model.finding import Finding
    from ..model.program import Program
    from ..model.unknowns import Unknowns
    from ..problem.requirements import Place

_ARGUMENTS = {"variables", "for_all", "polynomials", "ambiguity", "minimize", "maximize", "subject_to", "define"}


class _Claims(NamedTuple):
    """The statement of a file whose problem is not known."""

    sentences: list[str]
    ends: tuple[None, None] = None, None
    maximizes: bool = False
    theorem: None = None

    def sentence(self) -> str:
        return f"each of the {len(self.sentences)} claims in the file holds"

    def lines(self) -> list[str]:
        return [self.sentence(), *self.sentences]


def _numbers(texts: object) -> list["fmpq"]:
    from ..exact.polynomials import rational

    require(isinstance(texts, list), "a point must be a list of rational strings")
    return [rational(parse_rational(text)) for text in (texts if isinstance(texts, list) else [])]


class SeveralClaims(Certificate):
    """`claims` has a certificate for each requirement that needs one, and last that of the linear program, if any."""

    def __init__(self, data: Mapping) -> None:
        self._members = list(map(Certificate, members(dict(data)) or []))
        about = data.get("about")
        self.about = dict(about) if isinstance(about, dict) else {}
        self._data = {key: value for key, value in data.items() if key != "about"}

    @classmethod
    def of(
        cls,
        unknowns: "Unknowns",
        values: Sequence["fmpq"] | None,
        claims: list[Certificate],
        places: Sequence["Place"] | None,
    ) -> "SeveralClaims":
        """Write it, read it back, and check it against the problem.

        `values` are the unknowns that were found. `places` are the points of the finite linear program, whose proof is
        then the last of the `claims`. Nothing is returned that a reader of the file would not accept.
        """
        import json

        from .. import __version__
        from ..exact.polynomials import fraction
        from ..readers.quantified import as_arguments
        from ..reductions.lifting import identifiers

        def texts(numbers: Sequence["fmpq"]) -> list[str]:
            return [rational_text(fraction(c)) for c in numbers]

        data = {
            "format": "polycert-certificate",
            "version": 3,
            "variables": list(identifiers(unknowns.labels)),
            "bound": None if places is None else rational_text(claims[-1].bound),
            "epsilon": "0",
            "values": None if values is None else texts(values),
            "points": None if places is None else [[number, texts(point)] for number, point in places],
            "claims": [json.loads(claim.to_json()) for claim in claims],
            "about": {"polycert": __version__, "problem": as_arguments(unknowns.written)},
        }
        return cls(data).about_unknowns(unknowns)

    def _places(self, unknowns: "Unknowns") -> list["Place"]:
        points = self._data["points"]
        require(
            type(points) is list and all(type(own) is list and len(own) == 2 for own in points),
            "'points' is no list of pairs",
        )
        assert isinstance(points, list)
        numbers = range(len(unknowns.requirements))
        require(all(type(own[0]) is int and own[0] in numbers for own in points), "a point is of no constraint")
        return [(number, tuple(_numbers(point))) for number, point in points]

    def _matched(self, unknowns: "Unknowns") -> tuple["Finding", list[Certificate]]:
        """Raises CertificateError unless the claims are those that the values and the points call for."""
        from ..exact.polynomials import rational
        from ..model.finding import Finding
        from ..problem.claims import Claim
        from ..problem.requirements import finite_program, obligations
        from ..reductions.lifting import identifiers

        other = "the certificate holds, but is about another problem: "
        require(self._data.get("variables") == list(identifiers(unknowns.labels)), other + "the unknowns do not agree")
        finding, claims, last = Finding(unknowns, None, None), list(self._members), []
        if self._data.get("points") is not None:
            require(claims, other + "it has no linear program")
            last = [claims.pop()]
            require(
                _is_about(last[0].claim, finite_program(unknowns, self._places(unknowns))),
                other + "the points do not agree",
            )
            is_empty = last[0].proves_empty
            finding = finding._replace(least=None if is_empty else rational(last[0].bound), is_empty=is_empty)
        if self._data.get("values") is None:
            require(last and not claims, other + "it has no values")
            return finding, last
        values = _numbers(self._data["values"])
        require(len(values) == len(unknowns.labels), other + "the unknowns do not agree")
        needed = obligations(unknowns, values)
        require(len(needed) == len(claims), other + "the constraints do not agree")
        stated = [Claim(own.claim, own.given) for own in needed]
        for own, claim, certificate in zip(needed, stated, claims, strict=True):
            require(claim.is_proved_by(certificate.claim), f"{other}it does not prove {own.source}")
        return finding._replace(values=values), [*map(Certificate.proving, claims, stated), *last]

    def about_unknowns(self, unknowns: "Unknowns") -> "SeveralClaims":
        """To be read as an answer to this program. Raises CertificateError if it is none."""
        twin = object.__new__(SeveralClaims)
        twin.about, twin._data, twin._members = self.about, self._data, self._members
        twin._answer = self._matched(unknowns)
        return twin

    @cached_property
    def _answer(self) -> tuple["Finding | None", list[Certificate]]:
        """As an answer to the problem that the notes state, if the claims are that problem's."""
        from ..problem.problem import Problem

        notes = self.about.get("problem")
        with suppress(PolycertError, TypeError, RecursionError):
            if isinstance(notes, dict) and notes.keys() <= _ARGUMENTS and (unknowns := Problem(**notes).unknowns):
                return self._matched(unknowns)
        return None, self._members

    @property
    def finding(self) -> "Finding | None":
        return self._answer[0]

    @property
    def claims(self) -> list[Certificate]:
        return self._answer[1]

    @property
    def statement(self) -> Any:
        return self.finding or _Claims(list(map(str, self.claims)))

    @property
    def claim(self) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "this certificate holds several claims, so only LaTeX and the Python script can state it. "
            "For Lean or Coq, export each of its `claims` from Python, or pass one constraint to prove"
        )

    @property
    def variables(self) -> tuple[str, ...]:
        return self.finding.unknowns.labels if self.finding else ()

    @property
    def bound(self) -> Fraction | None:  # type: ignore[override]
        return self.claims[-1].bound if self.finding and self._data.get("points") is not None else None

    @property
    def upper_bound(self) -> Fraction | None:
        finding = self.finding
        attained = finding and finding.ends[not finding.maximizes]
        return None if finding is None or attained is None else attained * finding.unknowns.sign

    @property
    def epsilon(self) -> Fraction:
        return Fraction(0)

    @property
    def version(self) -> int:
        return 3

    @property
    def proves_empty(self) -> bool:
        return bool(self.finding and self.finding.is_empty)

    @property
    def warnings(self) -> list[str]:
        return []

    def shortened(self, time_limit: float = 0) -> "SeveralClaims":
        return self

    def latex(
        self, *, fragment: bool = False, gram: bool = False, full: bool = False, width: float | None = None
    ) -> str:
        from ..export.latex_unknowns import latex_of_several

        finding, options = self.finding, self._latex_options(fragment, gram, full, width)
        return latex_of_several(finding, [(own.claim, own.statement) for own in self.claims], options)

    def _repr_latex_(self) -> None:  # type: ignore[override]
        return None


def _is_about(certificate: UnverifiedCertificate, program: "Program") -> bool:
    from ..exact.polynomials import fractions

    is_plain = not (certificate.lifting or certificate.integers or certificate.strict or certificate.epsilon)
    has_objective = certificate.states_empty or certificate.objective == fractions(program.objective)
    count = len(program.inequalities)
    sides = [certificate.inequalities, certificate.equalities] == [
        program.in_fractions[:count],
        program.in_fractions[count:],
    ]
    return is_plain and has_objective and sides and certificate.variables == program.variables
