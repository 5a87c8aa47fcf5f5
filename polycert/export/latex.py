"""A theorem and its proof in LaTeX, with amsmath and amsthm alone."""

import re
from typing import NamedTuple

from ..certificate.contents import UnverifiedCertificate
from ..certificate.statement import Statement
from ..model.model import AsWritten
from .argument import Displayed, Line, argument, extent
from .goals import goal_of
from .latex_bounds import BoundWriter
from .latex_claims import ClaimWriter
from .latex_model import ModelWriter, in_notebook
from .latex_outline import Outline, cited
from .layout import TEXT_WIDTH
from .names import latex_names
from .notation import Notation
from .prose import paragraph, paragraphs

_MOST_READ = 5_000  # characters of formulas in a proof that a person would read: about two pages
_MOST_OF_DATA = 0.15  # the share of those that may go to writing out the model
_MOST_FULL = 4_000_000  # likewise, even where all is asked for
_UNREADABLE = re.compile(r"\d{16}|\d\\,\d").search  # a number with more digits than anyone would check
_MOST_IN_NOTEBOOK = 3_000  # characters of the conditions, and of each further formula

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath, amsthm}
\newtheorem{theorem}{Theorem}
\allowdisplaybreaks
\sloppy

\begin{document}

"""
_FRAGMENT = r"""% Needs amsmath. It defines the theorem and proof environments if the document has none.
\ifdefined\theorem\else\newtheorem{theorem}{Theorem}\fi
\begingroup
\ifdefined\proof\else\newenvironment{proof}{\par\noindent\emph{Proof.}}{\par}\fi
\providecommand{\qedhere}{}
\allowdisplaybreaks
\sloppy

"""


class LatexOptions(NamedTuple):
    """What `Certificate.latex` asks for."""

    fragment: bool = False
    gram: bool = False
    full: bool = False
    digest: str = ""  # of the certificate's file
    model: AsWritten | None = None  # if the certificate is known to be about it
    width: float = TEXT_WIDTH


class _Document:
    """The sentences of the theorem, and those of the proof or of its summary."""

    def __init__(self, certificate: UnverifiedCertificate, statement: Statement, options: LatexOptions) -> None:
        self.certificate, self.statement, self.options = certificate, statement, options
        theorem = statement.theorem
        has_pi = bool(theorem) and any(constant.name == "pi" for constant in theorem.constants)
        self.names, self.legend = latex_names((*statement.variables, *statement.lifted), has_pi=has_pi)
        symbols = dict(zip(statement.variables, self.names, strict=False))
        self.claim = ClaimWriter(theorem, symbols, options.width) if theorem else None
        self.model = self._model_writer(symbols)
        self.most = _MOST_FULL if options.full else _MOST_READ
        self.bound = self._bound_writer(cuts=False) if extent(certificate) + _size(certificate) <= self.most else None
        self.proof = self.bound and self._told(self.bound)
        if not self.bound or not self.proof:
            self.bound = self._bound_writer(cuts=True)  # nobody can use the last digits of a long coefficient then

    def _model_writer(self, symbols: dict[str, str]) -> ModelWriter | None:
        """None if the model as it was written could be misread, or lacks variables that a whole proof is about."""
        written, statement = self.options.model, self.statement
        if written is None or statement.theorem or (statement.is_empty and statement.partial):
            return None
        if self._has_further_variables() and (self.options.full or self.options.gram):
            return None
        writer = ModelWriter(written, symbols, self.options.width)
        return writer if writer.is_unambiguous else None

    def _has_further_variables(self) -> bool:
        """Such as the copies of the recourse, or those that stand for a floor or a cvar."""
        written = self.options.model
        return written is not None and len(self.statement.variables) > len(written.first_stage)

    def _bound_writer(self, cuts: bool) -> BoundWriter:
        others = self.model.symbols.values() if self.model else ()
        notation, named = Notation(self.names, self.options.width, cuts, others).substituted(self.statement.definitions)
        return BoundWriter(self.certificate, self.statement, notation, named, self.model)

    def _excess(self, bound: BoundWriter) -> tuple[list[Line], str]:
        """The difference of the two sides as a formula, after what that needs defined."""
        if self.claim and self.statement.is_empty:
            return [Line("Suppose that the claim fails, and take that and the hypotheses as the constraints.")], ""
        if self.claim:
            return [Line(f"Let {{}} be {goal_of(self.statement).difference}.", (bound.f,))], bound.f
        is_needed = not (bound.is_named or self.statement.is_empty)
        return [Line("Let {} be the objective.", (bound.f,))] * is_needed, bound.excess()

    def _told(self, bound: BoundWriter) -> list[Line] | None:
        """None if it is too long, or its numbers are."""
        certificate, options = self.certificate, self.options
        if self.statement.shows_only_a_point or (self.model and self._has_further_variables()):
            return None
        lines = (
            self.claim.symbols_of_proof(bound.notation) + bound.lifted_symbols() if self.claim else bound.written_out()
        )
        if sum(len(formula) for line in lines for formula in line.formulas) > self.most * _MOST_OF_DATA:
            return None
        opening, excess = self._excess(bound)
        if options.gram and certificate.version == 1:
            lines += opening + Outline(certificate, bound.notation, excess).with_gram_matrices()
        else:
            goal = goal_of(self.statement, excess if bound.is_named and not self.claim else "")
            lines += argument(certificate, goal, bound.notation)
        text = " ".join(formula for line in lines for formula in line.formulas)
        is_readable = options.full or options.gram or not _UNREADABLE(text)
        return lines if is_readable and len(text) <= self.most else None

    def _summary(self, bound: BoundWriter) -> list[Line]:
        opening, excess = self._excess(bound)
        outline = Outline(self.certificate, bound.notation, excess)
        if self.statement.shows_only_a_point:
            return [
                Line("The certificate holds such a point, or a small box that has one."),
                cited(self.options.digest),
            ]
        shape = None if self.model and self._has_further_variables() else outline.shape()
        lines = [*(shape or outline.description()), cited(self.options.digest)]
        is_cited = any(isinstance(formula, Displayed) for line in lines for formula in line.formulas)
        return ((self.claim.symbols_of_proof(bound.notation) if self.claim else []) + opening) * is_cited + lines

    def text(self) -> str:
        assert self.bound
        room = self.options.width
        legend = [
            Line(rf"The symbol {{}} is the variable \texttt{{{name}}}.", (symbol,)) for symbol, name in self.legend
        ]
        theorem = paragraph([*(self.claim.statement() if self.claim else self.bound.theorem()), *legend], room)
        proof = paragraphs(self.proof or self._summary(self.bound), room)
        return f"\\begin{{theorem}}\n{theorem}\\end{{theorem}}\n\\begin{{proof}}\n{proof}\\end{{proof}}\n"


def _size(certificate: UnverifiedCertificate) -> int:
    """The terms of the statement."""
    return sum(map(len, [certificate.objective, *certificate.inequalities, *certificate.equalities]))


def document(body: str, is_fragment: bool) -> str:
    return f"{_FRAGMENT}{body}\n\\endgroup\n" if is_fragment else f"{_PREAMBLE}{body}\n\\end{{document}}\n"


def theorem_and_proof(certificate: UnverifiedCertificate, statement: Statement, options: LatexOptions) -> str:
    return _Document(certificate, statement, options).text()


def latex(certificate: UnverifiedCertificate, statement: Statement, options: LatexOptions | None = None) -> str:
    """A document with the theorem and its proof, for a certificate that has been verified."""
    options = options or LatexOptions()
    return document(theorem_and_proof(certificate, statement, options), options.fragment)


def _where(conditions: list[str]) -> str:
    if sum(map(len, conditions)) > _MOST_IN_NOTEBOOK:
        conditions = [r"\text{the constraints hold}"]
    return r"\quad\text{where }" + r";\ ".join(conditions) if conditions else ""


def notebook(certificate: UnverifiedCertificate, statement: Statement) -> str:
    """What is proved, as one formula for MathJax.

    A claim is shown as it was written. A bound is followed by the objective and the identity, each if it is short.
    """
    document = _Document(certificate, statement, LatexOptions(width=_MOST_FULL))
    bound, lines = document.bound, []
    assert bound
    if document.claim:
        head = document.claim.tree(statement.theorem.claim)
        conditions, integers = document.claim.conditions(), statement.theorem.integers
    else:
        bound.is_named = True
        head = r"\text{no point exists}" if statement.is_empty else bound.inequality()
        conditions, integers = bound.conditions(), [statement.variables[i] for i in sorted(statement.integers)]
        lines = [*bound.named, *[f"{bound.f} = {bound.polynomial}"] * bool(bound.polynomial and not statement.is_empty)]
        if document.proof and not (certificate.cases or certificate.epsilon or statement.is_empty):
            told = argument(certificate, goal_of(statement, bound.excess()), bound.notation)
            lines += [formula for line in told for formula in line.formulas] if len(told) == 1 else []
    conditions += [rf"{document.names[statement.variables.index(name)]} \in \mathbf{{Z}}" for name in integers]
    return in_notebook([head + _where(conditions), *(line for line in lines if len(line) <= _MOST_IN_NOTEBOOK)])
