"""A claim as it was written, as the statement of a theorem."""

from collections.abc import Mapping

from ..expressions.nodes import Compare, Expression, Name
from ..expressions.printing import plain_number
from ..model.theorem import Theorem
from .argument import Displayed, Line
from .layout import width
from .notation import Notation, latex_number, latex_relation
from .prose import listing
from .written import latex_condition, latex_of

_WIDEST_LIST = 60  # points, of variables that are one formula


def _shared_range(theorem: Theorem) -> list[Compare]:
    """The hypotheses, such as a > 0, b > 0 and c > 0, if every variable has the same one."""
    simple = [node for _, node in theorem.given if isinstance(node, Compare) and plain_number(node.right) is not None]
    for first in simple:
        shared = [Compare(first.operator, Name(name), first.right) for name in theorem.names]
        if first.operator[0] in "<>" and all(node in simple for node in shared):
            return shared
    return []


def quantifier(reals: list[str], integers: list[str], shared: str = "") -> tuple[str, tuple[str, ...]]:
    """The words `real {} and integers {}`, with their formulas. `shared` follows each list, as in: a, b > 0."""
    kinds = [("real", reals), ("integers", integers)]
    words, formulas = [], []
    for kind, names in kinds:
        own = [", ".join(names)] if sum(map(width, names)) <= _WIDEST_LIST else names  # no line is broken at a comma
        words += [f"{kind} {', '.join(['{}'] * len(own))}"] if names else []
        formulas += [*own[:-1], own[-1] + shared] if names else []
    return " and ".join(words), tuple(formulas)


class ClaimWriter:
    """`symbols` has those of the variables, and lines have `room` points."""

    def __init__(self, theorem: Theorem, symbols: Mapping[str, str], room: float) -> None:
        self.theorem, self.symbols, self.room = theorem, symbols, room

    def tree(self, tree: Expression) -> str:
        return latex_of(tree, self.symbols, self.room)

    def conditions(self, left_out: list[Compare] | None = None) -> list[str]:
        theorem = self.theorem
        trees = [tree for _, tree in theorem.given if tree not in (left_out or [])] + theorem.domain
        return [latex_condition(tree, self.symbols, self.room) for tree in trees] + [
            r"\text{each chosen branch defined}"
        ] * theorem.has_branches

    def statement(self) -> list[Line]:
        theorem = self.theorem
        shared = _shared_range(theorem)
        suffix = latex_relation("", shared[0].operator, self.tree(shared[0].right)) if shared else ""
        reals = [self.symbols[name] for name in theorem.names if name not in theorem.integers]
        words, formulas = quantifier(reals, [self.symbols[name] for name in theorem.integers], suffix)
        words = f"For all {words}" if words else ""
        if conditions := self.conditions(shared):
            places, listed = listing(conditions, self.room)
            words, formulas = f"{words} with {places}" if words else f"Provided that {places}", formulas + listed
        has_display = any(isinstance(formula, Displayed) for formula in formulas)
        words = f"{words}, {'we have ' * has_display}{{}}." if words else "We have {}."
        return [Line(words, (*formulas, Displayed(self.tree(theorem.claim))))]

    def symbols_of_proof(self, notation: Notation) -> list[Line]:
        """What the proof knows of each constant, and what each helper variable stands for."""
        lines = [
            Line("Let {}.", (f"{self.symbols[name]} = {notation.function(d)}",)) for name, d in self.theorem.helpers
        ]
        for constant in self.theorem.constants:
            symbol, meaning = self.symbols[constant.name], self.tree(constant.tree)
            named = symbol if symbol == meaning else f"{symbol} = {meaning}"
            lines.append(
                Line("We use {}.", (rf"{latex_number(constant.low)} \le {named} \le {latex_number(constant.high)}",))
            )
        return lines
