"""Rounding Gram matrices that come from elsewhere, on bases that the caller chose."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from ...certificate.contents import UnverifiedCertificate
from ...errors import NotProvedError
from ...exact.ideal import Ideal
from ...exact.polynomials import ONE, Poly, degree, multiply
from ...model.program import Program
from ...reductions.scaling import Scaling
from ...tolerances import sos as tol
from ..facial_reduction import pruned
from ..system import System, new_block, to_conic
from .assembly import to_certificate
from .interior import roundings, simple_roundings
from .projection import Projector
from .squares import Squares

Given = tuple[tuple[int, ...], list[Poly], np.ndarray]  # inequalities, basis, Gram matrix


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
    conic = to_conic(system)
    sizes = [abs(float(c)) for m, c in system.target.items() if m] or [1 / unit]
    floor = max(min(sizes), min(1 / unit, max(sizes)))  # the size at which a number that should be 0 is judged
    wanted = conic.f - slack * np.array([m == () for m in system.rows])
    miss = np.abs(wanted - conic.A @ np.concatenate([gram.ravel() for gram in grams]))
    if (far := miss > slack + tol.FOREIGN_NOISE * np.maximum(np.abs(wanted), floor)).any():
        raise NotProvedError(f"the Gram matrices miss a coefficient by {miss[far].max() * unit:.2g}")
    for gram in grams:
        root = np.sqrt(slack + tol.FOREIGN_NOISE * np.maximum(np.abs(gram.diagonal()), floor))
        if np.linalg.eigvalsh(gram / np.outer(root, root))[0] < -1:
            raise NotProvedError(f"a Gram matrix has the eigenvalue {np.linalg.eigvalsh(gram)[0] * unit:.2g}")


def _order(program: Program, given: Sequence[Given]) -> int:
    """The least order of a relaxation that has these blocks."""
    degrees = list(map(degree, program.inequalities))
    return max((2 * max(map(degree, basis)) + sum(degrees[i] for i in used) + 1) // 2 for used, basis, _ in given)


def _scaled_system(scaling: Scaling, given: Sequence[Given], bound: fmpq) -> tuple[System, dict[tuple, np.ndarray]]:
    """The system of the given blocks, and their Gram matrices in its units, by their inequalities."""
    program = scaling.program
    ideal = Ideal(program.equalities, 2 * _order(program, given))
    system = System([], ideal.reduce(scaling.excess(bound, {})), ideal)
    blocks, grams = {}, {}
    for used, basis, gram in given:
        blocks[used] = new_block(multiply(*(program.inequalities[i] for i in used)), basis, system, used)
        scale = np.prod([float(scaling.constraint_units[i]) for i in used]) / float(scaling.unit)
        grams[used] = (gram + gram.T) / 2 * scale
    return system.with_blocks(blocks.values()), grams


def _roundings(face: System, grams: list[np.ndarray]) -> Iterator[Squares]:
    """Exact solutions near the matrices, with more and more added to their diagonals."""
    if not face.blocks:
        yield []
        return
    projector = Projector(to_conic(face))
    for shift in tol.FOREIGN_SHIFTS:
        x = np.concatenate([(gram + shift * np.eye(len(gram))).ravel() for gram in grams])
        if not shift:
            yield from simple_roundings(face, projector.conic, x, face.target)
        yield from roundings(face, projector, x, face.target)


def certificates_near(
    program: Program, given: Sequence[Given], bound: fmpq, slack: fmpq
) -> Iterator[UnverifiedCertificate]:
    """Certificates of bound − slack, from matrices that nearly prove `bound`. Raises NotProvedError if they do not.

    The matrices are restricted to the face that exact facial reduction finds, the slack becomes room in the constant
    square, and they are rounded as a solver's are. No solver is called, so the proof is close to the one given.
    """
    scaling = Scaling.identity(program)
    own_slack = float(slack / scaling.unit)
    system, by_weight = _scaled_system(scaling, given, bound - slack)
    _check_near(system, [by_weight[block.constraints] for block in system.blocks], own_slack, float(scaling.unit))
    face = pruned(system)
    if face is None:
        raise NotProvedError("exact reasoning shows that no semidefinite Gram matrix on this basis exists")
    bases = {block.constraints: block.basis for block in system.blocks}
    grams = [_restricted(bases[b.constraints], by_weight[b.constraints], b.basis) for b in face.blocks]
    for block, gram in zip(face.blocks, grams, strict=True):
        if not block.constraints and ONE in block.basis:
            gram[(block.basis.index(ONE),) * 2] += own_slack
    for squares in _roundings(face, grams):
        yield to_certificate(scaling, face, squares, bound - slack, _order(program, given))
