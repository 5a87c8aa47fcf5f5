"""A claim as it was written, and its argument, in LaTeX."""

from collections.abc import Sequence
from fractions import Fraction

from ..certificate.contents import Polynomial, UnverifiedCertificate
from ..certificate.statement import Statement
from ..expressions.nodes import Expression
from ..model.theorem import Theorem
from .argument import argument
from .notation import SIGNS, Notation, latex_number, latex_product
from .written import latex_of

_MOST_DISPLAYED = 170  # characters of a claim that is sure to fit on a line of its own
_LETTERS = ("F", r"\Phi", r"\mathcal{F}")  # for the facts of a proof; no variable is set as the last
_MOST_UNBROKEN = 50  # characters in brackets


class ClaimWriter:
    def __init__(self, claim: UnverifiedCertificate, statement: Statement, names: Sequence[str]) -> None:
        self.claim, self.theorem = claim, statement.theorem
        self.symbols = dict(zip(statement.variables, names, strict=False))
        self.notation, self.named = Notation(names).substituted(statement.definitions)
        self._letter = next(c for c in _LETTERS if not any(name.strip("{}").startswith(c) for name in names))

    def polynomial(self, p: Polynomial) -> str:
        return self.notation.polynomial(p)

    def tree(self, tree: Expression) -> str:
        return latex_of(tree, self.symbols)

    def number(self, c: Fraction) -> str:
        return latex_number(c, factor=True)

    def product(self, factors: Sequence[str]) -> str:
        return latex_product(factors, r"\allowbreak\," if sum(map(len, factors)) > 120 else r"\,")

    def bracket(self, text: str) -> str:
        return f"{{({text})}}" if len(text) <= _MOST_UNBROKEN else f"({text})"

    def power(self, base: str, exponent: int) -> str:
        return f"{base}^{{{exponent}}}" if base.endswith((")", ")}")) or len(base) < 9 else f"({base})^{{{exponent}}}"

    def letter(self, number: int) -> str:
        return self._letter + (f"_{{{number}}}" if number else "")

    def relation(self, left: str, sign: str, right: str) -> str:
        return left + SIGNS.get(sign, sign) + right

    def conditions(self) -> list[str]:
        theorem: Theorem = self.theorem
        whole = [rf"{self.symbols[name]}\in\mathbf{{Z}}" for name in theorem.integers]
        found = whole + [self.tree(tree) for tree in (*(tree for _, tree in theorem.given), *theorem.domain)]
        return found + [r"\text{each chosen branch defined}"] * theorem.has_branches

    def statement(self) -> str:
        theorem, text = self.theorem, "\\noindent\\textbf{Theorem.} "
        conditions = "; ".join(f"${condition}$" for condition in self.conditions())
        if theorem.names:
            text += f"For all real {', '.join(f'${self.symbols[name]}$' for name in theorem.names)}"
            text += f" with {conditions},\n" if conditions else ",\n"
        elif conditions:
            text += f"Provided that {conditions},\n"
        claim = self.tree(theorem.claim)
        return text + (f"\\[{claim}.\\]\n" if len(claim) <= _MOST_DISPLAYED else f"${claim}$.\n")

    def constants(self) -> str:
        text = ""
        for constant in self.theorem.constants:
            symbol, meaning = self.symbols[constant.name], self.tree(constant.tree)
            low, high = (latex_number(end) for end in (constant.low, constant.high))
            text += rf"Here ${low}\le {symbol}{'' if symbol == meaning else '=' + meaning}\le {high}$." + "\n"
        return text

    def proof(self, most: int) -> str | None:
        lines = argument(self.claim, self.theorem, self)
        text = "".join(f"Put ${line}$.\n" for line in self.named)
        for depth, words, formulas in lines or ():
            sentence = words.format(*(f"${formula}$" for formula in formulas))
            text += rf"\par\smallskip{{\raggedright\leftskip={depth}em\noindent\hangindent=2em {sentence}\par}}" + "\n"
        return text if lines and len(text) <= most else None
