"""A claim in plain words."""

from fractions import Fraction

from ..certificate.verifier import Claim, Polynomial, spell
from ..certificate.writer import ordered, rational_text
from ..exact.rationals import shown

_LONGEST = 90  # characters of an objective that is written out


def polynomial_text(p: Polynomial, variables: tuple[str, ...]) -> str:
    def term(m: tuple[int, ...], c: Fraction) -> str:
        factors = [rational_text(abs(c))] * (abs(c) != 1 or not m) + [spell(m, variables)] * bool(m)
        return ("- " if c < 0 else "+ ") + "*".join(factors)

    text = " ".join(term(m, c) for m, c in ordered(p)) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def quantity(claim: Claim, sign: int = 1, name: str = "objective") -> str:
    """What the bound is on; with a sign of -1, its negative."""
    objective = {m: sign * c for m, c in claim.objective.items()}
    text = polynomial_text(objective, claim.variables) if len(objective) <= _LONGEST else ""
    text = text if 0 < len(text) <= _LONGEST else name
    if not claim.epsilon:
        return text
    names = ", ".join(
        claim.variables if len(claim.variables) <= 4 else [claim.variables[0], "...", claim.variables[-1]]
    )
    return f"{text} {'+' if sign > 0 else '-'} {rational_text(claim.epsilon)}*||[{names}]_{claim.norm_degree}||"


def statement(claim: Claim, sign: int = 1, name: str = "objective") -> str:
    if claim.states_empty:
        return "no point meets the constraints"
    where = "at every feasible point" if claim.inequalities or claim.equalities else "everywhere"
    return (
        f"{quantity(claim, sign, name)} {'>=' if sign > 0 else '<='} {shown(sign * claim.bound, up=sign < 0)} {where}"
    )
