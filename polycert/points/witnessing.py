"""The upper side of a certificate: a rational point where there is one, and else a box."""

from contextlib import suppress
from fractions import Fraction

from flint import fmpq

from ..certificate.arithmetic import Budget
from ..certificate.contents import BoxWitness, CertificateError, UnverifiedCertificate, Witness
from ..certificate.verifier import check_box
from ..exact.polynomials import evaluate, fraction, rational, short_below
from ..model.program import Program
from ..reductions.scaling_rules import scales
from ..tolerances import points as tol
from .boxes import box_witnesses
from .enclosures import enclosing_witness
from .pool import FeasiblePoint, Pool
from .witness import upper_value

_SHORT_BITS = 60  # a value that is longer is rounded up
_BOX_TRIES = 3  # points


def _rounded_up(value: fmpq) -> Fraction:
    if value.height_bits() > _SHORT_BITS:
        value = -short_below(-value, abs(value) * tol.ROUNDED_UP)
    return fraction(value)


def _boxed(certificate: UnverifiedCertificate, program: Program, found: FeasiblePoint) -> BoxWitness | None:
    """The first box around the point that the verifier accepts."""
    scaling = found.scaling
    for witness in box_witnesses(program, program.completed(found.x) or found.x, scales(scaling)):
        centre = [rational((low + high) / 2) for low, high in witness.box]
        penalty = upper_value(scaling, centre) - evaluate(program.objective, centre)
        value = rational(witness.upper_bound) + penalty * (1 + tol.PENALTY_ON_BOX)
        witness = witness._replace(upper_bound=_rounded_up(value))
        with suppress(CertificateError):
            check_box(certificate, witness, Budget())
            return witness
    return None


def witnessed(certificate: UnverifiedCertificate, program: Program, pool: Pool) -> UnverifiedCertificate:
    """Return the certificate about `program` with the best witnesses that the pool's points give.

    A box is looked for only if no rational point is nearly as good as the incumbent.
    """
    if program.graphs:
        return certificate._replace(box_witness=enclosing_witness(certificate, program, pool))
    point = pool.witness()
    best = pool.incumbent
    x = point and program.completed(point.x)
    if best and x and ((best.is_final and x == best.x) or program.contains(x)):
        value = upper_value(best.scaling, x)
        certificate = certificate._replace(witness=Witness(tuple(map(fraction, x)), _rounded_up(value)))
        if value <= best.value + best.gap * tol.WITNESS_SHARE:
            return certificate
    boxes = (_boxed(certificate, program, found) for found in pool.points[:_BOX_TRIES])
    box = next(filter(None, boxes), None)
    if box and (certificate.witness is None or box.upper_bound < certificate.witness.upper_bound):
        return certificate._replace(box_witness=box)
    return certificate
