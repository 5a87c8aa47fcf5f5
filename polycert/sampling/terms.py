"""Functions of the random variables, in a canonical form so that equal functions share one average.

An atom is a column of the samples, or a function of combinations. A term is a product of powers of atoms, and a
combination is a sum of rational multiples of terms.
"""

from collections.abc import Iterator
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from ..certificate.spelling import rational_text
from ..expressions.functions import BY_NAME
from ..expressions.functions.base import Function


class Statistic(StrEnum):
    """What runs through the samples. The least value is minus the greatest of its negative."""

    MEAN = "mean"
    SUM = "sum"
    GREATEST = "greatest"
    CVAR = "cvar"  # its second argument is the level


class Atom(NamedTuple):
    text: str
    function: str = ""  # a handler's name or a Statistic; none for a column
    arguments: tuple["Combination", ...] = ()

    @property
    def handler(self) -> Function | None:
        return BY_NAME.get(self.function)

    @property
    def is_statistic(self) -> bool:
        return isinstance(self.function, Statistic)


Term = tuple[tuple[Atom, int], ...]  # sorted; () is 1
Combination = tuple[tuple[Term, Fraction], ...]

PI = Atom("pi", "pi")
_BRACKETS = "brackets"  # makes one atom of a combination, so that it can be divided by


def term_product(a: Term, b: Term) -> Term:
    if not a or not b:
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def term_text(term: Term) -> str:
    return "*".join(atom.text + ("" if power == 1 else f"^{power}") for atom, power in term) or "1"


def _text(total: Combination) -> str:
    def part(term: Term, c: Fraction) -> str:
        if not term:
            return rational_text(c)
        return term_text(term) if c == 1 else f"{rational_text(c)}*{term_text(term)}"

    return " + ".join(part(term, c) for term, c in total) or "0"


def applied(function: Function, *arguments: Combination) -> Atom:
    if function.is_symmetric:
        arguments = tuple(sorted(arguments))
    return Atom(function.text([_text(argument) for argument in arguments]), function.name, arguments)


def bracketed(total: Combination) -> Atom:
    return Atom(f"({_text(total)})", _BRACKETS, (total,))


def over_samples(statistic: Statistic, total: Combination) -> Atom:
    return Atom(f"{statistic}({_text(total)})", statistic, (total,))


def inner_terms(atom: Atom) -> Iterator[Term]:
    return (term for argument in atom.arguments for term, _ in argument)


def atoms_in(term: Term) -> Iterator[Atom]:
    """At any depth."""
    for atom, _ in term:
        yield atom
        for inner in inner_terms(atom):
            yield from atoms_in(inner)


def random_names(term: Term) -> set[str]:
    """All that the term holds, inside a statistic too."""
    return {atom.text for atom in atoms_in(term) if not atom.function}


def is_random(term: Term) -> bool:
    """Whether it differs from sample to sample."""
    return any(not a.function or (not a.is_statistic and any(map(is_random, inner_terms(a)))) for a, _ in term)


def is_irrational(term: Term) -> bool:
    """Whether it holds pi, or a function such as exp or sqrt."""
    return any(atom == PI or (atom.handler and not atom.handler.is_rational) for atom in atoms_in(term))


def is_rounded(term: Term) -> bool:
    """Whether an irrational value in it is rounded. A comparison is decided exactly, but for the statistics in it."""
    for atom, _ in term:
        is_decided = atom.handler is not None and atom.handler.is_integer
        if any(map(is_rounded, statistics_in(((atom, 1),)) if is_decided else inner_terms(atom))):
            return True
        if atom == PI or (atom.handler and not atom.handler.is_rational):
            return True
    return False


def parted(term: Term) -> tuple[Term, Term]:
    """The constant factors, such as sqrt(2) and mean(a), and the random ones."""
    if not any(atom.function for atom, _ in term):
        return (), term
    random = tuple(factor for factor in term if is_random((factor,)))
    return tuple(factor for factor in term if factor not in random), random


def key_of(statistic: Atom) -> Term:
    """The term whose mean it is. A sum or a greatest value is constant, and so is its own mean."""
    return statistic.arguments[0][0][0] if statistic.function is Statistic.MEAN else ((statistic, 1),)


def aggregate_in(key: Term) -> Atom | None:
    """The sum or greatest value that this is the key of, if it is one."""
    return key[0][0] if len(key) == 1 and key[0][0].is_statistic else None


def statistics_in(term: Term) -> set[Term]:
    """The keys of the statistics that it holds, at any depth."""
    return {key_of(atom) for atom in atoms_in(term) if atom.is_statistic}
