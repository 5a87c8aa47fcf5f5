"""The one description of a proof from which both Coq and Lean are written. Neither has to trust any of it."""

import math
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import NamedTuple

from ..certificate.contents import Polynomial, UnverifiedCertificate
from ..errors import InputError
from .formal_bounds import with_bounds
from .formal_cases import Entry, written_out

_MOST_MONOMIALS = 20_000  # under the square root, where the theorem lists them all


class FormalProof(NamedTuple):
    """A proof that starts from the user's constraints, and from those that say what each lifted variable is."""

    ball: list[Polynomial]  # under the norm; none if the theorem has no norm
    entries: list[Entry]  # a tree: each split is followed by its first case, then by its second


def _ball(certificate: UnverifiedCertificate) -> list[Polynomial]:
    count = len(certificate.variables)
    top = certificate.norm_degree
    if not certificate.epsilon:
        return []
    if certificate.ball:
        return list(certificate.ball)
    if math.comb(count + top, top) > _MOST_MONOMIALS:
        raise InputError(f"the norm exceeds the limit of {_MOST_MONOMIALS:,} monomials in a Coq or Lean theorem")
    return [{m: Fraction(1)} for d in range(top + 1) for m in combinations_with_replacement(range(count), d)]


def formal_proof(certificate: UnverifiedCertificate) -> FormalProof:
    """Raises InputError for what neither checker knows."""
    if certificate.version > 2:
        raise InputError(
            "a proof about exp, log, sin, cos or atan cannot be written for Coq or Lean: use LaTeX or Python"
        )
    return FormalProof(_ball(certificate), with_bounds(certificate, written_out(certificate)))
