"""Which variables and constraints of an instance belong to which sample."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")


class Scenarios(NamedTuple):
    """The user's variables are the first stage, and then the recourse of each scenario in turn."""

    first_stage: int  # how many variables it has
    recourse: tuple[str, ...]  # the names that each scenario has a copy of
    numbers: tuple[int, ...]  # of each scenario's first sample, counted from 1
    samples: tuple[tuple[int, int], ...]  # each sample's number with its scenario, if there is recourse
    owners: tuple[int | None, ...]  # for each of the program's constraints, the scenario that it was stated for

    def own(self, x: Sequence[Item], scenario: int) -> Sequence[Item]:
        start = self.first_stage + scenario * len(self.recourse)
        return x[start : start + len(self.recourse)]

    def rows(self, x: Sequence[Item]) -> list[dict[str, Item]]:
        """The recourse at a point, for each sample."""
        return [dict(zip(self.recourse, self.own(x, scenario), strict=True)) for _, scenario in self.samples]


def copy_name(label: str, number: int) -> str:
    return f"{label[:-1]}, sample {number}]" if label.endswith("]") else f"{label}[sample {number}]"
