"""A model as it was written, for a theorem or a notebook."""

from collections.abc import Collection, Mapping, Sequence

from ..expressions import nodes
from ..expressions.functions import FUNCTIONS
from ..expressions.nodes import CHOICE, Compare, Expression, Name
from ..model.formula import Formula
from ..model.model import AsWritten, Model
from .argument import Line, listed
from .latex_claims import quantifier
from .names import latex_names
from .prose import listing
from .written import PLAIN_LABEL, latex_condition, latex_of

_MOST_LINES = 20  # of each part of a model
_MOST_SHOWN = 40_000  # characters of one expression's nodes
_MOST_MEMBERS = 4  # of a family of variables that are named one by one
_MOST_DEFINED = 1_500  # characters of the definitions that a theorem shows
_GLOSSES = {
    "P": "is the share of the samples in which a relation holds",
    "always": "says that a relation holds for every sample",
    "var": "is the mean of the squared deviations",
    "cvar": "is the conditional value at risk",
}


def _is_plain(node: Expression, model: AsWritten) -> bool:
    """Whether a reader can multiply it out: it has no data, no sums and no statistics."""
    names = nodes.names_in(node)
    parts = list(nodes.descendants(node))
    has_lists = any(isinstance(part, nodes.For | nodes.Listing | nodes.Range) for part in parts)
    has_others = any(isinstance(part, nodes.Call) and part.function not in (*FUNCTIONS, CHOICE) for part in parts)
    return not (has_lists or has_others or names & {*model.model.definitions, *model.random_names})


def _is_misread(node: Expression) -> bool:
    """A header or a label may look like a formula, and a list is set as a set."""
    match node:
        case nodes.Header(text):
            return not text.isidentifier()
        case nodes.Label(text):
            return not PLAIN_LABEL(text)
        case nodes.Listing(items):
            return len(set(items)) < len(items)
    return False


class ModelWriter:
    """The parts of a theorem about a model. `symbols` has those of the variables, by their labels."""

    def __init__(self, written: AsWritten, symbols: Mapping[str, str], room: float) -> None:
        self.written, self.model, self.room = written, written.model, room
        self.constraints = [stated.expression for stated in self.model.constraints]
        self.goal = self.model.objective.expression if self.model.objective else nodes.ZERO
        self.defined = {name: value for name, value in self.model.definitions.items() if isinstance(value, Expression)}
        trees = [self.goal, *self.constraints, *self.defined.values()]
        self.used = set().union(*map(nodes.names_in, trees))
        self.calls = {
            part.function for tree in trees for part in nodes.descendants(tree) if isinstance(part, nodes.Call)
        }
        others = sorted((self.used | set(written.random_names) | set(self.model.definitions)) - symbols.keys())
        names = [*symbols, *others]
        texts, legend = latex_names(names)
        self.symbols = dict(zip(names, texts, strict=True))
        parts = [part for tree in trees for part in nodes.descendants(tree)]
        are_kept = not legend and symbols.items() <= self.symbols.items() and symbols.keys() >= set(written.first_stage)
        self.is_unambiguous = are_kept and not self._has_clash(parts) and not any(map(_is_misread, parts))
        self.is_plain = _is_plain(self.goal, written)
        self.has_plain_constraints = not self.model.binaries and all(_is_plain(c, written) for c in self.constraints)
        self.index = self._free_index()

    def _tree(self, node: Expression, symbols: Mapping[str, str] | None = None) -> str:
        return latex_of(node, symbols or self.symbols, self.room)

    def _has_clash(self, parts: Sequence[Expression]) -> bool:
        """Whether c[1], or a sample of c, would be set like another name, such as c1."""
        indexed = {part.base.name for part in parts if isinstance(part, nodes.Index) and isinstance(part.base, Name)}
        stems = {self.symbols.get(name, "") for name in (*indexed, *self.written.random_names)}
        return any(
            "[" not in name and "_{" in text and text.partition("_{")[0] in stems for name, text in self.symbols.items()
        )

    def _free_index(self) -> str:
        """A letter for the number of a sample, if the objective can be written as one sum over the samples."""
        written = self.written
        others = set().union(*map(nodes.names_in, [*self.constraints, *self.defined.values()]))
        is_direct = set(written.random_names) <= nodes.names_in(self.goal) - others and not written.has_statistics
        is_sum = written.has_outer_mean and written.size and is_direct and not (written.weights or self.model.recourse)
        clauses = (c for part in nodes.descendants(self.goal) if isinstance(part, nodes.For) for c in part.clauses)
        taken = self.used | {clause.name for clause in clauses}
        return next((letter for letter in "ijkln" if is_sum and letter not in taken), "")

    def _samples(self) -> dict[str, str]:
        """The symbol of each random name, in one sample."""
        own = {name: self.symbols[name] for name in self.written.random_names}
        return {
            name: f"{s[:-1]},{self.index}}}" if "_{" in s and s.endswith("}") else f"{s}_{self.index}"
            for name, s in own.items()
        }

    def _size(self) -> str:
        return f"{self.written.size:,}".replace(",", r"\," if self.written.size >= 10**4 else "")

    def objective(self) -> str:
        size = self._size()
        if self.index:
            term = self._tree(self.goal, self.symbols | self._samples())
            term = rf"\bigl({term}\bigr)" if isinstance(self.goal, nodes.Sum) or term.startswith("-") else term
            return rf"\frac{{1}}{{{size}}} \sum_{{{self.index} = 1}}^{{{size}}} {term}"
        return self._tree(nodes.Call("mean", (self.goal,)) if self.written.has_outer_mean else self.goal)

    def variables(self) -> tuple[str, tuple[str, ...]]:
        """A large family has dots, and its integers are then among the conditions."""
        families: dict[str, list[str]] = {}
        for label in self.written.first_stage:
            families.setdefault(label.partition("[")[0], []).append(self.symbols[label])
        integers = self._named_integers()
        names = [
            s for own in families.values() for s in (own if len(own) <= _MOST_MEMBERS else [own[0], r"\dots", own[-1]])
        ]
        words, formulas = quantifier([name for name in names if name not in integers], integers)
        if recourse := [self._tree(stated.expression) for stated in self.model.recourse]:
            return f"{words}, and all {{}} for each sample,", (*formulas, ", ".join(recourse))
        return words, formulas

    def _named_integers(self) -> list[str]:
        """Those that are no family."""
        names = (stated.expression for stated in self.model.integers)
        return [
            self.symbols[node.name]
            for node in names
            if isinstance(node, Name) and node.name in self.written.first_stage
        ]

    def conditions(self) -> list[str]:
        named = self._named_integers()
        constraints = (latex_condition(node, self.symbols, self.room) for node in self.constraints)
        integers = [text for stated in self.model.integers if (text := self._tree(stated.expression)) not in named]
        binaries = [rf"{self._tree(stated.expression)} \in \{{0, 1\}}" for stated in self.model.binaries]
        return [*constraints, *(rf"{text} \in \mathbf{{Z}}" for text in integers), *binaries]

    def preamble(self) -> list[Line]:
        if not self.index:
            return []
        counted = rf"{self.index} = 1, \dots, {self._size()}"
        return [Line("Let {}, for {}, be the samples.", (", ".join(self._samples().values()), counted))]

    def _randomness(self) -> list[Line]:
        written = self.written
        if self.index or not written.random_names:
            return []
        names = ", ".join(self.symbols[name] for name in written.random_names[: 3 * _MOST_MEMBERS])
        names += r", \dots" * (len(written.random_names) > 3 * _MOST_MEMBERS)
        over = f"the {written.size:,} samples of {{}}"
        if not written.size:
            over = (
                "the distribution that the model gives for {}"
                if written.is_exact
                else "{}, by the averages that the model gives"
            )
        lines = [Line(f"Means and other statistics are taken over {over}.", (names,))]
        lines += [Line("All but sums, minima and maxima use the weights of the samples.")] * bool(written.weights)
        lines += [
            Line(f"The operator {{}} {_GLOSSES[name]}.", (rf"\operatorname{{{name}}}",))
            for name in sorted(self.calls & _GLOSSES.keys())
        ]
        return lines + [Line("A constraint on what is chosen for each sample holds for each sample.")] * bool(
            self.model.recourse
        )

    def meanings(self) -> list[Line]:
        """Of the definitions, the data and the statistics."""
        shown = {name: self._tree(Compare("==", Name(name), value)) for name, value in self.defined.items()}
        shown = shown if sum(map(len, shown.values())) <= _MOST_DEFINED else {}
        lines = []
        if shown:
            places, formulas = listing(list(shown.values()), self.room)
            lines.append(Line(f"Here {places}.", formulas))
        if data := [self.symbols[name] for name in self.model.definitions if name not in shown]:
            few = len(data) <= 3 * _MOST_MEMBERS
            lines.append(
                Line(f"The model gives {listed(len(data))}.", tuple(data)) if few else Line("The model gives the data.")
            )
        return lines + self._randomness()


def in_notebook(lines: list[str]) -> str:
    """MathJax has no paragraphs."""
    body = r"\\ &".join(lines)
    return rf"$$\begin{{aligned}} &{body}\end{{aligned}}$$"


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
