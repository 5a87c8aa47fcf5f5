"""The proof of a version 2 certificate in LaTeX, case by case."""

from collections.abc import Mapping

from ..certificate.arithmetic import Budget
from ..certificate.contents import Block, Leaf, Side, UnverifiedCertificate
from ..certificate.proof import Branch, leaves
from .notation import Notation, aligned, latex_number


class Cases:
    def __init__(
        self, claim: UnverifiedCertificate, notation: Notation, letters: Mapping[str, str], maximizes: bool
    ) -> None:
        self.claim, self.notation, self.letters, self.maximizes = claim, notation, letters, maximizes

    def _factor(self, factor: int | Side, branch: Branch) -> str:
        if isinstance(factor, int) and factor < len(self.claim.inequalities):
            return f"{self.letters['g']}_{{{factor + 1}}}"
        return rf"\bigl({self.notation.polynomial(branch.factor(factor))}\bigr)"

    def _blocks(self, blocks: list[Block], branch: Branch) -> list[str]:
        terms = []
        for block in blocks:
            squares = "\n".join(self.notation.square_terms(block)).removeprefix("+") or "0"
            squares = rf"\bigl({squares}\bigr)" if len(block.squares) > 1 and block.constraints else squares
            factors = [self._factor(factor, branch) for factor in block.constraints]
            terms.append(
                (r"\allowbreak\," if len(factors) > 2 or len(squares) > 60 else r"\,").join(
                    factors if squares == "1" and factors else [squares, *factors]
                )
            )
        return terms

    def _left(self, leaf: Leaf, branch: Branch) -> str:
        claim, f = self.claim, self.letters["f"]
        if leaf.empty is not None:
            return "-" + (r"\,".join(self._factor(i, branch) for i in leaf.empty) or "1")
        text = "" if claim.states_empty else f"-{f}" if self.maximizes else f
        text += f"-{self.letters['p']}" if leaf.perturbation else ""
        text += ("+" if claim.bound < 0 else "-") + latex_number(abs(claim.bound)) if claim.bound else ""
        below = self._blocks(leaf.denominator, branch)
        return rf"\bigl({'+'.join(['1', *below])}\bigr)" + (text if text == f else f"({text})") if below else text

    def _leaf(self, leaf: Leaf, branch: Branch) -> str:
        notation, letters = self.notation, self.letters
        terms = self._blocks(leaf.sos, branch)
        terms += [rf"\bigl({notation.polynomial(t)}\bigr)\,{letters['h']}_{{{j + 1}}}" for j, t in leaf.ideal.items()]
        if rest := branch.remainder(leaf):
            terms.append(rf"\bigl\langle {notation.polynomial(rest)}\bigr\rangle")
        text = aligned(self._left(leaf, branch), [f"+{term}" for term in terms])
        if leaf.perturbation:
            own = (
                Notation([f"{letters['b']}_{{{i + 1}}}" for i in range(len(self.claim.ball))])
                if self.claim.ball
                else notation
            )
            text += aligned(letters["p"], own.terms(leaf.perturbation))
        return text

    def text(self) -> str:
        claim, count = self.claim, len(self.claim.inequalities)
        text = (
            "In each identity below, every term on the right is not negative on the set, within its case.\n"
            "For a term in angle brackets, and for the distance of a monomial from an end of its range,\n"
            "the bounds on the variables show that term by term.\n"
            "Where the left side is negative, the case holds no point.\n"
        )
        if len(claim.proof) > 1:
            text = f"We distinguish {(len(claim.proof) + 1) // 2} cases. " + text
        if claim.epsilon:
            text += (
                f"The coefficients of each ${self.letters['p']}$ have a norm\n"
                f"of at most ${latex_number(claim.epsilon)}$,\n"
                f"so by the Cauchy--Schwarz inequality $-{self.letters['p']}$ is at most the theorem's penalty.\n"
            )
        for number, (leaf, branch) in enumerate(leaves(claim, Budget()), 1):
            if conditions := [
                f"${self.notation.relation(g, '>' if is_strict else '>=')}$"
                for g, is_strict in branch.inequalities[count:]
            ]:
                text += f"\n\\smallskip\\noindent\\textit{{Case {number}:}} {', '.join(conditions)}.\n"
            text += self._leaf(leaf, branch)
        return text + ("The cases cover the set." if len(claim.proof) > 1 else "This proves the theorem.") + "\n"
