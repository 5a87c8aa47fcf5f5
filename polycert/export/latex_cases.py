"""The proof of a version 2 certificate in LaTeX, case by case."""

from collections.abc import Mapping

from ..certificate.contents import Block, Leaf, Polynomial, Side, UnverifiedCertificate
from ..certificate.polynomials import Budget
from ..certificate.proof import Branch, leaves
from .notation import Notation, aligned, latex_number


def excess_text(certificate: UnverifiedCertificate, letters: Mapping[str, str], maximizes: bool, p: Polynomial) -> str:
    """f - p - bound, where f is the objective in the user's sense. Parts that are 0 are left out."""
    text = ""
    if not certificate.states_empty:
        text += f"-{letters['f']}" if maximizes else letters["f"]
    if p:
        text += f"-{letters['p']}"
    if certificate.bound:
        text += ("+" if certificate.bound < 0 else "-") + latex_number(abs(certificate.bound))
    return text


class CaseWriter:
    """Writes each case with its identity. `letters` has the symbols for f, g, h, p and b."""

    def __init__(
        self, certificate: UnverifiedCertificate, notation: Notation, letters: Mapping[str, str], maximizes: bool
    ) -> None:
        self.certificate = certificate
        self.notation = notation
        self.letters = letters
        self.maximizes = maximizes

    def _factor(self, factor: int | Side, branch: Branch) -> str:
        if isinstance(factor, int) and factor < len(self.certificate.inequalities):
            return f"{self.letters['g']}_{{{factor + 1}}}"
        return rf"\bigl({self.notation.polynomial(branch.factor(factor))}\bigr)"

    def _block(self, block: Block, branch: Branch) -> str:
        squares = "\n".join(self.notation.square_terms(block)).removeprefix("+") or "0"
        factors = [self._factor(factor, branch) for factor in block.constraints]
        if len(block.squares) > 1 and factors:
            squares = rf"\bigl({squares}\bigr)"
        gap = r"\allowbreak\," if len(factors) > 2 or len(squares) > 60 else r"\,"
        return gap.join(factors if squares == "1" and factors else [squares, *factors])

    def _left(self, leaf: Leaf, branch: Branch) -> str:
        if leaf.empty is not None:
            return "-" + (r"\,".join(self._factor(i, branch) for i in leaf.empty) or "1")
        excess = excess_text(self.certificate, self.letters, self.maximizes, leaf.perturbation)
        if not leaf.denominator:
            return excess
        denominator = "+".join(self._block(block, branch) for block in leaf.denominator)
        return rf"\bigl(1+{denominator}\bigr)" + (excess if excess == self.letters["f"] else f"({excess})")

    def _identity(self, leaf: Leaf, branch: Branch) -> str:
        notation, letters = self.notation, self.letters
        terms = [self._block(block, branch) for block in leaf.sos]
        terms += [rf"\bigl({notation.polynomial(t)}\bigr)\,{letters['h']}_{{{j + 1}}}" for j, t in leaf.ideal.items()]
        if remainder := branch.remainder(leaf):
            terms.append(rf"\bigl\langle {notation.polynomial(remainder)}\bigr\rangle")
        text = aligned(self._left(leaf, branch), [f"+{term}" for term in terms])
        if leaf.perturbation:
            ball = [f"{letters['b']}_{{{i + 1}}}" for i in range(len(self.certificate.ball))]
            text += aligned(letters["p"], (Notation(ball) if ball else notation).terms(leaf.perturbation))
        return text

    def _introduction(self) -> str:
        certificate = self.certificate
        text = (
            "In each identity below, every term on the right is not negative on the set, within its case.\n"
            "For a term in angle brackets, and for the distance of a monomial from an end of its range,\n"
            "the bounds on the variables show that term by term.\n"
            "Where the left side is negative, the case holds no point.\n"
        )
        if len(certificate.proof) > 1:
            text = f"We distinguish {(len(certificate.proof) + 1) // 2} cases. " + text
        if certificate.epsilon:
            text += (
                f"The coefficients of each ${self.letters['p']}$ have a norm\n"
                f"of at most ${latex_number(certificate.epsilon)}$,\n"
                f"so by the Cauchy--Schwarz inequality $-{self.letters['p']}$ is at most the theorem's penalty.\n"
            )
        return text

    def text(self) -> str:
        certificate = self.certificate
        text = self._introduction()
        for number, (leaf, branch) in enumerate(leaves(certificate, Budget()), 1):
            sides = branch.inequalities[len(certificate.inequalities) :]
            conditions = [f"${self.notation.relation(g, '>' if is_strict else '>=')}$" for g, is_strict in sides]
            if conditions:
                text += f"\n\\smallskip\\noindent\\textit{{Case {number}:}} {', '.join(conditions)}.\n"
            text += self._identity(leaf, branch)
        return text + ("The cases cover the set.\n" if len(certificate.proof) > 1 else "This proves the theorem.\n")
