"""Which multipliers a relaxation has, and what it will cost, known before anything is built."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from ..certificate.contents import Monomial
from ..exact.ideal import Ideal
from ..exact.polynomials import Poly, degree, monomials, multiply, times, variables_of
from ..limits import Cause, Failure, available_memory
from ..model.program import Program
from ..solvers.conic import MOST_INTERIOR
from .sparsity import Clique, bases_by_terms

_MOST_ENTRIES = 2**31  # of a matrix that LAPACK can index
_MOST_MULTIPLIERS = 10**6  # that are listed to size a relaxation
_INTERIOR_STEPS, _PRECISE_STEPS, _FIRST_ORDER_STEPS = 20, 40, 600  # typical numbers of iterations
SCHUR_BYTES = 10  # for each entry of the Schur complement
_BASE_BYTES = 2e8  # of Python with its libraries
_LONGEST = 6 * 3600  # seconds: a longer relaxation is only started under an explicit time limit
_OPTIMISM = 5  # estimates are rough and early iterates round, so this many times the time that is left may be tried
_MOST_COUNTED = 40_000  # standard monomials that are listed to size a relaxation with equalities


@dataclass(frozen=True)
class Structure:
    """What determines a relaxation of a given program: its order, its sparsity and its kinds of multiplier."""

    order: int
    cliques: tuple[Clique, ...]
    products: int = 0  # of inequalities that get multipliers. 1: the two bounds of a linear form; k > 1: any k or fewer
    denominator: bool = False  # whether f − bound is multiplied by 1 + D, for a D in the quadratic module
    reduces: bool = True  # by every equality; or else by the simple ones, and the others get multipliers
    orders: tuple[int, ...] = ()  # for each clique, where they differ
    by_terms: bool = False  # whether two monomials meet in a block only if their product is a term

    def parts(self) -> list[tuple[Clique, int]]:
        """Each clique with its order."""
        return list(zip(self.cliques, self.orders or [self.order] * len(self.cliques), strict=True))

    def __str__(self) -> str:
        parts = {f"{len(self.cliques)} cliques": len(self.cliques) > 1, "products": self.products > 1}
        parts |= {"a denominator": self.denominator, "term sparsity": self.by_terms}
        notes = [note for note, applies in parts.items() if applies]
        return f"order {self.order}" + (" with " + " and ".join(notes) if notes else "")


class MultiplierStructure(NamedTuple):
    """Squares of polynomials of degree `half` in `clique`, times the product of `constraints`."""

    constraints: tuple[int, ...]
    clique: Clique
    half: int
    in_denominator: bool = False


def dense_structure(program: Program, order: int) -> Structure:
    """Putinar's quadratic module of this order, with no sparsity and no products."""
    return Structure(order, (tuple(range(program.size)),))


def _opposite_bounds(program: Program, members: list[int]) -> Iterator[tuple[int, int]]:
    """The pairs of linear inequalities that bound one linear form from both sides."""
    by_form = defaultdict(list)
    for i in members:
        if degree(g := program.inequalities[i]) == 1:
            lead = g[max(g)]
            form = tuple(sorted((m, c / lead) for m, c in g.items() if m))
            by_form[form].append((i, lead > 0))
    for bounds in by_form.values():
        for (i, is_lower), (j, other_is_lower) in itertools.combinations(bounds, 2):
            if is_lower != other_is_lower:
                yield i, j


def _products(program: Program, members: list[int], most: int) -> Iterator[tuple[int, ...]]:
    """The products of these inequalities that get a multiplier. `most` is as `Structure.products`."""
    for count in range(max(1, most) + 1):
        yield from itertools.combinations(members, count)
    if most == 1:
        yield from _opposite_bounds(program, members)


def _members(program: Program, structure: Structure) -> Iterator[tuple[Clique, int, list[int]]]:
    """Each clique with its order, and the inequalities whose variables all lie in it."""
    supports = [variables_of(g) for g in program.inequalities]
    by_variable = defaultdict(list)
    for i, g in enumerate(program.inequalities):
        if supports[i] or g.get((), 0) < 0:  # a constant that is not negative says nothing
            by_variable[min(supports[i], default=0)].append(i)
    for clique, order in structure.parts():
        yield clique, order, sorted(i for v in clique for i in by_variable[v] if supports[i] <= set(clique))


def multipliers(program: Program, structure: Structure) -> Iterator[MultiplierStructure]:
    """The sums of squares σ in the relaxation's terms σ · Π gᵢ.

    Each clique has one for each product of its own inequalities, of the highest degree that keeps the term within
    twice the clique's order (the sparse relaxation of Waki, Kim, Kojima and Muramatsu). A multiplier of degree 0 is a
    number, which one clique is enough for.
    """
    degrees = [degree(g) for g in program.inequalities]
    seen: set[tuple[int, ...]] = set()
    for clique, order, members in _members(program, structure):
        most = structure.products if order == 1 or not structure.orders else 1
        for chosen in _products(program, members, most):
            room = 2 * order - sum(degrees[i] for i in chosen)
            if room >= (2 if chosen in seen else 0):
                seen.add(chosen)
                yield MultiplierStructure(chosen, clique, room // 2)
            if structure.denominator and len(chosen) < 2 and room >= degree(program.objective):
                yield MultiplierStructure(chosen, clique, (room - degree(program.objective)) // 2, True)
    if structure.orders:  # an inequality of degree 2 needs only each of its terms to lie in a clique
        yield from (MultiplierStructure((i,), (), 0) for i, own in enumerate(degrees) if own <= 2 and (i,) not in seen)


@lru_cache(maxsize=4)
def term_blocks(program: Program, structure: Structure) -> list[tuple[MultiplierStructure, Poly, list[list[Monomial]]]]:
    """With term sparsity: each multiplier with the product of its inequalities, and the bases of its blocks."""
    terms = {m for p in (program.objective, *program.constraints) for m in p}
    terms |= {times(m, m) for m in monomials(range(program.size), structure.order)}
    found = []
    for own in multipliers(program, structure):
        weight = multiply(*(program.inequalities[i] for i in own.constraints))
        found.append((own, weight, bases_by_terms(monomials(own.clique, own.half), weight, terms)))
    return found


def is_simple(h: Poly) -> bool:
    """Whether reducing by this equality keeps polynomials about as short as they were."""
    return degree(h) <= 1 or len(h) <= 2


def equality_multipliers(program: Program, structure: Structure) -> Iterator[tuple[int, Monomial]]:
    """For the equalities that are not reduced by: each with a monomial that it may be multiplied by."""
    for j, h in enumerate(program.equalities):
        if structure.reduces or is_simple(h):
            continue
        own: set[Monomial] = {()} if degree(h) <= 2 else set()
        for clique, order in structure.parts():
            if variables_of(h) <= set(clique):
                own.update(monomials(clique, 2 * order - degree(h)))
        yield from ((j, m) for m in sorted(own, key=lambda m: (len(m), m)))


class Size(NamedTuple):
    moments: int
    largest_block: int
    seconds: float  # rough, for two ordinary cores
    memory: float  # bytes
    precise_seconds: float  # with the solver of high precision
    schur_entries: float  # of the matrix that each iteration factors

    def __str__(self) -> str:
        return f"{self.moments:,} moments and a {self.largest_block:,}-row matrix"


@lru_cache(maxsize=256)
def _count(clique: Clique, top: int, ideal: Ideal | None) -> int:
    """How many monomials of degree <= top survive the equalities."""
    if ideal is None or not ideal.count:
        return math.comb(len(clique) + top, top)
    level: list[Monomial] = [()]
    total = 1
    for _ in range(top):
        grown = ((*m, i) for m in level for i in clique if not m or i >= m[-1])
        level = list(itertools.islice(filter(ideal.is_standard, grown), _MOST_COUNTED))
        total += len(level)
        if total > _MOST_COUNTED:
            break
    return total if total <= _MOST_COUNTED else math.comb(len(clique) + top, top)


class _BlockSize(NamedTuple):
    n: float  # rows of the Gram matrix
    moments: float  # that it touches
    terms: int  # of the polynomial that it multiplies


def _dimensions(program: Program, structure: Structure, ideal: Ideal | None) -> tuple[list[float], list[_BlockSize]]:
    """The number of moments of each clique, and the size of each block. Sign symmetries are not counted."""

    @cache
    def count(clique: Clique, top: int) -> float:
        return float(min(_count(clique, top, ideal), 10**30))

    moments = [count(clique, 2 * order) for clique, order in structure.parts()]
    blocks = []
    if structure.by_terms:  # each block is like a clique
        for _, weight, bases in term_blocks(program, structure):
            for n in map(len, bases):
                blocks.append(_BlockSize(n, min(n * (n + 1) / 2 * len(weight), moments[0]), len(weight)))
        return [block.moments for block in blocks], blocks
    orders = dict(structure.parts())
    for own in itertools.islice(multipliers(program, structure), _MOST_MULTIPLIERS):
        terms = math.prod(len(program.inequalities[i]) for i in own.constraints)
        blocks.append(_BlockSize(count(own.clique, own.half), count(own.clique, 2 * orders.get(own.clique, 0)), terms))
    return moments, blocks


def _building_seconds(blocks: list[_BlockSize]) -> float:
    return sum(n * n * (3 + terms) * 1e-6 + 1e-4 for n, _, terms in blocks)


def _interior_point_size(moments: list[float], blocks: list[_BlockSize]) -> Size:
    """An iteration forms the Schur complement in about m n² operations a block, and factors it in about m³.

    With cliques, the factor is taken to be 8 times as large and as costly as their own parts of it are.
    """
    m = sum(moments)
    entries = min(m**2, 8 * sum(r * r for r in moments))
    iteration = 2e-3 + min(m**3, 8 * sum(r**3 for r in moments)) / 2e11
    memory = _BASE_BYTES + SCHUR_BYTES * entries
    precise_iteration = m**3 * 5e-8
    for n, r, terms in blocks:
        iteration += (2e-4 if n > 1 else 0) + r * n * n * 2e-9 + (r * 5e-6 if n > 20 else 0)
        memory += n * n * (900 + 30 * terms) + 8 * r * min(n * n, 800)
        precise_iteration += 2e-3 + m * n * n * (2e-6 + m * 2e-8)
    seconds = _INTERIOR_STEPS * iteration + _building_seconds(blocks)
    largest = max(block.n for block in blocks)
    return Size(int(m), int(largest), seconds, memory, _PRECISE_STEPS * precise_iteration, entries)


def size_of(program: Program, structure: Structure, ideal: Ideal | None = None, solver: str = "cvxopt") -> Size:
    """A rough estimate from operation counts, for the method that the option `solver` would choose.

    The constants are typical rates in seconds or bytes for each operation, not fitted ones. An iteration of a
    first-order solver takes one eigendecomposition of each block, and needs no Schur complement.
    """
    moments, blocks = _dimensions(program, structure, ideal)
    size = _interior_point_size(moments, blocks)
    is_large = len(moments) == 1 and moments[0] > MOST_INTERIOR and not structure.by_terms
    is_low = structure.order <= max(2, program.least_order)  # above that, a first-order solver is too inexact
    if solver == "scs" or (solver in ("auto", "factors") and is_large and is_low):
        iteration = sum(1e-5 + n**3 * 4e-10 + n * n * (2 + terms) * 1e-8 for n, _, terms in blocks)
        seconds = _FIRST_ORDER_STEPS * iteration + 8 * _building_seconds(blocks)
        memory = _BASE_BYTES + sum(n * n * (1_500 + 200 * terms) for n, _, terms in blocks)
        return size._replace(seconds=seconds, memory=memory, schur_entries=0)
    return size


def refusal(structure: Structure, size: Size, seconds: float) -> Failure | None:
    """Why a relaxation is not even built, when `seconds` are left."""
    head = f"the relaxation of {structure} has {size}, and would need"
    memory = available_memory()
    if size.memory > 0.9 * memory:
        need = f"about {size.memory / 1e9:,.1f} GB of memory where there are {memory / 1e9:,.1f} GB"
        return Failure(Cause.TOO_LARGE, f"{head} {need}")
    if size.schur_entries >= _MOST_ENTRIES:
        return Failure(Cause.TOO_LARGE, f"{head} a matrix with more entries than LAPACK can index (2^31)")
    if size.seconds > (_LONGEST if math.isinf(seconds) else _OPTIMISM * (seconds + 1)):
        return Failure(Cause.TOO_SLOW, f"{head} roughly {size.seconds:,.0f} s")
    return None
