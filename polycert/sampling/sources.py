"""Where samples come from. A source streams batches, so memory does not grow with the number of rows."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

import numpy as np

from ..errors import InputError, located
from .columns import BATCH, Batch, Column, column_of, ratio_of
from .distributions import Distribution
from .terms import Term, term_text


class Source(Protocol):
    """Gives the samples of the random variables in `names`. Each call starts again and gives the same ones."""

    def batches(self, names: Collection[str]) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class Drawn:
    """`size` independent draws. Each distribution has its own stream, which does not depend on the others."""

    groups: tuple[tuple[tuple[str, ...], Distribution], ...]  # the names that are drawn together, with their law
    size: int | None
    seed: int
    branch: tuple[int, ...] = ()  # NumPy's spawn key: samples on different branches are independent

    @property
    def names(self) -> list[str]:
        return [name for names, _ in self.groups for name in names]

    def spawned(self, *branch: int) -> "Drawn":
        """A sample that is independent of this one."""
        return replace(self, branch=self.branch + branch)

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        if self.size is None:
            raise InputError("the number of samples is missing: give `size` under [samples], or solve with --exact")
        seeds = np.random.SeedSequence(self.seed, spawn_key=self.branch).spawn(len(self.groups))
        streams = [np.random.default_rng(seed) for seed in seeds]
        for start in range(0, self.size, BATCH):
            count = min(BATCH, self.size - start)
            draws: dict[str, np.ndarray] = {}
            for (group, law), stream in zip(self.groups, streams, strict=True):
                draws.update(zip(group, law.draw(stream, count).reshape(count, -1).T, strict=True))
            yield Batch({name: _column(name, draws[name]) for name in draws if name in names}, count)

    def expectation(self, term: Term) -> Fraction:
        """E[term] for a monomial in the random variables: as the groups are independent, the product of theirs."""
        if any(atom.function or power < 0 for atom, power in term):
            raise InputError(f"the exact expectation needs polynomial coefficients, and {term_text(term)} is not one")
        powers = {atom.text: power for atom, power in term}
        product = Fraction(1)
        for names, law in self.groups:
            if powers.keys() & set(names):
                if law.moment is None:
                    raise InputError(f"the exact moments of {names[0]} are unknown: give its distribution as text")
                product *= law.moment(tuple(powers.get(name, 0) for name in names))
        return product


def _column(name: str, draws: np.ndarray) -> Column:
    """Each float is the shortest decimal that it prints as. Adding 0 turns booleans into integers."""
    with located(f"a draw of {name}"):
        return column_of([ratio_of(repr(draw)) for draw in (draws + 0).tolist()])


@dataclass(frozen=True)
class First:
    """The first `size` rows of a source."""

    source: Source
    size: int

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        left = self.size
        for batch in self.source.batches(names):
            if batch.size >= left:
                left_out = [(before, kind) for before, kind in batch.left_out if before < left]
                yield batch.chosen(slice(left))._replace(left_out=left_out)
                return
            yield batch
            left -= batch.size
        raise InputError(f"{self.size:,} samples are asked for, but there are only {self.size - left:,}")


@dataclass(frozen=True)
class Chained:
    """The rows of several sources, one after the other."""

    sources: tuple[Source, ...]

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        for source in self.sources:
            yield from source.batches(names)
