"""A node's variable bounds: their two parts under a split, and what is left of them without the huge ones."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import Split
from ..exact.intervals import Ends, float_ends, narrowed
from ..exact.polynomials import Poly, log2, minus, on_grid, power_of_two, scaled
from ..model.program import Program
from ..reductions.scaling import Scaling
from ..tolerances.branching import FIXED_WIDTH, HORIZONS


class NodeBox(NamedTuple):
    """The exact `ends` go into proofs, and the floats into everything else."""

    ends: Ends
    low: np.ndarray
    high: np.ndarray
    reach: float  # no bound that it has is larger

    @classmethod
    def of(cls, ends: Ends) -> "NodeBox":
        low, high = float_ends(ends)
        return cls(ends, low, high, max(filter(math.isfinite, np.abs([low, high]).ravel().tolist()), default=0))

    @classmethod
    def stated(cls, program: Program) -> "NodeBox":
        return cls.of(narrowed(((None, None),) * program.size, program.inequalities))

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.high - self.low).all())

    def _where(self, bound: Poly) -> "NodeBox":
        [i] = max(bound)
        ends, low, high = narrowed(self.ends, [bound]), self.low.copy(), self.high.copy()
        own = NodeBox.of(ends[i : i + 1])
        low[i], high[i] = own.low[0], own.high[0]
        return NodeBox(ends, low, high, max(self.reach, own.reach))

    def parts(self, split: Split) -> tuple["NodeBox", "NodeBox"]:
        """The boxes of the first and the second case of a split on one variable."""
        second = minus(scaled(split.polynomial, -1), fmpq(int(split.is_whole)))
        return self._where(split.polynomial), self._where(second)

    def within(self, horizon: int | None) -> "NodeBox":
        """Without the bounds that are `horizon` times further out than 1, and than their interval's nearest point.

        A leaf that holds on that larger box holds on this one: a monomial's interval has the same finite ends on both.
        """
        if horizon is None or self.reach < horizon:
            return self
        low, high = self.low, self.high
        is_low_huge = np.isfinite(low) & (low <= -horizon) & (np.isinf(high) | (low <= horizon * high))
        is_high_huge = np.isfinite(high) & (high >= horizon) & (np.isinf(low) | (high >= horizon * low))
        if not (is_low_huge | is_high_huge).any():
            return self
        pairs = enumerate(self.ends)
        return NodeBox.of(tuple((None if is_low_huge[i] else a, None if is_high_huge[i] else b) for i, (a, b) in pairs))

    def horizons(self) -> list[int | None]:
        """None for the box as it is, and then each horizon that hides a further bound."""
        if self.within(HORIZONS[-1]) is self:
            return [None]
        first_to_give: dict[Ends, int | None] = {}
        for horizon in (None, *HORIZONS):
            first_to_give.setdefault(self.within(horizon).ends, horizon)
        return list(first_to_give.values())


def box_scaling(program: Program, box: Ends, objective_scale: fmpq = 1) -> Scaling:
    """In which the box is about [-1, 1] in each variable that has both bounds."""
    centre = []
    scale = []
    for low, high in box:
        if low is None or high is None:
            scale.append(fmpq(1))
            centre.append(on_grid(low or high or fmpq(0), fmpq(1, 8)))
        elif high - low <= max(abs(low), abs(high)) * FIXED_WIDTH:
            scale.append(fmpq(1))
            centre.append(low)
        else:
            scale.append(power_of_two(log2(high - low) - 1))
            centre.append(on_grid((low + high) / 2, scale[-1] / 8))
    return replace(Scaling.identity(program).moved(centre, scale), objective_scale=objective_scale)
