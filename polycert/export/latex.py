"""A claim and its proof in LaTeX, with amsmath alone."""

from fractions import Fraction

from ..certificate.claim import Block, Claim, Leaf
from ..certificate.spelling import digits, safe_decimal
from ..certificate.statement import Statement
from .latex_cases import Cases
from .latex_claims import ClaimWriter
from .names import latex_names
from .notation import DIGITS_ON_A_LINE, Notation, display, latex_number

_MOST_CHARACTERS = 400_000  # of LaTeX in a proof that is printed in full
_MOST_CASES = 60
_MOST_IN_NOTEBOOK = 3_000
_MATRIX_WIDTH = 60  # digits across a Gram matrix that is set as an array


def _size(block: Block) -> int:
    return sum(
        len(p) * 16 + sum(c.numerator.bit_length() + c.denominator.bit_length() for c in p.values()) // 3
        for _, p in block.squares
    )


class _Writer(Notation):
    def __init__(self, claim: Claim, statement: Statement) -> None:
        self.claim, self.statement = claim, statement
        names, self.legend = latex_names((*statement.variables, *statement.lifted))
        super().__init__(names)
        self.size = len(statement.variables)
        used = {name.strip("{}").split("_")[0].strip("{}") for name in self.names}
        letters = ["f", "g", "h", "p", "t", "x", "b", "v", "G", r"\sigma", r"\tau"]
        # Our own letters are bold where a variable has the same one.
        self.own = {c.lstrip("\\"): rf"\boldsymbol{{{c}}}" if c in used else c for c in letters}
        self.is_empty = statement.is_empty
        self.written, self.named = self.substituted(statement.definitions)

    def indexed(self, letter: str, index: int) -> str:
        return f"{self.own[letter]}_{{{index}}}"

    def terms(self, letter: str, blocks: list[Block]) -> list[tuple[str, str, Block]]:
        """(the multiplier's symbol, its term in the identity, the block)."""
        first = 0 if blocks and not blocks[0].constraints else 1
        symbols = [self.indexed(letter, k) for k in range(first, first + len(blocks))]
        return [
            (s, r"\,".join([s, *(self.indexed("g", i + 1) for i in b.constraints)]), b)
            for s, b in zip(symbols, blocks, strict=True)
        ]

    def gram(self, symbol: str, block: Block) -> list[str]:
        from .symbolic import block_gram

        basis, rows = block_gram(block)
        v, g = self.own["v"], self.own["G"]
        head = (
            rf"{symbol}={v}^{{\top}}{g}{v},\quad {v}=(" + r",\allowbreak ".join(map(self.monomial, basis)) + r")^{\top}"
        )
        widths = (max(len(digits(max(abs(c.numerator), c.denominator))) for c in row) + 3 for row in rows)
        if (
            len(rows) <= 10
            and sum(widths) <= _MATRIX_WIDTH
            and all(len(digits(c.denominator)) <= DIGITS_ON_A_LINE for r in rows for c in r)
        ):
            body = "\\\\[2pt]\n".join("&".join(map(latex_number, row)) for row in rows)
            return [head, rf"{g}=\begin{{pmatrix}}{body}\end{{pmatrix}}"]
        listed = (",\\allowbreak\\;\n".join(map(latex_number, row[i:])) for i, row in enumerate(rows))
        return [head, *(rf"({g}_{{{i},j}})_{{j\ge {i}}}=({text})" for i, text in enumerate(listed, 1))]

    def norm(self) -> str:
        if self.claim.ball:
            return rf"\lVert {self.own['b']}\rVert"
        return rf"\lVert[{self.own['x']}]_{{{self.claim.norm_degree}}}\rVert"

    def inequality(self, objective: str) -> str:
        statement = self.statement
        sign, relation = ("-", r"\le") if statement.maximizes else ("+", r"\ge")
        penalty = rf"{sign}{latex_number(statement.epsilon, factor=True)}\,{self.norm()}" if statement.epsilon else ""
        return rf"{objective}{penalty}{relation} {latex_number(statement.bound)}"

    def definitions(self) -> list[str]:
        """Of the theorem, in the user's own variables."""
        statement, written = self.statement, self.written.polynomial
        named = [] if self.is_empty else [(self.own["f"], statement.objective)]
        for letter, polynomials in (("g", statement.inequalities), ("h", statement.equalities), ("b", statement.ball)):
            named += [(self.indexed(letter, i), p) for i, p in enumerate(polynomials, 1)]
        return self.named + [f"{symbol}={written(p)}" for symbol, p in named]

    def lifting(self) -> str:
        """The start of a proof that needs further variables."""
        claim, statement = self.claim, self.statement
        if not claim.lifting:
            return ""
        meanings = [
            f"{name}={self.function(d)}" for name, d in zip(self.names[self.size :], claim.lifting, strict=True)
        ]
        facts = [
            f"{self.indexed(letter, k + 1)}={self.polynomial(polynomials[k])}"
            + (">0" if letter == "g" and k in claim.strict else relation)
            for letter, polynomials, first, relation in (
                ("g", claim.inequalities, len(statement.inequalities), r"\ge 0"),
                ("h", claim.equalities, len(statement.equalities), "=0"),
            )
            for k in range(first, len(polynomials))
        ]
        return f"Put\n{display(*meanings)}which makes every function above a polynomial. Then also\n{display(*facts)}"

    def by_cases(self) -> str:
        claim, lifting = self.claim, self.lifting()
        count = sum(isinstance(entry, Leaf) for entry in claim.proof)
        size = sum(_size(block) + 40 for leaf in claim.proof if isinstance(leaf, Leaf) for block in leaf.sos)
        if count > _MOST_CASES or size + len(lifting) > _MOST_CHARACTERS / 10:
            return (
                f"The certificate is too large to print: it has {count:,} case{'' if count == 1 else 's'}. "
                "It was checked in exact arithmetic; \\texttt{polycert verify} repeats the check.\n"
            )
        return lifting + Cases(claim, self, self.own, self.statement.maximizes).text()

    def conditions(self) -> list[str]:
        statement, found = self.statement, []
        plain = [i for i in range(len(statement.inequalities)) if i not in statement.strict]
        strict = [i for i in range(len(statement.inequalities)) if i in statement.strict]
        for letter, places, relation in (
            ("g", plain, r"\ge 0"),
            ("g", strict, ">0"),
            ("h", range(len(statement.equalities)), "=0"),
        ):
            symbols = [self.indexed(letter, i + 1) for i in places]
            if len(places) > 3 and places[-1] - places[0] == len(places) - 1:
                symbols = [symbols[0], r"\dots", symbols[-1]]
            if symbols:
                found.append(r",\allowbreak ".join(symbols) + relation)
        if statement.integers:
            found.append(r",\allowbreak ".join(self.names[i] for i in sorted(statement.integers)) + r"\in\mathbf{Z}")
        for definition in statement.partial:
            found.append(self.written.polynomial(definition.arguments[0]) + (r"\ge 0" if definition.root else r"\ne 0"))
        return found

    def identity(self) -> str:
        claim, own = self.claim, self.own
        excess = "" if self.is_empty else f"-{own['f']}" if self.statement.maximizes else own["f"]
        excess += f"-{own['p']}" if claim.perturbation else ""
        excess += ("+" if claim.bound < 0 else "-") + latex_number(abs(claim.bound)) if claim.bound else ""
        right = [term for _, term, _ in self.terms("sigma", claim.sos)]
        right += [rf"{self.indexed('t', j)}\,{self.indexed('h', j)}" for j, t in enumerate(claim.ideal, 1) if t]
        below = "+".join(term for _, term, _ in self.terms("tau", claim.denominator))
        return (rf"(1+{below})({excess})" if below else excess) + "=" + ("\n+".join(right) or "0")

    def multipliers(self, gram: bool) -> list[str]:
        claim, found = self.claim, []
        for symbol, _, block in self.terms("sigma", claim.sos) + self.terms("tau", claim.denominator):
            found += self.gram(symbol, block) if gram and block.squares else [f"{symbol}={self.squares(block)}"]
        found += [f"{self.indexed('t', j)}={self.polynomial(t)}" for j, t in enumerate(claim.ideal, 1) if t]
        if claim.perturbation:
            found.append(f"{self.own['p']}={self.polynomial(claim.perturbation)}")
        return found

    def theorem(self) -> str:
        claim, definitions = self.claim, self.definitions()
        names = self.names[: self.size] if self.size <= 12 else [*self.names[:3], r"\dots", self.names[self.size - 1]]
        text = "\\noindent\\textbf{Theorem.} In the real variables\n" + display(
            rf"{self.own['x']}=(" + r",\allowbreak ".join(names) + ")"
        )
        if sum(map(len, definitions)) <= _MOST_CHARACTERS:
            text += "let\n" + display(*definitions) if definitions else ""
        else:
            text += "take the objective and the constraints from the certificate; they are too large to print.\n"
        where = " and ".join(f"${condition}$" for condition in self.conditions())
        if self.is_empty:
            return text + f"Then there is no point with {where}.\n"
        text += (f"Then, wherever {where},\n" if where else "Then, everywhere,\n") + display(
            self.inequality(self.own["f"])
        )
        if claim.epsilon and not claim.ball:
            text += f"where ${self.norm()}$ is the Euclidean norm of the vector of all monomials\n"
            text += f"of degree at most~{claim.norm_degree}.\n"
        return text

    def conclusion(self, gram: bool) -> str:
        claim, p = self.claim, self.own["p"]
        text = ""
        if gram:
            text += "Each matrix is symmetric and positive semidefinite, so each multiplier is a sum of squares.\n"
        place = "At a point that meets the constraints" if self.conditions() else "At every point"
        text += f"{place}, the right side of the identity is not negative"
        text += ", and the first factor on the left is at least~$1$" if claim.denominator else ""
        if self.is_empty:
            return text + ".\nBut the left side is negative, so there is no such point.\n"
        if not claim.perturbation:
            return text + ", which gives the bound.\n"
        square = sum((c * c for c in claim.perturbation.values()), Fraction(0))
        text += f".\nThe squares of the coefficients of ${p}$ add up to\n"
        text += display(rf"\lVert {p}\rVert^2={latex_number(square)}\le {latex_number(claim.epsilon**2)}")
        return (
            text
            + rf"so $-{p}\le {latex_number(claim.epsilon, True)}\,{self.norm()}$ by the Cauchy--Schwarz inequality,"
            + "\nwhich gives the bound."
            + "\n"
        )

    def proof(self, gram: bool) -> str:
        claim, start = self.claim, "\n\\medskip\\noindent\\textit{Proof.} "
        if claim.version == 2:
            return start + self.by_cases()
        blocks = claim.sos + claim.denominator
        formulas = self.multipliers(gram) if sum(map(_size, blocks)) <= _MOST_CHARACTERS else None
        if formulas is None or sum(map(len, formulas)) > 2 * _MOST_CHARACTERS:
            count, terms = sum(len(b.squares) for b in blocks), sum(len(p) for b in blocks for _, p in b.squares)
            return start + (
                f"The certificate is too large to print: it has order {claim.order}, and {count} squares with {terms} "
                "terms in all. It was checked in exact arithmetic; \\texttt{polycert verify} repeats the check.\n"
            )
        text = start + self.lifting() + "Expanding both sides shows that\n" + display(self.identity())
        return text + ("where\n" + display(*formulas) if formulas else "") + self.conclusion(gram)

    def remarks(self) -> str:
        witness, text = self.claim.witness, ""
        if witness and self.size <= 100 and self.statement.is_reached_exactly:
            point = ",\\allowbreak\\;\n".join(map(latex_number, witness.point[: self.size]))
            text += "\n\\medskip\\noindent\\textit{Remark.} The point\n" + display(f"{self.own['x']}=({point})")
            side, reached = "least" if self.statement.maximizes else "most", self.statement.reached or Fraction(0)
            text += f"is feasible, and there the left side of the bound is at {side} ${latex_number(reached)}$,\n"
            gap = witness.upper_bound - self.claim.bound
            mantissa, _, power = safe_decimal(gap, up=True, digits=2).partition("e")
            decimal = mantissa + (rf"\cdot 10^{{{int(power)}}}" if power else "")
            best = "supremum" if self.statement.maximizes else "infimum"
            text += f"so the bound is within ${decimal}$ of the {best}.\n" if gap else "so the bound is attained.\n"
        elif self.statement.reached is not None:
            side, reached = "least" if self.statement.maximizes else "most", self.statement.reached
            text += (
                "\n\\medskip\\noindent\\textit{Remark.} The certificate also proves that there is a feasible point\n"
            )
            text += f"where the left side of the bound is at {side} ${latex_number(reached)}$.\n"
        for note in self.statement.notes():
            text += f"\n\\medskip\\noindent\\textit{{Note:}} {note}.\n"
        return text

    def legends(self) -> str:
        line = "\n{{\\raggedright\\noindent ${}$ is the variable \\texttt{{{}}}.\\par}}\n"
        return "".join(line.format(*entry) for entry in self.legend)

    def as_written(self, gram: bool) -> str:
        """The claim, with its argument; or else with the theorem about polynomials that it restates."""
        writer = ClaimWriter(self.claim, self.statement, self.names)
        text, proof = writer.statement(), None if gram else writer.proof()
        if proof:
            return text + "\n\\noindent\\textit{Proof.} " + writer.constants() + proof
        text += "\n\\noindent This follows from the next theorem. " + writer.constants() + "\n\\medskip"
        return text + self.theorem() + self.proof(gram)


def latex(claim: Claim, statement: Statement, *, fragment: bool = False, gram: bool = False) -> str:
    writer = _Writer(claim, statement)
    text = writer.as_written(gram) if statement.theorem else writer.theorem() + writer.proof(gram) + writer.remarks()
    body = "\\begingroup\\sloppy\n" + text + writer.legends() + "\\par\\endgroup\n"
    if fragment:
        return "% Needs \\usepackage{amsmath}.\n" + body
    return "\\documentclass{article}\n\\usepackage{amsmath}\n\\begin{document}\n" + body + "\\end{document}\n"


def notebook(claim: Claim, statement: Statement) -> str:
    """For Jupyter, whose MathJax has no paragraphs: the claim, and the identity if it is short."""
    writer = _Writer(claim, statement)
    if statement.theorem:
        own = ClaimWriter(claim, statement, writer.names)
        given = r"\quad\text{where }" + r",\ ".join(own.conditions()) if own.conditions() else ""
        return f"$${own.tree(statement.theorem.claim)}{given}$$".replace(r"\allowbreak", "")
    where = r"\quad\text{where }" + r",\ ".join(writer.conditions()) if writer.conditions() else ""
    lines = [(r"\text{no point exists}" if writer.is_empty else writer.inequality(writer.own["f"])) + where]
    parts = [writer.definitions()]
    if claim.version == 1 and not claim.lifting and sum(map(_size, claim.sos + claim.denominator)) <= _MOST_IN_NOTEBOOK:
        parts.append([writer.identity(), *writer.multipliers(False)])
    lines += [line for part in parts if sum(map(len, part)) <= _MOST_IN_NOTEBOOK for line in part]
    body = r"\\ &".join(lines).replace(r"\allowbreak", "").replace("\n", "")
    return rf"$$\begin{{aligned}} &{body}\end{{aligned}}$$"
