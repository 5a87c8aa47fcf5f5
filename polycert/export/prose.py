"""Sentences with formulas in them, as LaTeX source that a person can edit."""

import re
from collections.abc import Sequence

from .argument import Displayed, Line, listed
from .layout import display, tidy, width

_LONGEST_INLINE = 0.6  # of the width of the text
_SOURCE_WIDTH = 100  # characters


def _wrapped(text: str) -> str:
    """Lines end between words, and not inside a formula."""
    lines = [""]
    for word in re.findall(r"(?:[^\s$\\]|\\.|\$(?:[^$\\]|\\.)*\$)+", text):
        if lines[-1] and len(lines[-1]) + len(word) >= _SOURCE_WIDTH:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "".join(f"{line}\n" for line in lines if line)


def paragraph(lines: Sequence[Line], room: float, ends_proof: bool = False) -> str:
    """The sentences in a row. A display takes in the punctuation that follows it."""
    words = " ".join(line.words for line in lines).replace("Cauchy-Schwarz", "Cauchy--Schwarz").split("{}")
    formulas = [formula for line in lines for formula in line.formulas]
    done, waiting = "", words[0]
    for k, (formula, after) in enumerate(zip(formulas, words[1:], strict=True), 1):
        if isinstance(formula, Displayed) or width(formula) > _LONGEST_INLINE * room:
            mark = after[:1] if after[:1] in ",.;" else ""
            is_last = ends_proof and k == len(formulas) and after == mark
            done += _wrapped(waiting) + display(formula, room, mark + r" \qedhere" * is_last)
            waiting = after[len(mark) :]
        else:
            waiting += f"${tidy(formula)}${after}"
    return done + _wrapped(waiting)


def paragraphs(lines: Sequence[Line], room: float) -> str:
    """Each case starts a new one, and so does what follows the last case."""
    groups: list[list[Line]] = [[]]
    for line in lines:
        if line.is_heading:
            label = ".".join(map(str, line.case))
            groups.append([line._replace(words=rf"\emph{{Case {label}:}} {line.words}.")])
        elif groups[-1] and groups[-1][-1].case != line.case:
            groups.append([line])
        else:
            groups[-1].append(line)
    return "\n".join(paragraph(group, room, group is groups[-1]) for group in groups if group)


def listing(formulas: Sequence[str], room: float) -> tuple[str, tuple[str, ...]]:
    """Places for the formulas in a sentence, and what goes into them. Many are one display."""
    if sum(map(width, formulas)) > 1.5 * room or any(width(formula) > _LONGEST_INLINE * room for formula in formulas):
        return "{}", (Displayed(r", \quad ".join(formulas)),)
    return listed(len(formulas)), tuple(formulas)
