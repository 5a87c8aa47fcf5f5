"""Where samples come from. A source streams batches, so memory does not grow with the number of rows."""

import math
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
    def batches(self, names: Collection[str]) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class Drawn:
    """`size` independent draws. Each distribution has its own stream, which does not depend on the others."""

    groups: tuple[tuple[tuple[str, ...], Distribution], ...]
    size: int | None
    seed: int
    branch: tuple[int, ...] = ()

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
            count, batch = min(BATCH, self.size - start), dict[str, Column]()
            for (group, law), stream in zip(self.groups, streams, strict=True):
                for name, values in zip(group, law.draw(stream, count).reshape(count, -1).T, strict=True):
                    if name in names:
                        with located(f"a draw of {name}"):
                            batch[name] = column_of([ratio_of(repr(v)) for v in (values + 0).tolist()])
            yield Batch(batch, count)

    def expectation(self, term: Term) -> Fraction:
        if any(atom.function or power < 0 for atom, power in term):
            raise InputError(f"the exact expectation needs polynomial coefficients, and {term_text(term)} is not one")
        powers, factors = {atom.text: power for atom, power in term}, []
        for names, law in self.groups:
            if powers.keys() & set(names):
                if law.moment is None:
                    raise InputError(f"the exact moments of {names[0]} are unknown: give its distribution as text")
                factors.append(law.moment(tuple(powers.get(name, 0) for name in names)))
        return math.prod(factors, start=Fraction(1))


@dataclass(frozen=True)
class First:
    """The first `size` rows of a source."""

    source: Source
    size: int

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        left = self.size
        for batch in self.source.batches(names):
            yield (
                batch
                if batch.size < left
                else batch.chosen(slice(left))._replace(left_out=[o for o in batch.left_out if o[0] < left])
            )
            left -= batch.size
            if left <= 0:
                return
        raise InputError(f"{self.size:,} samples are asked for, but there are only {self.size - left:,}")


@dataclass(frozen=True)
class Chained:
    sources: tuple[Source, ...]

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        for source in self.sources:
            yield from source.batches(names)
