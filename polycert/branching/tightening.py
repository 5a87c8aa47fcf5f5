"""Bound tightening: cutting off the parts of a box that are infeasible, or no better than the objective cutoff.

Floats propose each new bound. It becomes a split whose outer case is closed by a leaf, so nothing is taken on trust.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..certificate.contents import Split
from ..exact.polynomials import minus, power_below, rational, to_float
from ..limits import Clock
from ..model.program import Program
from ..tolerances.branching import HORIZONS, INTEGER_MARGIN, OBBT_MARGIN, OBBT_REACH, ON_BOUND
from .boxes import NodeBox
from .duals import proof_from
from .leaves import NodeProof, plainly_empty
from .linear import LinearRelaxation

WORTH = 0.1  # the share of an interval that a new bound must remove, since each costs a leaf
_SLACK_BITS = 26  # a new bound lies outside by this share of the interval, which gives its leaf room
_RUNAWAY = 1_000  # beyond here, pushing a variable towards a missing bound could go on for ever
_MOST_OPTIMIZED = 60  # variables whose bounds are found by an LP each


class Tightening(NamedTuple):
    """The first case of the split is closed by the proof, and the second goes on."""

    split: Split
    proof: NodeProof


def beyond(program: Program, box: NodeBox, i: int, edge: float, is_upper: bool) -> Split | None:
    """The split whose first case has x_i a little past `edge`, if that is a worthwhile part of its interval.

    The split lies on a binary grid, so that the bounds in a certificate stay short.
    """
    if not abs(edge) < HORIZONS[0]:  # a bound that is further out is no better than none
        return None
    # From here on, x_i is mirrored if need be, so that the new bound is an upper one.
    sign = 1 if is_upper else -1
    lower, upper = (None if end is None else sign * end for end in box.ends[i][::sign])
    new = sign * rational(edge) if lower is None else max(sign * rational(edge), lower)
    if lower is None and upper and new < -_RUNAWAY:
        return None
    if i in program.integers:
        start = fmpq((new + INTEGER_MARGIN).floor() + 1)
        is_worth = upper is None or start - 1 < upper
    else:
        width = 0 if lower is None else new - lower
        step = power_below(max(width, abs(new) / 2**8, fmpq(1, 2**14))) / 2**_SLACK_BITS
        start = ((new / step).floor() + 2) * step
        is_worth = upper is None or upper - start > max(_old_width(lower, upper, new) * rational(WORTH), 8 * step)
    return Split(minus({(i,): fmpq(sign)}, start), i in program.integers) if is_worth else None


def _old_width(lower: fmpq | None, upper: fmpq, new: fmpq) -> fmpq:
    return abs(upper) + abs(new) if lower is None else upper - lower


def optimized_bounds(
    relaxation: LinearRelaxation, box: NodeBox, x: np.ndarray | None, cutoff: fmpq | None, clock: Clock
) -> Iterator[Tightening | NodeProof]:
    """Optimization-based bound tightening (OBBT), until the clock runs out. A proof closes what is left of the box.

    Each variable whose bounds the rows depend on is minimized and maximized over the relaxation with the objective
    cutoff. A bound that `x` or a later solution comes near cannot move much, and gets no LP (the filtering of Gleixner
    et al.).
    """
    linearization = relaxation.linearization
    program = linearization.program
    if cutoff is not None:
        relaxation.add_cutoff(to_float(cutoff))
    low, high = relaxation.box.low, relaxation.box.high
    near = np.where(np.isfinite(high - low), WORTH * (high - low), ON_BOUND)
    is_reached = np.zeros((2, program.size), dtype=bool) if x is None else np.array([x - low, high - x]) <= near
    boxed = linearization.nonconvex - linearization.binaries
    candidates = [i for i in linearization.nonlinear if i in boxed or np.isinf(high[i] - low[i])]
    for i, is_upper in itertools.product(candidates[:_MOST_OPTIMIZED], (False, True)):
        if is_reached[int(is_upper), i] or clock.remaining <= 0:
            continue
        outwards = 1 if is_upper else -1
        solution = relaxation.minimize(-outwards * np.eye(1, len(linearization.columns), i + 1).ravel(), clock)
        if solution is None:
            continue
        if solution.y is None:
            yield from filter(None, [proof_from(relaxation, solution, box)])
            return
        x = solution.y[1 : program.size + 1]
        is_reached |= np.array([x - low, high - x]) <= near
        edge = x[i] + outwards * OBBT_MARGIN * min(high[i] - low[i], OBBT_REACH * (1 + abs(x[i])))
        if split := beyond(program, box.within(relaxation.horizon), i, float(edge), is_upper):
            outside, inside = box.parts(split)
            proof = plainly_empty(program, outside) or proof_from(relaxation, solution, outside)
            if proof and proof.closes(cutoff):
                yield Tightening(split, proof)
                box = inside
