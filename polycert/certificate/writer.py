"""A claim as JSON."""

import json
from functools import cache
from typing import Any

from .contents import UNIT, Block, BoxWitness, Definition, Leaf, Polynomial, Split, UnverifiedCertificate, spell
from .spelling import ordered, rational_text


class _Writer:
    def __init__(self, claim: UnverifiedCertificate) -> None:
        self.claim, self.name = claim, cache(lambda monomial: spell(monomial, claim.variables))

    def polynomial(self, p: Polynomial) -> dict[str, str]:
        return {self.name(m): rational_text(c) for m, c in ordered(p)}

    def numbered(self, polynomials: dict[int, Polynomial]) -> dict[str, Any]:
        return {str(j): self.polynomial(t) for j, t in polynomials.items()}

    def block(self, block: Block) -> Any:
        factors = [
            f if isinstance(f, int) else ("<" if f.is_upper else ">") + self.name(f.monomial) for f in block.constraints
        ]
        if self.claim.version == 2 and len(block.squares) == 1 and block.squares[0][1] == UNIT:
            return [rational_text(block.squares[0][0]), *factors]
        squares = [{"weight": rational_text(w), "polynomial": self.polynomial(p)} for w, p in block.squares]
        return {"constraints": factors, "squares": squares}

    def case(self, case: Split | Leaf) -> dict[str, Any]:
        if isinstance(case, Split):
            return {"whole_split" if case.is_whole else "split": self.polynomial(case.polynomial)}
        p = case.perturbation
        parts = {
            "sos": list(map(self.block, case.sos)),
            "ideal": self.numbered(case.ideal),
            "denominator": list(map(self.block, case.denominator)),
            "perturbation": {str(m[0]): rational_text(c) for m, c in p.items()}
            if self.claim.ball
            else self.polynomial(p),
        }
        return ({} if case.empty is None else {"empty": list(case.empty)}) | {k: v for k, v in parts.items() if v}

    def proof(self) -> dict[str, Any]:
        claim = self.claim
        if claim.version == 1:
            return {
                "perturbation": self.polynomial(claim.perturbation),
                "sos": list(map(self.block, claim.sos)),
                "denominator": list(map(self.block, claim.denominator)),
                "ideal": list(map(self.polynomial, claim.ideal)),
            }
        parts = {
            "integers": [claim.variables[i] for i in sorted(claim.integers)],
            "strict": sorted(claim.strict),
            "ball": list(map(self.polynomial, claim.ball)),
            "proof": list(map(self.case, claim.proof)),
        }
        return {key: part for key, part in parts.items() if part}

    def box_witness(self, witness: BoxWitness) -> dict[str, Any]:
        return {
            "box": {
                name: list(map(rational_text, ends))
                for name, ends in zip(self.claim.variables, witness.box, strict=True)
            },
            "system": list(map(self.polynomial, witness.system)),
            "inverse": [{str(j): rational_text(c) for j, c in row.items()} for row in witness.inverse],
            "multiples": {str(k): self.numbered(row) for k, row in witness.multiples.items()},
            "upper_bound": rational_text(witness.upper_bound),
        }

    def definition(self, name: str, definition: Definition) -> dict[str, Any]:
        return (
            {"variable": name, "function": definition.function}
            | ({"root": definition.root} if definition.root else {})
            | {"arguments": list(map(self.polynomial, definition.arguments))}
            | {"bounds": [None if end is None else rational_text(end) for end in definition.bounds]}
        )


def to_data(claim: UnverifiedCertificate) -> dict[str, Any]:
    """The inverse of `read`, in version 1 if that can hold the claim."""
    writer = _Writer(claim)
    witness = claim.witness and {
        "point": dict(zip(claim.variables, map(rational_text, claim.witness.point), strict=True)),
        "upper_bound": rational_text(claim.witness.upper_bound),
    }
    data = {
        "format": "polycert-certificate",
        "version": claim.version,
        "variables": list(claim.variables),
        "objective": writer.polynomial(claim.objective),
        "inequalities": list(map(writer.polynomial, claim.inequalities)),
        "equalities": list(map(writer.polynomial, claim.equalities)),
        "bound": rational_text(claim.bound),
        "order": claim.order,
        "epsilon": rational_text(claim.epsilon),
        "norm_degree": claim.norm_degree,
        **writer.proof(),
        "witness": witness,
    }
    if claim.box_witness:
        data["box_witness"] = writer.box_witness(claim.box_witness)
    if claim.lifting:
        data["lifting"] = list(map(writer.definition, claim.variables[-len(claim.lifting) :], claim.lifting))
    return data


def encode(data: dict[str, Any]) -> str:
    """JSON in ASCII, one top-level key a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in data.items())
    return "{" + ",\n ".join(lines) + "}\n"
