"""A model from another tool, as the problem file that says the same."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ..certificate.statement import identifier
from ..expressions import nodes
from ..expressions.nodes import Expression
from ..expressions.printing import Binding, Printer
from ..model.model import Model, Stated
from ..reductions.lifting import identifiers

_MEMBER = re.compile(r"([^][]+)\[([^']*)\]").fullmatch
_INTEGERS = re.compile(r"(?:0|[1-9][0-9]{0,8})(?:, (?:0|[1-9][0-9]{0,8}))*").fullmatch
_WIDTH = 116  # of the lines that a long expression is broken into


def _spellings(labels: Sequence[str]) -> dict[str, str]:
    """Each variable in our language: under its own name where we can write that, and else under its certificate's."""
    spellings = dict(zip(labels, identifiers(labels), strict=True))
    members = [(label, *match.groups()) for label in labels if (match := _MEMBER(label)) and match[1].isidentifier()]
    depths: dict[str, set[int]] = {}
    for _, family, inner in members:
        depths.setdefault(family, set()).add(inner.count(",") if _INTEGERS(inner) else 0)
    taken = set(spellings.values())
    for label, family, inner in members:
        if family not in taken and spellings[label] == identifier(label):
            is_plain = _INTEGERS(inner) and len(depths[family]) == 1
            spellings[label] = label if is_plain else f"{family}['{inner}']"
    return spellings


class _Renaming(Printer):
    def __init__(self, spellings: Mapping[str, str]) -> None:
        self.spellings = spellings

    def name(self, node: nodes.Name | nodes.Pi | nodes.Label | nodes.Header) -> str:
        plain = super().name(node)
        return self.spellings.get(plain, plain)


def _string(text: str) -> str:
    """A long one is broken before a sign, where a backslash joins the lines again."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    if len(escaped) <= _WIDTH:
        return f'"{escaped}"'
    lines = [""]
    for piece in re.split(r"(?<= )(?=[-+] )", escaped):
        lines += [""] if lines[-1] and len(lines[-1] + piece) > _WIDTH else []
        lines[-1] += piece
    return '"""' + "\\\n    ".join(lines) + '"""'


def _comment(text: str) -> str:
    return "# " + (text if text.isprintable() else repr(text))


def _array(key: str, items: Iterable[tuple[str, str]]) -> list[str]:
    """With a comment beside each item that has one."""
    lines = [f"  {_string(text)}," + (f"  {_comment(remark)}" if remark else "") for text, remark in items]
    return [f"{key} = [", *lines, "]"] if lines else []


def toml_of(model: Model, labels: Sequence[str], integers: Iterable[int], source: str) -> str:
    """For a model without families, loops or samples. The names of its constraints become comments."""
    spellings = _spellings(labels)
    printer = _Renaming(spellings)

    def text(node: Expression) -> str:
        return printer.at(Binding.OR, node)

    def remark(stated: Stated) -> str:
        return "" if stated.source.startswith(("constraint ", "the bounds of ")) else stated.source

    lines = [_comment(f"What polycert reads in {source}")]
    declared = (
        (spelling, "" if "[" in spelling or spelling == label else label) for label, spelling in spellings.items()
    )
    lines += _array("variables", declared)
    lines += _array("integers", ((spellings[labels[i]], "") for i in sorted(integers)))
    if model.objective:
        lines.append(f"{model.objective.source} = {_string(text(model.objective.expression))}")
    lines += _array("subject_to", ((text(stated.expression), remark(stated)) for stated in model.constraints))
    defined = [f"{name} = {_string(text(v))}" for name, v in model.definitions.items() if isinstance(v, Expression)]
    return "\n".join([*lines, *(["", "[define]", *defined] if defined else [])]) + "\n"
