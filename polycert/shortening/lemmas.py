"""A lemma that only renames a sum is replaced by that sum."""

from ..exact.polynomials import Poly, accumulate, multiply
from ..reductions.arguments import Argument, Fact, Identity, identities_in
from .length import of_argument

_MOST_TERMS = 80  # under a split


def _substituted(main: Identity, stated: Fact, lemma: Identity, denied: Fact) -> Identity | None:
    """From A * s + B = 0 and the lemma m * s = R, where m is one positive term, follows A * R + m * B = 0."""
    if main.degree_in(stated) != 1 or lemma.degree_in(denied) != 1:
        return None
    (m, *more), r = lemma.solved_for(denied)
    if more or not m.is_positive:
        return None
    a, b = main.solved_for(stated)
    terms = [own.times(other) for own in a for other in r] + [m.times(own) for own in b]
    ideal: dict[int, Poly] = {j: multiply(t, m.expanded()) for j, t in main.ideal.items()}
    for own in a:
        for j, t in lemma.ideal.items():
            accumulate(ideal.setdefault(j, {}), multiply(t, own.expanded()))
    return Identity(terms, ideal, {}) if any(term.is_positive for term in terms) else None


def _inlined(argument: Argument, stated: Fact, lemma: Identity, denied: Fact) -> Argument | None:
    if isinstance(argument, Identity):
        return _substituted(argument, stated, lemma, denied) if argument.degree_in(stated) else argument
    first, second = (_inlined(proof, stated, lemma, denied) for proof in argument.proofs)
    return first and second and argument._replace(proofs=(first, second))


def _is_evident(lemma: Identity, denied: Fact, size: int) -> bool:
    """Whether it shows a sign term by term, or that a divisor is not 0. Such a lemma is not printed."""
    factors = [
        p for term in lemma.terms for p in (term.squared, *(f.polynomial for f in term.facts if f is not denied))
    ]
    squares_lifted = any(i >= size for term in lemma.terms for m in term.squared for i in m)
    return squares_lifted if lemma.ideal else all(len(p) == 1 for p in factors)


def with_fewer_lemmas(argument: Argument, size: int, own_equalities: int) -> Argument:
    """From the leaves up, a split gives way to a substitution if that is shorter. The user has `size` variables."""
    if isinstance(argument, Identity):
        return argument
    first, second = (with_fewer_lemmas(proof, size, own_equalities) for proof in argument.proofs)
    argument = argument._replace(proofs=(first, second))
    lemmas = [(k, proof) for k, proof in enumerate(argument.proofs) if isinstance(proof, Identity)]
    is_small = sum(len(identity.terms) for identity in identities_in(argument)) <= _MOST_TERMS
    if argument.is_whole or not is_small or any(_is_evident(lemma, argument.sides[k], size) for k, lemma in lemmas):
        return argument
    inlined = (_inlined(argument.proofs[1 - k], argument.sides[1 - k], lemma, argument.sides[k]) for k, lemma in lemmas)
    return min([argument, *filter(None, inlined)], key=lambda form: of_argument(form, own_equalities))
