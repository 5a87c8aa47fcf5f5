"""A constraint with its `and` and `or` as they were written, by which a point's miss is measured."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, TypeVar

from ..exact.polynomials import fraction
from ..exact.reals import Real, ends, recognized, sign
from ..expressions.nodes import COMPARISONS

Left = TypeVar("Left")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Comparison(Generic[Left]):
    """left >= 0, or >, == or != 0."""

    left: Left
    operator: str
    size: Fraction = Fraction(0)  # |c|, if it was written with a rational c on one side

    def sides(self) -> Iterator[Left]:
        yield self.left

    def mapped(self, change: Callable[[Left], Other]) -> "Comparison[Other]":
        return Comparison(change(self.left), self.operator, self.size)

    def holds_for(self, value: Any) -> bool:
        """If the left side has this value."""
        return COMPARISONS[self.operator](value, 0)

    def miss(self, value_of: Callable[[Left], Real], is_relative: bool = False) -> Fraction | None:
        """None if it holds, and else |left|, rounded up, or that over max(1, size). A strict one can be missed by 0."""
        value = value_of(self.left)
        side = sign(value)
        if self.holds_for(side):
            return None
        miss = fraction(max(map(abs, ends(recognized(value))))) if side else Fraction(0)
        return miss / max(self.size, Fraction(1)) if is_relative else miss


@dataclass(frozen=True)
class Junction(Generic[Left]):
    is_or: bool
    parts: tuple["Comparison[Left] | Junction[Left]", ...]

    def sides(self) -> Iterator[Left]:
        return (left for part in self.parts for left in part.sides())

    def mapped(self, change: Callable[[Left], Other]) -> "Junction[Other]":
        return Junction(self.is_or, tuple(part.mapped(change) for part in self.parts))

    def miss(self, value_of: Callable[[Left], Real], is_relative: bool = False) -> Fraction | None:
        """An `or` is missed by the least of its parts' misses, and an `and` by the greatest."""
        misses = [miss for part in self.parts if (miss := part.miss(value_of, is_relative)) is not None]
        if self.is_or:
            return min(misses, default=Fraction(1)) if len(misses) == len(self.parts) else None
        return max(misses, default=None)
