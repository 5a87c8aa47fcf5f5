"""A refutation as a certificate. Each lemma becomes a split, one side of which is refuted."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from ..certificate.contents import UNIT, Block, Leaf, Polynomial, Split, UnverifiedCertificate, degree
from ..exact.polynomials import fraction, fractions
from ..exact.rings import sparse
from ..reductions.proof_tree import Fork, ProofTree, by_contradiction, certificate_by_cases, with_lemma
from ..reductions.weakening import primitive_square, stated, unproved
from .refutation import CitedTerm, Contradiction, Dichotomy, Given, Refutation
from .start import Start

Places = dict[Given, int]  # what is known at one place in the tree, with the index by which a leaf cites it


def _assuming(places: Places, given: Given) -> Places:
    return places | {given: len(places)}


def _blocks(terms: Sequence[CitedTerm], places: Places) -> list[Block]:
    """Terms with the same factors share a block."""
    weights: dict[tuple, Fraction] = defaultdict(Fraction)
    squares: dict[tuple, list[tuple[Fraction, Polynomial]]] = defaultdict(list)
    for givens, weight, square in terms:
        factors = tuple(given.estimate or places[given] for given in givens)
        if square is None:
            weights[factors] += fraction(weight)
        elif not square.is_zero():
            squares[factors].append(primitive_square(weight, sparse(square)))
    return [*(Block(*item) for item in squares.items()), *(Block(f, [(w, UNIT)]) for f, w in weights.items())]


def _leaf(proof: Contradiction, places: Places) -> Leaf:
    ideal = {j: fractions(sparse(t)) for j, t in sorted(proof.multiples.items())}
    return Leaf(_blocks(proof.terms, places), ideal, [], {}, tuple(places[given] for given in proof.strict))


def _tree(proof: Refutation, places: Places) -> ProofTree:
    """Each lemma stands as high in the tree as what it cites allows, so that it is proved once."""
    lemmas = []
    for given in sorted(proof.cited - places.keys(), key=lambda given: given.number):
        if given.lemma and given.cited - {given} <= places.keys():
            denial, refutation = given.lemma
            lemmas.append((given, _tree(refutation, _assuming(places, denial))))
            places = _assuming(places, given)
    tree: ProofTree
    if isinstance(proof, Dichotomy):
        first, second = (_tree(proof.proofs[k], _assuming(places, proof.sides[k])) for k in (0, 1))
        tree = Fork(Split(fractions(sparse(proof.sides[0].poly)), proof.is_integer), first, second)
    else:
        tree = _leaf(proof, places)
    for given, subtree in reversed(lemmas):
        tree = with_lemma(sparse(given.poly), given.is_strict, subtree, tree)
    return tree


def _is_one_identity(proof: Contradiction, denial: Given | None) -> bool:
    """Whether it says (1 + D) * (objective - bound) = S, or -1 = S, with only the program's constraints in D and S."""
    if proof.strict != ((denial,) if denial else ()) or any(given.lemma for given in proof.cited):
        return False
    return all(term.givens.count(denial) <= 1 for term in proof.terms)


def _with_identity(
    certificate: UnverifiedCertificate, proof: Contradiction, places: Places, denial: Given | None
) -> UnverifiedCertificate:
    """The terms that hold the denial make D, and the others make S."""
    denominator, plain = [], []
    for term in proof.terms:
        if denial in term.givens:
            denominator.append(term._replace(givens=tuple(given for given in term.givens if given is not denial)))
        else:
            plain.append(term)
    sos = _blocks(plain, places)
    top = 2 * certificate.order
    for constraints, squares in sos:
        of_factors = sum(degree(certificate.inequalities[i]) for i in constraints)
        top = max(top, *(2 * degree(p) + of_factors for _, p in squares))
    multiples = {j: fractions(sparse(t)) for j, t in proof.multiples.items()}
    ideal = [multiples.get(j, {}) for j in range(len(certificate.equalities))]
    return certificate._replace(sos=sos, denominator=_blocks(denominator, places), ideal=ideal, order=(top + 1) // 2)


def certificate_of(start: Start, proof: Refutation) -> UnverifiedCertificate:
    """The certificate of the target, from a refutation of its first case. It has no cases if it needs none."""
    program, bound, denial = start.target.program, start.target.bound, start.denial
    places = {given: i for i, given in enumerate(start.givens)}
    if isinstance(proof, Contradiction) and not program.graphs and _is_one_identity(proof, denial):
        certificate = _with_identity(unproved(program, bound), proof, places, denial)
    elif denial and denial in proof.cited:
        tree = by_contradiction(program, bound, _tree(proof, _assuming(places, denial)))
        certificate = certificate_by_cases(program, bound, tree)
    else:
        certificate = certificate_by_cases(program, bound, _tree(proof, places))
    return stated(certificate, program, 2)
