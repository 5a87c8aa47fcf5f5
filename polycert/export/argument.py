"""A certificate as an argument that a person can follow: lemmas, cases, and an identity for each.

F is the difference of the two sides. If every identity is linear in the denial F < 0, each is solved for F, and the
proof is direct. Otherwise it is by contradiction. A split with an identity on one side is told as a lemma that states
the other side, and any other split as cases.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from ..certificate.contents import Leaf, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..exact.polynomials import Poly, rationals, scaled
from ..reductions.arguments import (
    Argument,
    Cases,
    Fact,
    Identity,
    Summand,
    facts_in,
    identities_in,
    is_addition_formula,
    pruned,
    refuted_in,
)
from .cases import Evidence, flat_cases, up_to_symmetry
from .identities import Style, Sums, bare, content, scales

_DEEPEST = 200  # splits above a leaf, in a proof that is told at all
_FEW = 5  # terms of a polynomial whose sign is a case, and not a lemma
_LONG = 45  # characters of a fact that gets a name, if it is cited again

_ON_BOXES = "The bounds on the variables show, term by term, that each expression in square brackets is not negative."
_ON_TAYLOR = (
    "the distance between a function and a polynomial, times a positive factor, and Taylor's theorem shows on which "
    "side of the function that polynomial lies"
)
_ON_ESTIMATES = f"No expression in square brackets is negative. Each is {_ON_TAYLOR}."
_ON_BOTH = (
    "No expression in square brackets is negative in its case. Either the bounds on the variables show that term by "
    f"term, or it is {_ON_TAYLOR}."
)
_MOST_EXPANSIONS = 4  # Taylor polynomials whose centres and degrees are told


class Displayed(str):
    """A formula that gets a line of its own on paper."""


class Line(NamedTuple):
    """One sentence, with the numbers of the cases that it is in."""

    words: str  # with {} for each formula
    formulas: tuple[str, ...] = ()
    case: tuple[int, ...] = ()
    is_heading: bool = False  # it starts that case, and its formulas are the conditions


class Thesis(NamedTuple):
    """What is to be shown."""

    difference: str = ""  # in words, what must be >= 0 or > 0; nothing if the facts are to be refuted
    formula: str = ""  # that difference, if it is short enough to stand in the identities
    denied: Sequence[int] = ()  # the constraints that deny a claim, counted through the inequalities and equalities
    supposition: str = "there is such a point"  # what is refuted, if there is no difference


def extent(certificate: UnverifiedCertificate) -> float:
    """The fewest characters that its argument could take."""
    depths = [0]  # of the cases that are still to come
    for entry in certificate.proof:
        depth = depths.pop()
        if depth > _DEEPEST:
            return math.inf
        depths += [] if isinstance(entry, Leaf) else [depth + 1] * 2
    leaves = [entry for entry in certificate.proof if isinstance(entry, Leaf)]
    return 10 * len(leaves) + sum(
        len(p) for leaf in leaves for block in leaf.sos + leaf.denominator for _, p in block.squares
    )


class _Narrator:
    """Puts identities, lemmas and cases into lines."""

    def __init__(self, certificate: UnverifiedCertificate, goal: Thesis, style: Style) -> None:
        self.certificate, self.goal, self.style = certificate, goal, style
        size, _, count = own_counts(certificate)
        self.sums = Sums(style, size)
        self.equalities = list(map(rationals, certificate.equalities[:count]))  # the others hold by what is lifted
        self.givens, denial, argument = refuted_in(certificate)
        self.denying = [denial] if denial else [g for k, g in enumerate(self.givens) if k in goal.denied]
        evidence = Evidence(certificate, [g for g in self.givens if g not in self.denying])
        self.argument = pruned(evidence.without_evident(argument))
        self.denial = self.denying[0] if goal.difference and len(self.denying) == 1 else None
        self.subject = f"({goal.formula})" if " " in goal.formula else goal.formula or style.letter("F")
        self.is_direct = bool(self.denial) and self._is_direct(self.argument)
        self.closed: set[Fact] = set()  # strict conditions that are told with >=
        self._numbers = itertools.count(1)

    def _lemma_in(self, split: Cases) -> int | None:
        """The case with the shorter identity, if that reads well as the proof of the other side."""
        lengths = [len(proof.terms) if isinstance(proof, Identity) else math.inf for proof in split.proofs]
        k = lengths.index(min(lengths))
        proof = split.proofs[k]
        if split.is_whole or isinstance(proof, Cases) or proof.perturbation:
            return None
        is_long = len(split.sides[k].polynomial) >= _FEW and proof.degree_in(split.sides[k]) == 1
        return k if is_long or not facts_in(proof) & set(self.denying) else None

    def _is_direct(self, argument: Argument) -> bool:
        if isinstance(argument, Identity):
            return argument.degree_in(self.denying[0]) <= 1
        k = self._lemma_in(argument)
        if k is not None and self.denial in facts_in(argument.proofs[k]):
            return False
        return all(map(self._is_direct, argument.proofs))

    def _is_positive(self, terms: Sequence[Summand]) -> bool:
        return any(term.is_positive and not self.closed.intersection(term.facts) for term in terms)

    def _sides(self, identity: Identity, left: Sequence[Summand], right: Sequence[Summand]) -> tuple[list[str], str]:
        """The factors of the left side and the whole right side, at the scale at which they are shortest."""

        def at(scale: fmpq) -> tuple[list[str], str]:
            own = (j for j in identity.ideal if j < len(self.equalities))
            multiples = [self._multiple(scaled(identity.ideal[j], scale), self.equalities[j]) for j in own]
            summands = self.sums.total((term._replace(weight=term.weight * scale) for term in right), multiples)
            factors = self.sums.multiplier(term._replace(weight=term.weight * scale) for term in left) if left else []
            return factors, bare(" + ".join(summands).replace(" + -", " - ")) or "0"

        return min(map(at, scales(left, right)), key=lambda sides: sum(map(len, sides[0])) + len(sides[1]))

    def _multiple(self, t: Poly, h: Poly) -> str:
        """t * h, with its sign in front if t has only one."""
        is_negative = all(c < 0 for c in t.values())
        t = scaled(t, -1) if is_negative else t
        factors = [self.sums.text(t) if len(t) == 1 else f"({self.sums.text(t)})"] if t != {(): 1} else []
        return "-" * is_negative + self.style.product([*factors, f"({self.sums.text(h)})"])

    def _solved(self, identity: Identity, lead: Fact, subject: str) -> str:
        """M * subject = R >= 0, where the subject is minus the fact `lead`."""
        left, right = identity.solved_for(lead)
        factors, total = self._sides(identity, left, right)
        equation = self.style.relation(
            self.style.product([*factors, subject]) if factors else bare(subject), "=", total
        )
        return Displayed(self.style.relation(equation, ">" if self._is_positive(right) else ">=", "0"))

    def _absurd(self, identity: Identity) -> str:
        """0 = a positive sum."""
        equation = self.style.relation("0", "=", self._sides(identity, [], identity.terms)[1])
        return Displayed(self.style.relation(equation, ">", "0"))

    def _negative_of(self, fact: Fact) -> str:
        if fact is self.denial:
            return self.subject
        name = self.sums.names.get(fact)
        return name[2:-1] if name else self.sums.factor(scaled(fact.polynomial, -1))

    def _perturbed(self, identity: Identity, case: tuple[int, ...]) -> Iterator[Line]:
        style, ball = self.style, self.certificate.ball
        letter = style.letter("p")
        p = "" if ball else style.polynomial(identity.perturbation)
        if ball:
            terms = (
                style.product([style.number(abs(c)), style.letter("b", k + 1)])
                for (k,), c in identity.perturbation.items()
            )
            signs = (" - " if c < 0 else " + " for c in identity.perturbation.values())
            p = "".join(map(str.__add__, signs, terms)).removeprefix(" + ").strip()
        subject = f"({style.relation(bare(self.subject), '-', letter)})"
        yield Line(
            "{}, where {}.",
            (self._solved(identity, self.denying[0], subject), Displayed(style.relation(letter, "=", p))),
            case,
        )

    def _ending(self, identity: Identity, case: tuple[int, ...]) -> Iterator[Line]:
        """The identity is solved for the latest denial in which it is linear, if there is one."""
        lead = next((fact for fact in reversed(self.denying) if identity.degree_in(fact) == 1), None)
        if identity.perturbation:
            yield from self._perturbed(identity, case)
        elif lead is None:
            words = "This cannot occur, since then {}." if case and self.is_direct else "Then {}, a contradiction."
            yield Line(words, (self._absurd(identity),), case)
        else:
            words = "Then {}." if self.is_direct else "Then {}, a contradiction."
            yield Line(words, (self._solved(identity, lead, self._negative_of(lead)),), case)

    def _inequality(self, p: Poly, is_strict: bool) -> str:
        """p >= 0, with its negative terms and its constant on the right."""
        p = scaled(p, 1 / content(p))
        sign = ">" if is_strict else ">="
        if not any(m and c > 0 for m, c in p.items()):
            p, sign = scaled(p, -1), sign.replace(">", "<")
        left = {m: c for m, c in p.items() if m and c > 0}
        right = {m: -c for m, c in p.items() if m not in left}
        return self.style.relation(self.sums.text(left), sign, self.sums.text(right))

    def _sign(self, fact: Fact, rest: Argument | None = None) -> str:
        """The fact as an inequality. If it is long and `rest` cites it, this gives it a name."""
        is_strict, is_denying = fact.is_strict and fact not in self.closed, fact in self.denying
        text = self.sums.text(scaled(fact.polynomial, -1 if is_denying else 1))
        if not (rest and len(text) > _LONG and fact in facts_in(rest)):
            return self._inequality(fact.polynomial, is_strict)
        name = self.style.letter("F", next(self._numbers))
        self.sums.names[fact] = f"(-{name})" if is_denying else name
        sign = ("<" if is_denying else ">") + ("" if is_strict else "=")
        return self.style.relation(self.style.relation(name, "=", text), sign, "0")

    def _lemma(self, split: Cases, k: int, case: tuple[int, ...]) -> Line:
        denied, stated, proof = split.sides[k], split.sides[1 - k], split.proofs[k]
        assert isinstance(proof, Identity)
        if facts_in(proof) & set(self.denying):
            self.denying.append(stated)
        sign = self._sign(stated, split.proofs[1 - k])
        since = "since a divisor is not 0, and" if stated.is_strict and denied.is_strict else "since"
        if proof.degree_in(denied) != 1:
            return Line(f"We have {{}}, {since} otherwise {{}}.", (sign, self._absurd(proof)), case)
        subject = self.sums.names.get(stated) or self.sums.factor(stated.polynomial)
        return Line(f"We have {{}}, {since} {{}}.", (sign, self._solved(proof, denied, subject)), case)

    def _cases(self, split: Cases, case: tuple[int, ...]) -> Iterator[Line]:
        cases = list(flat_cases(split, lambda inner: self._lemma_in(inner) is None))
        if fewer := None if case else up_to_symmetry(self.certificate, split, self.goal.denied):
            cases = fewer
            self.closed.update(*(own.conditions for own in cases))
            if len(cases) == 1:
                signs = tuple(map(self._sign, cases[0].conditions))
                yield Line(f"By symmetry, we may assume that {listed(len(signs))}.", signs)
                yield from self.lines(cases[0].proof, (0,))
                return
            yield Line("By symmetry, it is enough to consider these cases.")
        for number, (conditions, proof) in enumerate(cases, 1):
            signs = tuple(self._known(fact) or self._sign(fact, proof) for fact in conditions)
            yield Line(listed(len(signs)), signs, (*case, number), is_heading=True)
            yield from self.lines(proof, (*case, number))

    def _known(self, fact: Fact) -> str | None:
        """The sign of a condition that an earlier case has named."""
        name = self.sums.names.get(fact)
        return name and self.style.relation(name, ">" if fact.is_strict else ">=", "0")

    def lines(self, argument: Argument, case: tuple[int, ...] = ()) -> Iterator[Line]:
        """A case numbered 0 is the only one."""
        if isinstance(argument, Identity):
            yield from self._ending(argument, case)
        elif (k := self._lemma_in(argument)) is not None:
            yield self._lemma(argument, k, case)
            yield from self.lines(argument.proofs[1 - k], case)
        else:
            yield from self._cases(argument, case)

    def _named_constraints(self) -> Iterator[Line]:
        """Those that are long, and cited more than once."""
        terms = [term for identity in identities_in(self.argument) for term in identity.terms]
        for k, fact in enumerate(self.givens, 1):
            is_cited = fact not in self.denying and sum(fact in term.facts for term in terms) > 1
            if is_cited and len(text := self.sums.text(fact.polynomial)) > _LONG:
                self.sums.names[fact] = name = self.style.letter("g", k)
                sign = self.style.relation(self.style.relation(name, "=", text), ">" if fact.is_strict else ">=", "0")
                yield Line("We know that {}.", (sign,))

    def _in_one_sentence(self) -> Line | None:
        """The difference itself, or as a quotient, if one identity is the whole of a direct proof."""
        identity, denial = self.argument, self.denial
        if not (self.is_direct and isinstance(identity, Identity) and denial and identity.degree_in(denial)):
            return None
        left, right = identity.solved_for(denial)
        factors, total = self._sides(identity, left, right)
        if identity.perturbation or self.goal.formula:
            return None
        value = self.style.quotient(total, bare(self.style.product(factors))) if factors else total
        sign = "positive" if self._is_positive(right) else "not negative"
        return (
            Line(f"{self.goal.difference.capitalize()} is {{}}, which is {sign}.", (Displayed(value),))
            if value
            else None
        )

    def _opening(self) -> Iterator[Line]:
        goal, denial = self.goal, self.denial
        if denial:
            self.sums.names[denial] = f"(-{self.subject})"
            if not goal.formula:
                yield Line(f"Let {{}} be {goal.difference}.", (self.subject,))
            if not self.is_direct:
                sign = "<" if denial.is_strict else "<="
                yield Line("Suppose that {}.", (self.style.relation(bare(self.subject), sign, "0"),))
        else:
            count = len(self.givens)
            denials = [self._inequality(fact.polynomial, fact.is_strict) for fact in self.denying]
            zeros = (self.equalities[k - count] for k in goal.denied if k >= count)
            denials += [self.style.relation(self.sums.text(h), "=", "0") for h in zeros]
            so_that = f", so that {listed(len(denials))}" if denials else ""
            yield Line(f"Suppose that {goal.supposition}{so_that}.", tuple(denials))

    def _on_brackets(self) -> Iterator[Line]:
        """Why the factors in square brackets are not negative, and which Taylor polynomials they hold."""
        bracketed = [fact for fact in facts_in(self.argument) if fact.is_on_box]
        estimates = [fact.estimate for fact in bracketed if fact.estimate]
        if bracketed:
            yield Line(_ON_BOXES if not estimates else _ON_ESTIMATES if len(estimates) == len(bracketed) else _ON_BOTH)
        expansions = dict.fromkeys((e.function, e.centre, len(e.coefficients) - 1) for e in estimates)
        for function, centre, top in expansions if len(expansions) <= _MOST_EXPANSIONS else ():
            if centre is not None and function != "xlog":
                yield Line(f"It is applied to {function} at {{}}, with degree {top}.", (self.style.number(centre),))

    def _explanations(self) -> Iterator[Line]:
        style, certificate = self.style, self.certificate
        if self.sums.has_cyclic:
            names = ", ".join(style.polynomial({(i,): Fraction(1)}) for i in range(self.sums.size))
            yield Line("A cyclic sum runs over the cyclic shifts of {}.", (f"({names})",))
        if any(definition.function == "step" for definition in certificate.lifting):
            t, e = style.letter("s"), style.letter("e")
            positive = style.relation(t, "-", style.product([f"({style.relation('1', '-', t)})", e]))
            formulas = (style.relation(t, "=", f"[{style.relation(e, '>=', '0')}]"), style.relation(positive, ">", "0"))
            yield Line("A relation in square brackets is 1 if it holds, and else 0. So {} has {}.", formulas)
        yield from self._on_brackets()
        blocks = (block for leaf in certificate.proof if isinstance(leaf, Leaf) for block in leaf.sos)
        if any(is_addition_formula(factor) for block in blocks for factor in block.constraints):
            yield Line(
                "The identities use the addition formulas for sin and cos, and any linear equations on the angles."
            )
        if any(identity.perturbation for identity in identities_in(self.argument)):
            yield on_the_penalty(style, certificate.epsilon)

    def told(self) -> list[Line]:
        lines = list(self._named_constraints())
        if sentence := self._in_one_sentence():
            lines.append(sentence)
        else:
            opening = list(self._opening())
            body = list(self.lines(self.argument))
            if not (opening or lines or body[0].is_heading):
                body[0] = body[0]._replace(words=body[0].words.replace("Then {}", "Expanding shows that {}"))
            lines = opening + lines + body
        return [line._replace(case=tuple(filter(None, line.case))) for line in [*lines, *self._explanations()]]


def on_the_penalty(style: Style, epsilon: Fraction) -> Line:
    """Why a bound on the objective less the perturbation p is one on the objective plus the penalty."""
    p = style.letter("p")
    words = "The coefficients of {} have a norm of at most {}, so {} is at most the penalty, by Cauchy-Schwarz."
    return Line(words, (p, bare(style.number(epsilon)), f"-{p}"))


def listed(count: int) -> str:
    """Places for so many formulas, as in: {}, {} and {}."""
    return ", ".join(["{}"] * (count - 1)) + " and {}" if count > 1 else "{}"


def argument(certificate: UnverifiedCertificate, goal: Thesis, style: Style) -> list[Line]:
    """The lines of the proof of a verified certificate, whose `extent` must be finite."""
    return _Narrator(certificate, goal, style).told()
