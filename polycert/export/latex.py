"""A theorem and its proof in LaTeX, with amsmath alone."""

from fractions import Fraction
from typing import NamedTuple

from ..certificate.contents import Leaf, Polynomial, UnverifiedCertificate
from ..certificate.spelling import safe_decimal
from ..certificate.statement import Statement
from .latex_claims import ClaimWriter
from .latex_proofs import Proofs, size_of
from .notation import Notation, aligned, display, latex_number
from .written import Tree, latex_of

_THREE_PAGES = 16_000  # characters of LaTeX in a proof
_MOST_FULL = 4_000_000  # likewise, even where all is asked for
_MOST_STATED = 2_500  # in the objective, and in the constraints
_ONE_LINE = 150
_MOST_IN_NOTEBOOK = 3_000


class Options(NamedTuple):
    fragment: bool = False
    gram: bool = False
    full: bool = False
    digest: str = ""  # of the certificate's file
    typed: Tree | None = None  # the objective as the model has it


class _Writer:
    def __init__(self, claim: UnverifiedCertificate, statement: Statement, options: Options) -> None:
        self.claim, self.statement, self.options = claim, statement, options
        self.proofs = Proofs(claim, statement)
        self.names, self.own, self.size = self.proofs.names, self.proofs.own, len(statement.variables)
        most = _MOST_FULL if options.full else _THREE_PAGES
        text = self.proofs.text(options.gram) if size_of(claim) <= 2 * most else None
        self.proof = text if text and len(text) <= most else None
        # Without the proof, nobody can use the last digits of a long coefficient.
        self.written, self.named = Notation(self.names, cuts=not self.proof).substituted(statement.definitions)

    def inequality(self, objective: str) -> str:
        statement, norm = self.statement, self.proofs.norm()
        sign, relation = ("-", r"\le") if statement.maximizes else ("+", r"\ge")
        penalty = rf"{sign}{self.written.number(statement.epsilon, factor=True)}\,{norm}" if statement.epsilon else ""
        return rf"{objective}{penalty}{relation} {latex_number(statement.bound)}"

    def conditions(self) -> list[str]:
        statement, relation = self.statement, self.written.relation
        found = [relation(g, ">" if k in statement.strict else ">=") for k, g in enumerate(statement.inequalities)]
        found += [relation(h, "==") for h in statement.equalities]
        if statement.integers:
            found.append(r",\allowbreak ".join(self.names[i] for i in sorted(statement.integers)) + r"\in\mathbf{Z}")
        return found + [relation(d.arguments[0], ">=" if d.root else "!=") for d in statement.partial]

    def _defined(self, symbol: str, p: Polynomial) -> str | None:
        terms = self.written.terms(p) if self.proof or len(p) < _MOST_STATED / 10 else None
        return aligned(symbol, terms) if terms and (self.proof or sum(map(len, terms)) <= _MOST_STATED) else None

    def _objective(self) -> tuple[str, str]:
        """What stands for it in the inequality, and the sentence that explains that."""
        statement, f, typed = self.statement, self.own["f"], self.options.typed
        whole = self.written.polynomial(statement.objective) if len(statement.objective) < _ONE_LINE else None
        if whole and len(whole) <= _ONE_LINE and r"\ldots" not in whole and not statement.is_sampled:
            return whole, ""
        model = latex_of(typed, dict(zip(statement.variables, self.names, strict=False))) if typed else ""
        head = f"Here ${f}$ is the objective" + (f" ${model}$" if 0 < len(model) < _MOST_STATED else "")
        head += " on the samples" if statement.is_sampled else ""
        listed = self._defined(f, statement.objective)
        return (
            f,
            f"{head},\n{listed}"
            if listed
            else f"{head}, whose {len(statement.objective):,} terms the certificate lists.\n",
        )

    def _norm(self) -> str:
        claim, norm = self.claim, self.proofs.norm()
        if not claim.ball:
            return f"The norm ${norm}$ is that of the vector of all monomials of degree at most~{claim.norm_degree}.\n"
        listed = [self._defined(self.proofs.indexed("b", i), b) for i, b in enumerate(claim.ball, 1) if self.proof]
        text = (
            f"The norm ${norm}$ is that of a vector of {len(claim.ball)} polynomial{'s' if len(claim.ball) > 1 else ''}"
        )
        return text + (",\n" + "".join(filter(None, listed)) if listed else ", which the certificate lists.\n")

    def theorem(self) -> str:
        statement, conditions = self.statement, self.conditions()
        names = self.names[: self.size] if self.size <= 12 else [*self.names[:3], r"\dots", self.names[self.size - 1]]
        variables, where = ", ".join(f"${name}$" for name in names), ", ".join(f"${c}$" for c in conditions)
        if len(where) > _MOST_STATED and not self.proof:
            where = f"the {len(conditions):,} conditions that the certificate lists"
        text, named = (
            "\\noindent\\textbf{Theorem.} ",
            self.named if sum(map(len, self.named)) <= _MOST_STATED or self.proof else [],
        )
        explained = (
            f"Here\n{display(*named)}"
            if named
            else "The certificate defines the other symbols.\n"
            if self.named
            else ""
        )
        if statement.is_empty:
            return f"{text}There are no real {variables} with {where}.\n{explained}"
        objective, meaning = self._objective()
        claim = self.inequality(objective)
        text += (f"For all real {variables}" if names else "We have") + (f" with {where},\n" if where else ",\n")
        text += f"\\[{claim}.\\]\n" if len(claim) <= _ONE_LINE and "allowbreak" not in claim else display(claim)
        return text + meaning + (self._norm() if statement.epsilon else "") + explained

    def summary(self) -> str:
        leaves = [entry for entry in self.claim.proof if isinstance(entry, Leaf)]
        count = sum(len(block.squares) for leaf in leaves for block in leaf.sos + leaf.denominator)
        shape = "one identity" if len(leaves) == 1 else f"{len(leaves):,} cases, each closed by an identity,"
        digest = r"\allowbreak ".join(self.options.digest[k : k + 8] for k in range(0, len(self.options.digest), 8))
        return (
            f"The certificate is too large to print: it has {shape} with {count:,} squares and products of constraints "
            f"in all. It was checked in exact arithmetic, which \\texttt{{polycert verify}} repeats. Its SHA-256 is\n"
            f"\\texttt{{{digest}}}.\n"
        )

    def remarks(self) -> str:
        statement, witness, text = self.statement, self.claim.witness, ""
        side = "least" if statement.maximizes else "most"
        if statement.reached is not None:
            reached = Fraction(safe_decimal(statement.reached, up=not statement.maximizes))
            value = latex_number(statement.reached if statement.reached.denominator < 10**4 else reached)
            text += "\n\\medskip\\noindent\\textit{Remark.} "
            if witness and self.size <= 30 and statement.is_reached_exactly:
                pairs = zip(self.names, witness.point[: self.size], strict=False)
                point = ", ".join(f"${name}={self.written.number(c)}$" for name, c in pairs)
                text += f"The point {point} is feasible, and there\n"
            else:
                text += "The certificate also proves that there is a feasible point where\n"
            is_attained = statement.reached == statement.bound
            text += "the bound is attained.\n" if is_attained else f"the left side is at {side} ${value}$.\n"
        return text + "".join(f"\n\\medskip\\noindent\\textit{{Note:}} {note}.\n" for note in statement.notes())

    def text(self) -> str:
        start, proof = "\n\\medskip\\noindent\\textit{Proof.} ", self.proof or self.summary()
        if self.statement.theorem is None:
            return self.theorem() + start + proof + self.remarks()
        writer = ClaimWriter(self.claim, self.statement, self.names)
        argument = None if self.options.gram else writer.proof(_MOST_FULL if self.options.full else _THREE_PAGES)
        if argument or not self.proof:
            return writer.statement() + start + writer.constants() + (argument or proof)
        lead = "\n\\noindent This follows from the next theorem. " + writer.constants() + "\n\\medskip"
        return writer.statement() + lead + self.theorem() + start + proof


def latex(claim: UnverifiedCertificate, statement: Statement, options: Options = Options()) -> str:  # noqa: B008
    writer, line = (
        _Writer(claim, statement, options),
        "\n{{\\raggedright\\noindent ${}$ is the variable \\texttt{{{}}}.\\par}}\n",
    )
    legend = "".join(line.format(*entry) for entry in writer.proofs.legend)
    body = "\\begingroup\\sloppy\n" + writer.text() + legend + "\\par\\endgroup\n"
    if options.fragment:
        return "% Needs \\usepackage{amsmath}.\n" + body
    return "\\documentclass{article}\n\\usepackage{amsmath}\n\\begin{document}\n" + body + "\\end{document}\n"


def in_notebook(lines: list[str]) -> str:
    """MathJax has no paragraphs."""
    body = r"\\ &".join(lines).replace(r"\allowbreak", "").replace("\n", "")
    return rf"$$\begin{{aligned}} &{body}\end{{aligned}}$$"


def notebook(claim: UnverifiedCertificate, statement: Statement) -> str:
    """The claim, and the identity if it is short."""
    writer = _Writer(claim, statement, Options())
    if statement.theorem:
        own = ClaimWriter(claim, statement, writer.names)
        head, conditions, parts = own.tree(statement.theorem.claim), own.conditions(), []
    else:
        f, conditions, parts = writer.own["f"], writer.conditions(), [writer.named]
        head = r"\text{no point exists}" if statement.is_empty else writer.inequality(f)
        parts += [] if statement.is_empty else [[f"{f}={writer.written.polynomial(statement.objective)}"]]
        parts += [writer.proofs.formulas()] if writer.proof and claim.version == 1 and not claim.lifting else []
    where = (
        r";\ ".join(conditions) if sum(map(len, conditions)) <= _MOST_IN_NOTEBOOK else r"\text{the constraints hold}"
    )
    lines = [line for part in parts if sum(map(len, part)) <= _MOST_IN_NOTEBOOK for line in part]
    return in_notebook([head + (r"\quad\text{where }" + where if where else ""), *lines])
