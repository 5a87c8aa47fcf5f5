"""The answer to a program with unknowns in LaTeX: "Let V = .... Then ...", after a theorem for each of its claims."""

from collections.abc import Sequence

from ..certificate.contents import UnverifiedCertificate
from ..certificate.statement import Statement
from ..exact.polynomials import fraction
from ..expressions.nodes import Expression
from ..model.finding import Finding
from ..model.model import Stated
from .argument import Displayed, Line
from .latex import LatexOptions, document, theorem_and_proof
from .latex_outline import cited
from .names import latex_names
from .notation import latex_number
from .prose import listing, paragraph
from .written import latex_of


class _Answer:
    def __init__(self, finding: Finding, room: float) -> None:
        self.finding, self.room = finding, room
        self.unknowns, self.written = finding.unknowns, finding.unknowns.written
        self.model = self.written.model
        labels = [*self.unknowns.labels[: self.unknowns.variables], *self.unknowns.for_all]
        labels += [label for own in self.unknowns.templates for label in (own.name, *own.arguments)]
        names = list(dict.fromkeys([*labels, *self.model.definitions]))
        symbols, self.legend = latex_names(names)
        self.symbols = dict(zip(names, symbols, strict=True))

    def _tree(self, node: Expression) -> str:
        return latex_of(node, self.symbols, self.room)

    def _listed(self, words: str, formulas: Sequence[str]) -> list[Line]:
        places, listed = listing(formulas, self.room)
        return [Line(words.format(places), listed)] if formulas else []

    def _trees(self, items: Sequence[Stated]) -> list[str]:
        return [self._tree(stated.expression) for stated in items]

    def _values(self) -> list[Line]:
        formulas, lines = self.finding.formulas(), []
        for template in self.unknowns.templates if formulas else ():
            head = f"{self.symbols[template.name]}({', '.join(map(self.symbols.__getitem__, template.arguments))})"
            lines.append(Line("Let {}.", (Displayed(f"{head} = {self._tree(formulas.pop(template.name))}"),)))
        return lines + self._listed(
            "Let {}.", [f"{self.symbols[name]} = {self._tree(c)}" for name, c in formulas.items()]
        )

    def _setting(self) -> list[Line]:
        definitions = self.model.definitions
        plain = [
            f"{self.symbols[n]} = {self._tree(own)}" for n, own in definitions.items() if isinstance(own, Expression)
        ]
        lists = [self.symbols[name] for name, own in definitions.items() if not isinstance(own, Expression)]
        lines = self._listed("Let {}.", plain) + self._listed("The data {} are those of the problem's file.", lists)
        if ambiguity := self.written.ambiguity:
            names = ", ".join(self.symbols[label] for label in self.unknowns.for_all)
            lines.append(Line("Consider the distributions of {}.", (names,)))
            lines += self._listed("Their support must have {}.", self._trees(ambiguity.support))
            lines += self._listed("Their moments must have {}.", self._trees(ambiguity.moments))
        legend = (Line(rf"The symbol {{}} is the name \texttt{{{name}}}.", (symbol,)) for symbol, name in self.legend)
        return [*lines, *legend]

    def _constraints(self, words: str) -> Line:
        """Each on a line of its own."""
        formulas = tuple(map(Displayed, self._trees(self.model.constraints)))
        places = ", ".join(["{}"] * len(formulas))
        if self.written.ambiguity:
            return Line(f"{words}, for each of them: {places}.", formulas)
        if names := ", ".join(self.symbols[label] for label in self.unknowns.for_all):
            return Line(f"{words}, for all real {{}} at which they are defined: {places}.", (names, *formulas))
        return Line(f"{words}: {places}.", formulas)

    def _forms(self) -> list[Line]:
        """Of the unknown polynomials, which a bound on all feasible values is about."""
        lines = []
        for head, terms in self.written.polynomials:
            if isinstance(terms, tuple):
                formula = ", ".join(map(self._tree, terms))
                lines.append(Line("The polynomial {} may have the terms {}.", (self._tree(head.expression), formula)))
            else:
                least, _, most = str(terms).replace(" ", "").rpartition("..")
                words = f"The polynomial {{}} may have terms of degree {least or 0} to {most}."
                lines.append(Line(words, (self._tree(head.expression),)))
        return lines

    def _objective(self) -> list[Line]:
        finding = self.finding
        if self.model.objective is None or finding.is_empty:
            return []
        objective = self._tree(self.model.objective.expression)
        attained, best = finding.ends[:: 1 if finding.maximizes else -1]
        good, bad = (r"\ge", r"\le") if finding.maximizes else (r"\le", r"\ge")
        is_worst, lines = bool(self.written.ambiguity), []
        if attained is not None:
            words = "For each such distribution, {}." if is_worst else "These values give {}."
            lines.append(Line(words, (f"{objective} {good} {latex_number(attained)}",)))
        if best is not None:
            words = "some such distribution has {}." if is_worst else "{}."
            if self.unknowns.variables or self.unknowns.templates:
                words = f"For any values that meet the constraints, {words}"
            lines += [*self._forms(), Line(words[0].upper() + words[1:], (f"{objective} {bad} {latex_number(best)}",))]
        return lines

    def theorem(self) -> list[Line]:
        if self.finding.is_empty:
            return [
                *self._setting(),
                *self._forms(),
                self._constraints("No values of the unknowns make all these hold"),
            ]
        words = "The constraints are these" if self.finding.values is None else "Then these constraints hold"
        constraints = [self._constraints(words)] if self.model.constraints else []
        return [*self._values(), *self._setting(), *constraints, *self._objective()]

    def proof(self, has_claims: bool, digest: str) -> list[Line]:
        finding, lines = self.finding, []
        if finding.values is not None:
            first = self.unknowns.variables + sum(len(own.terms) for own in self.unknowns.templates)
            pairs = list(zip(self.unknowns.labels, finding.values, strict=True))[first:]
            multipliers = [latex_number(fraction(c)) for label, c in pairs if label.startswith("lambda")]
            lines += self._listed(
                "Take the mean of each claim above. The moments then enter with the weights {}.", multipliers
            )
            if not multipliers:
                how = "are the claims above, or compare numbers" if has_claims else "compare numbers"
                lines.append(Line(f"With the values put in and multiplied out, the constraints {how}."))
        if finding.is_empty or finding.least is not None:
            outcome = "has no solution" if finding.is_empty else "has the bound that is stated"
            lines.append(
                Line(f"At finitely many rational points the constraints are a linear program, which {outcome}.")
            )
            lines.append(cited(digest))
        return lines


def latex_of_several(
    finding: Finding | None, claims: Sequence[tuple[UnverifiedCertificate, Statement]], options: LatexOptions
) -> str:
    """Without a finding, the claims alone. The linear program of a finding is only cited."""
    if finding and (finding.is_empty or finding.least is not None):
        claims = claims[:-1]
    parts = [theorem_and_proof(*claim, options) for claim in claims]
    if finding:
        answer, room = _Answer(finding, options.width), options.width
        theorem, proof = paragraph(answer.theorem(), room), paragraph(answer.proof(bool(claims), options.digest), room)
        parts.append(f"\\begin{{theorem}}\n{theorem}\\end{{theorem}}\n\\begin{{proof}}\n{proof}\\end{{proof}}\n")
    return document("\n".join(parts), options.fragment)
