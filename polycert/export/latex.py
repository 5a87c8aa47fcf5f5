"""A claim and its proof in LaTeX, with amsmath alone.

Formulas are ragged-right paragraphs of inline mathematics, which TeX can break across lines and pages.
"""

from collections import Counter
from fractions import Fraction

from ..certificate.claim import Block, Claim, Monomial, Polynomial
from ..certificate.spelling import digits, ordered, safe_decimal
from ..certificate.statement import Statement
from .names import latex_names

_MOST_CHARACTERS = 400_000  # of LaTeX in a proof that is printed in full
_MOST_IN_NOTEBOOK = 3_000
_DIGITS = 24  # of a number that is kept on one line
_MATRIX_WIDTH = 60  # digits across a Gram matrix that is set as an array


def _integer(n: int) -> str:
    text = digits(n)
    return text if len(text) <= _DIGITS else r"\allowbreak ".join(text[k : k + 8] for k in range(0, len(text), 8))


def _number(c: Fraction, factor: bool = False) -> str:
    sign, top, bottom = "-" if c < 0 else "", _integer(abs(c.numerator)), _integer(c.denominator)
    if c.denominator == 1:
        return sign + top
    if max(len(top), len(bottom)) <= _DIGITS:
        return rf"{sign}\tfrac{{{top}}}{{{bottom}}}"
    return rf"{sign}({top}/\allowbreak {bottom})" if factor else rf"{sign}{top}/\allowbreak {bottom}"


def _display(*formulas: str) -> str:
    lines = "".join(rf"\noindent\hangindent=2em ${formula}$\par" + "\n" for formula in formulas)
    return (
        "\\begingroup\\par\\smallskip\\raggedright\\leftskip=1.5em\\lineskiplimit=2pt\\lineskip=3pt\n"
        + lines
        + "\\smallskip\\endgroup\n\\noindent "
    )


def _size(block: Block) -> int:
    return sum(
        len(p) * 16 + sum(c.numerator.bit_length() + c.denominator.bit_length() for c in p.values()) // 3
        for _, p in block.squares
    )


class _Writer:
    def __init__(self, claim: Claim, statement: Statement) -> None:
        self.claim, self.statement = claim, statement
        self.names, self.legend = latex_names(claim.variables)
        used = {name.strip("{}").split("_")[0].strip("{}") for name in self.names}
        letters = ["f", "g", "h", "p", "t", "x", "v", "G", r"\sigma", r"\tau"]
        # Our own letters are bold where a variable has the same one.
        self.own = {c.lstrip("\\"): rf"\boldsymbol{{{c}}}" if c in used else c for c in letters}
        self.is_empty = statement.is_empty

    def monomial(self, m: Monomial) -> str:
        factors = [self.names[i] + (f"^{{{e}}}" if e > 1 else "") for i, e in Counter(m).items()]
        is_wordy = any("\\mathit" in f or "\\mathtt" in f for f in factors)
        return (r"\cdot " if is_wordy else r"\allowbreak " if len(factors) > 6 else " ").join(factors) or "1"

    def polynomial(self, p: Polynomial) -> str:
        terms = []
        for m, c in ordered(p):
            number = _number(abs(c), factor=True) if abs(c) != 1 or not m else ""
            glue = r"\allowbreak\," if len(number) > _DIGITS else r"\," if number else ""
            terms.append(("-" if c < 0 else "+") + number + (glue + self.monomial(m) if m else ""))
        return "\n".join(terms).removeprefix("+") or "0"

    def squares(self, block: Block) -> str:
        def square(weight: Fraction, p: Polynomial) -> str:
            if p == {(): 1}:
                return _number(weight)
            is_bare = len(p) == 1 and len(next(iter(p))) == 1 and 1 in p.values()
            base = self.polynomial(p) if is_bare else rf"\bigl({self.polynomial(p)}\bigr)"
            return ("" if weight == 1 else _number(weight, factor=True) + r"\allowbreak\,") + base + "^{2}"

        return "\n+".join(square(*item) for item in block.squares) or "0"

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
            and all(len(digits(c.denominator)) <= _DIGITS for r in rows for c in r)
        ):
            body = "\\\\[2pt]\n".join("&".join(map(_number, row)) for row in rows)
            return [head, rf"{g}=\begin{{pmatrix}}{body}\end{{pmatrix}}"]
        listed = (",\\allowbreak\\;\n".join(map(_number, row[i:])) for i, row in enumerate(rows))
        return [head, *(rf"({g}_{{{i},j}})_{{j\ge {i}}}=({text})" for i, text in enumerate(listed, 1))]

    def norm(self) -> str:
        return rf"\lVert[{self.own['x']}]_{{{self.claim.norm_degree}}}\rVert"

    def inequality(self, objective: str) -> str:
        statement = self.statement
        sign, relation = ("-", r"\le") if statement.maximizes else ("+", r"\ge")
        penalty = rf"{sign}{_number(statement.epsilon, factor=True)}\,{self.norm()}" if statement.epsilon else ""
        return rf"{objective}{penalty}{relation} {_number(statement.bound)}"

    def definitions(self) -> list[str]:
        claim = self.claim
        named = [] if self.is_empty else [(self.own["f"], self.statement.objective)]
        for letter, polynomials in (("g", claim.inequalities), ("h", claim.equalities)):
            named += [(self.indexed(letter, i), p) for i, p in enumerate(polynomials, 1)]
        return [f"{symbol}={self.polynomial(p)}" for symbol, p in named]

    def conditions(self) -> list[str]:
        found = []
        for letter, count, relation in (
            ("g", len(self.claim.inequalities), r"\ge 0"),
            ("h", len(self.claim.equalities), "=0"),
        ):
            symbols = [self.indexed(letter, i) for i in range(1, count + 1)]
            if count:
                found.append(",".join(symbols if count < 4 else [symbols[0], r"\dots", symbols[-1]]) + relation)
        return found

    def identity(self) -> str:
        claim, own = self.claim, self.own
        excess = "" if self.is_empty else f"-{own['f']}" if self.statement.maximizes else own["f"]
        excess += f"-{own['p']}" if claim.perturbation else ""
        excess += ("+" if claim.bound < 0 else "-") + _number(abs(claim.bound)) if claim.bound else ""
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
        names = self.names if len(self.names) <= 12 else [*self.names[:3], r"\dots", self.names[-1]]
        text = "\\noindent\\textbf{Theorem.} In the real variables\n" + _display(
            rf"{self.own['x']}=(" + r",\allowbreak ".join(names) + ")"
        )
        if sum(map(len, definitions)) <= _MOST_CHARACTERS:
            text += "let\n" + _display(*definitions)
        else:
            text += "take the objective and the constraints from the certificate; they are too large to print.\n"
        where = " and ".join(f"${condition}$" for condition in self.conditions())
        if self.is_empty:
            return text + f"Then there is no point with {where}.\n"
        text += (f"Then, wherever {where},\n" if where else "Then, everywhere,\n") + _display(
            self.inequality(self.own["f"])
        )
        if claim.epsilon:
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
        text += _display(rf"\lVert {p}\rVert^2={_number(square)}\le {_number(claim.epsilon**2)}")
        return (
            text
            + rf"so $-{p}\le {_number(claim.epsilon, True)}\,{self.norm()}$ by the Cauchy--Schwarz inequality,"
            + "\nwhich gives the bound."
            + "\n"
        )

    def proof(self, gram: bool) -> str:
        claim, start = self.claim, "\n\\medskip\\noindent\\textit{Proof.} "
        blocks = claim.sos + claim.denominator
        formulas = self.multipliers(gram) if sum(map(_size, blocks)) <= _MOST_CHARACTERS else None
        if formulas is None or sum(map(len, formulas)) > 2 * _MOST_CHARACTERS:
            count, terms = sum(len(b.squares) for b in blocks), sum(len(p) for b in blocks for _, p in b.squares)
            return start + (
                f"The certificate is too large to print: it has order {claim.order}, and {count} squares with {terms} "
                "terms in all. It was checked in exact arithmetic; \\texttt{polycert verify} repeats the check.\n"
            )
        text = start + "Expanding both sides shows that\n" + _display(self.identity())
        return text + ("where\n" + _display(*formulas) if formulas else "") + self.conclusion(gram)

    def remarks(self) -> str:
        witness, text = self.claim.witness, ""
        if witness and len(witness.point) <= 100:
            point = ",\\allowbreak\\;\n".join(map(_number, witness.point))
            text += "\n\\medskip\\noindent\\textit{Remark.} The point\n" + _display(f"{self.own['x']}=({point})")
            side, reached = "least" if self.statement.maximizes else "most", self.statement.reached or Fraction(0)
            text += f"is feasible, and there the left side of the bound is at {side} ${_number(reached)}$,\n"
            gap = witness.upper_bound - self.claim.bound
            mantissa, _, power = safe_decimal(gap, up=True, digits=2).partition("e")
            decimal = mantissa + (rf"\cdot 10^{{{int(power)}}}" if power else "")
            best = "supremum" if self.statement.maximizes else "infimum"
            text += f"so the bound is within ${decimal}$ of the {best}.\n" if gap else "so the bound is attained.\n"
        for note in self.statement.notes():
            text += f"\n\\medskip\\noindent\\textit{{Note:}} {note}.\n"
        for symbol, spelt in self.legend:
            text += f"\n{{\\raggedright\\noindent ${symbol}$ is the variable \\texttt{{{spelt}}}.\\par}}\n"
        return text


def latex(claim: Claim, statement: Statement, *, fragment: bool = False, gram: bool = False) -> str:
    writer = _Writer(claim, statement)
    body = "\\begingroup\\sloppy\n" + writer.theorem() + writer.proof(gram) + writer.remarks() + "\\par\\endgroup\n"
    if fragment:
        return "% Needs \\usepackage{amsmath}.\n" + body
    return "\\documentclass{article}\n\\usepackage{amsmath}\n\\begin{document}\n" + body + "\\end{document}\n"


def notebook(claim: Claim, statement: Statement) -> str:
    """For Jupyter, whose MathJax has no paragraphs: the claim, and the identity if it is short."""
    writer = _Writer(claim, statement)
    where = r"\quad\text{where }" + r",\ ".join(writer.conditions()) if writer.conditions() else ""
    lines = [(r"\text{no point exists}" if writer.is_empty else writer.inequality(writer.own["f"])) + where]
    parts = [writer.definitions()]
    if sum(map(_size, claim.sos + claim.denominator)) <= _MOST_IN_NOTEBOOK:
        parts.append([writer.identity(), *writer.multipliers(False)])
    lines += [line for part in parts if sum(map(len, part)) <= _MOST_IN_NOTEBOOK for line in part]
    body = r"\\ &".join(lines).replace(r"\allowbreak", "").replace("\n", "")
    return rf"$$\begin{{aligned}} &{body}\end{{aligned}}$$"
