"""Reading a certificate, and checking which problem it is about."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from ..certificate.contents import MAX_BYTES, CertificateError, require
from ..certificate.reader import decode
from ..certificate.several import members
from ..errors import InputError, quoted
from ..files.reading import PathLike, read_text
from .certificate import Certificate, about_instance
from .several import SeveralClaims

if TYPE_CHECKING:
    from ..problem.problem import Problem, ProblemLike


def _about_problem(certificate: Certificate, problem: "Problem", exact: bool) -> Certificate:
    """Earlier releases rounded more, and their certificates say so. One of those is still about the problem.

    It is not if a rounded quotient could have tipped an integer or a comparison, or emptied the set.
    """
    if isinstance(certificate, SeveralClaims) and problem.unknowns:
        return certificate.about_unknowns(problem.unknowns)
    is_plain = not (problem.unknowns or isinstance(certificate, SeveralClaims))
    require(is_plain, "the certificate holds, but is about another kind of problem")
    if problem.formula.rounds_set:
        with suppress(CertificateError):
            return about_instance(certificate, problem.exact_instance(exact=exact))
    instance = problem.instance(exact=exact)
    try:
        return about_instance(certificate, instance)
    except CertificateError:
        is_delicate = problem.formula.decides_by_quotients and (instance.program.integers or certificate.proves_empty)
        if certificate.statement.rounded_digits and not (exact or is_delicate):
            with suppress(CertificateError):
                return about_instance(certificate, problem.rounded_instance())
        raise


def _load(source: PathLike) -> dict:
    if isinstance(source, str) and source.lstrip().startswith("{"):
        return decode(source)
    text = read_text(source, MAX_BYTES)
    try:
        return decode(text)
    except CertificateError as error:
        if isinstance(error.__cause__, ValueError):
            raise InputError(f"{os.fspath(source)}: {error}") from None
        raise


def verify(
    certificate: "Certificate | Mapping | PathLike", problem: "ProblemLike | None" = None, *, exact: bool = False
) -> Certificate:
    """Check a certificate, given as a path, as JSON text or decoded. Raises CertificateError with the reason.

    With `problem`, also check that it is about that problem: about its sample average, or with `exact`
    about its expectation.
    """
    if not isinstance(certificate, Certificate | Mapping | str | os.PathLike):
        raise InputError(f"{quoted(certificate)} is not a certificate or a path")
    if not isinstance(certificate, Certificate):
        data = dict(certificate) if isinstance(certificate, Mapping) else _load(certificate)
        certificate = Certificate(data) if members(data) is None else SeveralClaims(data)
    if problem is not None:
        from ..problem.problem import as_problem

        return _about_problem(certificate, as_problem(problem), exact)
    return certificate
