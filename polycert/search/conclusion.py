"""From findings to a result. This is the only place where a bound gets out, and it passes the verifier first."""

from fractions import Fraction
from typing import Any

from .. import __version__
from ..certificate.verifier import CertificateError, Witness
from ..certificate.writer import to_data
from ..exact.polynomials import Q, fraction, rational, to_float
from ..points.pool import Exact
from ..relaxation.tolerances import allowed_gap
from ..results.certificate import Certificate
from ..results.result import Result, Status, proved_ends
from ..rounding.greatest import short_below
from ..rounding.weakening import lowered
from .findings import Findings, Settings


def _witness(point: Exact | None) -> Witness | None:
    if point is None:
        return None
    value = point.value
    if value.height_bits() > 60:
        value = -short_below(-value, allowed_gap(value, abs(value)) / 10**5)
    return Witness(tuple(map(fraction, point.x)), fraction(value))


def _verified(findings: Findings, wanted: Q | None, about: dict[str, Any]) -> Certificate | None:
    claims = [findings.emptiness] if findings.emptiness else findings.claims[::-1]
    witness = _witness(findings.pool.witness()) if findings.claims and not findings.emptiness else None
    if wanted is not None and not findings.emptiness:
        claims = [lowered(claim, fraction(wanted)) for claim in claims if claim.bound >= fraction(wanted)]
    for claim in claims:
        try:
            return Certificate(to_data(claim._replace(witness=witness)) | {"about": {"polycert": __version__} | about})
        except CertificateError as error:
            findings.obstacle = f"the verifier refused the rounded certificate ({error})"
    return None


def _without_proof(findings: Findings, settings: Settings, sign: int) -> tuple[Status, str]:
    obstacle, order = findings.obstacle, findings.order
    if settings.wanted is not None and findings.counterexample(settings.wanted):
        return Status.UNCERTIFIED, "The claim is false: the counterexample is exactly feasible and breaks it."
    if findings.ray:
        names = ", ".join(findings.program.variables)
        return Status.NO_BOUND, (
            f"The problem is unbounded: ({names}) = {findings.ray} is feasible for all large t and takes the objective "
            f"to {'-' if sign > 0 else '+'}infinity; add constraints, or try --epsilon auto."
        )
    if findings.unbounded and findings.epsilon:
        star = f", which is below epsilon* = {findings.epsilon_star:.6g}" if findings.epsilon_star else ""
        return Status.NO_BOUND, (
            f"The relaxation of order {order} is unbounded at this epsilon{star}; try a larger one, or --epsilon auto."
        )
    if findings.unbounded:
        where = f"at order {order}" if settings.order else f"up to order {order}"
        advice = "leave out --order" if settings.order else "add bounds on the variables"
        return Status.NO_BOUND, (
            f"There is no bound {where}, though the problem itself may be bounded; {advice}, or try --epsilon auto."
        )
    if "would need" in obstacle:
        advice = "use fewer variables, a lower degree or order, or (with --epsilon 0) terms that couple fewer variables"
        return Status.UNCERTIFIED, f"Nothing was proved: {obstacle}; {advice}."
    if settings.wanted is not None and findings.claims:
        obstacle = "the claim was neither proved nor refuted (solve without it for the best bound)"
    obstacle = obstacle or "no solution of a relaxation could be rounded to an exact certificate"
    advice = "a longer --time-limit, bounds on the variables, or " + (
        "a larger epsilon" if findings.epsilon else "--epsilon auto"
    )
    return Status.UNCERTIFIED, f"Nothing was proved: {obstacle}; try {advice}."


def _with_gap(findings: Findings, settings: Settings) -> str:
    if settings.wanted is not None:
        return "The bound that was asked for is proved."
    missing = "no point was found that attains it" if findings.pool.best else "no feasible point was found"
    if findings.obstacle:
        advice = f"{findings.obstacle}, so a longer --time-limit may help"
    elif findings.epsilon:
        advice = "a higher --order may close the gap"
    else:
        advice = (
            "leave out --order to search further"
            if settings.order
            else "try bounds on the variables, or a longer --time-limit"
        )
    return f"The bound is proved, but {missing}; {advice}."


def _evidence(findings: Findings, sign: int) -> dict[str, Any]:
    evidence = findings.evidence
    if evidence is None or not findings.claims:
        return {}
    return {
        "candidate": evidence.candidate,
        # With a perturbation, the atoms of a flat matrix of higher rank need not be minimizers.
        "tight": evidence.flat and (evidence.rank == 1 or not findings.epsilon),
        "flat": evidence.flat,
        "rank": evidence.rank,
        "relaxation_value": sign * evidence.value,
        "moment_objective": sign * evidence.moment_objective,
    }


def conclude(findings: Findings, settings: Settings, about: dict[str, Any]) -> Result:
    settings.clock.say("verify: the certificate")
    sign, pool, names = -1 if about.get("sense") == "maximize" else 1, findings.pool, findings.program.variables
    certificate = _verified(findings, settings.wanted, about)
    fields: dict[str, Any] = {"variables": names, "maximizes": sign < 0, "about": about, "certificate": certificate}
    fields |= {"epsilon": fraction(findings.epsilon), "order": certificate.order if certificate else findings.order}
    if certificate and certificate.proves_empty:
        message = "The constraints are proved to have no common solution; look for the ones that contradict each other."
        fields["epsilon"] = Fraction(0)
        return Result(Status.INFEASIBLE, message, **fields)
    if pool.best and not findings.ray:
        fields["best_point"] = [to_float(c) for c in pool.best.coordinates]
    if certificate is None:
        if settings.wanted is not None and (point := findings.counterexample(settings.wanted)):
            fields["counterexample"] = dict(zip(names, map(fraction, point.x), strict=True))
        return Result(*_without_proof(findings, settings, sign), **fields)
    fields |= proved_ends(certificate, sign < 0) | _evidence(findings, sign)
    bound = rational(certificate.bound)
    attaining = [point for point in pool.minimizers() if point.value - bound <= allowed_gap(point.value)]
    if not attaining:
        return Result(Status.BOUNDED, _with_gap(findings, settings), **fields)
    how = "exactly" if certificate.upper_bound == certificate.bound else "to within the tolerance"
    points = sorted([to_float(c) for c in point.coordinates] for point in attaining)
    return Result(Status.OPTIMAL, f"The bound is proved, and a point attains it {how}.", minimizers=points, **fields)
