"""Relaxations whose order differs by part: order 1 throughout, and more only on the variables where it is needed."""

import math
from collections.abc import Collection, Iterable

from ..exact.polynomials import Poly, degree, variables_of
from ..model.program import Program
from .sparsity import Clique, cliques_of
from .structure import Structure

Patches = dict[Clique, int]  # variables, with their order

_MOST_PAIRED = 45  # variables of a clique whose bounds are all multiplied in pairs


def with_patch(patches: Patches, clique: Clique, order: int) -> Patches:
    """With these variables at this order or more. A patch that another one covers is left out."""
    names = set(clique)
    if any(names <= set(other) and order <= own for other, own in patches.items()):
        return patches
    kept = {other: own for other, own in patches.items() if not (set(other) <= names and own <= order)}
    return kept | {clique: order}


def least_patches(program: Program, needed: Iterable[Poly]) -> Patches:
    """For the objective and the `needed` constraints, as far as their degree is above 2. The others are left out."""
    patches: Patches = {}
    high = [m for m in program.objective if len(m) > 2]
    for clique in cliques_of(program.size, high):
        if top := max((len(m) for m in high if set(m) <= set(clique)), default=0):
            patches = with_patch(patches, clique, (top + 1) // 2)
    for g in needed:
        if degree(g) > 2:
            patches = with_patch(patches, tuple(sorted(variables_of(g))), (degree(g) + 1) // 2)
    return patches


def order_on(patches: Patches, names: Collection[int]) -> int:
    """The highest order of a patch that holds all these variables."""
    return max((order for clique, order in patches.items() if set(names) <= set(clique)), default=1)


def raised(patches: Patches, names: Collection[int], least: int) -> Patches:
    """With these variables at one order more than they have, and at the order `least` or more."""
    return with_patch(patches, tuple(sorted(names)), max(order_on(patches, names) + 1, least))


def joined(patches: Patches) -> Patches:
    """One patch in place of all, if they overlap so much that it has hardly more moments. It is far stronger."""
    union = tuple(sorted(set().union(*patches)))
    order = max(patches.values(), default=1)
    moments = sum(math.comb(len(clique) + 2 * own, 2 * own) for clique, own in patches.items())
    return {union: order} if patches and math.comb(len(union) + 2 * order, 2 * order) <= 2 * moments else patches


def partial_structure(program: Program, patches: Patches) -> Structure:
    """The patches at their orders, and order 1 on the cliques of the quadratic terms that no patch covers."""
    quadratic = [g for g in program.constraints if degree(g) <= 2]
    terms = [m for p in (program.objective, *quadratic) for m in p if len(m) <= 2]
    base = [c for c in cliques_of(program.size, terms) if not any(set(c) <= set(patch) for patch in patches)]
    orders = (*[1] * len(base), *patches.values())
    products = 2 if max(map(len, base), default=0) <= _MOST_PAIRED else 1
    return Structure(max(orders), (*base, *patches), products, reduces=False, orders=orders)
