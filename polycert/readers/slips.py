"""What was typed validly, but was probably meant otherwise. It keeps its meaning, and gets a warning."""

import re
import unicodedata
from collections.abc import Collection, Iterator

from ..expressions.functions import FUNCTIONS

_UNBRACKETED_ROOT = re.compile(r"(?:\^|\*\*)\s*([-−]?\s*1)\s*/\s*(\w+)")
_LOOK_ALIKE = str.maketrans("аеорсухіјѕАВЕКМНОРСТХοΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "aeopcyxijsABEKMHOPCTXoABEZHIKMNOPTYX")
_LONGEST_PRODUCT = 12  # characters of a name that is taken apart
_CONSTANTS = dict.fromkeys(("π", "pi", "Pi", "PI"), "the constant: write pi for that")
_CONSTANTS |= dict.fromkeys(("inf", "Inf", "oo", "infinity", "Infinity"), "infinity: leave out a bound that is none")


def slips_in_text(text: str) -> Iterator[str]:
    for match in _UNBRACKETED_ROOT.finditer(text):
        power, below = match[1].replace(" ", ""), match[2]
        reading = f"the exponent is {power}, and {below} divides the power"
        yield f"In ^{power}/{below} {reading}: write ^({power}/{below}) for a root."


def _look(name: str) -> str:
    """The same for names that a reader cannot tell apart, such as an italic and a plain x."""
    return unicodedata.normalize("NFKC", name).translate(_LOOK_ALIKE)


def _factors(word: str, known: Collection[str]) -> list[str] | None:
    """Known names that spell the word."""
    if not word:
        return []
    for end in range(len(word), 0, -1):
        if word[:end] in known and (rest := _factors(word[end:], known)) is not None:
            return [word[:end], *rest]
    return None


def _meant(name: str, others: Collection[str]) -> str | None:
    """A product without its *, a function without its brackets, or a power without its ^."""
    if len(name) > _LONGEST_PRODUCT:
        return None
    if factors := _factors(name, {*others, "pi"}):
        return "*".join(factors)
    for function in FUNCTIONS:
        argument = name.removeprefix(function)
        if argument != name and (argument.isdigit() or _factors(argument, others)):
            return f"{function}({'*'.join(_factors(argument, others) or [argument])})"
    stem, digit = name[:-1], name[-1]
    is_numbered = any(f"{stem}{k}" in others for k in "01")
    return f"{stem}^{digit}" if stem in others and digit in "23456789" and not is_numbered else None


def _twin_of(name: str, others: Collection[str]) -> str | None:
    return min((other for other in others if _look(other) == _look(name)), default=None)


def _unusual_characters(name: str) -> str:
    return ", ".join(unicodedata.name(c, "?").lower() for c in name if not c.isascii())


def _slip_in(name: str, others: set[str], in_claim: Collection[str], in_hypotheses: Collection[str]) -> str | None:
    look, head = _look(name), f"{name} is a variable of its own here, and not"
    if twin := _twin_of(name, others):
        if name.isascii():  # the warning is given for its twin
            return None
        return f"{head} the {twin} that it looks like: it is written with {_unusual_characters(name)}."
    if look in _CONSTANTS and name != "pi":
        return f"{head} {_CONSTANTS[look]}."
    if look in ("e", "E") and name not in in_hypotheses and not others & {"d", "D", "f", "F"}:
        return f"{head} Euler's number: write exp(1) for that."
    if name not in in_claim and name.swapcase() in in_claim and name.swapcase() not in in_hypotheses:
        return f"{head} the claim's {name.swapcase()}."
    meant = name != "pi" and _meant(look, set(map(_look, others)))
    return f"{head} {meant}: write it so if you meant that." if meant else None


def slips_in_names(in_claim: set[str], in_hypotheses: set[str]) -> list[str]:
    """In a claim no variable is declared, so any word becomes one."""
    names = in_claim | in_hypotheses
    return list(filter(None, (_slip_in(name, names - {name}, in_claim, in_hypotheses) for name in sorted(names))))
