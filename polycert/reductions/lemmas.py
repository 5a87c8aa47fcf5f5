"""Inequalities that follow from a program's own. A reduced program may have them as constraints.

In the proof that goes back, each is a split at the top of the tree, of which one case is refuted by a single leaf.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import UNIT, Block, Leaf, Split, UnverifiedCertificate
from ..exact.polynomials import Poly, fractions, is_bound, scaled
from ..model.program import Program
from .weakening import as_identity, cited, recited, same_claim


class Lemma(NamedTuple):
    """polynomial = Σ w_k·g_k + Σ t_j·h_j + r, where r is >= 0 on the box that the bounds and the earlier lemmas give.

    A strict lemma has a single w_k = 1, of a strict inequality. With a `rounding`, the polynomial takes integer values,
    and it is polynomial + rounding that has this form, for some rounding < 1. The rounding can be 1 if the
    single term is a strict inequality.

    Any other lemma may also have `products` of inequalities on the right, and the factor 1 + Σ v_k·g_k on the left.
    """

    polynomial: Poly
    weights: Mapping[int, fmpq]
    ideal: Mapping[int, Poly]
    is_strict: bool = False
    rounding: fmpq | None = None
    products: Mapping[tuple[int, ...], fmpq] = {}
    denominator: Mapping[int, fmpq] = {}  # the v_k

    def refutation(self, place: int) -> Leaf:
        """Of the opposite inequality, which has this number."""
        if self.rounding == 1:
            [(k, weight)] = self.weights.items()
            return Leaf([Block((place,), [(1 / weight, UNIT)])], {}, [], {}, (k,))
        factor = fmpq(1) if self.rounding is None else 1 / (1 - self.rounding)
        ideal = {j: scaled(t, factor) for j, t in self.ideal.items()}
        opposite = Block((place,), [(factor, UNIT)])
        if self.is_strict:
            return Leaf([opposite], ideal, [], {}, tuple(self.weights))
        sos = [Block((k,), [(factor * weight, UNIT)]) for k, weight in self.weights.items()]
        if self.rounding is None:
            sos += [Block(factors, [(weight, UNIT)]) for factors, weight in self.products.items()]
            sos += [Block((k, place), [(weight, UNIT)]) for k, weight in self.denominator.items()]
            return Leaf(sos, ideal, [], {}, (place,))
        return Leaf([*sos, opposite], ideal, [], {}, ())


def derived_from(program: Program, sources: Sequence[int | Lemma]) -> Program:
    """With these of its inequalities and these lemmas, none of which is strict, as its inequalities."""
    return replace(
        program,
        inequalities=tuple(program.inequalities[k] if isinstance(k, int) else k.polynomial for k in sources),
        strict=frozenset(place for place, k in enumerate(sources) if isinstance(k, int) and k in program.strict),
    )


def _needed_lemmas(certificate: UnverifiedCertificate, sources: Sequence[int | Lemma]) -> dict[int, Lemma]:
    """Those that are cited, and the bounds, if any leaf rests on a box."""
    used = {k for leaf in certificate.proof if isinstance(leaf, Leaf) for k in cited(leaf)}
    lemmas = {k: lemma for k, lemma in enumerate(sources) if isinstance(lemma, Lemma)}
    needs_box = bool(certificate.cases) or not used.isdisjoint(lemmas)
    return {k: lemma for k, lemma in lemmas.items() if k in used or (needs_box and is_bound(lemma.polynomial))}


def with_lemmas(
    certificate: UnverifiedCertificate,
    program: Program,
    sources: Sequence[int | Lemma],
    change: Callable[[Leaf], Leaf] = lambda leaf: leaf,
) -> UnverifiedCertificate:
    """The certificate for `program`, from one whose inequality k is the program's at sources[k], or is that lemma.

    Only the lemmas that are needed are proved. Each leaf goes through `change` once it cites by the new numbers.
    """
    needed = _needed_lemmas(certificate, sources)
    count = len(program.inequalities)
    places = {k: own for k, own in enumerate(sources) if isinstance(own, int)}
    places |= {k: own for own, k in enumerate(needed, count)}

    def place(k: int) -> int:
        return places[k] if k < len(sources) else k - len(sources) + count + len(needed)

    before: list[Split | Leaf] = []
    after: list[Split | Leaf] = []
    for k, lemma in needed.items():
        if lemma.is_strict:
            before += [Split(fractions(scaled(lemma.polynomial, -1))), lemma.refutation(places[k])]
        else:
            before.append(Split(fractions(lemma.polynomial), lemma.rounding is not None))
            after.append(lemma.refutation(places[k]))
    own = (change(recited(entry, place)) if isinstance(entry, Leaf) else entry for entry in certificate.proof)
    whole = same_claim(certificate, program)._replace(cases=(*before, *own, *reversed(after)))
    return whole if certificate.cases or needed else as_identity(whole)
