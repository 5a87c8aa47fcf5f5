"""A proof as a certificate's tree of cases. Each lemma becomes a split, one side of which is refuted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

from flint import fmpq

from ..certificate.contents import UNIT, Block, Leaf, Split, UnverifiedCertificate, degree
from ..exact.polynomials import fraction, fractions
from ..exact.program import Program
from ..exact.rings import sparse
from ..reductions.weakening import stated, unproved
from ..sos.rounding.assembly import primitive_square
from .facts import Cases, Cited, Contradiction, Given, Proof

Places = dict[Given, int]


def _blocks(terms: Sequence[Cited], places: Places) -> list[Block]:
    plain, squares = defaultdict(Fraction), defaultdict(list)  # type: ignore[var-annotated]
    for givens, weight, square in terms:
        factors = tuple(places[given] for given in givens)
        if square is None:
            plain[factors] += fraction(weight)
        elif square != 0:
            squares[factors].append(primitive_square(weight, sparse(square)))
    return [*(Block(*item) for item in squares.items()), *(Block(f, [(w, UNIT)]) for f, w in plain.items())]


def _leaf(proof: Contradiction, places: Places) -> Leaf:
    ideal = {j: fractions(sparse(t)) for j, t in sorted(proof.multiples.items())}
    return Leaf(_blocks(proof.terms, places), ideal, [], {}, tuple(places[given] for given in proof.strict))


def _entries(proof: Proof, places: Places) -> Iterator[Split | Leaf]:
    """Each lemma stands as high in the tree as what it cites allows."""
    places, closing = dict(places), []
    for given in sorted(proof.cited - places.keys(), key=lambda given: given.number):
        if given.lemma and all(other in places for other in given.cited - {given}):
            denial, refutation = given.lemma
            inner = _entries(refutation, places | {denial: len(places)})
            yield Split(fractions(sparse(denial.poly if given.is_strict else given.poly)))
            if given.is_strict:
                yield from inner
            else:
                closing.append(inner)
            places[given] = len(places)
    if isinstance(proof, Cases):
        yield Split(fractions(sparse(proof.sides[0].poly)), proof.is_whole)
        for side, own in zip(proof.sides, proof.proofs, strict=True):
            yield from _entries(own, places | {side: len(places)})
    else:
        yield _leaf(proof, places)
    for inner in reversed(closing):
        yield from inner


def _identity(
    claim: UnverifiedCertificate, proof: Proof, places: Places, denial: Given | None
) -> UnverifiedCertificate | None:
    """Without cases, where the proof says (1 + D) * (objective - bound) = S."""
    if isinstance(proof, Cases) or proof.strict != ((denial,) if denial else ()) or any(g.lemma for g in proof.cited):
        return None
    if any(givens.count(denial) > 1 for givens, _, _ in proof.terms):
        return None
    below = [(tuple(g for g in givens if g is not denial), w, s) for givens, w, s in proof.terms if denial in givens]
    sos = _blocks([term for term in proof.terms if denial not in term[0]], places)
    tops = (
        2 * degree(p) + sum(degree(claim.inequalities[i]) for i in b.constraints) for b in sos for _, p in b.squares
    )
    return claim._replace(
        sos=sos,
        denominator=_blocks(below, places),
        ideal=[fractions(sparse(proof.multiples[j])) if j in proof.multiples else {} for j in range(len(claim.ideal))],
        order=max(claim.order, (max(tops, default=0) + 1) // 2),
    )


def certificate_of(
    program: Program, bound: fmpq | None, proof: Proof, givens: Sequence[Given], denial: Given | None
) -> UnverifiedCertificate:
    """`givens` are the program's inequalities, and `denial` is bound - objective > 0. Without one, the set is empty."""
    places = {given: i for i, given in enumerate(givens)}
    claim = unproved(program, bound if denial else None)
    if plain := _identity(claim, proof, places, denial):
        return stated(plain, program, 2)
    if denial is None or denial not in proof.cited:
        return stated(claim._replace(cases=tuple(_entries(proof, places))), program, 2)
    holds = Split(fractions(sparse(-denial.poly))), Leaf([Block((len(places),), [(Fraction(1), UNIT)])], {}, [], {})
    return stated(claim._replace(cases=(*holds, *_entries(proof, places | {denial: len(places)}))), program, 2)
