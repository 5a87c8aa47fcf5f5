"""Several hypotheses in one piece of text, as people write them: `a > 0, b > 1`, `a, b, c > 0` and `0 < a, b < 1`."""

import itertools
import re
from collections.abc import Iterator

from ..errors import InputError
from ..expressions.nodes import names_in
from ..expressions.parser import parse

_NAME, _SIGN = r"[^\W\d]\w*", r"[<>!=]=|[<>≤≥⩽⩾≠]"
_LEAD = re.compile(rf"(.*(?:{_SIGN}))\s*({_NAME})").fullmatch  # 0 < a
_TAIL = re.compile(rf"({_NAME})\s*((?:{_SIGN}).*)").fullmatch  # b < 1


def at_commas(text: str) -> list[str]:
    """The parts between the commas that stand outside all brackets."""
    parts, depth = [""], 0
    for c in text:
        depth += (c in "([") - (c in ")]")
        if c == "," and not depth:
            parts.append("")
        else:
            parts[-1] += c
    return [part.strip() for part in parts]


def _is_one_range(lead: re.Match, between: list[str], tail: re.Match) -> bool:
    """Whether `low < a, ..., b < high` is about all its names. Raises InputError if it could be read either way."""
    if between:
        if bool(re.search("[<≤⩽]", lead[1])) != bool(re.search("[<≤⩽]", tail[2])):
            raise InputError("it could be read in two ways: give each hypothesis by itself")
        return True
    signs = re.findall(_SIGN, f"{lead[1]} {tail[2]}")
    if len({sign in "<=≤⩽" for sign in signs}) > 1 or {"==", "!=", "≠"} & set(signs):
        return False
    low, high = (names_in(parse(text)) - {"pi"} for text in (f"{lead[1]} 0", f"0 {tail[2]}"))
    if (low | high) & {lead[2], tail[1]} or (low and re.fullmatch(rf"{_NAME}\s*(?:{_SIGN})", lead[1])):
        return False
    if low | high:
        raise InputError("it could be one range for both names, or two hypotheses: give each by itself")
    return True


def _first_group(parts: list[str]) -> tuple[list[str], int]:
    """The hypotheses that start with the first part, and how many parts they take."""
    lead = _LEAD(parts[0])
    between = list(itertools.takewhile(str.isidentifier, parts[bool(lead) :]))
    taken = bool(lead) + len(between)
    tail = _TAIL(parts[taken]) if 0 < taken < len(parts) else None
    if lead and tail and not _is_one_range(lead, between, tail):
        tail = None
    if not (tail or (lead and between)):
        return parts[:1], 1
    before, first = (lead[1], [lead[2]]) if lead else ("", [])
    after, last = (tail[2], [tail[1]]) if tail else ("", [])
    spaced = (re.sub(f"({_SIGN})", r" \1 ", f"{before} {name} {after}") for name in first + between + last)
    return [" ".join(text.split()) for text in spaced], taken + bool(tail)


def hypotheses_in(text: str) -> Iterator[str]:
    parts = at_commas(" ".join(text.split()))
    while parts:
        hypotheses, taken = _first_group(parts)
        yield from hypotheses
        del parts[:taken]
