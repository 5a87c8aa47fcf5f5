"""The exact linear system that a certificate's Gram matrices must satisfy."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy.sparse import csc_array

from ..certificate.contents import Monomial
from ..exact.ideal import Ideal
from ..exact.linear import Independent, Preimage, Span, complement
from ..exact.polynomials import ONE, Poly, combine, minus, monomials, multiply, scaled, times
from ..limits import Clock
from ..model.program import Program
from ..reductions.scaling import Scaling
from ..solvers.conic import Conic
from .sparsity import SignClasses
from .structure import MultiplierStructure, Structure, equality_multipliers, is_simple, multipliers, term_blocks


@dataclass(frozen=True, eq=False)
class GramBlock:
    """One Gram matrix X, standing for weight * basis' X basis.

    Entry (i, j) contributes images[index[i, j]], which is weight * basis[i] * basis[j] modulo the equalities.
    """

    weight: Poly
    basis: list[Poly]
    index: np.ndarray
    images: list[Poly]
    constraints: tuple[int, ...] = ()
    in_denominator: bool = False

    @property
    def size(self) -> int:
        return len(self.basis)

    def keeping(self, kept: Sequence[int]) -> "GramBlock":
        """The face of the cone on which all other rows of X are zero."""
        if len(kept) == self.size:
            return self
        used, index = np.unique(self.index[np.ix_(kept, kept)], return_inverse=True)
        basis = [self.basis[i] for i in kept]
        images = [self.images[k] for k in used]
        return replace(self, basis=basis, index=index.reshape(len(kept), len(kept)), images=images)

    def orthogonal_to(self, kernel: Sequence[Sequence[fmpq]], system: "System") -> "GramBlock":
        """The face of the cone on which X maps every row of `kernel` to zero."""
        if not any(map(any, kernel)):
            return self
        basis = [combine((c, self.basis[i]) for i, c in vector.items()) for vector in complement(kernel)]
        return new_block(self.weight, basis, system, self.constraints, self.in_denominator)

    def apply(self, gram: np.ndarray) -> Poly:
        """The contribution of an object array of exact numbers."""
        sums = np.zeros(len(self.images), dtype=object)
        np.add.at(sums, self.index, gram)
        return combine(zip(sums, self.images, strict=True))


def new_block(
    weight: Poly, basis: list[Poly], system: "System", constraints: tuple[int, ...] = (), in_denominator: bool = False
) -> GramBlock:
    """The block weight · basis' X basis, modulo the system's equalities.

    Entries whose basis elements are plain monomials with one product share their image, so a moment matrix needs one
    reduction for each moment and not for each entry.
    """
    plain = [next(iter(b)) if len(b) == 1 and 1 in b.values() else None for b in basis]
    places: dict[Monomial | int, int] = {}
    index = np.zeros((len(basis), len(basis)), dtype=np.intp)
    images: list[Poly] = []
    for i, a in enumerate(plain):
        system.clock.check()
        row = []
        for j, b in enumerate(plain[: i + 1]):
            key = len(images) if a is None or b is None else times(a, b)
            if key not in places:
                places[key] = len(images)
                images.append(system.ideal.reduce(multiply(basis[i], basis[j], weight)))
            row.append(places[key])
        index[i, : i + 1] = index[: i + 1, i] = row
    return GramBlock(weight, basis, index, images, constraints, in_denominator)


@dataclass(frozen=True, eq=False)
class System:
    """Maximize w[0] subject to  Σ blocks + Σ w[k] · free[k] + Σ p[k] · ball[k] = target,  modulo the ideal.

    Every Gram matrix is positive semidefinite, and ‖p‖ ≤ 1. There is an equation for each monomial. For the greatest
    bound, free[0] is 1 and w[0] is the bound. For a given bound, that is part of the target.
    """

    blocks: list[GramBlock]
    target: Poly
    ideal: Ideal
    free: list[Poly] = field(default_factory=list)
    ball: list[Poly] = field(default_factory=list)
    signs: SignClasses | None = None
    clock: Clock = field(default_factory=Clock)
    multiples: list[tuple[int, Monomial]] = field(default_factory=list)  # the equality and monomial of free[1], ...

    @cached_property
    def _columns(self) -> Preimage:
        return Preimage([*(image for block in self.blocks for image in block.images), *self.free, *self.ball])

    @cached_property
    def rows(self) -> dict[Monomial, int]:
        """The monomials whose equations are independent, numbered."""
        return {m: i for i, m in enumerate(sorted(self._columns.rows, key=lambda m: (len(m), m)))}

    def with_rows(self, monomials: Iterable[Monomial]) -> "System":
        """For a caller that knows the independent equations, where exact elimination would not find them."""
        twin = replace(self)
        vars(twin)["rows"] = {m: i for i, m in enumerate(monomials)}  # in place of the cached property
        return twin

    @cached_property
    def is_consistent(self) -> bool:
        """Whether the equations have any solution, semidefinite or not."""
        return self._columns.solve(self.target) is not None

    def with_blocks(self, blocks: Iterable[GramBlock]) -> "System":
        """With these blocks in place of its own, the smallest first as in a `Conic`."""
        return replace(self, blocks=sorted((block for block in blocks if block.size), key=lambda block: block.size))

    def trace(self) -> Poly:
        """The contribution of identity matrices."""
        return combine((fmpq(1), block.images[k]) for block in self.blocks for k in block.index.diagonal())


def _bases(multiplier: MultiplierStructure, ideal: Ideal, signs: SignClasses | None) -> list[list[Poly]]:
    """The monomials that are independent modulo the equalities, split by symmetry."""
    found = monomials(multiplier.clique, multiplier.half)
    if ideal.count:
        span = Span()
        found.sort(key=lambda m: (len(m), not ideal.is_standard(m)))
        found = [m for m in found if span.add(ideal.reduce({m: fmpq(1)}))]
    classes = defaultdict(list)
    for m in found:
        classes[signs.of(m) if signs else 0].append({m: fmpq(1)})
    return list(classes.values())


def _blocks_by_terms(program: Program, structure: Structure, system: System) -> Iterator[GramBlock]:
    for multiplier, weight, bases in term_blocks(program, structure):
        for basis in bases:
            yield new_block(weight, [{m: fmpq(1)} for m in basis], system, multiplier.constraints)


def _blocks(program: Program, structure: Structure, excess: Poly, system: System) -> Iterator[GramBlock]:
    """A denominator D in (1 + D) · excess = Σ σ g moves to the right, so its blocks have the factor −excess."""
    for multiplier in multipliers(program, structure):
        weight = multiply(*(program.inequalities[i] for i in multiplier.constraints))
        if multiplier.in_denominator:
            weight = multiply(weight, scaled(excess, -1))
        for basis in _bases(multiplier, system.ideal, system.signs):
            block = new_block(weight, basis, system, multiplier.constraints, multiplier.in_denominator)
            if any(block.images):
                yield block


def _with_equality_multiples(system: System, program: Program, structure: Structure) -> System:
    """With a free variable for each independent multiple of an equality that the ideal does not hold."""
    span = Independent()
    free = list(system.free)
    multiples = []
    for j, m in equality_multipliers(program, structure):
        system.clock.check()
        image = system.ideal.reduce(multiply({m: fmpq(1)}, program.equalities[j]))
        if not (system.signs and system.signs.of(m)) and span.add(image):
            free.append(image)
            multiples.append((j, m))
    return replace(system, free=free, multiples=multiples)


def build(scaling: Scaling, structure: Structure, clock: Clock, bound: fmpq | None = None) -> System:
    """The system for a given `bound` of the scaled program, or else for the greatest one.

    Sign symmetries split the blocks, unless there is a perturbation, which need not be symmetric.
    """
    program = scaling.program
    reducing = [h if structure.reduces or is_simple(h) else {} for h in program.equalities]
    ideal = Ideal(reducing, 2 * structure.order, clock)
    excess = minus(program.objective, bound or 0)
    signs = None if scaling.ball else SignClasses(m for p in (program.objective, *program.constraints) for m in p)
    free = [ideal.reduce(ONE)] if bound is None else []
    system = System([], ideal.reduce(excess), ideal, free, list(map(ideal.reduce, scaling.ball)), signs, clock)
    system = _with_equality_multiples(system, program, structure)
    if structure.by_terms:
        return system.with_blocks(_blocks_by_terms(program, structure, system))
    return system.with_blocks(_blocks(program, structure, excess, system))


def _matrix(columns: Sequence[Poly], rows: dict[Monomial, int]) -> csc_array:
    """The coefficients in floats, with a column for each polynomial. Monomials that have no row are left out."""
    places = np.array([rows.get(m, -1) for column in columns for m in column], dtype=np.intp)
    values = np.array([float(c) for column in columns for c in column.values()])
    owners = np.repeat(np.arange(len(columns)), [len(column) for column in columns])
    kept = places >= 0
    return csc_array((values[kept], (places[kept], owners[kept])), shape=(len(rows), len(columns)))


def to_conic(system: System) -> Conic:
    """The system's independent equations, in floats."""
    rows, blocks = system.rows, system.blocks
    firsts = np.cumsum([0, *(len(block.images) for block in blocks)])
    index = [block.index.ravel() + first for block, first in zip(blocks, firsts, strict=False)]
    products = _matrix([image for block in blocks for image in block.images], rows)
    return Conic(
        sizes=[block.size for block in blocks],
        A=products[:, np.concatenate([np.zeros(0, dtype=np.intp), *index])],
        f=_matrix([system.target], rows).toarray().ravel(),
        E=_matrix(system.free, rows).toarray(),
        N=_matrix(system.ball, rows),
    )
