"""What an argument is to show, in words."""

from ..certificate.statement import Statement
from ..expressions.nodes import ZERO, Compare
from ..model.theorem import Theorem
from .argument import Thesis


def _difference(is_left_greater: bool, is_left_zero: bool, is_right_zero: bool) -> str:
    greater, smaller = ("left", "right") if is_left_greater else ("right", "left")
    is_alone = is_right_zero if is_left_greater else is_left_zero
    return f"the {greater} side" + ("" if is_alone else f" minus the {smaller} side")


def goal_of(statement: Statement, formula: str = "") -> Thesis:
    """`formula` is the difference of the two sides of a bound, where that is short."""
    theorem: Theorem | None = statement.theorem
    if theorem is None:
        if statement.is_empty:
            return Thesis()
        words = _difference(not statement.maximizes, False, not statement.bound)
        return Thesis(words + ", without the penalty" * bool(statement.epsilon), formula)
    claim = theorem.claim
    goal = Thesis(denied=theorem.denied, supposition="the hypotheses hold" if theorem.excess else "the claim fails")
    is_one_sided = bool(theorem.excess) != statement.is_empty and len(theorem.denied) <= 1
    if isinstance(claim, Compare) and claim.operator[0] in "<>" and is_one_sided:
        words = _difference(claim.operator[0] == ">", claim.left == ZERO, claim.right == ZERO)
        return goal._replace(difference=words)
    return goal
