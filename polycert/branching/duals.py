"""From the duals of a linear relaxation to the exact multipliers of a leaf."""

import numpy as np
from flint import fmpq

from ..certificate.contents import Side
from ..exact.intervals import box_of
from ..exact.polynomials import rational
from .boxes import NodeBox
from .cuts.curves import CurveCut
from .leaves import NodeProof, ValidRow, Weighted, certified
from .linear import LinearRelaxation, LinearSolution


def proof_from(relaxation: LinearRelaxation, solution: LinearSolution, part: NodeBox | None = None) -> NodeProof | None:
    """What the duals prove on the relaxation's box, or on a `part` that lies beyond the optimum of some other cost.

    On such a part the duals are a contradiction. If they use the objective cutoff, with the weight w, then dividing by
    w turns them into a proof that the objective exceeds the cutoff there.
    """
    linearization = relaxation.linearization
    duals = solution.duals
    is_empty = part is not None or solution.y is None
    of_cuts = zip(relaxation.cuts, duals[len(linearization.rows) :], strict=False)
    if is_empty and (weight := next((dual for cut, dual in of_cuts if cut is None), 0)) > 0:
        duals, is_empty = duals / weight, False
    multipliers = _multipliers(relaxation, duals, is_empty)
    box = relaxation.box
    if part is not None:
        box = part.within(relaxation.horizon)
        multipliers += _for_moved_sides(multipliers, relaxation.box, box)
    return certified(linearization.program, box, multipliers, is_empty)


def _multipliers(relaxation: LinearRelaxation, duals: np.ndarray, is_empty: bool) -> list[tuple[ValidRow, fmpq]]:
    """The duals of the right sign, as exact weights of products. A row that the box implies is left to the box.

    The new variables of the extended program leave no trace: their definitions are dropped, and their tangents merged.
    """
    linearization = relaxation.linearization
    program, count = linearization.program, len(linearization.rows)
    duals = np.where(relaxation.is_needed[: len(duals)], duals, 0)
    multipliers = []
    for k in np.flatnonzero(duals[:count]).tolist():
        equality = linearization.rows[k].equality
        is_usable = duals[k] > 0 if equality is None else equality < len(program.equalities)
        if is_usable:
            multipliers.append((linearization.expanded_row(k), rational(float(duals[k]))))
    weights = {row.factors: weight for row, weight in multipliers if len(row.factors) == 1}
    of_cuts, tangents = _of_cuts(relaxation, duals[count:])
    least, most = (ends[program.size + 1 :][: tangents.shape[1]] for ends in relaxation.intervals)
    squares = linearization.extended.squares(weights | {(): fmpq(not is_empty)}, tangents, np.clip(0, least, most))
    return [*multipliers, *of_cuts, *squares]


def _of_cuts(relaxation: LinearRelaxation, duals: np.ndarray) -> tuple[Weighted, np.ndarray]:
    """The products of the cuts, but for the tangents of the new variables. Of those, the sums of λ and of λ·t."""
    linearization = relaxation.linearization
    intervals = box_of(relaxation.box.ends)
    multipliers = []
    tangents = np.zeros((2, len(linearization.extended.forms)))
    for cut, dual in zip(relaxation.cuts, duals.tolist(), strict=False):
        if cut is None or dual <= 0:
            continue
        if isinstance(cut.key, CurveCut) and cut.key.curve < tangents.shape[1]:
            tangents[:, cut.key.curve] += dual, dual * cut.key.touch
        else:
            products = linearization.families[cut.family].products(cut.key, intervals)
            multipliers += [(linearization.cited(row), share * rational(dual)) for row, share in products]
    return multipliers, tangents


def _for_moved_sides(multipliers: Weighted, old: NodeBox, new: NodeBox) -> Weighted:
    """What must be added for multipliers of the old box to mean the same on the new one.

    The distance from an old side is that from the new one plus a number, which leaves that number times the product's
    other factors. Where those are one side, the box's intervals account for it.
    """
    before, after = box_of(old.ends), box_of(new.ends)
    added = []
    for row, weight in multipliers:
        for k, side in enumerate(row.factors):
            others = row.factors[:k] + row.factors[k + 1 :]
            if isinstance(side, Side) and (row.squares or len(others) > 1 or isinstance(others[0], int)):
                m, is_upper = side
                if moved := abs(rational(before.monomial(m)[is_upper]) - rational(after.monomial(m)[is_upper])):
                    added.append((row._replace(factors=others), weight * moved))
    return added
