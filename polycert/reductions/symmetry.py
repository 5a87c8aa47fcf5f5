"""Permutations of the variables, and those that leave a certificate's statement as it is."""

import itertools
from collections.abc import Collection, Hashable, Sequence

from ..certificate.contents import Definition, UnverifiedCertificate
from ..certificate.lifting import own_counts

_MOST_PERMUTED = 5  # variables


def permuted(p: dict, order: Sequence[int]) -> dict:
    """With the variable order[i] in place of each variable i. Later variables stay."""
    return {tuple(sorted(order[i] if i < len(order) else i for i in m)): c for m, c in p.items()}


def cyclic_shifts(size: int) -> list[list[int]]:
    """The identity first. Fewer than three variables have no cyclic sums."""
    return [[(i + step) % size for i in range(size)] for step in range(size)] if size > 2 else []


def _with_lifted(certificate: UnverifiedCertificate, own: Sequence[int]) -> list[int] | None:
    """The permutation, taking each lifted variable to the one that stands for its image, if there is one."""

    def key(definition: Definition, order: Sequence[int]) -> Hashable:
        arguments = frozenset(frozenset(permuted(p, order).items()) for p in definition.arguments)
        return definition.function, definition.root, arguments

    places = {key(definition, ()): i for i, definition in enumerate(certificate.lifting, len(own))}
    order = list(own)
    for definition in certificate.lifting:
        if (image := key(definition, order)) not in places:
            return None
        order.append(places[image])
    return order


def symmetries(certificate: UnverifiedCertificate, denied: Collection[int]) -> list[tuple[int, ...]]:
    """Of the user's variables: those that keep the objective, the constraints and the integers.

    The constraints that are `denied` are not exchanged with the others, which are a claim's hypotheses.
    """
    size, inequalities, equalities = own_counts(certificate)
    count = len(certificate.inequalities)

    def statement(order: Sequence[int]) -> list:
        def image(p: dict) -> Hashable:
            return frozenset(permuted(p, order).items())

        constraints = [
            *enumerate(certificate.inequalities[:inequalities]),
            *enumerate(certificate.equalities[:equalities], count),
        ]
        signs = {(image(g), k < count, k in certificate.strict, k in denied) for k, g in constraints}
        return [image(certificate.objective), signs, {order[i] for i in certificate.integers}]

    if size > _MOST_PERMUTED or certificate.epsilon:
        return [tuple(range(size))]
    stated = statement(range(len(certificate.variables)))
    orders = ((own, _with_lifted(certificate, own)) for own in itertools.permutations(range(size)))
    return [own for own, order in orders if order is not None and statement(order) == stated]
