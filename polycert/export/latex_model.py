"""A model as it was written, for a notebook."""

from collections.abc import Collection, Sequence

from ..expressions.nodes import Compare, Expression, Name
from ..model.formula import Formula
from ..model.model import Model
from .latex import in_notebook
from .names import latex_names
from .written import latex_of

_MOST_LINES = 20  # of each part of a model
_MOST_SHOWN = 40_000  # characters of one expression's nodes


def model_in_notebook(model: Model, formula: Formula, binaries: Collection[int], has_outer_mean: bool) -> str:
    """The objective, the constraints, the integers and the definitions.

    What is too long to read becomes dots.
    """
    labels = formula.labels
    symbols = dict(zip(labels, latex_names(labels)[0], strict=True))

    def shown(listed: Sequence[Expression]) -> list[str]:
        texts = [
            latex_of(node, symbols) if len(repr(node)) < _MOST_SHOWN else r"\dots" for node in listed[:_MOST_LINES]
        ]
        return texts + [r"\dots"] * (len(listed) > _MOST_LINES)

    def headed(words: str, texts: Sequence[str]) -> list[str]:
        return [rf"\text{{{words}}}\quad {text}" for text in texts if text]

    lines = [r"\text{find a point}"]
    if model.objective:
        lines = headed(model.objective.source + " the mean of" * has_outer_mean, shown([model.objective.expression]))
    lines += headed("subject to", shown([stated.expression for stated in model.constraints]))
    for kind, members in (("whole:", sorted(formula.integers.difference(binaries))), ("0 or 1:", binaries)):
        lines += headed(kind, [", ".join(shown([Name(labels[i]) for i in members]))])
    defined = [Compare("==", Name(name), v) for name, v in model.definitions.items() if isinstance(v, Expression)]
    return in_notebook(lines + headed("where", shown(defined)))
