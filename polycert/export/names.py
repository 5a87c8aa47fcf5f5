"""Users' variable names in LaTeX and in Coq. Different names stay different, and none becomes a command."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Upsilon",
    "Phi",
    "Psi",
    "Omega",
]
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u030a": "r",
    "\u030c": "v",
    "\u0327": "c",
}
_LONGEST = 24  # characters of a name; TeX cannot break one


def _greek(letter: str) -> str | None:
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "").replace("LAMDA", "LAMBDA"))
    name = match and (match[2].lower() if match[1] == "SMALL" else match[2].capitalize())
    return name if name in _GREEK else None


def _letter(letter: str) -> str | None:
    if letter.isascii():
        return (
            letter
            if letter.isalnum() or letter in " .,-+/()':;=!?*@[]"
            else rf"\{letter}"
            if letter in "_&%#$"
            else None
        )
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\textit{{\{_ACCENTS[marks[0]]}{{{base}}}}}"
    return r"\textit{\ss}" if letter == "ß" else (name := _greek(letter)) and rf"{{\{name}}}"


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
    stem, letters = _word(family), [_letter(c) if not _greek(c) else f"${_letter(c)}$" for c in index]
    if stem is None or None in letters or len(index) > _LONGEST:
        return None
    text = index.replace(" ", "") if re.fullmatch(r"[-0-9, ]+", index) else rf"\text{{{''.join(map(str, letters))}}}"
    return f"{stem}_{{{text}}}"


def _subscripted(name: str) -> str | None:
    if name.endswith("]"):
        return _member(*name[:-1].split("[", 1))
    match = re.fullmatch(r"([^_]+)_([0-9]+|[A-Za-z])", name) or re.fullmatch(r"([^_]*[^_0-9])([0-9]+)", name)
    if not match or len(name) > _LONGEST:
        return _word(name)
    return (stem := _word(match[1])) and f"{stem}_{{{match[2]}}}"


def latex_names(names: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """The symbols, and for each name that plain LaTeX cannot show, its symbol and its code points."""
    found = [_subscripted(name) for name in names]

    def look(text: str | None) -> str:
        return re.sub(r"[{}]", "", text or "")

    counts = Counter(map(look, found))  # x1 beside x_1, or beta beside the letter itself
    symbols, legend = [], []
    for number, (name, text) in enumerate(zip(names, found, strict=True), 1):
        if text and counts[look(text)] > 1:
            text = (
                rf"\mathtt{{{''.join(map(str, map(_letter, name)))}}}"
                if name.isascii() and name.isidentifier()
                else text
                if len(name) == 1
                else None
            )
        if text is None:
            text = rf"\hat{{v}}_{{{number}}}"
            spelt = ((c.isascii() and _letter(c)) or f"<U+{ord(c):04X}>" for c in name)
            legend.append((text, r"\allowbreak{}".join(map(str, spelt))))
        symbols.append(text)
    return symbols, legend


_COQ_WORDS = [
    "_",
    "as",
    "at",
    "by",
    "cofix",
    "else",
    "end",
    "exists",
    "exists2",
    "fix",
    "for",
    "forall",
    "fun",
    "if",
    "IF",
    "in",
    "let",
    "match",
    "mod",
    "return",
    "then",
    "using",
    "where",
    "with",
    "Axiom",
    "CoFixpoint",
    "Definition",
    "Fixpoint",
    "Hypothesis",
    "Parameter",
    "Prop",
    "SProp",
    "Set",
    "Theorem",
    "Type",
    "Variable",
    "R",
    "sqrt",
    "Z",
    "IZR",
    "Rabs",
    "Rmax",
    "Rmin",
    "Rle_dec",
    "False",
    "nil",
    "cons",
    "O",
    "S",
    "I",
    "tt",
    "true",
    "false",
    "None",
    "Some",
    "Z0",
    "Zpos",
    "Zneg",
    "xH",
    "xO",
    "xI",
    "N0",
    "Npos",
    "Eq",
    "Lt",
    "Gt",
    "pair",
    "left",
    "right",
    "inl",
    "inr",
]


def coq_names(names: Sequence[str]) -> list[str]:
    taken, found = set(names), []
    for name in names:
        text = "".join(c if c.isascii() or _greek(c) else f"u{ord(c):04x}" for c in name)
        text = "v" + text if text.startswith("_") else text
        while text in _COQ_WORDS or (text != name and text in taken):
            text += "'"
        taken.add(text)
        found.append(text)
    return found
