"""A node's variable bounds: their two parts under a split, and what is left of them without the huge ones."""

from flint import fmpq

from ..certificate.contents import Split
from ..exact.intervals import Ends, narrowed
from ..exact.polynomials import minus, scaled
from ..tolerances.branching import HORIZONS


def parts(box: Ends, split: Split) -> tuple[Ends, Ends]:
    """The boxes of the first and the second case."""
    second = minus(scaled(split.polynomial, -1), fmpq(int(split.is_whole)))
    return narrowed(box, [split.polynomial]), narrowed(box, [second])


def within_horizon(box: Ends, horizon: int | None) -> Ends:
    """Without the bounds that are `horizon` times further out than 1, and than their interval's nearest point.

    A leaf that holds on this larger box holds on the true one: a monomial's interval has the same finite ends on both.
    """
    if horizon is None:
        return box

    def interval(low: fmpq | None, high: fmpq | None) -> tuple[fmpq | None, fmpq | None]:
        is_low_huge = low is not None and low <= -horizon and (high is None or low <= horizon * high)
        is_high_huge = high is not None and high >= horizon and (low is None or high >= horizon * low)
        return (None if is_low_huge else low), (None if is_high_huge else high)

    return tuple(interval(low, high) for low, high in box)


def horizons_for(box: Ends) -> list[int | None]:
    """None for the box as it is, and then each horizon that hides a further bound."""
    if within_horizon(box, HORIZONS[-1]) == box:
        return [None]
    first_to_give: dict[Ends, int | None] = {}
    for horizon in (None, *HORIZONS):
        first_to_give.setdefault(within_horizon(box, horizon), horizon)
    return list(first_to_give.values())
