"""What a reader needs of a tree of cases: no lemma that is evident, and no case that follows by symmetry."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..certificate.contents import UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..exact.polynomials import Poly, rationals, scaled
from ..reductions.arguments import Argument, Cases, Fact, Identity, facts_in, identities_in
from ..reductions.symmetry import symmetries
from .identities import square_root


class ToldCase(NamedTuple):
    conditions: tuple[Fact, ...]
    proof: Argument


class Evidence:
    """The signs that a reader sees term by term, from those of the variables in these facts."""

    def __init__(self, certificate: UnverifiedCertificate, facts: Sequence[Fact]) -> None:
        """Find the variables whose sign a reader sees at a glance.

        A fact such as 2*x > 0 gives the sign of its variable. An absolute value or a root is nonnegative, and those and
        an inverse are positive if their argument is seen to be.
        """
        signed = {
            m[0]: fact
            for fact in facts
            for m, c in fact.polynomial.items()
            if len(fact.polynomial) == len(m) == 1 and c > 0
        }
        self.nonnegative = set(signed)
        self.positive = {i for i, fact in signed.items() if fact.is_strict}
        self.divisors: list[Poly] = []
        for i, definition in enumerate(certificate.lifting, own_counts(certificate)[0]):
            a = rationals(definition.arguments[0])
            self.divisors += [a] if definition.function == "inverse" else []
            if definition.function in ("abs", "root", "inverse") and self.shows(Fact(a, is_strict=True)):
                self.positive.add(i)
            if definition.function in ("abs", "root") or i in self.positive:
                self.nonnegative.add(i)

    def _is_divisor(self, p: Poly) -> bool:
        return any(p and d.keys() == p.keys() and scaled(d, p[max(p)] / d[max(p)]) == p for d in self.divisors)

    def shows(self, fact: Fact) -> bool:
        p = fact.polynomial
        if all(c > 0 and all(i in self.nonnegative or m.count(i) % 2 == 0 for i in m) for m, c in p.items()):
            return not fact.is_strict or any(self.positive.issuperset(m) for m in p) or self._is_divisor(p)
        base = square_root(p)
        return base is not None and (not fact.is_strict or self._is_divisor(base))

    def _as_one_lemma(self, split: Cases) -> Cases:
        """D >= 0 and then D > 0, for a divisor D, are one lemma. Its denial D < 0 is strict as well."""
        side, inner = split.sides[0], split.proofs[0]
        if isinstance(inner, Cases) and isinstance(split.proofs[1], Identity) and self._is_divisor(side.polynomial):
            strict, rest = inner.sides[1], inner.proofs[1]
            if strict.is_strict and strict.polynomial == side.polynomial and side not in facts_in(rest):
                return Cases((strict, split.sides[1]), (rest, split.proofs[1]))
        return split

    def without_evident(self, argument: Argument) -> Argument:
        """The side of each split that is evident stays a fact, and its other case is dropped."""
        if isinstance(argument, Identity):
            return argument
        for side, proof in zip(argument.sides, argument.proofs, strict=True):
            if self.shows(side):
                return self.without_evident(proof)
        argument = self._as_one_lemma(argument)
        first, second = map(self.without_evident, argument.proofs)
        return argument._replace(proofs=(first, second))


def flat_cases(
    argument: Argument, is_split: Callable[[Cases], bool], above: tuple[Fact, ...] = ()
) -> Iterator[ToldCase]:
    """The cases of nested splits as one list."""
    if isinstance(argument, Cases) and is_split(argument):
        for side, proof in zip(argument.sides, argument.proofs, strict=True):
            yield from flat_cases(proof, is_split, (*above, side))
    else:
        yield ToldCase(above, argument)


def _ordering(fact: Fact) -> tuple[int, ...] | None:
    """(i, j) if it says x_i >= x_j."""
    terms = sorted(fact.polynomial.items(), key=lambda term: -term[1])
    is_ordering = [len(m) for m, _ in terms] == [1, 1] and not sum(c for _, c in terms)
    return tuple(m[0] for m, _ in terms) if is_ordering else None


def _holds_when_closed(case: ToldCase) -> bool:
    """Whether its proof does without the strictness of its conditions."""
    return all(
        any(term.is_positive and not set(term.facts) & set(case.conditions) for term in identity.terms)
        for identity in identities_in(case.proof)
    )


def up_to_symmetry(certificate: UnverifiedCertificate, split: Cases, denied: Sequence[int]) -> list[ToldCase] | None:
    """Fewer of the cases into which orderings of the variables split a symmetric statement. Each is taken closed.

    Every ranking of the variables must have an image, under a symmetry, in one of the cases that are kept.
    """
    size = own_counts(certificate)[0]
    cases = list(
        flat_cases(split, lambda inner: max(_ordering(inner.sides[0]) or [size]) < size and not inner.is_whole)
    )
    if len(cases) < 2 or len(group := symmetries(certificate, denied)) < 2:
        return None
    pairs = [list(map(_ordering, case.conditions)) for case in cases]
    rankings = set(itertools.permutations(range(size)))
    kept = []
    for case, own in zip(cases, pairs, strict=True):
        covered = {
            r for r in rankings if any(all(r[g[pair[0]]] >= r[g[pair[1]]] for pair in own if pair) for g in group)
        }
        if covered and _holds_when_closed(case):
            kept.append(case)
            rankings -= covered
    return kept if not rankings and len(kept) < len(cases) else None
