"""Syntax trees as they would be written, in text and in LaTeX."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..certificate.spelling import rational_text, safe_decimal
from .names import latex_names
from .notation import SIGNS, latex_number

Tree = tuple[Any, ...]

_OR, _AND, _SUM, _PRODUCT, _POWER, _ATOM = range(6)  # how tightly each binds


def exponent_of(tree: Tree) -> Fraction | None:
    """The value of a number, or of a product or quotient of numbers."""
    if tree[0] == "number":
        return tree[1]
    if tree[0] == "power" and tree[2] == ("number", -1):
        return 1 / below if (below := exponent_of(tree[1])) else None
    values = list(map(exponent_of, tree[1])) if tree[0] == "product" else [None]
    product = Fraction(1)
    for value in values:
        if value is None:
            return None
        product *= value
    return product


def _factors(tree: Tree) -> tuple[bool, list[Tree], list[Tree]]:
    """Whether a product is negated, and what stands above and below its bar."""
    is_negative, above, below = False, list[Tree](), list[Tree]()
    for part in tree[1] if tree[0] == "product" else [tree]:
        if part[0] == "product" and ("number", -1) in part[1][:1]:
            own = _factors(part)
            is_negative, above, below = is_negative != own[0], above + own[1], below + own[2]
        elif part[0] == "number" and part[1] < 0:
            is_negative, above = not is_negative, above + ([] if part[1] == -1 else [("number", -part[1])])
        elif part[0] == "power" and part[2] == ("number", -1):
            below.append(part[1])
        else:
            above.append(part)
    return is_negative, above or [("number", Fraction(1))], below


class _Text:
    def group(self, text: str) -> str:
        return f"({text})"

    def number(self, value: Fraction) -> tuple[str, int]:
        decimal = safe_decimal(value, up=True, digits=40)
        if value.denominator > 8 and "e" not in decimal and Fraction(decimal) == value:
            return decimal, _ATOM
        return self.fraction(value)

    def fraction(self, value: Fraction) -> tuple[str, int]:
        return rational_text(value), _ATOM if value.denominator == 1 else _PRODUCT

    def name(self, name: str | None) -> str:
        return name or "pi"

    def product(self, above: Sequence[Tree], below: Sequence[Tree]) -> str:
        return "/".join(
            ["*".join(self.at(_PRODUCT, part) for part in above), *(self.at(_POWER, part) for part in below)]
        )

    def power(self, base: Tree, exponent: Tree) -> str:
        return f"{self.at(_ATOM, base)}^{self.at(_ATOM, exponent)}"

    def call(self, function: str, parts: Sequence[Tree]) -> str:
        return f"{function}({', '.join(self.at(_OR, part) for part in parts)})"

    def word(self, word: str) -> str:
        return f" {word} "

    def at(self, level: int, tree: Tree) -> str:
        text, own = self._bare(tree)
        return text if own >= level else self.group(text)

    def _bare(self, tree: Tree) -> tuple[str, int]:
        match tree:
            case ("and" | "or" as word, ()):
                return "0" + self.word("==" if word == "and" else "!=") + "0", _SUM
            case ("and", parts) if all(p[0] == "compare" for p in parts) and all(
                a[3] == b[2] for a, b in zip(parts, parts[1:], strict=False)
            ):
                return self.at(_SUM, parts[0][2]) + "".join(self.word(p[1]) + self.at(_SUM, p[3]) for p in parts), _SUM
            case ("and" | "or" as word, parts):
                return self.word(word).join(self.at(_SUM, part) for part in parts), _AND if word == "and" else _OR
            case ("compare", relation, left, right):
                return self.at(_SUM, left) + self.word(relation) + self.at(_SUM, right), _SUM
            case ("sum", parts):
                texts = [self.at(_PRODUCT if k and part[0] == "sum" else _SUM, part) for k, part in enumerate(parts)]
                return texts[0] + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in texts[1:]), _SUM
            case ("number", value) if value >= 0:
                return self.number(value)
            case ("product", _) | ("power", _, ("number", -1)) | ("number", _):
                is_negative, above, below = _factors(tree)
                return (
                    (f"-{self.product(above, below)}", _SUM) if is_negative else (self.product(above, below), _PRODUCT)
                )
            case ("power", base, exponent):
                return self.power(base, exponent), _POWER
            case ("call", function, parts):
                return self.call(function, parts), _ATOM
        return self.name(tree[1] if tree[0] == "name" else None), _ATOM


class _Latex(_Text):
    def __init__(self, symbols: Mapping[str, str]) -> None:
        self.symbols = symbols

    def group(self, text: str) -> str:
        return rf"\left({text}\right)" if r"\frac" in text and len(text) < 150 else rf"({text})"

    def fraction(self, value: Fraction) -> tuple[str, int]:
        return latex_number(value), _ATOM if value.denominator == 1 else _PRODUCT

    def name(self, name: str | None) -> str:
        if name is None:
            return r"\pi"
        if name not in self.symbols:
            [symbol], legend = latex_names([name])
            return r"\ast" if legend else symbol
        return self.symbols[name]

    def _clauses(self, clauses: Sequence[Tree]) -> str:
        texts = (
            self.at(_OR, c[1]) if c[0] == "if" else rf"{self.name(c[1])}\in {self.at(_SUM, c[2])}" for c in clauses
        )
        return ",\\,".join(texts)

    def _bare(self, tree: Tree) -> tuple[str, int]:
        """With what only a model has."""
        match tree:
            case ("index", base, indices):
                return f"{{{self.at(_ATOM, base)}}}_{{{','.join(self.at(_SUM, i) for i in indices)}}}", _ATOM
            case ("from zero", inner):
                return self._bare(inner)
            case ("label" | "column", text):
                return self.name(text), _ATOM
            case ("range", first, last):
                return rf"\{{{self.at(_SUM, first)},\dots,{self.at(_SUM, last)}\}}", _ATOM
            case ("list", parts):
                return rf"\{{{', '.join(self.at(_OR, part) for part in parts)}\}}", _ATOM
            case ("for", body, clauses):
                return self.at(_OR, body) + self.word("for") + self._clauses(clauses), _OR
            case ("call", "sum" | "prod" | "min" | "max" as function, (("for", body, clauses),)):
                return rf"\{function}_{{{self._clauses(clauses)}}} {self.at(_PRODUCT, body)}", _SUM
        return super()._bare(tree)

    def _joined(self, parts: Sequence[Tree], level: int) -> str:
        texts = [self.at(level if len(parts) == 1 else _PRODUCT, part) for part in parts]
        is_wordy = any("\\math" in text for text in texts)
        return texts[0] + "".join(
            rf"\cdot {t}" if is_wordy or t.lstrip("{")[0].isdigit() or "frac" in t[:6] else f" {t}" for t in texts[1:]
        )

    def product(self, above: Sequence[Tree], below: Sequence[Tree]) -> str:
        if not below:
            return self._joined(above, _PRODUCT)
        return rf"\frac{{{self._joined(above, _SUM)}}}{{{self._joined(below, _SUM)}}}"

    def power(self, base: Tree, exponent: Tree) -> str:
        number = exponent_of(exponent)
        if number and number.numerator == 1 < number.denominator:
            return rf"\sqrt{'' if number.denominator == 2 else f'[{number.denominator}]'}{{{self.at(_SUM, base)}}}"
        return f"{{{self.at(_ATOM, base)}}}^{{{self.at(_SUM, exponent) if number is None else rational_text(number)}}}"

    def call(self, function: str, parts: Sequence[Tree]) -> str:
        texts = [self.at(_OR, part) for part in parts]
        if function == "if" and len(texts) == 3:
            return self.group(texts[1] + self.word("if") + texts[0] + self.word("else") + texts[2])
        forms = {"sqrt": rf"\sqrt{{{texts[0]}}}", "abs": rf"\lvert {texts[0]}\rvert"}
        name = function if function.isascii() and function.isalpha() else self.name(function)
        return forms.get(function, rf"\operatorname{{{name}}}{self.group(', '.join(texts))}")

    def word(self, word: str) -> str:
        return f" {SIGNS.get(word, word).strip()} " if not word.isalpha() else rf"\text{{ {word} }}"


def text_of(tree: Tree) -> str:
    return _Text().at(_OR, tree)


def latex_of(tree: Tree, symbols: Mapping[str, str]) -> str:
    return _Latex(symbols).at(_OR, tree)
