"""Displayed formulas, with the line breaks chosen here. Widths are in points, at a type size of 10.

A formula may be broken before a relation, or a sign that has a space on each side, and between its factors. Braces and
\\left ... \\right keep their content together.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

TEXT_WIDTH = 345  # of LaTeX's article class
NARROWEST = 200  # a column that holds the widest formula which cannot be broken

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\s+|.")
_RELATIONS = frozenset([r"\le", r"\ge", r"\ne", r"\in", "=", "<", ">"])
_OPENING, _CLOSING = (
    frozenset(["(", "[", r"\lvert", r"\lfloor", r"\lceil"]),
    frozenset([")", "]", r"\rvert", r"\rfloor", r"\rceil"]),
)
_WIDTHS = {
    **dict.fromkeys(_RELATIONS, 13.4),
    **dict.fromkeys([r"\mathit", r"\mathtt", r"\mathbf", r"\boldsymbol", r"\text", r"\operatorname", r"\hat"], 0.5),
    **dict.fromkeys([r"\left", r"\right", r"\bigl", r"\bigr"], 4.0),
    **dict.fromkeys([r"\sum", r"\prod", r"\min", r"\max", r"\qedhere"], 20.0),
    **dict.fromkeys([r"\dots", r"\ldots"], 13.4),
    **dict.fromkeys("0123456789", 5.0),
    **dict.fromkeys("()[].ijlt", 3.9),
    **dict.fromkeys("+-", 12.3),
    **dict.fromkeys("bcegorsz,", 4.9),
    **dict.fromkeys("mwMW", 9.5),
    r"\,": 1.7,
    r"\quad": 10.0,
    r"\sqrt": 10.0,
}
_LETTER, _CAPITAL = 6.0, 8.2  # and other symbols
_SCRIPT = 0.8  # the scale of an exponent, with the space after it
_INDENT = 15.0  # of a line that goes on
_LONGEST_LEFT = 0.22  # of the width: a longer left side does not set the indentation
_MOST_LINES = 100  # of one environment, which TeX holds in its memory


def _group_width(tokens: Iterator[str], is_whole: bool = False) -> float:
    """Of the next token or braced group, or of all that is left in the braces."""
    total = 0.0
    for token in tokens:
        if token == "}":
            break
        if token == "{":
            total += _group_width(tokens, is_whole=True)
        elif token in (r"\frac", r"\tfrac"):
            total += max(_group_width(tokens), _group_width(tokens)) * (_SCRIPT if token == r"\tfrac" else 1) + 4
        elif token in ("^", "_"):
            total += _group_width(tokens) * _SCRIPT + 0.5
        elif not token.isspace():
            total += _WIDTHS.get(token, _LETTER if token.islower() and len(token) == 1 else _CAPITAL)
        if not is_whole:
            break
    return total


def width(formula: str) -> float:
    """An estimate that is seldom too small."""
    return _group_width(iter(_TOKEN.findall(formula)), is_whole=True) + 3.4 * formula.count(r"\text{ ") * 2


class _Stretch(NamedTuple):
    """A stretch of a formula, and how bad a break before it is."""

    text: str
    badness: int
    lead: str = ""  # what a line that starts with it needs in front


def _compares_with_zero(tokens: Sequence[str], k: int) -> bool:
    """Whether token k is a relation that is followed by 0, and not by a decimal such as 0.5."""
    is_decimal = "".join(tokens[k + 3 : k + 5])[1:].isdigit()
    return tokens[k] in _RELATIONS and tokens[k + 2 : k + 3] == ["0"] and not is_decimal


def _opens_a_factor(tokens: Sequence[str], k: int) -> bool:
    """Whether token k is a bracket that multiplies what stands before it, and does not hold a function's argument."""
    follows_factor = tokens[k - 1] in (")", "}") or tokens[k - 1].isalnum()
    return tokens[k] == "(" and follows_factor and r"\operatorname" not in tokens[max(k - 12, 0) : k]


def _break_before(tokens: Sequence[str], k: int, depth: int) -> _Stretch | None:
    token, before = tokens[k], tokens[k - 1]
    is_spaced = before.isspace() and k + 1 < len(tokens) and tokens[k + 1].isspace()
    if before == r"\quad":
        return _Stretch("", -1)
    if token == r"\text" and before.isspace():
        return _Stretch("", 4 * depth)
    if _compares_with_zero(tokens, k):
        return None
    if token in _RELATIONS or (token in "+-" and is_spaced):
        return _Stretch("", 4 * depth + (1 if token in _RELATIONS else 2))
    if token == r"\cdot" or (token.isspace() and before == ","):
        return _Stretch("", 4 * depth + 3)
    if _opens_a_factor(tokens, k):
        return _Stretch("", 4 * depth + 3, r"\cdot ")
    if before == r"\," and token.isdigit():  # between the groups of digits of a very long number
        return _Stretch("", 4 * depth + 1000)
    return None


def _pieces(formula: str) -> list[_Stretch]:
    tokens = _TOKEN.findall(formula)
    pieces = [_Stretch("", 0)]
    depth = shut = 0
    for k, token in enumerate(tokens):
        if k and not shut and (new := _break_before(tokens, k, depth)):
            pieces.append(new)
        pieces[-1] = pieces[-1]._replace(text=pieces[-1].text + token)
        shut += (token in ("{", r"\left")) - (token in ("}", r"\right"))
        depth += (token in _OPENING) - (token in _CLOSING)
    return pieces


def _joined(pieces: Sequence[_Stretch]) -> _Stretch:
    return pieces[0]._replace(text="".join(piece.text for piece in pieces))


def _chunks(pieces: Sequence[_Stretch], room: float) -> Iterator[_Stretch]:
    """The pieces as one if they fit in a line, and else cut at their least bad places."""
    whole = _joined(pieces)
    if len(pieces) == 1 or width(whole.lead + whole.text) <= room:
        yield whole
        return
    least = min(piece.badness for piece in pieces[1:])
    cuts = [k for k, piece in enumerate(pieces) if not k or piece.badness == least]
    for start, end in zip(cuts, [*cuts[1:], len(pieces)], strict=True):
        yield from _chunks(pieces[start:end], room)


def _lines(pieces: Sequence[_Stretch], room: float) -> list[str]:
    lines, used = [""], 0.0
    for chunk in _chunks(pieces, room):
        size = width(chunk.text)
        if lines[-1] and used + size > room:
            lines.append(chunk.lead)
            used = width(chunk.lead)
        lines[-1] += chunk.text
        used += size
    return [line.strip().removesuffix(r"\quad").removesuffix(r"\,").strip() for line in lines]


def tidy(formula: str) -> str:
    """Without the braces that a person would not type."""
    return re.sub(r"(?<!\\)([_^])\{([A-Za-z0-9])\}", r"\1\2", formula)


def display(formula: str, room: float, ending: str = "") -> str:
    """On a line of its own, or on several. `ending` is a punctuation mark, and may have \\qedhere.

    A formula that is too wide is broken at its least bad places. Its lines are aligned at the first relation, if the
    left side is short. Many lines are set as several displays, so that a page can end between them.
    """
    formula = tidy(formula)
    if width(formula + ending) <= room or r"\begin{pmatrix}" in formula:
        return f"\\[ {formula}{ending} \\]\n"
    pieces = _pieces(formula + ending)
    relation = next((k for k, piece in enumerate(pieces) if piece.badness == 1), 0)
    left = _joined(pieces[:relation]).text if relation else ""
    is_list = any(piece.badness < 0 for piece in pieces)
    if is_list or not 0 < width(left) <= _LONGEST_LEFT * room:
        left, relation = "", 0
    first, *rest = _lines(pieces[relation:], room - width(left) - _INDENT)
    lines = [f"{left}&{first}"]
    for before, line in zip([first, *rest], rest, strict=False):
        is_flush = (is_list and before.endswith(",")) or (left and line.split()[0] in _RELATIONS)
        lines.append(f"&{line}" if is_flush else rf"&\quad {line}")
    batches = (" \\\\\n  ".join(lines[k : k + _MOST_LINES]) for k in range(0, len(lines), _MOST_LINES))
    return "".join(f"\\begin{{align*}}\n  {batch}\n\\end{{align*}}\n" for batch in batches)
