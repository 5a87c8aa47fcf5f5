"""The proof that a certificate holds, in LaTeX: the facts by name, and one identity or one for each case."""

from fractions import Fraction

from ..certificate.contents import Block, Leaf, Polynomial, UnverifiedCertificate
from ..certificate.spelling import digits
from ..certificate.statement import Statement
from .latex_cases import CaseWriter, excess_text
from .names import latex_names
from .notation import DIGITS_ON_A_LINE, Notation, aligned, display, latex_number

_MATRIX_WIDTH = 60  # digits across a Gram matrix that is set as an array


def size_of(certificate: UnverifiedCertificate) -> float:
    """About the characters that its proof takes."""
    leaves = [entry for entry in certificate.proof if isinstance(entry, Leaf)]
    squares = (p for leaf in leaves for block in leaf.sos + leaf.denominator for _, p in block.squares)
    parts = [certificate.objective, *certificate.inequalities, *certificate.equalities, *squares]
    return 60 * len(leaves) + sum(10 + 8 * len(p) for p in parts)


def _fits_an_array(rows: list[list[Fraction]]) -> bool:
    """Whether a symmetric matrix is narrow enough for the page. A fraction is as wide as its longer part."""

    def width(c: Fraction) -> int:
        text = latex_number(c)
        return max(len(digits(max(abs(c.numerator), c.denominator))), len(text) if "." in text else 0) + 3

    if len(rows) > 10 or any(len(digits(c.denominator)) > DIGITS_ON_A_LINE for row in rows for c in row):
        return False
    return sum(max(map(width, row)) for row in rows) <= _MATRIX_WIDTH


class Proofs(Notation):
    """Writes the proof. f is the objective, g and h are constraints, and sigma, tau and t are their multipliers."""

    def __init__(self, certificate: UnverifiedCertificate, statement: Statement) -> None:
        self.certificate = certificate
        self.statement = statement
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
        if self.certificate.ball:
            return rf"\lVert {self.own['b']}\rVert"
        return rf"\lVert[{self.own['x']}]_{{{self.certificate.norm_degree}}}\rVert"

    def _multiplied(self, letter: str, blocks: list[Block]) -> list[tuple[str, str, Block]]:
        """(the multiplier's symbol, its term in the identity, the block)."""
        first = 0 if blocks and not blocks[0].constraints else 1
        symbols = [self.indexed(letter, k) for k in range(first, first + len(blocks))]
        return [
            (s, r"\,".join([s, *(self.indexed("g", i + 1) for i in b.constraints)]), b)
            for s, b in zip(symbols, blocks, strict=True)
        ]

    def _gram(self, symbol: str, block: Block) -> list[str]:
        """Formulas for the block as v' G v. A wide G is given by the rows of its upper triangle."""
        from .symbolic import block_gram

        basis, rows = block_gram(block)
        v, g = self.own["v"], self.own["G"]
        listed = r",\allowbreak ".join(map(self.monomial, basis))
        head = rf"{symbol}={v}^{{\top}}{g}{v},\quad {v}=({listed})^{{\top}}"
        cells = [list(map(latex_number, row)) for row in rows]
        if _fits_an_array(rows):
            body = "\\\\[2pt]\n".join(map("&".join, cells))
            return [head, rf"{g}=\begin{{pmatrix}}{body}\end{{pmatrix}}"]
        tails = (",\\allowbreak\\;\n".join(row[i:]) for i, row in enumerate(cells))
        return [head, *(rf"({g}_{{{i},j}})_{{j\ge {i}}}=({text})" for i, text in enumerate(tails, 1))]

    def _facts(self) -> str:
        """Names the lifted variables, the objective and the constraints."""
        certificate, statement = self.certificate, self.statement
        lifted = zip(self.names[len(statement.variables) :], certificate.lifting, strict=True)
        lines = [f"{name}={self.function(definition)}" for name, definition in lifted]
        text = f"Put\n{display(*lines)}which makes every function a polynomial. " if lines else ""
        if not statement.is_empty:
            text += f"Write\n{aligned(self.own['f'], self.terms(statement.objective))}"
        facts = [
            self._fact("g", k, g, ">0" if k in certificate.strict else r"\ge 0")
            for k, g in enumerate(certificate.inequalities)
        ]
        facts += [self._fact("h", k, h, "=0") for k, h in enumerate(certificate.equalities)]
        if not facts:
            return text
        if sum(map(len, facts)) < 60 * len(facts):
            facts = [",\\qquad\\allowbreak ".join(facts)]
        return f"{text}At each point of the theorem,\n{display(*facts)}"

    def _fact(self, letter: str, k: int, p: Polynomial, relation: str) -> str:
        text = f"{self.indexed(letter, k + 1)}={self.polynomial(p)}{relation}"
        return f"{{{text}}}" if len(text) < 50 else text

    def _identity(self) -> tuple[str, list[str]]:
        """Its left side, and the terms on its right."""
        certificate, own = self.certificate, self.own
        excess = excess_text(certificate, own, self.statement.maximizes, certificate.perturbation)
        right = [f"+{term}" for _, term, _ in self._multiplied("sigma", certificate.sos)]
        right += [rf"+{self.indexed('t', j)}\,{self.indexed('h', j)}" for j, t in enumerate(certificate.ideal, 1) if t]
        if below := "+".join(term for _, term, _ in self._multiplied("tau", certificate.denominator)):
            return rf"(1+{below})" + (rf"\,{excess}" if excess == own["f"] else f"({excess})"), right
        return excess, right

    def _parts(self) -> list[tuple[str, list[str], Block | None]]:
        """The multipliers and the perturbation: each one's symbol, its terms, and its block if it has one."""
        certificate = self.certificate
        blocks = self._multiplied("sigma", certificate.sos) + self._multiplied("tau", certificate.denominator)
        found: list[tuple[str, list[str], Block | None]] = [(s, self.square_terms(b), b) for s, _, b in blocks]
        found += [(self.indexed("t", j), self.terms(t), None) for j, t in enumerate(certificate.ideal, 1) if t]
        return found + (
            [(self.own["p"], self.terms(certificate.perturbation), None)] if certificate.perturbation else []
        )

    def formulas(self) -> list[str]:
        """The identity and its parts, each on one line."""
        lines = [(self.indexed("g", k), self.terms(g)) for k, g in enumerate(self.certificate.inequalities, 1)]
        lines += [(self.indexed("h", k), self.terms(h)) for k, h in enumerate(self.certificate.equalities, 1)]
        lines.append(self._identity())
        lines += [(symbol, terms) for symbol, terms, _ in self._parts()]
        return [f"{left}={''.join(terms).removeprefix('+') or 0}" for left, terms in lines]

    def _conclusion(self, gram: bool) -> str:
        certificate = self.certificate
        p = self.own["p"]
        text = "Each matrix is positive semidefinite, so each multiplier is a sum of squares.\n" if gram else ""
        text += "The right side of the identity is not negative"
        text += " at such a point" if certificate.inequalities or certificate.equalities else ""
        text += ", and the first factor on the left is at least~$1$" if certificate.denominator else ""
        if self.statement.is_empty:
            return text + ".\nBut the left side is negative, so there is no such point.\n"
        if not certificate.perturbation:
            return text + ", which gives the bound.\n"
        square = sum((c * c for c in certificate.perturbation.values()), Fraction(0))
        text += f".\nThe squares of the coefficients of ${p}$ add up to\n"
        text += display(rf"\lVert {p}\rVert^2={latex_number(square)}\le {latex_number(certificate.epsilon**2)}")
        penalty = rf"{latex_number(certificate.epsilon, True)}\,{self.norm()}"
        return text + rf"so $-{p}\le {penalty}$ by the Cauchy--Schwarz inequality," + "\nwhich gives the bound.\n"

    def text(self, gram: bool) -> str:
        """The whole proof. With `gram`, the multipliers of a single identity are given by their Gram matrices."""
        if self.certificate.version == 2:
            return self._facts() + CaseWriter(self.certificate, self, self.own, self.statement.maximizes).text()
        parts = [
            display(*self._gram(symbol, block)) if gram and block and block.squares else aligned(symbol, terms)
            for symbol, terms, block in self._parts()
        ]
        text = self._facts() + "Expanding both sides shows that\n" + aligned(*self._identity())
        return text + ("where\n" if parts else "") + "".join(parts) + self._conclusion(gram)
