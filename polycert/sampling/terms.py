"""Functions of the random variables, in a canonical form so that equal functions share one average."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ..certificate.spelling import rational_text

ARITIES: dict[str, int | None] = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "abs": 1, "min": None, "max": None}


class Atom(NamedTuple):
    """A random variable (no function), a function of sums, or one of 'power', 'brackets', 'step', 'mean' and 'pi'."""

    text: str
    function: str = ""
    arguments: tuple["Sum", ...] = ()


Term = tuple[tuple[Atom, int], ...]  # a sorted product of powers; () is 1
Sum = tuple[tuple[Term, Fraction], ...]


def term_product(a: Term, b: Term) -> Term:
    if not a or not b:
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def term_text(term: Term) -> str:
    return "*".join(atom.text + ("" if power == 1 else f"^{power}") for atom, power in term) or "1"


def _sum_text(total: Sum) -> str:
    def part(term: Term, c: Fraction) -> str:
        if not term:
            return rational_text(c)
        return term_text(term) if c == 1 else f"{rational_text(c)}*{term_text(term)}"

    return " + ".join(part(term, c) for term, c in total) or "0"


def applied(function: str, *arguments: Sum) -> Atom:
    if function in ("min", "max"):
        arguments = tuple(sorted(arguments))
    texts = [_sum_text(argument) for argument in arguments]
    if function == "power":
        return Atom(f"(({texts[0]})^({texts[1]}))", function, arguments)
    return Atom(f"{'' if function == 'brackets' else function}({', '.join(texts)})", function, arguments)


def _inner(atom: Atom) -> Iterator[Term]:
    return (term for argument in atom.arguments for term, _ in argument)


def random_names(term: Term) -> set[str]:
    """All that the term holds, inside a mean too."""
    names = {atom.text for atom, _ in term if not atom.function}
    return names.union(*(random_names(inner) for atom, _ in term for inner in _inner(atom)))


def is_random(term: Term) -> bool:
    """Whether it differs from sample to sample."""
    return any(not atom.function or (atom.function != "mean" and any(map(is_random, _inner(atom)))) for atom, _ in term)


def parted(term: Term) -> tuple[Term, Term]:
    """The constant factors, such as sqrt(2) and mean(a), and the random ones."""
    if not any(atom.function for atom, _ in term):
        return (), term
    random = tuple(factor for factor in term if is_random((factor,)))
    return tuple(factor for factor in term if factor not in random), random


def averaged_in(term: Term) -> set[Term]:
    """The terms whose means it holds, at any depth."""
    own = {inner for atom, _ in term if atom.function == "mean" for inner in _inner(atom)}
    return own.union(*(averaged_in(inner) for atom, _ in term for inner in _inner(atom)))
