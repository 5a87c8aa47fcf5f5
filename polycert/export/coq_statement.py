"""The statement of the Coq theorem: the part of an export that its reader has to read."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from ..certificate.contents import Definition, Monomial, Polynomial, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..certificate.spelling import digits, ordered
from ..errors import InputError
from .names import coq_names

_MOST_BITS = 16_000
_GLUE = "~"  # a space at which no line is broken
_FUNCTIONS = {"inverse": "/", "abs": "Rabs", "max": "Rmax", "min": "Rmin"}


def require_short(n: int) -> None:
    """Coq runs out of stack on a longer number in a formula."""
    if n.bit_length() > _MOST_BITS:
        raise InputError(f"a number or common denominator exceeds the limit of {_MOST_BITS:,} bits in a Coq theorem")


def literal(n: int, decimal_bits: int = 2_000) -> str:
    """Coq reads a long number much faster in hexadecimal."""
    require_short(n)
    return digits(n) if n.bit_length() <= decimal_bits else hex(n)


def number(c: Fraction) -> str:
    return literal(c.numerator) + ("" if c.denominator == 1 else f" / {literal(c.denominator)}")


def _monomial(m: Monomial, names: Sequence[str], power: int = 1) -> str:
    return " * ".join(names[i] + (f" ^ {e * power}" if e * power > 1 else "") for i, e in Counter(m).items()) or "1"


def _term(c: Fraction, m: Monomial, names: Sequence[str]) -> str:
    if not m:
        return number(c)
    return _monomial(m, names) if c == 1 else f"{number(c)} * {_monomial(m, names)}"


def _glued(text: str) -> str:
    return text.replace(" ", _GLUE)


def _polynomial(p: Polynomial, names: Sequence[str]) -> str:
    terms = [("- " if c < 0 else "+ ") + _term(abs(c), m, names) for m, c in ordered(p)]
    return " ".join(map(_glued, terms)).removeprefix(_glued("+ ")) or "0"


def _argument(p: Polynomial, names: Sequence[str]) -> str:
    text = _polynomial(p, names)
    return f"({text})" if _GLUE in text else text


def arguments(definition: Definition, names: Sequence[str]) -> str:
    return " ".join(_argument(p, names) for p in definition.arguments).replace(_GLUE, " ")


def polynomial_text(p: Polynomial, names: Sequence[str]) -> str:
    return _polynomial(p, names).replace(_GLUE, " ")


def function_text(function: str, arguments: str, root: int) -> str:
    if function == "step":
        return f"if Rle_dec 0 {arguments} then 1 else 0"
    if function == "root":
        return f"sqrt {arguments}" if root == 2 else f"Lifting.root {root} {arguments}"
    return f"{_FUNCTIONS[function]} {arguments}"


def is_partial(definition: Definition) -> bool:
    return definition.function in ("inverse", "root")


def needs_hypothesis(definition: Definition) -> bool:
    """Whether the function may be undefined. The square root of 2 is not, but that of -1 is."""
    a = definition.arguments[0]
    constant = a.get((), Fraction(0))
    return is_partial(definition) and (any(a) or (constant < 0 if definition.root else not constant))


def _norm(certificate: UnverifiedCertificate, ball: Sequence[Polynomial], names: Sequence[str]) -> str:
    """The term + epsilon * norm, if the theorem has it."""
    if not ball:
        return ""
    if certificate.ball:
        squares = [_argument(b, names) + _glued(" ^ 2") for b in ball]
    else:
        squares = [_glued(_monomial(m, names, 2)) for b in ball for m in b]
    return " " + _glued(f"+ {number(certificate.epsilon)} * sqrt (") + f" +{_GLUE}".join(squares) + ")"


def _hypotheses(certificate: UnverifiedCertificate, names: Sequence[str]) -> list[str]:
    """The integers, the inequalities, the equalities and the domains, in that order."""
    size, inequalities, equalities = own_counts(certificate)
    lines = []
    for name in (names[i] for i in sorted(certificate.integers) if i < size):
        integer = "j" if name == "k" else "k"
        lines.append(f"(exists {integer} : Z, {name} = IZR {integer}) ->")
    for i, g in enumerate(certificate.inequalities[:inequalities]):
        lines.append(f"{_polynomial(g, names)} {'>' if i in certificate.strict else '>='} 0 ->")
    lines += [f"{_polynomial(h, names)} = 0 ->" for h in certificate.equalities[:equalities]]
    for definition in filter(needs_hypothesis, certificate.lifting):
        lines.append(f"{_polynomial(definition.arguments[0], names)} {'>=' if definition.root else '<>'} 0 ->")
    return lines


def hypotheses(certificate: UnverifiedCertificate, names: Sequence[str]) -> list[str]:
    return [line.replace(_GLUE, " ") for line in _hypotheses(certificate, names)]


def statement(certificate: UnverifiedCertificate, ball: Sequence[Polynomial]) -> str:
    """For all of the user's variables, with a `let` for each lifted one: the hypotheses imply the bound, or False.

    `ball` lists the polynomials under the norm, and is empty if the theorem has none.
    """
    names = coq_names(certificate.variables)
    size = len(certificate.variables) - len(certificate.lifting)
    functions = (function_text(d.function, arguments(d, names), d.root) for d in certificate.lifting)
    lines = [f"let {name} := {text} in" for name, text in zip(names[size:], functions, strict=True)]
    lines += _hypotheses(certificate, names)
    left = _polynomial(certificate.objective, names) + _norm(certificate, ball, names)
    bound = f"{left} >= {number(certificate.bound)}."
    lines.append("False." if certificate.states_empty else bound)
    wrapped = (
        textwrap.fill(
            line, 100, initial_indent="  ", subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
        )
        for line in lines
    )
    head = f"Theorem {'empty' if certificate.states_empty else 'bound'} :"
    binders = f" forall {' '.join(names[:size])} : R," if size else ""
    return "\n".join([head + binders, *wrapped]).replace(_GLUE, " ")
