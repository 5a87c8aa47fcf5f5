"""A problem as it was written: what every reader gives, and what the expansion starts from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..expressions.nodes import Expression

Key = int | str  # an index or a label


@dataclass
class Indexed:
    """A list, counted from 1, or anything else with keys."""

    entries: dict[Key, "Value"]
    is_list: bool = False

    def leaves(self) -> Iterator["Value"]:
        for entry in self.entries.values():
            yield from entry.leaves() if isinstance(entry, Indexed) else [entry]


@dataclass(frozen=True)
class Defined:
    """A use of a definition, which is expanded once however often it is used."""

    name: str


@dataclass(frozen=True)
class Closure:
    """An item of a list, with the indices of the loops in which it was written."""

    expression: Expression
    bound: dict[str, "Value"]


Value = Expression | Indexed | Defined | Closure | str  # what a name can stand for; text is a label or not yet parsed


class Stated(NamedTuple):
    expression: Expression
    source: str  # where the user wrote it, for messages


class Assumption(NamedTuple):
    """What a SymPy symbol's assumptions say."""

    symbol: Expression
    relation: str  # to 0, or ''
    is_integer: bool
    unsupported: str  # the name of one that has no polynomial form, such as 'prime'


@dataclass(frozen=True)
class Model:
    variables: tuple[Stated, ...] = ()  # names, members of families, and whole families
    objective: Stated | None = None
    maximizes: bool = False
    constraints: tuple[Stated, ...] = ()
    definitions: Mapping[str, Value] = field(default_factory=dict)
    integers: tuple[Stated, ...] = ()
    binaries: tuple[Stated, ...] = ()
    recourse: tuple[Stated, ...] = ()  # declared like the variables, but chosen for each sample
    assumptions: tuple[Assumption, ...] = ()
    warnings: tuple[str, ...] = ()  # about what is probably a slip of typing


class AsWritten(NamedTuple):
    """A model, with what a theorem that states it has to say of its samples."""

    model: Model
    first_stage: tuple[str, ...]  # the labels of the variables
    random_names: tuple[str, ...]
    has_outer_mean: bool  # whether the objective is still to be averaged
    has_statistics: bool  # whether it has a mean or the like of its own
    size: int  # of the sample, or 0
    weights: str | None
    is_exact: bool  # whether means are expectations
