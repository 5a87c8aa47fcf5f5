"""From JSON to a claim. Whatever two readers could understand differently is refused."""

import json
import math
import re
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .arithmetic import Budget
from .contents import (
    MAX_BYTES,
    MAX_CASES,
    MAX_DEGREE,
    MAX_DIGITS,
    UNIT,
    Block,
    BoxWitness,
    CertificateError,
    Definition,
    Leaf,
    Monomial,
    Polynomial,
    Side,
    Split,
    UnverifiedCertificate,
    Witness,
    require,
)

_WHOLE = re.compile(r"-?[0-9]+").fullmatch
_RATIO = re.compile(r"(-?[0-9]+)(?:/(0*[1-9][0-9]*))?").fullmatch
_SMALL = {"1": Fraction(1), "-1": Fraction(-1)}


def decode(text: str) -> Any:
    """JSON, refusing what two readers could understand differently."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            raise CertificateError(f"duplicate key {Counter(k for k, _ in pairs).most_common(1)[0][0][:60]!r}")
        return found

    require(len(text) <= MAX_BYTES, f"the certificate exceeds the limit of {MAX_BYTES:,} bytes")
    try:
        return json.loads(text, object_pairs_hook=unique, parse_constant=lambda c: require(False, f"{c} is not JSON"))
    except RecursionError:
        raise CertificateError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise CertificateError(f"not valid JSON: {error}") from error


def _field(holder: Any, key: str, kind: type) -> Any:
    if type(holder) is dict and type(holder.get(key)) is kind:
        return holder[key]
    require(type(holder) is dict and key in holder, f"the key {key!r} is missing")
    wanted = {dict: "an object", list: "a list", int: "an integer", str: "a string, never a float"}[kind]
    raise CertificateError(f"{key!r} must be {wanted}")


def _rational(text: Any) -> Fraction:
    match = _RATIO(text) if type(text) is str else None
    if not match:
        shown = repr(text)[:40] if type(text) in (str, float) else f"a value of type {type(text).__name__}"
        raise CertificateError(f'{shown} is not a rational string such as "-7/4"')
    if len(text) < 600:
        return Fraction(int(match[1]), int(match[2] or 1))
    require(max(map(len, match.groups(""))) <= MAX_DIGITS, f"a number exceeds the limit of {MAX_DIGITS:,} digits")
    return Fraction(int(Decimal(match[1])), int(Decimal(match[2] or 1)))  # int() refuses long strings


def _monomial(text: Any, index: dict[str, int]) -> Monomial:
    """Only one spelling is read, so no monomial can stand twice in a polynomial."""
    require(type(text) is str, "a monomial must be a string")
    result: list[int] = []
    for factor in [] if text == "1" else text.split("*"):
        name, caret, power = factor.partition("^")
        where = f"monomial {text[:60]!r}"
        require(name in index, f"{where}: {name[:60]!r} is not a variable")
        require(not result or result[-1] < index[name], f"{where}: each variable once, in the order of 'variables'")
        require(not caret or re.fullmatch(r"[2-9]|[1-9][0-9]+", power), f"{where}: an exponent is an integer >= 2")
        count = int(power[:9] or 1)
        require(len(result) + count <= MAX_DEGREE, f"{where} exceeds the limit of degree {MAX_DEGREE}")
        result += [index[name]] * count
    return tuple(result)


def _index(value: Any, count: float, what: str) -> int:
    """An integer below `count`; as the key of an object, it is written in digits."""
    number = int(value) if type(value) is _Key and re.fullmatch(r"0|[1-9][0-9]{0,8}", value) else value
    require(type(number) is int and 0 <= number < count, f"{what} index is out of range")
    return number


class _Key(str):
    pass


def _indexed(holder: Any, count: int, what: str) -> list[tuple[int, Any]]:
    require(type(holder) is dict, f"an object with {what} index for each key is missing")
    return [(_index(_Key(key), count, what), value) for key, value in holder.items()]


def _optional(holder: dict, key: str, kind: type) -> Any:
    return _field(holder, key, kind) if key in holder else kind()


class _Reader:
    def __init__(self, data: Any) -> None:
        require(_field(data, "format", str) == "polycert-certificate", "'format' is not 'polycert-certificate'")
        self.version, self.names = _field(data, "version", int), _field(data, "variables", list)
        require(self.version in (1, 2), "this verifier reads only versions 1 and 2")
        require(all(type(n) is str and n.isidentifier() for n in self.names), "every variable must be an identifier")
        self.index = {name: i for i, name in enumerate(self.names)}
        require(len(self.index) == len(self.names), "a variable stands twice")
        self.known: dict[str, Monomial] = {}
        self.budget, self.data = Budget(), data
        self.inequalities, self.equalities = (
            self.polynomials(data, "inequalities"),
            self.polynomials(data, "equalities"),
        )
        self.ball = tuple(self.polynomials(data, "ball")) if self.version == 2 and "ball" in data else ()

    def rational(self, text: Any) -> Fraction:
        if type(text) is str and len(text) < 50 and _WHOLE(text):
            return _SMALL.get(text) or Fraction(int(text))
        if type(text) is str and len(text) > 50:
            self.budget.spend(len(text) ** 2 / 2_500)
        return _rational(text)

    def monomial(self, text: str) -> Monomial:
        if text not in self.known:
            self.known[text] = _monomial(text, self.index)
            self.budget.spend(0, len(self.known[text]))
        return self.known[text]

    def polynomial(self, terms: Any) -> Polynomial:
        require(type(terms) is dict, "a polynomial must be an object from monomials to rational strings")
        return {m: c for m, c in zip(map(self.monomial, terms), map(self.rational, terms.values()), strict=True) if c}

    def polynomials(self, holder: Any, key: str) -> list[Polynomial]:
        return [self.polynomial(terms) for terms in _field(holder, key, list)]

    def factor(self, entry: Any) -> int | Side:
        if self.version == 1:
            return _index(entry, len(self.inequalities), "a constraint")
        if type(entry) is str and entry[:1] in ("<", ">"):
            return Side(self.monomial(entry[1:]), entry[0] == "<")
        return _index(entry, math.inf, "a constraint")  # how many there are depends on the case

    def block(self, entry: Any) -> Block:
        if self.version == 2 and type(entry) is list and entry:
            return Block(tuple(map(self.factor, entry[1:])), [(self.rational(entry[0]), UNIT)])
        used, squares = _field(entry, "constraints", list), _field(entry, "squares", list)
        read = [
            (self.rational(_field(s, "weight", str)), self.polynomial(_field(s, "polynomial", dict))) for s in squares
        ]
        return Block(tuple(map(self.factor, used)), read)

    def case(self, entry: Any) -> Split | Leaf:
        require(type(entry) is dict, "each entry of 'proof' must be an object")
        if entry.keys() in ({"split"}, {"whole_split"}):
            return Split(self.polynomial(*entry.values()), "whole_split" in entry)
        allowed = {"sos", "ideal", *(["empty"] if "empty" in entry else ["denominator", "perturbation"])}
        require(entry.keys() <= allowed, "an entry of 'proof' is neither a split nor a leaf")
        if self.ball:
            listed = _indexed(_optional(entry, "perturbation", dict), len(self.ball), "a ball")
            perturbation: Polynomial = {(i,): c for i, text in listed if (c := self.rational(text))}
        else:
            perturbation = self.polynomial(_optional(entry, "perturbation", dict))
        ideal = _indexed(_optional(entry, "ideal", dict), len(self.equalities), "an equality")
        sos, denominator = ([self.block(b) for b in _optional(entry, key, list)] for key in ("sos", "denominator"))
        strict = tuple(_index(i, math.inf, "a constraint") for i in _optional(entry, "empty", list))
        multipliers = {j: self.polynomial(t) for j, t in ideal}
        return Leaf(sos, multipliers, denominator, perturbation, strict if "empty" in entry else None)

    def by_variable(self, holder: Any, key: str) -> list[Any]:
        given = _field(holder, key, dict)
        require(given.keys() == self.index.keys(), "a witness must give every variable and no other")
        return [given[name] for name in self.names]

    def pair(self, entry: Any) -> Any:
        require(type(entry) is list and len(entry) == 2, "an interval must be a list of its two ends")
        return entry

    def witness(self, entry: Any) -> Witness:
        point = tuple(map(self.rational, self.by_variable(entry, "point")))
        return Witness(point, self.rational(_field(entry, "upper_bound", str)))

    def box_witness(self, entry: Any) -> BoxWitness:
        box = [
            (self.rational(low), self.rational(high)) for low, high in map(self.pair, self.by_variable(entry, "box"))
        ]
        system, count = self.polynomials(entry, "system"), len(self.inequalities) + len(self.equalities)
        inverse = [
            {j: self.rational(c) for j, c in _indexed(row, len(system), "a system")}
            for row in _field(entry, "inverse", list)
        ]
        multiples = {
            k: {j: self.polynomial(t) for j, t in _indexed(row, len(system), "a system")}
            for k, row in _indexed(_optional(entry, "multiples", dict), count, "a constraint")
        }
        return BoxWitness(box, system, inverse, multiples, self.rational(_field(entry, "upper_bound", str)))

    def definition(self, entry: Any, name: str) -> Definition:
        require(_field(entry, "variable", str) == name, "'lifting' must define the last variables, in their order")
        low, high = (None if end is None else self.rational(end) for end in self.pair(_field(entry, "bounds", list)))
        arguments = tuple(self.polynomials(entry, "arguments"))
        require(entry.get("root") != 0, f"{name} has a wrong 'root'")
        return Definition(_field(entry, "function", str), arguments, _optional(entry, "root", int), (low, high))

    def with_proof(self, claim: UnverifiedCertificate) -> UnverifiedCertificate:
        data = self.data
        if self.version == 1:
            sos, denominator = ([self.block(b) for b in _field(data, key, list)] for key in ("sos", "denominator"))
            perturbation, ideal = self.polynomial(_field(data, "perturbation", dict)), self.polynomials(data, "ideal")
            return claim._replace(perturbation=perturbation, sos=sos, denominator=denominator, ideal=ideal)
        integers, proof = _optional(data, "integers", list), _field(data, "proof", list)
        require(all(type(name) is str and name in self.index for name in integers), "'integers' must list variables")
        require(0 < len(proof) <= MAX_CASES, f"'proof' must have between 1 and the limit of {MAX_CASES:,} entries")
        strict = frozenset(_index(i, len(self.inequalities), "a constraint") for i in _optional(data, "strict", list))
        cases = tuple(map(self.case, proof))
        return claim._replace(integers=frozenset(self.index[name] for name in integers), strict=strict, cases=cases)


def read(data: Any) -> UnverifiedCertificate:
    """The claim in a decoded certificate."""
    reader = _Reader(data)
    lifting = _optional(data, "lifting", list)
    require(len(lifting) <= len(reader.names), "'lifting' defines more variables than there are")
    claim = UnverifiedCertificate(
        variables=tuple(reader.names),
        objective=reader.polynomial(_field(data, "objective", dict)),
        inequalities=reader.inequalities,
        equalities=reader.equalities,
        bound=reader.rational(_field(data, "bound", str)),
        order=_field(data, "order", int),
        epsilon=reader.rational(_field(data, "epsilon", str)),
        norm_degree=_field(data, "norm_degree", int),
        perturbation={},
        sos=[],
        denominator=[],
        ideal=[{} for _ in reader.equalities],
        witness=None if data.get("witness") is None else reader.witness(data["witness"]),
        box_witness=None if data.get("box_witness") is None else reader.box_witness(data["box_witness"]),
        lifting=tuple(map(reader.definition, lifting, reader.names[len(reader.names) - len(lifting) :])),
        ball=reader.ball,
    )
    return reader.with_proof(claim)
