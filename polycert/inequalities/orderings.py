"""Lu Yang's successive difference substitution: order the coordinates until no term has the wrong sign.

Where y_i >= y_j, put y_i - y_j in place of y_i, and likewise where y_j > y_i. That bisects the cone. A form that is
positive on the closed cone has only positive coefficients on pieces that are small enough, and one that vanishes only
at simple points often has. Here the goal denies the claim, so it is the positive terms that have the wrong sign.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq_mpoly

from ..exact.rings import degree, terms_of
from ..limits import Clock
from ..tolerances import inequalities as tol
from .coordinates import Form, HomogeneousCoordinates
from .products import by_products, count_of, evidently
from .refutation import Refutation, sealed, split

_MOST_DEPTH = 60
_MOST_MONOMIALS = 5_000  # of a linear program for one piece
_FEW_WRONG, _FEW_TERMS = 12, 70  # terms, up to which AM-GM is worth a try on every piece
_MOST_WORK = 1.2e7  # terms of all pieces times what expanding one costs, for the verifier to take seconds

Then = Callable[[HomogeneousCoordinates, int], Refutation | None]  # gets a piece, and the coordinate that was replaced


def _bisected(coords: HomogeneousCoordinates, line: fmpq_mpoly, i: int, j: int, then: Then) -> Refutation | None:
    """line >= 0 takes the place of coordinate i, and then -line > 0 that of coordinate j."""
    return split(
        coords.polynomial_back(line),
        lambda side: then(coords.with_coordinate(i, line, side), i),
        lambda side: then(coords.with_coordinate(j, -line, side), j),
    )


@dataclass
class _Subdivision:
    clock: Clock
    pieces_left: int
    work_left: float = _MOST_WORK

    def refute(self, coords: HomogeneousCoordinates, edges: np.ndarray, depth: int = 0) -> Refutation | None:
        """The rows of `edges` span this piece, in the coordinates of the first cone."""
        self.clock.check()
        coords = coords.without_evident()
        if proof := evidently(coords):
            return self._closed(coords, proof)
        self.pieces_left -= 1
        if self.pieces_left < 0 or depth > _MOST_DEPTH or self.work_left < 0:
            return None

        def then(piece: HomogeneousCoordinates, replaced: int) -> Refutation | None:
            return self.refute(piece, edges, depth + 1)

        # First make the cone an orthant: give each coordinate a sign, and make each linear inequality a coordinate.
        y = coords.ring.gens()
        if coords.free:
            i = coords.free[0]
            return _bisected(coords, y[i], i, i, then)
        for g, line in coords.inequalities:
            rising, falling = _slopes_by_sign(line)
            if len(rising) == 1 and falling:
                return then(coords.with_coordinate(rising[0], line, g), rising[0])
            if rising and falling:
                i, j = rising[0], falling[0]
                return _bisected(coords, line.derivative(i) * y[i] + line.derivative(j) * y[j], i, j, then)
        return self._on_orthant(coords, edges, depth)

    def _on_orthant(self, coords: HomogeneousCoordinates, edges: np.ndarray, depth: int) -> Refutation | None:
        if _has_point_on_an_edge(coords):
            return None
        total = degree(coords.goal.form)
        is_nearly = _wrong(coords.goal.form) <= _FEW_WRONG or count_of(coords.size, total) <= _FEW_TERMS
        if depth and is_nearly and (proof := by_products(coords, total, _MOST_MONOMIALS, self.clock, False)):
            return self._closed(coords, proof)
        if coords.size < 2:
            return None
        i, j = _best_pair(coords, edges)

        def then(piece: HomogeneousCoordinates, replaced: int) -> Refutation | None:
            moved = edges.copy()
            moved[j if replaced == i else i] = edges[i] + edges[j]
            return self.refute(piece, moved, depth + 1)

        return _bisected(coords, coords.ring.gen(i) - coords.ring.gen(j), i, j, then)

    def _closed(self, coords: HomogeneousCoordinates, proof: Refutation) -> Refutation:
        """Charge the verifier's work on this piece to the budget."""
        total = degree(coords.goal.form)
        self.work_left -= count_of(coords.size, total) * (1 + total) ** 2 * coords.size / 6
        return proof


def _slopes_by_sign(form: fmpq_mpoly) -> tuple[list[int], list[int]]:
    """The coordinates with a positive coefficient and those with a negative one; none unless the form is linear."""
    slopes = {m.index(1): c for m, c in terms_of(form).items()} if degree(form) == 1 else {}
    return [i for i, c in slopes.items() if c > 0], [i for i, c in slopes.items() if c < 0]


def _has_point_on_an_edge(coords: HomogeneousCoordinates) -> bool:
    """Whether the goal and all inequalities are positive on one edge, so that no proof can exist."""
    edges = np.eye(coords.size, dtype=int).tolist()
    return not coords.equations and any(all(form(*edge) > 0 for form in coords.forms) for edge in edges)


def _wrong(form: fmpq_mpoly) -> int:
    return sum(c > 0 for c in form.coeffs())


def _best_pair(coords: HomogeneousCoordinates, edges: np.ndarray) -> tuple[int, int]:
    """The two coordinates whose ordering leaves the fewest wrong terms, with a bias to edges that are far apart."""
    corners = edges / edges.sum(axis=1, keepdims=True)

    def wrong_share(i: int, j: int) -> float:
        """Where y_i >= y_j. A piece is also closed if another inequality fails all over it, but less often."""
        images = list(coords.ring.gens())
        images[i] += images[j]
        moved = [entry.form.compose(*images) for entry in (coords.goal, *coords.inequalities)]
        return min(_wrong(form) / len(form) * (1 if k == 0 else 4) for k, form in enumerate(moved))

    def score(pair: tuple[int, int]) -> float:
        i, j = pair
        length = float(np.abs(corners[i] - corners[j]).sum())
        is_plain = len(coords.axes[i] - coords.axes[j]) <= 2  # an ordering of two variables is the easiest to read
        wrong = math.sqrt(wrong_share(i, j)) + math.sqrt(wrong_share(j, i))
        return wrong / (length + tol.TINY) ** 0.25 / (1 + is_plain)

    return min(itertools.combinations(range(coords.size), 2), key=score)


def by_orderings(coords: HomogeneousCoordinates, most_pieces: int, clock: Clock) -> Refutation | None:
    """Refute a case without equations, by bisecting at most so many pieces."""

    def once(entry: Form) -> Form:
        return entry._replace(known=sealed(entry.known))

    signs = tuple(g and sealed(g) for g in coords.signs)
    coords = replace(coords, signs=signs, goal=once(coords.goal), inequalities=tuple(map(once, coords.inequalities)))
    return _Subdivision(clock, most_pieces).refute(coords, np.eye(coords.size))
