"""A claim's program as the first case of a proof."""

from dataclasses import replace
from typing import NamedTuple

from ..certificate.arithmetic import Budget
from ..certificate.lifting import lifted
from ..exact.polynomials import variables_of
from ..exact.program import in_fractions
from ..exact.rings import in_ring, ring_of
from .case import Case, Piece
from .facts import Fact, Given, Zero, cite
from .target import Target


class Start(NamedTuple):
    case: Case
    hypotheses: Case  # without the denial of the claim
    givens: list[Given]  # the program's inequalities
    denial: Given | None  # bound - objective > 0, if the claim is not among the constraints


def start_of(target: Target) -> Start:
    program, own, denied = target.program, target.stated, sorted(target.denied)
    ring, count, kinds = (
        ring_of(program.size),
        len(program.inequalities),
        dict(enumerate(program.lifting, program.own_size)),
    )
    givens = [Given(in_ring(g, ring), k in program.strict) for k, g in enumerate(program.inequalities)]
    zeros = [Zero(in_ring(h, ring), {j: ring.constant(1)}) for j, h in enumerate(program.equalities)]
    denial = None if target.bound is None else Given(target.bound - in_ring(program.objective, ring), True)
    goals = ([cite(denial)] if denial else []) + [cite(givens[k]) for k in denied if k < count]
    facts = [cite(given) for k, given in enumerate(givens[: len(own.inequalities)]) if k not in denied]
    suspects = set().union(*(variables_of(program.constraints[k]) for k in denied))
    place, pieces = len(own.inequalities), []
    for (i, definition), zero in zip(kinds.items(), zeros[len(own.equalities) :], strict=True):
        added, bare = (
            lifted([in_fractions(d)], i, Budget()) for d in (definition, definition._replace(bounds=(None, None)))
        )
        sides: list[Fact] = list(map(cite, givens[place : place + len(bare.inequalities)]))
        place += len(added.inequalities)
        if definition.function == "step":
            pieces.append(Piece(i, "step", in_ring(definition.arguments[0], ring), tuple(sides), zero, i in suspects))
        elif len(sides) == 2:
            pieces.append(Piece(i, definition.function, sides[1].poly - sides[0].poly, tuple(sides), zero, False))
        if definition.function != "step":
            facts += sides
        if definition.root:
            facts.append((sides[0] ** definition.root).plus(zero.times(-1)))
    piecewise = {id(piece.zero) for piece in pieces}
    case = Case(
        ring=ring,
        goals=tuple(goals),
        facts=tuple(facts),
        zeros=tuple(zero for zero in zeros if id(zero) not in piecewise),
        pieces=tuple(pieces),
        inverses=frozenset(i for i, definition in kinds.items() if definition.function == "inverse"),
        roots=frozenset(i for i, definition in kinds.items() if definition.root),
        integers=program.integers.difference(kinds),
    )
    hypotheses = replace(
        case,
        goals=(),
        zeros=tuple(zero for j, zero in enumerate(zeros) if id(zero) not in piecewise and count + j not in denied),
        pieces=tuple(piece for piece in pieces if not piece.is_denied),
    )
    return Start(case, hypotheses, givens, denial)
