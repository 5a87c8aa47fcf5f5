"""Verified certificates, as a program uses them."""

import copy
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..certificate.arithmetic import Budget
from ..certificate.contents import CertificateError, Leaf, UnverifiedCertificate, require
from ..certificate.reader import read
from ..certificate.statement import Statement, statement_of
from ..certificate.verifier import check, leaves
from ..certificate.writer import encode, to_data
from ..errors import InputError
from ..files.reading import PathLike
from ..files.writing import write_atomically
from ..limits import Clock

if TYPE_CHECKING:
    import sympy

    from ..export.latex import LatexOptions
    from ..export.symbolic import Gram, Multiplier, Symbolic
    from ..model.instance import Instance
    from ..model.model import AsWritten
    from ..model.theorem import Restated
    from ..problem.claims import Claim

_SHORTENING_SECONDS = 2.0


class Certificate:
    """A certificate that the exact verifier has accepted: there is no other way to make one."""

    def __init__(self, data: Mapping) -> None:
        """From decoded JSON. Raises CertificateError unless it holds."""
        self.claim = read(dict(data) if isinstance(data, Mapping) else data)
        check(self.claim)
        about = data.get("about")
        self.about: dict[str, Any] = dict(about) if isinstance(about, dict) else {}
        self._reading: tuple[dict, str] | None = None
        self._model: AsWritten | None = None

    @classmethod
    def written(cls, claim: UnverifiedCertificate, about: Mapping[str, object]) -> "Certificate":
        """Write the claim, read it back and check it. What was written is kept for `to_json`."""
        data = to_data(claim)
        certificate = cls(data | {"about": dict(about)})
        certificate._data = data
        return certificate

    @cached_property
    def _data(self) -> dict[str, object]:
        return to_data(self.claim)

    def read_as(self, about: dict, written: str, model: "AsWritten | None" = None) -> "Certificate":
        """With a problem's own notes on its sense and coefficients, in place of the file's unverified ones."""
        twin = copy.copy(self)
        twin._reading, twin._model = (about, written), model
        return twin

    def proving(self, claim: "Claim") -> "Certificate":
        """To be read as a proof of this claim. Raises CertificateError if it is none."""
        require(claim.is_proved_by(self.claim), "the certificate holds, but is about another claim")
        twin = copy.copy(self)
        twin._proved_claim = claim
        return twin

    @cached_property
    def _proved_claim(self) -> "Claim | None":
        """The claim that the notes name, if the certificate does prove it."""
        if "claim" not in self.about or self._reading:
            return None
        from ..problem.claims import claim_in

        return claim_in(self.about["claim"], self.claim)

    @property
    def statement(self) -> Statement:
        """What is proved, in the user's sense."""
        if self._proved_claim and not self._reading:
            return statement_of(self.claim, {})._replace(theorem=self._proved_claim.theorem)
        return statement_of(self.claim, *self._reading or (self.about, ""))

    @property
    def variables(self) -> tuple[str, ...]:
        return self.claim.variables

    @property
    def bound(self) -> Fraction:
        """objective + epsilon * ||[x]_norm_degree|| >= bound on the feasible set."""
        return self.claim.bound

    @property
    def epsilon(self) -> Fraction:
        return self.claim.epsilon

    @property
    def order(self) -> int:
        return self.claim.order

    @property
    def norm_degree(self) -> int:
        return self.claim.norm_degree

    @property
    def witness(self) -> dict[str, Fraction] | None:
        """An exactly feasible point."""
        return self.claim.witness and dict(zip(self.variables, self.claim.witness.point, strict=True))

    @property
    def upper_bound(self) -> Fraction | None:
        """At least the value at the witness, or at the point in the box witness."""
        return self.claim.upper_bound

    @property
    def version(self) -> int:
        return self.claim.version

    @property
    def proves_empty(self) -> bool:
        return self.claim.states_empty

    @property
    def warnings(self) -> list[str]:
        """On what is probably a slip of typing in the claim that it proves."""
        return self._proved_claim.warnings if self._proved_claim else []

    def _symbolic(self) -> "Symbolic":
        from ..export.symbolic import Symbolic

        return Symbolic(self.claim)

    @property
    def objective(self) -> "sympy.Expr":
        """A SymPy expression, as are the other polynomials here."""
        return self._symbolic().expression(self.claim.objective)

    def _identity(self) -> Leaf:
        leaf, branch = next(leaves(self.claim, Budget()))
        has_sides = any(not isinstance(f, int) for block in leaf.sos + leaf.denominator for f in block.constraints)
        if (
            len(self.claim.proof) > 1
            or has_sides
            or leaf.empty is not None
            or (self.claim.cases and branch.remainder(leaf))
        ):
            raise InputError(
                "this is a proof by cases, with no single identity: read to_json(), or solve with format=1"
            )
        return leaf

    @property
    def perturbation(self) -> "sympy.Expr":
        symbolic, p = self._symbolic(), self._identity().perturbation
        if self.claim.ball:
            return sum(c * symbolic.expression(self.claim.ball[m[0]]) for m, c in p.items())
        return symbolic.expression(p)

    @property
    def ideal(self) -> list["sympy.Expr"]:
        """The multiplier of each equality."""
        ideal = self._identity().ideal
        return [self._symbolic().expression(ideal.get(j, {})) for j in range(len(self.claim.equalities))]

    def multipliers(self, *, denominator: bool = False) -> list["Multiplier"]:
        """The sums of squares, each with the product of inequalities that it multiplies."""
        return list(
            map(self._symbolic().multiplier, self._identity().denominator if denominator else self._identity().sos)
        )

    def gram_matrices(self, *, denominator: bool = False) -> list["Gram"]:
        """The same sums of squares as basis' * matrix * basis."""
        return list(map(self._symbolic().gram, self._identity().denominator if denominator else self._identity().sos))

    def shortened(self, time_limit: float = _SHORTENING_SECONDS) -> "Certificate":
        """The same statement with a shorter proof, if one is found within two seconds and `time_limit`."""
        from ..shortening.proofs import shortened

        shorter = shortened(self.claim, Clock().within(min(time_limit, _SHORTENING_SECONDS)))
        if shorter is None:
            return self
        twin = copy.copy(self)
        try:
            checked = Certificate.written(shorter, self.about)
        except CertificateError:
            return self
        twin.claim, twin._data = checked.claim, checked._data
        return twin

    def to_json(self) -> str:
        return encode(self._data | ({"about": self.about} if self.about else {}))

    def save(self, path: PathLike) -> None:
        write_atomically(path, self.to_json())

    def latex(
        self, *, fragment: bool = False, gram: bool = False, full: bool = False, width: float | None = None
    ) -> str:
        """A document, or a `fragment` for your own; multipliers as squares, or as `gram` matrices.

        A proof that is long, or has long numbers, is described and cited by the digest of `to_json()`, unless it is
        wanted in `full`. Displays are broken for lines of `width` points, by default those of the article class.
        """
        from ..export.latex import latex

        return latex(
            self.claim, self.statement, self._latex_options(fragment, gram, full, width)._replace(model=self._model)
        )

    def _latex_options(self, fragment: bool, gram: bool, full: bool, width: float | None) -> "LatexOptions":
        import hashlib

        from ..export.latex import LatexOptions
        from ..export.layout import NARROWEST, TEXT_WIDTH

        if width is not None and not (isinstance(width, int | float) and width >= NARROWEST):
            raise InputError(f"the width must be at least {NARROWEST} points")
        digest = hashlib.sha256(self.to_json().encode()).hexdigest()
        return LatexOptions(fragment, gram, full, digest, None, width or TEXT_WIDTH)

    def _restated(self) -> "Restated | None":
        from ..problem.restating import restated

        return restated(self._proved_claim) if self._proved_claim and self.version < 3 else None

    def coq(self) -> str:
        """A Coq file that states the bound as a theorem about real numbers, and proves it."""
        from ..export.coq import coq

        return coq(self.claim, self._restated())

    def lean(self) -> str:
        """A Lean 4 file whose last theorem, `polycert_claim`, is the claim or the bound. Warns if it is large."""
        from ..export.lean import lean

        return lean(self.claim, self._restated(), self.statement.maximizes)

    def python(self) -> str:
        """A script that checks this certificate with nothing but Python."""
        from ..export.script import script

        return script(self.to_json())

    def __str__(self) -> str:
        return self.statement.sentence()

    def __repr__(self) -> str:
        return f"<Certificate: {self}>"

    def _repr_latex_(self) -> str:
        from ..export.latex import notebook

        return notebook(self.claim, self.statement)


def about_instance(certificate: Certificate, instance: "Instance") -> Certificate:
    """The certificate, to be read in the sense of `instance`. Raises CertificateError if it is about another."""
    from ..problem.matching import matched

    claim = matched(certificate.claim, instance)
    if claim is not certificate.claim:
        certificate = Certificate(to_data(claim) | {"about": certificate.about})
    return certificate.read_as(instance.about, instance.written, instance.as_written)
