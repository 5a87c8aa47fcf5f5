"""Users' variable names in LaTeX, Coq and Lean.

No name becomes a command, and none can be taken for another name, for a product of others, or for the constant pi.
"""

# ruff: noqa: SIM905

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

# The letters that LaTeX has a command for. The other Greek ones look like Latin letters.
_GREEK = frozenset(
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split()
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_LONGEST = 24  # characters of a name; TeX cannot break one

# Coq's keywords, and the names that our statements use or that a reader would take for the library's.
_COQ_WORDS = frozenset(
    "_ as at by cofix else end exists exists2 fix for forall fun if IF in let match mod return then using where with "
    "Axiom CoFixpoint Definition Fixpoint Hypothesis Parameter Prop SProp Set Theorem Type Variable "
    "R PI sqrt Z IZR Rabs Rmax Rmin Rle_dec True False "
    "nil cons O S I tt true false None Some Z0 Zpos Zneg xH xO xI N0 Npos Eq Lt Gt pair left right inl inr".split()
)
# Likewise for Lean. `this` names what a step has just shown.
_LEAN_WORDS = frozenset(
    "abbrev at attribute axiom bif break by calc catch class coinductive continue def deriving do dsimproc elab else "
    "end example exists export extends finally for forall from fun generalizing have haveI hiding idbg if import in "
    "include inductive inferInstanceAs infix infixl infixr initialize instance let letI local logNamedError "
    "logNamedErrorAt logNamedWarning logNamedWarningAt macro match matches meta mut mutual namespace nofun nomatch "
    "noncomputable nonrec notation omit opaque open partial postfix prefix private protected public renaming repeat "
    "reprove return scoped seal section show simproc sorry structure suffices syntax then theorem throwError "
    "throwErrorAt throwNamedError throwNamedErrorAt try universe unless unsafe unseal until using variable where "
    "while with "
    "Prop Sort StateRefT Type Classical False Int Lean LE LT Nat Polycert Std True rfl this".split()
)


def _greek(letter: str) -> str | None:
    """The name of a Greek letter that LaTeX has."""
    unicode_name = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA")
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicode_name)
    name = match and (match[2].lower() if match[1] == "SMALL" else match[2].capitalize())
    return name if name in _GREEK else None


def _letter(letter: str) -> str | None:
    """One character, or None if plain LaTeX does not have it."""
    if letter in "_&%#$":
        return rf"\{letter}"
    if letter.isascii():
        return letter if letter.isalnum() or letter in " .,-+/()':;=!?*@[]" else None
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\textit{{\{_ACCENTS[marks[0]]}{{{base}}}}}"
    if letter == "ß":
        return r"\textit{\ss}"
    if letter == "π":  # the usual form of the letter is kept for the constant
        return r"{\varpi}"
    name = _greek(letter)
    return name and rf"{{\{name}}}"


def _word(word: str) -> str | None:
    if word in _GREEK:
        return rf"\{word}"
    letters = [_letter(letter) for letter in word]
    if None in letters or len(word) > _LONGEST:
        return None
    text = "".join(map(str, letters))
    return text if len(word) == 1 else rf"\mathit{{{text}}}"


def _member(family: str, index: str) -> str | None:
    """Such as x[1, 2] or w[Oil & Gas]."""
    stem = _word(family)
    letters = [f"${_letter(c)}$" if _greek(c) else _letter(c) for c in index]
    if stem is None or None in letters or len(index) > _LONGEST:
        return None
    text = index.replace(" ", "") if re.fullmatch(r"[-0-9, ]+", index) else rf"\text{{{''.join(map(str, letters))}}}"
    return f"{stem}_{{{text}}}"


def _usual(name: str) -> str | None:
    """As a mathematician would set the name: x1 and x_1 with a subscript, and beta as the letter."""
    if name == "pi":
        return _typewritten(name)
    if name.endswith("]"):
        return _member(*name[:-1].split("[", 1))
    match = re.fullmatch(r"([^_]+)_([0-9]+|[A-Za-z])", name) or re.fullmatch(r"([^_]*[^_0-9])([0-9]+)", name)
    if not match or len(name) > _LONGEST:
        return _word(name)
    stem = _word(match[1])
    return stem and f"{stem}_{{{match[2]}}}"


def _typewritten(name: str) -> str:
    return r"\mathtt{" + name.replace("_", r"\_") + "}"


def _glyphs(symbol: str) -> tuple[str, ...]:
    """What a reader sees of a symbol: one item for each letter, of which the last has the subscript."""
    symbol = symbol.replace(r"\upsilon", "v").replace(r"\textit{\ss}", r"{\beta}")  # these pairs look alike
    stem, mark, subscript = symbol.removeprefix(r"\mathit").partition("_{")
    *first, last = re.findall(r"\\textit\{.*?\}\}|\\[A-Za-z]+|[^{}]", stem)
    return (*first, last + mark + re.sub(r"[{}\s]", "", subscript))


def _confusable(symbols: Sequence[str | None]) -> set[str]:
    """Those that look like another, as x1 beside x_1, or like a product of others, as ab beside a and b."""
    counts = Counter(_glyphs(symbol) for symbol in symbols if symbol)

    def is_confusable(glyphs: tuple[str, ...]) -> bool:
        is_product = len(glyphs) > 1 and all((glyph,) in counts for glyph in glyphs)
        return is_product or counts[glyphs] > 1

    return {symbol for symbol in symbols if symbol and is_confusable(_glyphs(symbol))}


def latex_names(names: Sequence[str], *, has_pi: bool = False) -> tuple[list[str], list[tuple[str, str]]]:
    """A symbol for each name, and a legend of (symbol, spelling) for those that plain LaTeX cannot show.

    Where the usual form could be misread, an ASCII name is typewritten as it is, a lone Greek letter keeps its
    form, and any other name goes into the legend. With `has_pi`, the name pi stands for the constant.
    """
    usual = [r"\pi" if has_pi and name == "pi" else _usual(name) for name in names]
    confusable = _confusable(usual)
    symbols, legend = [], []
    for number, (name, symbol) in enumerate(zip(names, usual, strict=True), 1):
        if symbol in confusable and not (len(name) == 1 and _greek(name)):
            symbol = _typewritten(name) if name.isascii() and name.isidentifier() else None
        if symbol is None:
            symbol = rf"\hat{{v}}_{{{number}}}"
            spelt = ((c.isascii() and _letter(c)) or f"<U+{ord(c):04X}>" for c in name)
            legend.append((symbol, r"\allowbreak ".join(map(str, spelt))))
        symbols.append(symbol)
    return symbols, legend


def _identifiers(names: Sequence[str], reserved: frozenset[str], foreign: str = "") -> list[str]:
    """An identifier for each name, with primes if it is reserved or taken. `foreign` letters are spelt out."""
    given, found = set(names), {}
    for name in names:
        text = "".join(c if c.isascii() or (_greek(c) and c not in foreign) else f"u{ord(c):04x}" for c in name)
        text = "v" + text if text.startswith("_") else text
        while text in reserved or text in found or (text != name and text in given):
            text += "'"
        found[text] = name
    return list(found)


def coq_names(names: Sequence[str]) -> list[str]:
    return _identifiers(names, _COQ_WORDS)


def lean_names(names: Sequence[str]) -> list[str]:
    """Lean has many more keywords with an underscore, so any name that has two parts which are words gets a prime."""
    compounds = {name for name in names if re.search("[a-z]{2}_[a-z]{2}", name)}
    return _identifiers(names, _LEAN_WORDS | compounds, foreign="λΠΣ")
