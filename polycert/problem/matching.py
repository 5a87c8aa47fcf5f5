"""Whether a certificate is about a given problem."""

from ..certificate.contents import Definition, UnverifiedCertificate, require
from ..certificate.lifting import own_counts
from ..exact.polynomials import Poly, Substitution, coordinate, rational, rationals, variables_of
from ..expressions.functions import handler_of
from ..model.instance import Instance
from ..model.program import Program, binaries_of, positive_roots
from ..reductions.lifting import Lifter

_OTHER_SAMPLES = " (were the samples, their number, the seed or --exact different?)"


def _agree(part: str, condition: bool, hint: str = "") -> None:
    require(condition, f"the certificate holds, but is about another problem: the {part} do not agree{hint}")


def _excludes_no_point(auxiliary: Definition, program: Program) -> bool:
    """A sine or a cosine does not. Nor does the logarithm of a root of something that has a logarithm already."""
    if auxiliary.function == "log":
        return auxiliary.arguments[0] in positive_roots(program)
    return auxiliary.function in ("sin", "cos")


def _translation(certificate: UnverifiedCertificate, program: Program, hint: str) -> Substitution:
    """From the certificate's variables to ours, by what each stands for and not by its place or name."""
    lifter = Lifter(program.own_size, program.lifting)
    images: list[Poly] = [coordinate(i) for i in range(program.own_size)]
    translate = Substitution(images)
    for definition in certificate.lifting:
        images.append(lifter.apply(handler_of(definition), *(translate(rationals(p)) for p in definition.arguments)))
    is_covered = set().union(*map(variables_of, images)) >= set(range(program.size))
    auxiliaries = lifter.definitions[len(program.lifting) :]
    _agree("lifted variables", is_covered and all(_excludes_no_point(own, program) for own in auxiliaries), hint)
    return translate


def _check_polynomials(certificate: UnverifiedCertificate, instance: Instance, stated: Program) -> None:
    hint = _OTHER_SAMPLES if "coefficients" in instance.about else ""
    size, inequalities, equalities = own_counts(certificate)
    _agree("variables", certificate.variables[:size] == stated.variables[: instance.program.own_size])
    translate = (
        _translation(certificate, instance.program, hint) if certificate.lifting or instance.program.lifting else dict
    )

    def ours(polynomials: list) -> tuple[Poly, ...]:
        return tuple(translate(rationals(p)) for p in polynomials)

    set_hint = hint if instance.has_means_in_set else ""
    _agree("inequalities", ours(certificate.inequalities[:inequalities]) == stated.inequalities, set_hint)
    _agree("equalities", ours(certificate.equalities[:equalities]) == stated.equalities, set_hint)
    _agree("objectives", certificate.states_empty or ours([certificate.objective]) == (stated.objective,), hint)


def with_admitted_witness(certificate: UnverifiedCertificate, instance: Instance) -> UnverifiedCertificate:
    """For a certificate about a larger set than the problem's: with a witness only if it lies in the smaller."""
    witness = certificate.witness
    if witness:
        point = list(map(rational, witness.point))
        is_admitted = instance.is_feasible(point)
        if is_admitted and instance.has_enclosed_means:
            is_admitted = instance.objective_between(point)[1] <= rational(witness.upper_bound)
        witness = witness if is_admitted else None
    if witness is certificate.witness and not certificate.box_witness:
        return certificate
    return certificate._replace(witness=witness, box_witness=None)


def matched(certificate: UnverifiedCertificate, instance: Instance) -> UnverifiedCertificate:
    """The certificate, without a witness that the problem rules out. Raises CertificateError if it is about another.

    A bound on a larger set is a bound on ours, so a certificate may leave out integers, strictness and SymPy's
    assumptions.
    """
    own = instance.own
    size, inequalities, equalities = own_counts(certificate)
    left_out = instance.assumed if inequalities + equalities < len(own.constraints) else frozenset()
    stated = own.keeping([k for k in range(len(own.constraints)) if k not in left_out])
    _check_polynomials(certificate, instance, stated)
    strict, integers = (
        {k for k in certificate.strict if k < inequalities},
        {i for i in certificate.integers if i < size},
    )
    _agree("strict inequalities", strict <= stated.strict)
    _agree("integers", integers <= own.integers)
    is_larger = left_out or strict != own.strict or not own.integers <= integers | binaries_of(own)
    return with_admitted_witness(certificate, instance) if is_larger or instance.has_enclosed_means else certificate
