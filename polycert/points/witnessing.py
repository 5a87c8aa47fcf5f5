"""The upper side of a certificate: a rational point where there is one, and else a box."""

from contextlib import suppress
from fractions import Fraction

from flint import fmpq

from ..certificate.arithmetic import Budget
from ..certificate.contents import BoxWitness, CertificateError, UnverifiedCertificate, Witness
from ..certificate.verifier import check_box
from ..exact.polynomials import evaluate, fraction, rational, short_below
from ..exact.program import Program
from ..reductions.scaling_rules import scales
from ..tolerances.results import allowed_gap
from .boxes import box_witnesses
from .pool import FeasiblePoint, Pool
from .witness import upper_value

_SHORT_BITS = 60  # a value that is longer is rounded up
_BOX_TRIES = 3  # points


def _rounded_up(value: fmpq) -> Fraction:
    if value.height_bits() > _SHORT_BITS:
        value = -short_below(-value, allowed_gap(value, abs(value)) / 10**5)
    return fraction(value)


def _boxed(claim: UnverifiedCertificate, program: Program, found: FeasiblePoint) -> BoxWitness | None:
    scaling, x = found.nlp.scaling, program.completed(found.x) or found.x
    for witness in box_witnesses(program, x, scales(scaling)):
        centre = [rational((low + high) / 2) for low, high in witness.box]
        penalty = upper_value(scaling, centre) - evaluate(program.objective, centre)
        value = rational(witness.upper_bound) + penalty * (1 + fmpq(1, 10**12))
        with suppress(CertificateError):
            check_box(claim, witness := witness._replace(upper_bound=_rounded_up(value)), Budget())
            return witness
    return None


def witnessed(claim: UnverifiedCertificate, program: Program, pool: Pool) -> UnverifiedCertificate:
    """The claim about `program`, with the best witnesses that the pool's points give."""
    point, best = pool.witness(), pool.incumbent
    x = point and program.completed(point.x)
    if best and x and program.contains(x):
        value = upper_value(best.nlp.scaling, x)
        claim = claim._replace(witness=Witness(tuple(map(fraction, x)), _rounded_up(value)))
        if value <= best.value + best.gap / 20:
            return claim
    boxes = (_boxed(claim, program, found) for found in pool.points[:_BOX_TRIES])
    box = next(filter(None, boxes), None)
    is_better = box and (claim.witness is None or box.upper_bound < claim.witness.upper_bound)
    return claim._replace(box_witness=box) if is_better else claim
