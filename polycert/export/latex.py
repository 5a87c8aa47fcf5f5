"""A theorem and its proof in LaTeX, with amsmath alone."""

from fractions import Fraction
from typing import NamedTuple

from ..certificate.contents import Leaf, Polynomial, UnverifiedCertificate
from ..certificate.spelling import safe_decimal
from ..certificate.statement import Statement
from ..expressions.nodes import Expression
from .latex_claims import ClaimWriter
from .latex_proofs import Proofs, size_of
from .notation import Notation, aligned, display, in_groups, latex_number
from .written import latex_of

_THREE_PAGES = 16_000  # characters of LaTeX in a proof
_MOST_FULL = 4_000_000  # likewise, even where all is asked for
_MOST_STATED = 2_500  # in the objective, and in the constraints
_ONE_LINE = 150  # characters of a formula that is sure to fit on one line
_MOST_IN_NOTEBOOK = 3_000  # characters of the conditions, and of each further part
_MOST_LISTED = 12  # variables that the theorem names one by one
_MOST_COORDINATES = 30  # of a witness that is shown


class LatexOptions(NamedTuple):
    """What `Certificate.latex` asks for."""

    fragment: bool = False
    gram: bool = False
    full: bool = False
    digest: str = ""  # of the certificate's file
    typed: Expression | None = None  # the objective as the model has it


class _Document:
    """Writes the theorem, the proof or its summary, and the remarks."""

    def __init__(self, certificate: UnverifiedCertificate, statement: Statement, options: LatexOptions) -> None:
        self.certificate = certificate
        self.statement = statement
        self.options = options
        self.proofs = Proofs(certificate, statement)
        self.names = self.proofs.names
        self.size = len(statement.variables)  # the user's, which come first
        self.most = _MOST_FULL if options.full else _THREE_PAGES
        text = self.proofs.text(options.gram) if size_of(certificate) <= 2 * self.most else None
        self.proof = text if text and len(text) <= self.most else None  # None if it is too long to print
        # Without the proof, nobody can use the last digits of a long coefficient.
        self.written, self.named = Notation(self.names, cuts=not self.proof).substituted(statement.definitions)

    def inequality(self, objective: str) -> str:
        statement = self.statement
        norm = self.proofs.norm()
        sign, relation = ("-", r"\le") if statement.maximizes else ("+", r"\ge")
        penalty = rf"{sign}{self.written.number(statement.epsilon, factor=True)}\,{norm}" if statement.epsilon else ""
        return rf"{objective}{penalty}{relation} {latex_number(statement.bound)}"

    def conditions(self) -> list[str]:
        statement = self.statement
        relation = self.written.relation
        found = [relation(g, ">" if k in statement.strict else ">=") for k, g in enumerate(statement.inequalities)]
        found += [relation(h, "==") for h in statement.equalities]
        if statement.integers:
            found.append(r",\allowbreak ".join(self.names[i] for i in sorted(statement.integers)) + r"\in\mathbf{Z}")
        return found + [relation(d.arguments[0], ">=" if d.root else "!=") for d in statement.partial]

    def _defined(self, symbol: str, p: Polynomial) -> str | None:
        """The formula symbol = p, or None if it is long and the proof is not printed anyway."""
        terms = self.written.terms(p) if self.proof or len(p) < _MOST_STATED / 10 else None
        return aligned(symbol, terms) if terms and (self.proof or sum(map(len, terms)) <= _MOST_STATED) else None

    def _objective(self) -> tuple[str, str]:
        """What stands for it in the inequality, and the sentence that explains that."""
        statement = self.statement
        f = self.proofs.own["f"]
        typed = self.options.typed
        text = self.written.polynomial(statement.objective) if len(statement.objective) < _ONE_LINE else None
        if text and len(text) <= _ONE_LINE and r"\ldots" not in text and not statement.is_sampled:
            return text, ""
        model = latex_of(typed, dict(zip(statement.variables, self.names, strict=False))) if typed else ""
        head = f"Here ${f}$ is the objective" + (f" ${model}$" if 0 < len(model) < _MOST_STATED else "")
        head += " on the samples" if statement.is_sampled else ""
        if listed := self._defined(f, statement.objective):
            return f, f"{head},\n{listed}"
        return f, f"{head}, whose {len(statement.objective):,} terms the certificate lists.\n"

    def _norm(self) -> str:
        """The sentence that explains the norm."""
        ball = self.certificate.ball
        text = f"The norm ${self.proofs.norm()}$ is that of "
        if not ball:
            return f"{text}the vector of all monomials of degree at most~{self.certificate.norm_degree}.\n"
        text += f"a vector of {len(ball)} polynomial{'s' if len(ball) > 1 else ''}"
        if not self.proof:
            return text + ", which the certificate lists.\n"
        listed = (self._defined(self.proofs.indexed("b", i), b) for i, b in enumerate(ball, 1))
        return text + ",\n" + "".join(filter(None, listed))

    def _other_symbols(self) -> str:
        """Explains the lifted variables that were too long to be written out in place."""
        if not self.named:
            return ""
        if self.proof or sum(map(len, self.named)) <= _MOST_STATED:
            return f"Here\n{display(*self.named)}"
        return "The certificate defines the other symbols.\n"

    def _variables(self) -> str:
        names = self.names[: self.size]
        if len(names) > _MOST_LISTED:
            names = [*names[:3], r"\dots", names[-1]]
        return ", ".join(f"${name}$" for name in names)

    def _where(self) -> str:
        conditions = self.conditions()
        text = ", ".join(f"${condition}$" for condition in conditions)
        if len(text) > _MOST_STATED and not self.proof:
            return f"the {len(conditions):,} conditions that the certificate lists"
        return text

    def theorem(self) -> str:
        text = "\\noindent\\textbf{Theorem.} "
        variables, where = self._variables(), self._where()
        if self.statement.is_empty:
            return f"{text}There are no real {variables} with {where}.\n{self._other_symbols()}"
        objective, meaning = self._objective()
        formula = self.inequality(objective)
        text += f"For all real {variables}" if variables else "We have"
        text += f" with {where},\n" if where else ",\n"
        text += f"\\[{formula}.\\]\n" if len(formula) <= _ONE_LINE and "allowbreak" not in formula else display(formula)
        return text + meaning + (self._norm() if self.statement.epsilon else "") + self._other_symbols()

    def summary(self) -> str:
        """What stands in place of a proof that is too long."""
        leaves = [entry for entry in self.certificate.proof if isinstance(entry, Leaf)]
        count = sum(len(block.squares) for leaf in leaves for block in leaf.sos + leaf.denominator)
        shape = "one identity" if len(leaves) == 1 else f"{len(leaves):,} cases, each closed by an identity,"
        return (
            f"The certificate is too large to print: it has {shape} with {count:,} squares and products of constraints "
            f"in all. It was checked in exact arithmetic, which \\texttt{{polycert verify}} repeats. Its SHA-256 is\n"
            f"\\texttt{{{in_groups(self.options.digest)}}}.\n"
        )

    def _witness(self, reached: Fraction) -> str:
        """The remark on the feasible point. A long value is rounded to the safe side."""
        statement, witness = self.statement, self.certificate.witness
        text = "\n\\medskip\\noindent\\textit{Remark.} "
        if witness and self.size <= _MOST_COORDINATES and statement.is_reached_exactly:
            pairs = zip(self.names, witness.point[: self.size], strict=False)
            point = ", ".join(f"${name}={self.written.number(c)}$" for name, c in pairs)
            text += f"The point {point} is feasible, and there\n"
        else:
            text += "The certificate also proves that there is a feasible point where\n"
        if reached == statement.bound:
            return text + "the bound is attained.\n"
        if reached.denominator >= 10**4:
            reached = Fraction(safe_decimal(reached, up=not statement.maximizes))
        return text + f"the left side is at {'least' if statement.maximizes else 'most'} ${latex_number(reached)}$.\n"

    def remarks(self) -> str:
        statement = self.statement
        text = "" if statement.reached is None else self._witness(statement.reached)
        return text + "".join(f"\n\\medskip\\noindent\\textit{{Note:}} {note}.\n" for note in statement.notes())

    def text(self) -> str:
        """A claim is stated as it was written, and proved by its argument or else from the theorem on polynomials."""
        start = "\n\\medskip\\noindent\\textit{Proof.} "
        proof = self.proof or self.summary()
        if self.statement.theorem is None:
            return self.theorem() + start + proof + self.remarks()
        writer = ClaimWriter(self.certificate, self.statement, self.names)
        argument = None if self.options.gram else writer.proof(self.most)
        if argument or not self.proof:
            return writer.statement() + start + writer.constants() + (argument or proof)
        lead = "\n\\noindent This follows from the next theorem. " + writer.constants() + "\n\\medskip"
        return writer.statement() + lead + self.theorem() + start + proof

    def formulas(self) -> list[list[str]]:
        """For a notebook, in parts: the other symbols, the objective, and the identity if it is a plain one."""
        parts = [self.named]
        if not self.statement.is_empty:
            parts.append([f"{self.proofs.own['f']}={self.written.polynomial(self.statement.objective)}"])
        if self.proof and self.certificate.version == 1 and not self.certificate.lifting:
            parts.append(self.proofs.formulas())
        return parts


def latex(certificate: UnverifiedCertificate, statement: Statement, options: LatexOptions | None = None) -> str:
    """A document with the theorem and its proof, for a certificate that has been verified."""
    options = options or LatexOptions()
    document = _Document(certificate, statement, options)
    line = "\n{{\\raggedright\\noindent ${}$ is the variable \\texttt{{{}}}.\\par}}\n"
    legend = "".join(line.format(*entry) for entry in document.proofs.legend)
    body = "\\begingroup\\sloppy\n" + document.text() + legend + "\\par\\endgroup\n"
    if options.fragment:
        return "% Needs \\usepackage{amsmath}.\n" + body
    return "\\documentclass{article}\n\\usepackage{amsmath}\n\\begin{document}\n" + body + "\\end{document}\n"


def in_notebook(lines: list[str]) -> str:
    """MathJax has no paragraphs."""
    body = r"\\ &".join(lines).replace(r"\allowbreak", "").replace("\n", "")
    return rf"$$\begin{{aligned}} &{body}\end{{aligned}}$$"


def notebook(certificate: UnverifiedCertificate, statement: Statement) -> str:
    """What is proved, as one formula for MathJax.

    A claim is shown as it was written. A bound is followed by the objective and the identity, each if it is short.
    """
    document = _Document(certificate, statement, LatexOptions())
    lines = []
    if statement.theorem:
        writer = ClaimWriter(certificate, statement, document.names)
        head = writer.tree(statement.theorem.claim)
        conditions = writer.conditions()
    else:
        head = r"\text{no point exists}" if statement.is_empty else document.inequality(document.proofs.own["f"])
        conditions = document.conditions()
        lines = [line for part in document.formulas() if sum(map(len, part)) <= _MOST_IN_NOTEBOOK for line in part]
    if sum(map(len, conditions)) > _MOST_IN_NOTEBOOK:
        conditions = [r"\text{the constraints hold}"]
    if conditions:
        head += r"\quad\text{where }" + r";\ ".join(conditions)
    return in_notebook([head, *lines])
