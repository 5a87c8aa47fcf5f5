"""Columns of exact samples."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..exact.rationals import exact
from ..limits import MAX_SAMPLE_DIGITS

BATCH = 16_384  # rows held in memory at a time

GAPS = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "nat", "--", "."}  # what `missing = "drop"` drops

_PLAIN = re.compile(r"(-?[0-9]{1,40})\.?((?<=\.)[0-9]{0,40}|)(%?)").fullmatch
_TENS = [10**k for k in range(43)]


class Column(NamedTuple):
    """Python integers in an object array, over one denominator; rationals where a common one would be too long."""

    tops: np.ndarray
    bottom: int

    def floats(self) -> np.ndarray:
        return (self.tops / self.bottom).astype(float)


class Batch(NamedTuple):
    columns: dict[str, Column]
    size: int
    left_out: Sequence[tuple[int, str]] = ()  # rows that are no samples: how many came before each, and its kind

    def chosen(self, rows: slice | np.ndarray) -> "Batch":
        """By a slice or a mask."""
        columns = {name: Column(column.tops[rows], column.bottom) for name, column in self.columns.items()}
        return Batch(columns, len(np.arange(self.size)[rows]))


def ratio_of(text: str) -> tuple[int, int]:
    """The number that `text` is written as, not in lowest terms."""
    if plain := plain_ratios([text])[0]:
        return plain
    number = text.removesuffix("%").rstrip() or text
    return (exact(number, MAX_SAMPLE_DIGITS) / (100 if text.endswith("%") else 1)).as_integer_ratio()


def plain_ratios(texts: Iterable[str]) -> list[tuple[int, int] | None]:
    """The same for many, quickly, with None for whatever is not just digits, a point and a percent sign."""
    return [
        (int(match[1] + match[2]), _TENS[len(match[2]) + 2 * len(match[3])]) if match else None
        for match in map(_PLAIN, texts)
    ]


def column_of(ratios: Sequence[tuple[int, int]]) -> Column:
    bottom, bottoms = 1, {b for _, b in ratios}
    for b in bottoms:
        bottom = math.lcm(bottom, b)
        if bottom.bit_length() > 10 * MAX_SAMPLE_DIGITS:
            raise InputError(f"the samples' common denominator exceeds the limit of {3 * MAX_SAMPLE_DIGITS:,} digits")
    factor = {b: bottom // b for b in bottoms}
    return Column(np.array([top * factor[b] for top, b in ratios], dtype=object), bottom)
