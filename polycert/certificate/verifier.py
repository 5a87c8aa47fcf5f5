"""Checks a certificate exactly. docs/certificates.md states the rules, and why they prove what they do."""

from .contents import MAX_DEGREE, UnverifiedCertificate, degree, require
from .lifting import check_lifting
from .polynomials import Budget
from .proof import check_proof, leaves
from .witnesses import check_box, check_enclosures, check_point

__all__ = ["check", "check_box", "check_enclosures", "leaves"]


def check(certificate: UnverifiedCertificate) -> None:
    """Raise CertificateError unless a certificate that `reader.read` has returned holds.

    If it does, objective + epsilon * norm >= bound at every feasible point, and each witness shows that this
    expression is at most its upper_bound at some feasible point.
    """
    budget = Budget()
    _check_parameters(certificate)
    _check_order(certificate)
    if certificate.lifting:
        check_lifting(certificate, budget)
    check_proof(certificate, budget)
    if certificate.witness:
        check_point(certificate, certificate.witness, budget)
    if certificate.box_witness:
        (check_enclosures if certificate.version == 3 else check_box)(certificate, certificate.box_witness, budget)


def _check_parameters(certificate: UnverifiedCertificate) -> None:
    """Rule P1. Later rules compare with epsilon^2, which says nothing of a negative epsilon."""
    require(certificate.order >= 0 and certificate.epsilon >= 0, "order and epsilon must not be negative")
    require(0 <= certificate.norm_degree <= MAX_DEGREE, f"norm_degree must lie between 0 and the limit of {MAX_DEGREE}")
    has_each = len(certificate.ideal) == len(certificate.equalities)
    is_bare = certificate.version < 3 or (certificate.witness is None and certificate.cases)
    require(is_bare, "transcendental functions need a proof by cases, and allow no witness but a box")
    require(has_each, "'ideal' must have one polynomial for each equality")


def _check_order(certificate: UnverifiedCertificate) -> None:
    """Rule P3. The bound does not rest on it: it confirms the stated order. `sos` is empty in version 2."""
    degrees = [degree(g) for g in certificate.inequalities]
    for block in certificate.sos:
        top = max((2 * degree(p) for _, p in block.squares), default=0) + sum(degrees[i] for i in block.constraints)
        require(top <= 2 * certificate.order, f"a term of degree {top} exceeds 2 * order")
