"""Whether a certificate is about a given problem."""

from flint import fmpq

from ..certificate.arithmetic import Budget
from ..certificate.contents import UnverifiedCertificate, require
from ..certificate.lifting import own_counts
from ..exact.polynomials import Poly, Substitution, rational, rationals, variables_of
from ..exact.program import Program, binaries_of
from .instance import Instance
from .lifter import Lifter


def _agree(part: str, condition: bool, hint: str = "") -> None:
    require(condition, f"the certificate holds, but is about another problem: the {part} do not agree{hint}")


def _translation(claim: UnverifiedCertificate, program: Program, hint: str) -> Substitution:
    """From the certificate's variables to ours, by what each stands for and not by its place or name."""
    lifter, first = Lifter(program.own_size, program.lifting), program.own_size
    images: list[Poly] = [{(i,): fmpq(1)} for i in range(first)]
    translate = Substitution(images)
    for function, arguments, root, _ in claim.lifting:
        images.append(lifter.define(function, [translate(rationals(p)) for p in arguments], root))
    is_whole = set().union(*map(variables_of, images)) == set(range(program.size))
    _agree("lifted variables", is_whole, hint)
    return translate


def matched(claim: UnverifiedCertificate, instance: Instance) -> UnverifiedCertificate:
    """The claim, without a witness that the problem rules out. Raises CertificateError if it is about another.

    A bound on a larger set is a bound on ours, so a claim may leave out integers, strictness and SymPy's assumptions.
    """
    program, own = instance.program, instance.own
    hint = (
        " (were the samples, their number, the seed or --exact different?)" if "coefficients" in instance.about else ""
    )
    size, count, equalities = own_counts(claim, Budget())
    _agree("variables", claim.variables[:size] == program.variables[: program.own_size])
    translate = _translation(claim, program, hint) if claim.lifting or program.lifting else lambda p: p
    is_smaller = count + equalities < len(own.constraints)
    stated = own.keeping([k for k in range(len(own.constraints)) if not (is_smaller and k in instance.assumed)])
    set_hint = hint if instance.has_inexact_set else ""
    theirs = [translate(rationals(p)) for p in claim.inequalities[:count] + claim.equalities[:equalities]]
    _agree("inequalities", tuple(theirs[:count]) == stated.inequalities, set_hint)
    _agree("equalities", tuple(theirs[count:]) == stated.equalities, set_hint)
    _agree("objectives", claim.states_empty or translate(rationals(claim.objective)) == program.objective, hint)
    strict, integers = {k for k in claim.strict if k < count}, {i for i in claim.integers if i < size}
    _agree("strict inequalities", strict <= stated.strict)
    _agree("integers", integers <= own.integers)
    if not is_smaller and strict == own.strict and integers | binaries_of(own) >= own.integers:
        return claim
    point = claim.witness and program.completed([rational(c) for c in claim.witness.point])
    witness = claim.witness if point and program.contains(point) else None
    return (
        claim
        if witness is claim.witness and not claim.box_witness
        else claim._replace(witness=witness, box_witness=None)
    )
