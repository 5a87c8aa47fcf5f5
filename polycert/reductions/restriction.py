"""The part of a program that is in some of its variables, which are numbered anew."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from flint import fmpq

from ..certificate.contents import Block, Leaf, Monomial, Side, Split, UnverifiedCertificate
from ..exact.polynomials import Point, Poly
from ..model.program import Program
from .weakening import as_identity, recited, same_claim

Coefficient = TypeVar("Coefficient")


class Restricted:
    """`program` has these variables and these constraints, both in ascending order, and this objective."""

    def __init__(
        self, original: Program, variables: Sequence[int], constraints: Sequence[int], objective: Poly
    ) -> None:
        self.original = original
        self.variables = variables
        self.constraints = constraints
        self.objective = objective
        places = {i: place for place, i in enumerate(variables)}

        def forward(p: Poly) -> Poly:
            return {tuple(map(places.__getitem__, m)): c for m, c in p.items()}

        kept = original.keeping(constraints)
        definitions = (original.lifting[i - original.own_size] for i in variables if i >= original.own_size)
        self.program = replace(
            kept,
            variables=tuple(original.variables[i] for i in variables),
            objective=forward(objective),
            inequalities=tuple(map(forward, kept.inequalities)),
            equalities=tuple(map(forward, kept.equalities)),
            integers=frozenset(places[i] for i in variables if i in original.integers),
            lifting=tuple(d._replace(arguments=tuple(map(forward, d.arguments))) for d in definitions),
        )

    def point_back(self, x: Point) -> list[fmpq]:
        """With 0 for the other variables."""
        values = dict(zip(self.variables, x, strict=True))
        return [values.get(i, fmpq(0)) for i in range(self.original.size)]

    def _monomial(self, m: Monomial) -> Monomial:
        return tuple(map(self.variables.__getitem__, m))

    def _polynomial(self, p: dict[Monomial, Coefficient]) -> dict[Monomial, Coefficient]:
        return {self._monomial(m): c for m, c in p.items()}

    def _block(self, block: Block) -> Block:
        factors = (
            Side(self._monomial(f.monomial), f.is_upper) if isinstance(f, Side) else f for f in block.constraints
        )
        return Block(tuple(factors), [(weight, self._polynomial(p)) for weight, p in block.squares])

    def tree_back(self, certificate: UnverifiedCertificate, above: int = 0) -> list[Split | Leaf]:
        """Its proof in the original's numbers, to stand below so many other splits."""
        own, count = len(self.program.inequalities), len(self.original.inequalities)

        def entry_back(entry: Split | Leaf) -> Split | Leaf:
            if isinstance(entry, Split):
                return entry._replace(polynomial=self._polynomial(entry.polynomial))
            leaf = recited(entry, lambda k: self.constraints[k] if k < own else k - own + count + above)
            return leaf._replace(
                sos=list(map(self._block, leaf.sos)),
                denominator=list(map(self._block, leaf.denominator)),
                ideal={self.constraints[own + j] - count: self._polynomial(t) for j, t in leaf.ideal.items()},
            )

        return list(map(entry_back, certificate.proof))

    def proof_back(self, certificate: UnverifiedCertificate) -> UnverifiedCertificate:
        """If the part has the whole objective, or is empty."""
        whole = same_claim(certificate, self.original)._replace(cases=tuple(self.tree_back(certificate)))
        return whole if certificate.cases else as_identity(whole)
