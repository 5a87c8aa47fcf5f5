"""What a certificate proves, in the user's sense and words. Every output is rendered from this one value."""

from fractions import Fraction
from typing import NamedTuple

from .spelling import polynomial_text, rational_text, shown
from .verifier import MAX_DIGITS, Claim, Polynomial

_LONGEST = 90  # characters of an objective that is written out in a sentence
READINGS = ("sense", "coefficients", "function_values_rounded_to_digits")  # the keys of `about` that are read
SAMPLED = ("sample means", "given averages")


class Statement(NamedTuple):
    """objective + epsilon * ||[x]_norm_degree|| >= bound on the set, or when maximizing, with - and <=."""

    variables: tuple[str, ...]
    maximizes: bool
    objective: Polynomial
    inequalities: list[Polynomial]
    equalities: list[Polynomial]
    is_empty: bool  # the set is proved empty, and the bound says nothing
    bound: Fraction
    reached: Fraction | None  # a feasible point does at least as well as this
    epsilon: Fraction
    norm_degree: int
    is_sampled: bool  # the coefficients are means over samples, not expectations
    rounded_digits: int  # to which irrational values were rounded first, or 0

    @property
    def name(self) -> str:
        return "f_N" if self.is_sampled else "objective"

    @property
    def ends(self) -> tuple[Fraction | None, Fraction | None]:
        """The lower and the upper bound on the optimum."""
        if self.is_empty:
            return None, None
        return (self.reached, self.bound) if self.maximizes else (self.bound, self.reached)

    def quantity(self, whole: bool = False) -> str:
        """What the bound is on. A long objective goes by its name, unless it is wanted `whole`."""
        text = polynomial_text(self.objective, self.variables) if whole or len(self.objective) <= _LONGEST else ""
        if not whole and not 0 < len(text) <= _LONGEST:
            text = self.name
        if not self.epsilon:
            return text
        names = self.variables if whole or len(self.variables) <= 4 else (self.variables[0], "...", self.variables[-1])
        norm = f"||[{', '.join(names)}]_{self.norm_degree}||"
        return f"{text} {'-' if self.maximizes else '+'} {rational_text(self.epsilon)}*{norm}"

    def sentence(self, whole: bool = False) -> str:
        if self.is_empty:
            return "no point meets the constraints"
        where = "at every feasible point" if self.inequalities or self.equalities else "everywhere"
        bound = rational_text(self.bound) if whole else shown(self.bound, up=self.maximizes)
        return f"{self.quantity(whole)} {'<=' if self.maximizes else '>='} {bound} {where}"

    def lines(self, whole: bool = False) -> list[str]:
        """The sentence, the other side if it is known, and what the sentence must not be taken for."""
        lines = [self.sentence(whole)]
        if self.reached is not None:
            reached = shown(self.reached, up=not self.maximizes)
            lines.append(f"and it is {'>=' if self.maximizes else '<='} {reached} at an exactly feasible point")
        if self.epsilon:
            alone = "f_N" if self.is_sampled else "the objective"
            lines.append(f"(the norm is of all monomials up to degree {self.norm_degree}; the bound is on this whole")
            lines.append(f" expression, and not on {alone} alone)")
        return lines + [f"({note})" for note in self.notes()]

    def notes(self) -> list[str]:
        notes = []
        if self.is_sampled and not self.is_empty:
            notes.append("this is about the sample average, not the expectation")
        if self.rounded_digits:
            notes.append(f"irrational values in the coefficients were rounded to {self.rounded_digits} digits first")
        return notes

    def conditions(self) -> list[str]:
        return [
            f"{polynomial_text(p, self.variables)} {relation} 0"
            for relation, constraints in ((">=", self.inequalities), ("==", self.equalities))
            for p in constraints
        ]


def statement_of(claim: Claim, about: object) -> Statement:
    """`about` is not verified, so it only chooses between true readings, and none of its text is shown."""
    about = about if isinstance(about, dict) else {}
    sign, rounded = -1 if about.get("sense") == "maximize" else 1, about.get("function_values_rounded_to_digits")
    return Statement(
        variables=claim.variables,
        maximizes=sign < 0,
        objective={m: sign * c for m, c in claim.objective.items()},
        inequalities=claim.inequalities,
        equalities=claim.equalities,
        is_empty=claim.states_empty,
        bound=sign * claim.bound,
        reached=sign * claim.witness.upper_bound if claim.witness else None,
        epsilon=claim.epsilon,
        norm_degree=claim.norm_degree,
        is_sampled=about.get("coefficients") in SAMPLED,
        rounded_digits=rounded if type(rounded) is int and 0 < rounded < MAX_DIGITS else 0,
    )
