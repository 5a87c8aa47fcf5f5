"""A claim as JSON."""

import json
from functools import cache
from typing import Any

from .spelling import ordered, rational_text
from .verifier import Block, Claim, Polynomial, spell


def to_data(claim: Claim) -> dict[str, Any]:
    """The inverse of `verifier.read`."""
    name = cache(lambda monomial: spell(monomial, claim.variables))

    def polynomial(p: Polynomial) -> dict[str, str]:
        return {name(m): rational_text(c) for m, c in ordered(p)}

    def block(b: Block) -> dict[str, Any]:
        squares = [{"weight": rational_text(w), "polynomial": polynomial(p)} for w, p in b.squares]
        return {"constraints": list(b.constraints), "squares": squares}

    witness = claim.witness and {
        "point": dict(zip(claim.variables, map(rational_text, claim.witness.point), strict=True)),
        "upper_bound": rational_text(claim.witness.upper_bound),
    }
    return {
        "format": "polycert-certificate",
        "version": 1,
        "variables": list(claim.variables),
        "objective": polynomial(claim.objective),
        "inequalities": [polynomial(g) for g in claim.inequalities],
        "equalities": [polynomial(h) for h in claim.equalities],
        "bound": rational_text(claim.bound),
        "order": claim.order,
        "epsilon": rational_text(claim.epsilon),
        "norm_degree": claim.norm_degree,
        "perturbation": polynomial(claim.perturbation),
        "sos": [block(b) for b in claim.sos],
        "denominator": [block(b) for b in claim.denominator],
        "ideal": [polynomial(t) for t in claim.ideal],
        "witness": witness,
    }


def encode(data: dict[str, Any]) -> str:
    """JSON in ASCII, one top-level key a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in data.items())
    return "{" + ",\n ".join(lines) + "}\n"
