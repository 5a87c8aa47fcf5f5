"""The proof that a certificate holds, in LaTeX: the facts by name, and one identity or one for each case."""

from fractions import Fraction

from ..certificate.contents import Block, Leaf, UnverifiedCertificate
from ..certificate.spelling import digits
from ..certificate.statement import Statement
from .latex_cases import Cases
from .names import latex_names
from .notation import DIGITS_ON_A_LINE, Notation, aligned, display, latex_number

_MATRIX_WIDTH = 60  # digits across a Gram matrix that is set as an array


def size_of(claim: UnverifiedCertificate) -> float:
    """About the characters that its proof takes."""
    leaves = [entry for entry in claim.proof if isinstance(entry, Leaf)]
    squares = (p for leaf in leaves for block in leaf.sos + leaf.denominator for _, p in block.squares)
    parts = [claim.objective, *claim.inequalities, *claim.equalities, *squares]
    return 60 * len(leaves) + sum(10 + 8 * len(p) for p in parts)


class Proofs(Notation):
    def __init__(self, claim: UnverifiedCertificate, statement: Statement) -> None:
        self.claim, self.statement = claim, statement
        has_pi = bool(statement.theorem) and any(constant.name == "pi" for constant in statement.theorem.constants)
        names, self.legend = latex_names((*statement.variables, *statement.lifted), has_pi=has_pi)
        super().__init__(names)
        used = {name.strip("{}").split("_")[0].strip("{}") for name in self.names}
        letters = ["f", "g", "h", "p", "t", "x", "b", "v", "G", r"\sigma", r"\tau"]
        # Our own letters are bold where a variable has the same one.
        self.own = {c.lstrip("\\"): rf"\boldsymbol{{{c}}}" if c in used else c for c in letters}

    def indexed(self, letter: str, index: int) -> str:
        return f"{self.own[letter]}_{{{index}}}"

    def norm(self) -> str:
        if self.claim.ball:
            return rf"\lVert {self.own['b']}\rVert"
        return rf"\lVert[{self.own['x']}]_{{{self.claim.norm_degree}}}\rVert"

    def _multiplied(self, letter: str, blocks: list[Block]) -> list[tuple[str, str, Block]]:
        """(the multiplier's symbol, its term in the identity, the block)."""
        first = 0 if blocks and not blocks[0].constraints else 1
        symbols = [self.indexed(letter, k) for k in range(first, first + len(blocks))]
        return [
            (s, r"\,".join([s, *(self.indexed("g", i + 1) for i in b.constraints)]), b)
            for s, b in zip(symbols, blocks, strict=True)
        ]

    def _gram(self, symbol: str, block: Block) -> list[str]:
        from .symbolic import block_gram

        (basis, rows), v, g = block_gram(block), self.own["v"], self.own["G"]
        listed = r",\allowbreak ".join(map(self.monomial, basis))
        head = rf"{symbol}={v}^{{\top}}{g}{v},\quad {v}=({listed})^{{\top}}"
        cells = [list(map(latex_number, row)) for row in rows]
        widths = (
            max(
                max(len(digits(max(abs(c.numerator), c.denominator))), len(text) * ("." in text))
                for c, text in zip(row, own, strict=True)
            )
            + 3
            for row, own in zip(rows, cells, strict=True)
        )
        is_short = all(len(digits(c.denominator)) <= DIGITS_ON_A_LINE for row in rows for c in row)
        if len(rows) <= 10 and sum(widths) <= _MATRIX_WIDTH and is_short:
            body = "\\\\[2pt]\n".join(map("&".join, cells))
            return [head, rf"{g}=\begin{{pmatrix}}{body}\end{{pmatrix}}"]
        tails = (",\\allowbreak\\;\n".join(row[i:]) for i, row in enumerate(cells))
        return [head, *(rf"({g}_{{{i},j}})_{{j\ge {i}}}=({text})" for i, text in enumerate(tails, 1))]

    def _facts(self) -> str:
        claim, statement, size = self.claim, self.statement, len(self.statement.variables)
        lines = [f"{name}={self.function(d)}" for name, d in zip(self.names[size:], claim.lifting, strict=True)]
        text = f"Put\n{display(*lines)}which makes every function a polynomial. " if lines else ""
        text += "" if statement.is_empty else f"Write\n{aligned(self.own['f'], self.terms(statement.objective))}"
        facts = [
            self._fact("g", k, g, ">0" if k in claim.strict else r"\ge 0") for k, g in enumerate(claim.inequalities)
        ]
        facts += [self._fact("h", k, h, "=0") for k, h in enumerate(claim.equalities)]
        joined = (
            display(",\\qquad\\allowbreak ".join(facts)) if sum(map(len, facts)) < 60 * len(facts) else display(*facts)
        )
        return text + (f"At each point of the theorem,\n{joined}" if facts else "")

    def _fact(self, letter: str, k: int, p: dict, relation: str) -> str:
        text = f"{self.indexed(letter, k + 1)}={self.polynomial(p)}{relation}"
        return f"{{{text}}}" if len(text) < 50 else text

    def _identity(self) -> tuple[str, list[str]]:
        claim, own = self.claim, self.own
        excess = "" if self.statement.is_empty else f"-{own['f']}" if self.statement.maximizes else own["f"]
        excess += f"-{own['p']}" if claim.perturbation else ""
        excess += ("+" if claim.bound < 0 else "-") + latex_number(abs(claim.bound)) if claim.bound else ""
        right = [f"+{term}" for _, term, _ in self._multiplied("sigma", claim.sos)]
        right += [rf"+{self.indexed('t', j)}\,{self.indexed('h', j)}" for j, t in enumerate(claim.ideal, 1) if t]
        if below := "+".join(term for _, term, _ in self._multiplied("tau", claim.denominator)):
            return rf"(1+{below})" + (rf"\,{excess}" if excess == own["f"] else f"({excess})"), right
        return excess, right

    def _parts(self) -> list[tuple[str, list[str], Block | None]]:
        claim = self.claim
        blocks = self._multiplied("sigma", claim.sos) + self._multiplied("tau", claim.denominator)
        found: list[tuple[str, list[str], Block | None]] = [(s, self.square_terms(b), b) for s, _, b in blocks]
        found += [(self.indexed("t", j), self.terms(t), None) for j, t in enumerate(claim.ideal, 1) if t]
        return found + ([(self.own["p"], self.terms(claim.perturbation), None)] if claim.perturbation else [])

    def formulas(self) -> list[str]:
        """The identity and its parts, each on one line."""
        facts = [
            (self.indexed(letter, k), self.terms(p))
            for letter, own in (("g", self.claim.inequalities), ("h", self.claim.equalities))
            for k, p in enumerate(own, 1)
        ]
        lines = [*facts, self._identity(), *((symbol, terms) for symbol, terms, _ in self._parts())]
        return [f"{left}={''.join(terms).removeprefix('+') or 0}" for left, terms in lines]

    def _conclusion(self, gram: bool) -> str:
        claim, p = self.claim, self.own["p"]
        text = "Each matrix is positive semidefinite, so each multiplier is a sum of squares.\n" if gram else ""
        text += "The right side of the identity is not negative"
        text += " at such a point" if claim.inequalities or claim.equalities else ""
        text += ", and the first factor on the left is at least~$1$" if claim.denominator else ""
        if self.statement.is_empty:
            return text + ".\nBut the left side is negative, so there is no such point.\n"
        if not claim.perturbation:
            return text + ", which gives the bound.\n"
        square = sum((c * c for c in claim.perturbation.values()), Fraction(0))
        text += f".\nThe squares of the coefficients of ${p}$ add up to\n"
        text += display(rf"\lVert {p}\rVert^2={latex_number(square)}\le {latex_number(claim.epsilon**2)}")
        penalty = rf"{latex_number(claim.epsilon, True)}\,{self.norm()}"
        return text + rf"so $-{p}\le {penalty}$ by the Cauchy--Schwarz inequality," + "\nwhich gives the bound.\n"

    def text(self, gram: bool) -> str:
        if self.claim.version == 2:
            return self._facts() + Cases(self.claim, self, self.own, self.statement.maximizes).text()
        parts = [
            display(*self._gram(symbol, block)) if gram and block and block.squares else aligned(symbol, terms)
            for symbol, terms, block in self._parts()
        ]
        text = self._facts() + "Expanding both sides shows that\n" + aligned(*self._identity())
        return text + ("where\n" if parts else "") + "".join(parts) + self._conclusion(gram)
