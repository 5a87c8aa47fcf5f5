"""What a certificate proves, in the user's sense and words. Every output is rendered from this one value."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

from .contents import MAX_DIGITS, Definition, Polynomial, UnverifiedCertificate
from .lifting import own_counts
from .spelling import polynomial_text, rational_text, shown

_LONGEST = 90  # characters of an objective that is written out in a sentence
_MEMBER = re.compile(r"[^\W\d]\w*\[[^][]*\]").fullmatch  # a label, such as w[Oil & Gas]
DOMAINS = {"inverse": "!=", "root": ">=", "log": ">"}  # how the argument must compare with 0
SAMPLED = ("sample means", "given averages")


class Statement(NamedTuple):
    """objective + epsilon * norm >= bound on the set, or when maximizing, with - and <=."""

    variables: tuple[str, ...]  # the user's, by their labels
    lifted: tuple[str, ...]  # the further variables that the polynomials have
    definitions: tuple[Definition, ...]  # what each of them stands for
    integers: frozenset[int]
    maximizes: bool
    objective: Polynomial
    inequalities: list[Polynomial]  # without the lifting's
    strict: frozenset[int]
    equalities: list[Polynomial]
    is_empty: bool  # the set is proved empty, and the bound says nothing
    bound: Fraction
    reached: Fraction | None  # a feasible point does at least as well as this
    is_reached_exactly: bool  # that point is rational, and not only known to lie in a box
    epsilon: Fraction
    norm_degree: int
    ball: tuple[Polynomial, ...]  # under the norm; if there are none, the monomials up to norm_degree are
    is_sampled: bool  # the coefficients are means over samples, not expectations
    written: str  # the objective as the user typed it, if that is known from the problem itself
    rounded_digits: int  # to which some values were rounded first, or 0
    has_helpers: bool = False  # whether some variables stand for a floor or the like, so that `written` says more
    theorem: Any = None  # a claim as it was written, if all this is known to prove it

    @property
    def name(self) -> str:
        return "f_N" if self.is_sampled else "objective"

    @property
    def ends(self) -> tuple[Fraction | None, Fraction | None]:
        """The lower and the upper bound on the optimum."""
        if self.is_empty:
            return None, None
        return (self.reached, self.bound) if self.maximizes else (self.bound, self.reached)

    def formulas(self) -> tuple[tuple[str, ...], list[str]]:
        """Each lifted variable as its formula; one that is too long keeps its name, and gets a line of its own."""
        symbols, lines = list(self.variables), []
        plain = set(self.variables)
        for name, (function, arguments, root, _) in zip(self.lifted, self.definitions, strict=True):
            texts = [polynomial_text(p, symbols) for p in arguments]
            bare = texts[0] if texts[0] in plain else f"({texts[0]})"
            forms = {"inverse": f"(1/{bare})", "root": f"({bare}^(1/{root}))", "step": f"[{texts[0]} >= 0]"}
            call = f"{'sqrt' if root == 2 else function}({', '.join(texts)})"
            text = call if root == 2 else (forms | {"pi": "pi"}).get(function, call)
            symbols.append(text if len(text) <= 4 * _LONGEST else name)
            lines += [] if symbols[-1] == text else [f"{name} = {text}"]
        return tuple(symbols), lines

    def _objective_text(self) -> str:
        """As a polynomial or as it was typed, whichever is short and says more; or else by its name."""
        is_typed = 0 < len(self.written) <= _LONGEST
        if is_typed and (self.lifted or self.has_helpers):
            return self.written
        if len(self.objective) > _LONGEST:
            return self.written if is_typed else self.name
        symbols, named = self.formulas()
        text = polynomial_text(self.objective, symbols)
        if is_typed and len(text) > _LONGEST:
            return self.written
        return text if len(text) <= _LONGEST and not named else self.name

    def _norm_text(self, in_full: bool) -> str:
        if self.ball:
            symbols = self.formulas()[0]
            return f"||({', '.join(polynomial_text(b, symbols) for b in self.ball)})||" if in_full else "||b||"
        names = (
            self.variables if in_full or len(self.variables) <= 4 else (self.variables[0], "...", self.variables[-1])
        )
        return f"||[{', '.join(names)}]_{self.norm_degree}||"

    def quantity(self, whole: bool = False) -> str:
        """What the bound is on. A long objective goes by its name, unless it is wanted `whole`."""
        text = polynomial_text(self.objective, self.formulas()[0]) if whole else self._objective_text()
        if not self.epsilon:
            return text
        return f"{text} {'-' if self.maximizes else '+'} {rational_text(self.epsilon)}*{self._norm_text(whole)}"

    @property
    def shows_only_a_point(self) -> bool:
        """With the objective 0, the bound says nothing, and the witness is the answer."""
        return not (self.objective or self.epsilon or self.is_empty or self.theorem) and self.reached is not None

    def sentence(self, whole: bool = False) -> str:
        if self.theorem:
            return self.theorem.sentence()
        if self.is_empty:
            return "no point meets the constraints" + (" with everything defined" if self.domain() else "")
        if self.shows_only_a_point:
            return "a feasible point exists"
        domain = " and ".join(self.domain())
        where = f"wherever {domain}" if domain else "everywhere"
        if self.inequalities or self.equalities or self.integers or len(domain) > _LONGEST:
            where = "at every feasible point"
        bound = rational_text(self.bound) if whole else shown(self.bound, up=self.maximizes)
        return f"{self.quantity(whole)} {'<=' if self.maximizes else '>='} {bound} {where}"

    def lines(self, whole: bool = False) -> list[str]:
        """All that is proved, a line at a time.

        That is the sentence, the other side if it is known, and what the sentence must not be taken for.
        """
        lines = [self.sentence(whole)]
        if self.theorem and self.is_empty and self.theorem.excess is not None:
            lines.append("(its conditions never hold together, so any claim follows from them)")
        if self.reached is not None and not (self.theorem or self.shows_only_a_point):
            reached = shown(self.reached, up=not self.maximizes)
            point = "an exactly feasible point" if self.is_reached_exactly else "a feasible point inside a small box"
            lines.append(f"and it is {'>=' if self.maximizes else '<='} {reached} at {point}")
        if self.epsilon:
            alone = "f_N" if self.is_sampled else "the objective"
            under = (
                "polynomials that the certificate lists"
                if self.ball
                else f"all monomials up to degree {self.norm_degree}"
            )
            lines.append(f"(the norm is of {under}; the bound is on this whole")
            lines.append(f" expression, and not on {alone} alone)")
        return lines + [f"({note})" for note in self.notes()]

    def notes(self) -> list[str]:
        notes = []
        if self.is_sampled and not self.is_empty:
            notes.append("this is about the sample average, not the expectation")
        if self.rounded_digits:
            notes.append(f"some values in the coefficients were rounded to {self.rounded_digits} digits first")
        return notes

    def conditions(self) -> list[str]:
        symbols, named = self.formulas()
        found = [f"{self.variables[i]} whole" for i in sorted(self.integers)] + named
        for i, g in enumerate(self.inequalities):
            found.append(f"{polynomial_text(g, symbols)} {'>' if i in self.strict else '>='} 0")
        found += [f"{polynomial_text(h, symbols)} == 0" for h in self.equalities]
        return found + self.domain()

    @property
    def partial(self) -> list[Definition]:
        """The quotients, roots and logarithms that may be undefined."""
        found = [d for d in self.definitions if d.function in ("inverse", "root", "log")]
        return [d for d in found if any(d.arguments[0]) or d.arguments[0].get((), 0) <= 0]

    def domain(self) -> list[str]:
        symbols = self.formulas()[0] if self.partial else ()
        return [f"{polynomial_text(d.arguments[0], symbols)} {DOMAINS[d.function]} 0" for d in self.partial]


def identifier(label: str) -> str:
    """The name in a certificate of a variable such as w[Oil & Gas]. Underscores are added to tell two apart."""
    return "_".join("".join(c if f"a{c}".isidentifier() else " " for c in label).split())


def _labels(names: tuple[str, ...], given: object) -> tuple[str, ...]:
    """A label that does not spell its variable's name could pass one variable off as another."""
    if type(given) is not list or len(given) != len(names) or not all(type(label) is str for label in given):
        return names
    fit = (
        a == b or (b.isprintable() and _MEMBER(b) and a.rstrip("_") == identifier(b).rstrip("_"))
        for a, b in zip(names, given, strict=True)
    )
    return tuple(given) if all(fit) and len(set(given)) == len(given) else names


def statement_of(certificate: UnverifiedCertificate, about: object, written: str = "") -> Statement:
    """The certificate in the user's sense, and without the lifted variables' constraints.

    `about` is not verified, so it only chooses between true readings, and none of its sentences is shown.
    """
    about = about if isinstance(about, dict) else {}
    sign, rounded = -1 if about.get("sense") == "maximize" else 1, about.get("function_values_rounded_to_digits")
    size, inequalities, equalities = own_counts(certificate)
    is_rational = certificate.witness is not None and certificate.witness.upper_bound == certificate.upper_bound
    return Statement(
        variables=_labels(certificate.variables[:size], about.get("labels")),
        lifted=certificate.variables[size:],
        definitions=certificate.lifting,
        integers=frozenset(i for i in certificate.integers if i < size),
        maximizes=sign < 0,
        objective={m: sign * c for m, c in certificate.objective.items()},
        inequalities=certificate.inequalities[:inequalities],
        strict=certificate.strict,
        equalities=certificate.equalities[:equalities],
        is_empty=certificate.states_empty,
        bound=sign * certificate.bound,
        reached=None if certificate.upper_bound is None else sign * certificate.upper_bound,
        is_reached_exactly=is_rational or certificate.version == 3,
        epsilon=certificate.epsilon,
        norm_degree=certificate.norm_degree,
        ball=certificate.ball,
        is_sampled=about.get("coefficients") in SAMPLED,
        written=written,
        has_helpers=bool(about.get("helper_variables")),
        rounded_digits=rounded if type(rounded) is int and 0 < rounded < MAX_DIGITS else 0,
    )
