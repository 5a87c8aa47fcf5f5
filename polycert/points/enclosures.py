"""The witness of version 3: a rational point, with an interval around the value of each lifted variable there."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from flint import fmpq

from ..certificate.arithmetic import Box, Budget
from ..certificate.contents import BoxWitness, CertificateError, UnverifiedCertificate
from ..certificate.intervals import finite
from ..certificate.verifier import check_enclosures
from ..exact.polynomials import fraction, on_grid, power_below, rational, short_below, variables_of
from ..expressions.functions import handler_of
from ..model.program import Program
from ..tolerances import points as tol
from .pool import Pool
from .witness import on_equalities

_BITS = 80  # of an interval's ends
_POINT_BITS = (12, 24, 36, 48)  # to which the incumbent is rounded, in turn


def _outwards(end: Fraction | None, side: int) -> Fraction:
    if end is None:
        raise CertificateError("a value has no bound")
    if rational(end).height_bits() <= _BITS:
        return end
    step = power_below(rational(end)) / 2**_BITS
    return fraction(on_grid(rational(end), step) + side * step)


def _witness_at(certificate: UnverifiedCertificate, x: list[fmpq]) -> BoxWitness:
    """Raises CertificateError unless the verifier accepts it."""
    ends = [(fraction(c), fraction(c)) for c in x]
    box = Box(ends, Budget())
    for definition in certificate.lifting:
        low, high = handler_of(definition).interval(box, *definition.arguments)
        ends.append((_outwards(low, -1), _outwards(high, 1)))
    value = rational(finite(box.greatest(certificate.objective)))
    value = value if value.height_bits() <= _BITS / 2 else -short_below(-value, abs(value) * tol.ROUNDED_UP)
    witness = BoxWitness(ends, [], [], {}, fraction(value))
    check_enclosures(certificate, witness, Budget())
    return witness


def _points(program: Program, pool: Pool) -> Iterator[list[fmpq]]:
    """Near the incumbent, the shortest first, and on the equalities that hold no lifted variable."""
    size, own = program.own_size, program.without_lifted_constraints()
    if pool.incumbent is None or any(max(variables_of(h), default=0) >= size for h in own.equalities):
        return
    best = pool.incumbent.x
    for bits in _POINT_BITS:
        x = [c if c.height_bits() < bits else on_grid(c, power_below(max(abs(c), fmpq(1))) / 2**bits) for c in best]
        moving = [i for i in range(size) if i not in program.integers]
        if found := (on_equalities(own, x, moving) if own.equalities else x):
            yield found[:size]
    yield best[:size]


def enclosing_witness(certificate: UnverifiedCertificate, program: Program, pool: Pool) -> BoxWitness | None:
    """The first that is nearly as good as the incumbent. There is none where a function stands in an equality."""
    for x in _points(program, pool):
        with suppress(CertificateError):
            witness, best = _witness_at(certificate, x), pool.points[0]
            if rational(witness.upper_bound) <= best.value + best.gap * tol.WITNESS_SHARE:
                return witness
    return None
