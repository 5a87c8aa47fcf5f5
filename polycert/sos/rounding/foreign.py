"""Rounding Gram matrices that come from elsewhere, on bases that the caller chose."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from ...certificate.contents import UnverifiedCertificate
from ...errors import NotProvedError
from ...exact.ideal import Ideal
from ...exact.polynomials import ONE, Poly, degree, minus, multiply
from ...exact.program import Program
from ...reductions.scaling import Scaling
from ..facial_reduction import pruned
from ..system import System, new_block, to_conic
from .assembly import to_certificate
from .interior import roundings, simple_roundings
from .projection import Projector

Given = tuple[tuple[int, ...], list[Poly], np.ndarray]  # inequalities, basis, Gram matrix

_NEAR = 1e-6  # relative to the number that it is in: a larger flaw is a wrong answer, not a solver's noise
_LIFTS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)  # added to the diagonals, for matrices on or just past the boundary


def _restricted(old: list[Poly], gram: np.ndarray, new: list[Poly]) -> np.ndarray:
    """The Gram matrix on a basis of a subspace."""
    terms = sorted({m for b in old for m in b})
    before, after = (np.array([[float(b.get(m, 0)) for b in basis] for m in terms]) for basis in (old, new))
    change = np.linalg.lstsq(after, before, rcond=None)[0]
    return change @ gram @ change.T


def _check_near(system: System, grams: list[np.ndarray], slack: float, unit: float) -> None:
    """Each coefficient and each diagonal entry is judged at its own size, so that a large one hides nothing."""
    if not system.is_consistent:
        raise NotProvedError("the polynomial has terms that no Gram matrix on this basis can give")
    conic, sizes = to_conic(system), [abs(float(c)) for m, c in system.target.items() if m] or [1 / unit]
    floor = max(min(sizes), min(1 / unit, max(sizes)))  # the size at which a number that should be 0 is judged
    wanted = conic.f - slack * np.array([m == () for m in system.rows])
    miss = np.abs(wanted - conic.A @ np.concatenate([gram.ravel() for gram in grams]))
    if (far := miss > slack + _NEAR * np.maximum(np.abs(wanted), floor)).any():
        raise NotProvedError(f"the Gram matrices miss a coefficient by {miss[far].max() * unit:.2g}")
    for gram in grams:
        root = np.sqrt(slack + _NEAR * np.maximum(np.abs(gram.diagonal()), floor))
        if np.linalg.eigvalsh(gram / np.outer(root, root))[0] < -1:
            raise NotProvedError(f"a Gram matrix has the eigenvalue {np.linalg.eigvalsh(gram)[0] * unit:.2g}")


def certificates_near(
    program: Program, given: Sequence[Given], bound: fmpq, slack: fmpq
) -> Iterator[UnverifiedCertificate]:
    """Claims for bound - slack, from matrices that nearly prove `bound`. Raises NotProvedError if they do not."""
    scaling, degrees = Scaling.identity(program), [degree(g) for g in program.inequalities]
    order = max((2 * max(map(degree, basis)) + sum(degrees[i] for i in used) + 1) // 2 for used, basis, _ in given)
    ideal, own = Ideal(scaling.program.equalities, 2 * order), {}
    system = System([], ideal.reduce(minus(scaling.program.objective, scaling.own_value(bound - slack))), ideal)
    for used, basis, gram in given:
        block = new_block(multiply(*(scaling.program.inequalities[i] for i in used)), basis, system)
        scale = np.prod([float(scaling.constraint_units[i]) for i in used]) / float(scaling.unit)
        own[used] = replace(block, constraints=used), (gram + gram.T) / 2 * scale
    system = system.with_blocks([block for block, _ in own.values()])
    _check_near(
        system, [own[block.constraints][1] for block in system.blocks], float(slack / scaling.unit), float(scaling.unit)
    )
    face = pruned(system)
    if face is None:
        raise NotProvedError("exact reasoning shows that no semidefinite Gram matrix on this basis exists")
    if not face.blocks:
        yield to_certificate(scaling, face, [], bound - slack, order)
        return
    grams = [_restricted(own[b.constraints][0].basis, own[b.constraints][1], b.basis) for b in face.blocks]
    for block, gram in zip(face.blocks, grams, strict=True):
        if not block.constraints and ONE in block.basis:
            gram[(block.basis.index(ONE),) * 2] += float(slack / scaling.unit)
    projector = Projector(to_conic(face))
    for lift in _LIFTS:
        x = np.concatenate([(gram + lift * np.eye(len(gram))).ravel() for gram in grams])
        simple = () if lift else simple_roundings(face, projector.conic, x, face.target)
        for squares in itertools.chain(simple, roundings(face, projector, x, face.target)):
            yield to_certificate(scaling, face, squares, bound - slack, order)
