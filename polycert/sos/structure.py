"""Which multipliers a relaxation has, and what it will cost, known before anything is built."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ..certificate.contents import Monomial
from ..exact.ideal import Ideal
from ..exact.polynomials import Poly, degree, monomials, multiply, times, variables_of
from ..exact.program import Program
from ..limits import Cause, Failure, available_memory
from ..solvers.conic import MOST_INTERIOR
from .sparsity import Clique, bases_by_terms

_MOST_ENTRIES = 2**31
_FIRST_ORDER_STEPS = 600
_LONGEST = 6 * 3600  # seconds: a longer relaxation is only started under an explicit time limit
_OPTIMISM = 5  # estimates are rough and early iterates round, so this many times the time that is left may be tried
_MOST_COUNTED = 40_000  # standard monomials that are listed to size a relaxation with equalities


@dataclass(frozen=True)
class Structure:
    order: int
    cliques: tuple[Clique, ...]
    products: int = 0  # 1: the two ends of an interval; 2, 3, ...: up to that many inequalities
    denominator: bool = False
    reduces: bool = True  # by every equality; or else by the simple ones, and the others get multipliers
    orders: tuple[int, ...] = ()  # for each clique, where they differ
    by_terms: bool = False  # whether two monomials meet in a block only if their product is a term

    def parts(self) -> list[tuple[Clique, int]]:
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
    return Structure(order, (tuple(range(program.size)),))


def _products(program: Program, members: list[int], most: int) -> Iterator[tuple[int, ...]]:
    yield from [(), *((i,) for i in members)]
    if most == 1:
        ends = defaultdict(list)
        for i in members:
            if degree(g := program.inequalities[i]) == 1:
                lead = g[max(g)]
                ends[tuple(sorted((m, c / lead) for m, c in g.items() if m))].append((i, lead > 0))
        for group in ends.values():
            yield from ((i, j) for (i, up), (j, other) in itertools.combinations(group, 2) if up != other)
    for count in range(2, most + 1):
        yield from itertools.combinations(members, count)


def multipliers(program: Program, shape: Structure) -> Iterator[MultiplierStructure]:
    degrees, by_variable = [degree(g) for g in program.inequalities], defaultdict(list)
    supports = [variables_of(g) for g in program.inequalities]
    for i, g in enumerate(program.inequalities):
        if supports[i] or g.get((), 0) < 0:  # a constant that is not negative says nothing
            by_variable[min(supports[i], default=0)].append(i)
    numbers: set[tuple[int, ...]] = set()  # products whose multiplier is a number, which one clique is enough for
    for clique, order in shape.parts():
        members = sorted(i for v in clique for i in by_variable[v] if supports[i] <= set(clique))
        for chosen in _products(program, members, shape.products if order == 1 or not shape.orders else 1):
            room = 2 * order - sum(degrees[i] for i in chosen)
            if room >= 2 or (room >= 0 and chosen not in numbers):
                numbers.add(chosen)
                yield MultiplierStructure(chosen, clique, room // 2)
            if shape.denominator and len(chosen) < 2 and room >= degree(program.objective):
                yield MultiplierStructure(chosen, clique, (room - degree(program.objective)) // 2, True)
    for i in range(len(degrees)) if shape.orders else ():  # one of low degree needs only its terms in cliques
        if degrees[i] <= 2 and (i,) not in numbers:
            yield MultiplierStructure((i,), (), 0)


@lru_cache(maxsize=4)
def term_blocks(program: Program, shape: Structure) -> list[tuple[MultiplierStructure, Poly, list[list[Monomial]]]]:
    """Each multiplier with its weight, and the bases of its blocks."""
    terms = {m for p in (program.objective, *program.constraints) for m in p}
    terms |= {times(m, m) for m in monomials(range(program.size), shape.order)}
    weights = (
        (own, multiply(*(program.inequalities[i] for i in own.constraints))) for own in multipliers(program, shape)
    )
    return [(own, weight, bases_by_terms(monomials(own.clique, own.half), weight, terms)) for own, weight in weights]


def is_simple(h: Poly) -> bool:
    """Whether reducing by this equality keeps polynomials about as short as they were."""
    return degree(h) <= 1 or len(h) <= 2


def equality_multipliers(program: Program, shape: Structure) -> Iterator[tuple[int, Monomial]]:
    """For the equalities that are not reduced by: each with a monomial that it may be multiplied by."""
    for j, h in enumerate(program.equalities):
        if not shape.reduces and not is_simple(h):
            homes = [
                (clique, 2 * order - degree(h)) for clique, order in shape.parts() if variables_of(h) <= set(clique)
            ]
            own = {m for clique, top in homes for m in monomials(clique, top)} | ({()} if degree(h) <= 2 else set())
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


def size_of(program: Program, shape: Structure, ideal: Ideal | None = None, solver: str = "cvxopt") -> Size:
    """A rough estimate from operation counts; the constants are typical rates, not fitted ones."""
    known: dict[tuple[Clique, int], float] = {}

    def count(clique: Clique, top: int) -> float:
        if (clique, top) not in known:
            known[clique, top] = float(min(_count(clique, top, ideal), 10**30))
        return known[clique, top]

    rows, orders = [count(clique, 2 * order) for clique, order in shape.parts()], dict(shape.parts())
    blocks = [
        (
            count(m.clique, m.half),
            count(m.clique, 2 * orders.get(m.clique, 0)),
            math.prod(len(program.inequalities[i]) for i in m.constraints),
        )
        for m in itertools.islice(multipliers(program, shape), 10**6)
    ]
    if shape.by_terms:
        sizes = [(len(part), len(weight)) for _, weight, parts in term_blocks(program, shape) for part in parts]
        blocks = [(n, min(n * (n + 1) / 2 * terms, rows[0]), terms) for n, terms in sizes]
        rows = [r for _, r, _ in blocks]
    factor = min(sum(rows) ** 3, 8 * sum(r**3 for r in rows))
    iteration = (
        2e-3
        + factor / 2e11
        + sum((2e-4 if n > 1 else 0) + r * n * n * 2e-9 + (r * 5e-6 if n > 20 else 0) for n, r, _ in blocks)
    )
    building = sum(n * n * (3 + terms) * 1e-6 + 1e-4 for n, _, terms in blocks)
    held = min(sum(rows) ** 2, 8 * sum(r * r for r in rows))
    memory = 2e8 + 10 * held + sum(n * n * (900 + 30 * terms) + 8 * r * min(n * n, 800) for n, r, terms in blocks)
    precise = 40 * (
        sum(rows) ** 3 * 5e-8 + sum(2e-3 + sum(rows) * n * n * (2e-6 + sum(rows) * 2e-8) for n, _, _ in blocks)
    )
    seconds, is_large = 20 * iteration + building, len(rows) == 1 and rows[0] > MOST_INTERIOR and not shape.by_terms
    # At a higher order a first-order solver is too inexact to be worth a turn.
    if solver == "scs" or (solver in ("auto", "factors") and is_large and shape.order <= max(2, program.least_order)):
        seconds = _FIRST_ORDER_STEPS * sum(1e-5 + n**3 * 4e-10 + n * n * (2 + terms) * 1e-8 for n, _, terms in blocks)
        seconds, held = seconds + 8 * building, 0
        memory = 2e8 + sum(n * n * (1_500 + 200 * terms) for n, _, terms in blocks)
    return Size(int(sum(rows)), int(max(n for n, _, _ in blocks)), seconds, memory, precise, held)


def refusal(shape: Structure, size: Size, seconds: float) -> Failure | None:
    """Why a relaxation is not even built, when `seconds` are left."""
    head, memory = f"the relaxation of {shape} has {size}, and would need", available_memory()
    if size.memory > 0.9 * memory:
        need = f"about {size.memory / 1e9:,.1f} GB of memory where there are {memory / 1e9:,.1f} GB"
        return Failure(Cause.TOO_LARGE, f"{head} {need}")
    if size.schur_entries >= _MOST_ENTRIES:
        return Failure(Cause.TOO_LARGE, f"{head} a matrix with more entries than LAPACK can index (2^31)")
    if size.seconds > (_LONGEST if math.isinf(seconds) else _OPTIMISM * (seconds + 1)):
        return Failure(Cause.TOO_SLOW, f"{head} roughly {size.seconds:,.0f} s")
    return None
