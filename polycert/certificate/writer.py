"""A certificate as JSON. Nothing here is trusted: what is written is read and checked before it is believed."""

import json
from collections.abc import Mapping
from functools import cache

from .contents import (
    UNIT,
    Block,
    BoxWitness,
    Definition,
    Estimate,
    Leaf,
    Polynomial,
    Side,
    Split,
    UnverifiedCertificate,
    spell,
)
from .spelling import ordered, rational_text

_Object = dict[str, object]


def _without_empty(parts: _Object) -> _Object:
    return {key: part for key, part in parts.items() if part}


class _JsonWriter:
    """Writes the parts of one certificate."""

    def __init__(self, certificate: UnverifiedCertificate) -> None:
        self.certificate, self.version = certificate, certificate.version
        self.monomial = cache(lambda m: spell(m, certificate.variables))

    def polynomial(self, p: Polynomial) -> dict[str, str]:
        return {self.monomial(m): rational_text(c) for m, c in ordered(p)}

    def indexed(self, polynomials: dict[int, Polynomial]) -> _Object:
        return {str(j): self.polynomial(t) for j, t in polynomials.items()}

    def estimate(self, estimate: Estimate) -> _Object:
        low, high, centre = (None if c is None else rational_text(c) for c in (*estimate.span, estimate.centre))
        place = {
            "function": estimate.function,
            "of": self.monomial(estimate.variables),
            "range": [low, high],
            "at": centre,
        }
        place |= {"over": self.monomial(estimate.over)} if estimate.over else {}
        return {**place, "upper" if estimate.is_upper else "lower": list(map(rational_text, estimate.coefficients))}

    def factor(self, factor: int | Side | Estimate) -> object:
        if isinstance(factor, int):
            return factor
        if isinstance(factor, Estimate):
            return self.estimate(factor)
        return ("<" if factor.is_upper else ">") + self.monomial(factor.monomial)

    def block(self, block: Block) -> object:
        factors = list(map(self.factor, block.constraints))
        if self.version > 1 and len(block.squares) == 1 and block.squares[0][1] == UNIT:
            return [rational_text(block.squares[0][0]), *factors]
        squares = [{"weight": rational_text(w), "polynomial": self.polynomial(p)} for w, p in block.squares]
        return {"constraints": factors, "squares": squares}

    def perturbation(self, p: Polynomial) -> dict[str, str]:
        return {str(m[0]): rational_text(q) for m, q in p.items()} if self.certificate.ball else self.polynomial(p)

    def case(self, case: Split | Leaf) -> _Object:
        if isinstance(case, Split):
            return {"whole_split" if case.is_whole else "split": self.polynomial(case.polynomial)}
        kind: _Object = {} if case.empty is None else {"empty": list(case.empty)}
        parts: _Object = {
            "sos": list(map(self.block, case.sos)),
            "ideal": self.indexed(case.ideal),
            "denominator": list(map(self.block, case.denominator)),
            "perturbation": self.perturbation(case.perturbation),
        }
        return kind | _without_empty(parts)

    def identity(self) -> _Object:
        """The own keys of version 1."""
        return {
            "perturbation": self.polynomial(self.certificate.perturbation),
            "sos": list(map(self.block, self.certificate.sos)),
            "denominator": list(map(self.block, self.certificate.denominator)),
            "ideal": list(map(self.polynomial, self.certificate.ideal)),
        }

    def tree(self) -> _Object:
        """The own keys of version 2."""
        certificate = self.certificate
        parts: _Object = {
            "integers": [certificate.variables[i] for i in sorted(certificate.integers)],
            "strict": sorted(certificate.strict),
            "ball": list(map(self.polynomial, certificate.ball)),
            "proof": list(map(self.case, certificate.proof)),
        }
        return _without_empty(parts)

    def box_witness(self, witness: BoxWitness) -> _Object:
        intervals = (list(map(rational_text, ends)) for ends in witness.box)
        return {
            "box": dict(zip(self.certificate.variables, intervals, strict=True)),
            "system": list(map(self.polynomial, witness.system)),
            "inverse": [{str(j): rational_text(c) for j, c in row.items()} for row in witness.inverse],
            "multiples": {str(k): self.indexed(row) for k, row in witness.multiples.items()},
            "upper_bound": rational_text(witness.upper_bound),
        }

    def definition(self, name: str, definition: Definition) -> _Object:
        return {
            "variable": name,
            "function": definition.function,
            **_without_empty({"root": definition.root}),
            "arguments": list(map(self.polynomial, definition.arguments)),
            "bounds": [None if end is None else rational_text(end) for end in definition.bounds],
        }


def to_data(certificate: UnverifiedCertificate) -> _Object:
    """The decoded JSON from which `reader.read` would give this certificate.

    It is in version 1 if that can hold the certificate, so that the oldest checkers can read it.
    """
    writer = _JsonWriter(certificate)
    witness = certificate.witness and {
        "point": dict(zip(certificate.variables, map(rational_text, certificate.witness.point), strict=True)),
        "upper_bound": rational_text(certificate.witness.upper_bound),
    }
    data = {
        "format": "polycert-certificate",
        "version": certificate.version,
        "variables": list(certificate.variables),
        "objective": writer.polynomial(certificate.objective),
        "inequalities": list(map(writer.polynomial, certificate.inequalities)),
        "equalities": list(map(writer.polynomial, certificate.equalities)),
        "bound": rational_text(certificate.bound),
        "order": certificate.order,
        "epsilon": rational_text(certificate.epsilon),
        "norm_degree": certificate.norm_degree,
        **(writer.identity() if certificate.version == 1 else writer.tree()),
        "witness": witness,
    }
    if certificate.box_witness:
        data["box_witness"] = writer.box_witness(certificate.box_witness)
    if certificate.lifting:
        names = certificate.variables[-len(certificate.lifting) :]
        data["lifting"] = list(map(writer.definition, names, certificate.lifting))
    return data


def encode(data: Mapping[str, object]) -> str:
    """JSON in ASCII, one top-level key a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in data.items())
    return "{" + ",\n ".join(lines) + "}\n"
