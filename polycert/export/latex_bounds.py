"""A bound as the statement of a theorem: on the model as it was written, or else on the certificate's polynomials."""

from fractions import Fraction

from ..certificate.contents import UnverifiedCertificate
from ..certificate.spelling import safe_decimal
from ..certificate.statement import DOMAINS, Statement
from .argument import Displayed, Line
from .latex_claims import quantifier
from .latex_model import ModelWriter
from .layout import width
from .notation import Notation, latex_number, latex_relation
from .prose import listing

_MOST_STATED = 2_500  # characters of the objective, and of the constraints, unless the proof is printed
_DOMAIN_WORDS = {"inverse": "no divisor 0", "root": "no root of a negative number", "log": "each logarithm defined"}
_MOST_LISTED = 8  # variables that are named one by one, and coordinates of a point


class BoundWriter:
    """`notation` has the lifted variables written out, but for those that `named` defines."""

    def __init__(
        self,
        certificate: UnverifiedCertificate,
        statement: Statement,
        notation: Notation,
        named: list[str],
        model: ModelWriter | None,
    ) -> None:
        self.certificate, self.statement = certificate, statement
        self.notation, self.named, self.model = notation, named, model
        self.room = notation.room
        self.f = notation.letter("f")
        is_few = len(statement.objective) < _MOST_STATED or not notation.cuts
        self.polynomial = notation.polynomial(statement.objective) if is_few else ""
        self.objective = model.objective() if model else self.polynomial
        is_exact = bool(model) or (r"\ldots" not in self.objective and not statement.is_sampled)
        self.is_named = not (is_exact and self.objective and width(self.objective + self._ending()) < 0.95 * self.room)

    def norm(self) -> str:
        if self.certificate.ball:
            return rf"\lVert {self.notation.letter('b')}\rVert"
        size = len(self.statement.variables)
        names = ", ".join(self.notation.names[:size]) if size <= 3 else self.notation.letter("x")
        return rf"\lVert[{names}]_{{{self.certificate.norm_degree}}}\rVert"

    def _ending(self) -> str:
        statement = self.statement
        sign, relation = (" - ", "<=") if statement.maximizes else (" + ", ">=")
        penalty = rf"{sign}{self.notation.number(statement.epsilon)}\,{self.norm()}" if statement.epsilon else ""
        return latex_relation(penalty, relation, latex_number(statement.bound))

    def inequality(self) -> str:
        return (self.f if self.is_named else self.objective) + self._ending()

    def excess(self) -> str:
        """f - bound, or when maximizing bound - f."""
        bound = self.statement.bound
        if self.statement.maximizes:
            return f"{latex_number(bound)} - {self.f}" if bound else f"-{self.f}"
        return f"{self.f} {'+' if bound < 0 else '-'} {latex_number(abs(bound))}" if bound else self.f

    def conditions(self) -> list[str]:
        """On the certificate's polynomials."""
        statement, condition = self.statement, self.notation.condition
        found = [condition(g, ">" if k in statement.strict else ">=") for k, g in enumerate(statement.inequalities)]
        found += [condition(h, "==") for h in statement.equalities]
        return found + self._domain()

    def _domain(self) -> list[str]:
        return [self.notation.condition(d.arguments[0], DOMAINS[d.function]) for d in self.statement.partial]

    def _model_domain(self) -> list[str]:
        """As conditions if they are few and in the theorem's own variables, and else in words."""
        assert self.model
        is_own = len(self.statement.variables) == len(self.model.written.first_stage) and not self.named
        if len(self.statement.partial) <= _MOST_LISTED and is_own:
            return self._domain()
        kinds = dict.fromkeys(d.function for d in self.statement.partial)
        return [rf"\text{{{_DOMAIN_WORDS[kind]}}}" for kind in kinds]

    def _variables(self) -> tuple[str, tuple[str, ...]]:
        """Dots stand for further variables only if all are of one kind."""
        statement = self.statement
        size, names = len(statement.variables), self.notation.names
        kinds = [[names[i] for i in range(size) if (i in statement.integers) == is_whole] for is_whole in (False, True)]
        if size > _MOST_LISTED and not all(kinds):
            kinds = [[*own[:2], r"\dots", own[-1]] if own else [] for own in kinds]
        if self.notation.cuts and sum(len(name) for own in kinds for name in own) > _MOST_STATED:
            return f"values of the {size:,} variables, integers where the certificate says so,", ()
        return quantifier(kinds[0], kinds[1])

    def _where(self) -> tuple[str, tuple[str, ...]]:
        """The variables and their conditions."""
        words, formulas = self.model.variables() if self.model else self._variables()
        conditions = self.model.conditions() + self._model_domain() if self.model else self.conditions()
        if self.notation.cuts and sum(map(len, conditions)) > _MOST_STATED:
            source = (
                "constraints of the model, where everything is defined"
                if self.model
                else f"{len(conditions):,} conditions that the certificate lists"
            )
            return f"{words} that meet the {source}", formulas
        places, listed = listing(conditions, self.room) if conditions else ("", ())
        return f"{words} with {places}" if conditions else words, formulas + listed

    def _definition(self) -> list[Line]:
        if not self.is_named or self.statement.is_empty:
            return []
        if not self.objective or (self.notation.cuts and len(self.objective) > _MOST_STATED):
            source = (
                "of the model" if self.model else f"whose {len(self.statement.objective):,} terms the certificate lists"
            )
            return [Line(f"Let {{}} be the objective {source}.", (self.f,))]
        is_mean = self.statement.is_sampled and not self.model
        return [Line(f"Let {'the sample average be ' * is_mean}{{}}.", (f"{self.f} = {self.objective}",))]

    def _norm(self) -> list[Line]:
        ball, notation = self.certificate.ball, self.notation
        if not self.statement.epsilon:
            return []
        if not ball:
            words = f"The norm is that of the vector of all monomials of degree at most~{self.certificate.norm_degree}."
            return [Line(words)]
        if notation.cuts:
            return [Line("The certificate lists the polynomials in the vector {}.", (notation.letter("b"),))]
        entries = [f"{notation.letter('b', k)} = {notation.polynomial(b)}" for k, b in enumerate(ball, 1)]
        places, listed = listing(entries, self.room)
        return [Line(f"The vector {{}} has the entries {places}.", (notation.letter("b"), *listed))]

    def lifted_symbols(self) -> list[Line]:
        """Explains the lifted variables that were too long to be written out in place."""
        if not self.named:
            return []
        if self.notation.cuts and sum(map(len, self.named)) > _MOST_STATED:
            return [Line("The certificate defines the other symbols.")]
        places, listed = listing(self.named, self.room)
        return [Line(f"Here {places}.", listed)]

    def _witness(self) -> list[Line]:
        """What is known of the other side. A long value is rounded to the safe side."""
        statement, witness, reached = self.statement, self.certificate.witness, self.statement.reached
        if reached is None:
            return []
        size = len(statement.variables)
        if reached == statement.bound:
            point = witness.point[:size] if witness and statement.is_reached_exactly else ()
            values = [f"{name} = {latex_number(c)}" for name, c in zip(self.notation.names, point, strict=False)]
            if not values or size > _MOST_LISTED or statement.has_helpers or sum(map(width, values)) > self.room:
                return [Line("The bound is attained.")]
            return [Line(f"Equality holds at {', '.join(['{}'] * size)}.", tuple(values))]
        if reached.denominator >= 10**4:
            reached = Fraction(safe_decimal(reached, up=not statement.maximizes))
        side = "least" if statement.maximizes else "most"
        return [Line(f"At some feasible point, the left side is at {side} {{}}.", (latex_number(reached),))]

    def theorem(self) -> list[Line]:
        statement, model = self.statement, self.model
        words, formulas = self._where()
        definition = self._definition()
        if statement.is_empty:
            main = Line(f"There are no {words}.", formulas)
        elif statement.shows_only_a_point:
            return [Line(f"There are {words}.", formulas), *(model.meanings() if model else self.lifted_symbols())]
        else:
            opening = f"{'Then for' if definition else 'For'} all {words}," if words else "Then"
            has_display = any(isinstance(formula, Displayed) for formula in formulas)
            inequality = self.inequality() if definition else Displayed(self.inequality())
            main = Line(f"{opening} {'we have ' * (has_display or bool(definition))}{{}}.", (*formulas, inequality))
        before, after = (model.preamble(), model.meanings()) if model else ([], self.lifted_symbols())
        notes = [Line(f"{note.capitalize()}.") for note in statement.notes() if not model]
        return [*before, *definition, main, *after, *self._norm(), *self._witness(), *notes]

    def written_out(self) -> list[Line]:
        """For a printed proof about a model with data or sums: its polynomials."""
        if not self.model:
            return []
        lines = []
        if not self.model.is_plain and not self.statement.is_empty:
            lines.append(Line("Written out, the objective is {}.", (self.polynomial,)))
        if not self.model.has_plain_constraints and (conditions := self.conditions()):
            places, listed = listing(conditions, self.room)
            lines.append(Line(f"The constraints say that {places}.", listed))
        return lines + self.lifted_symbols()
