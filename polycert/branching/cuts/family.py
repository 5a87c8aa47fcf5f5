"""What the linear relaxation needs of a family of cuts."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np

from ...certificate.arithmetic import Box
from ...solvers.sparse import Rows
from ..leaves import Weighted

Key = TypeVar("Key")  # names one cut of a family, on any box


class Family(Protocol[Key]):
    """`least` and `most` are the intervals of the columns, on which the cuts may depend."""

    def violated(self, y: np.ndarray, least: np.ndarray, most: np.ndarray) -> list[Key]:
        """The deepest cuts at these values of the columns."""

    def on(self, cuts: Sequence[Key], least: np.ndarray, most: np.ndarray) -> Rows:
        """Their rows, each of which is >= 0."""

    def products(self, cut: Key, intervals: Box) -> Weighted:
        """What the row is the sum of, for a proof."""
