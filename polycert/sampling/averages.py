"""Exact means of the functions of the random variables, in one pass over the samples."""

import hashlib
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .columns import Column, Evaluator
from .sources import Source, length
from .terms import Term, random_names


class Means(NamedTuple):
    values: dict[Term, Fraction]
    size: int
    digest: str  # SHA-256 of the size and the exact means: all that f_N takes from the samples


def term_values(source: Source, terms: Sequence[Term]) -> Iterator[list[Column]]:
    """For each batch, a column for each term."""
    names, start = set().union(*map(random_names, terms)), 0
    for batch in source.batches(names):
        evaluator = Evaluator(batch, length(batch), start)
        yield [evaluator.term(term) for term in terms]
        start += evaluator.size
    if not start:
        raise InputError("there are no samples")


def means(source: Source, terms: Sequence[Term]) -> Means:
    sums, size = [Fraction(0)] * len(terms), 0
    for columns in term_values(source, terms):
        sums = [total + Fraction(c.tops.sum(), c.bottom) for total, c in zip(sums, columns, strict=True)]
        size += len(columns[0].tops)
    values = {term: total / size for term, total in zip(terms, sums, strict=True)}
    text = ",".join(f"{v.numerator:x}/{v.denominator:x}" for _, v in sorted(values.items()))
    return Means(values, size, hashlib.sha256(f"{size}:{text}".encode()).hexdigest())


class Spread:
    """The running mean and covariance of rows of floats."""

    def __init__(self, width: int) -> None:
        self.count = 0
        self.mean = np.zeros(width)
        self._scatter = np.zeros((width, width))

    def add(self, rows: np.ndarray) -> None:
        """Chan's update, which stays accurate where the mean is far larger than the spread."""
        if len(rows):
            centred, shift = rows - rows.mean(axis=0), rows.mean(axis=0) - self.mean
            share = len(rows) / (self.count + len(rows))
            self._scatter += centred.T @ centred + np.outer(shift, shift) * self.count * share
            self.mean += shift * share
            self.count += len(rows)

    @property
    def covariance(self) -> np.ndarray:
        return self._scatter / (self.count - 1)
