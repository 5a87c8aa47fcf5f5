"""From JSON to an unverified certificate: rules F1 to F7. Whatever two readers could understand differently is refused.

Types are compared with `type(value) is`, since `isinstance` would take true for the integer 1.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar

from .contents import (
    MAX_BYTES,
    MAX_CASES,
    MAX_DEGREE,
    MAX_DIGITS,
    TRANSCENDENTAL,
    UNIT,
    Block,
    BoxWitness,
    CertificateError,
    Definition,
    Estimate,
    Leaf,
    Monomial,
    Polynomial,
    Side,
    Split,
    UnverifiedCertificate,
    Witness,
    require,
)
from .polynomials import Budget

_RATIONAL = re.compile(r"(-?[0-9]+)(?:/(0*[1-9][0-9]*))?").fullmatch
_SHORT_NUMBER = 50  # characters of a rational that is read without charge
_LONGEST_FOR_INT = 600  # characters; Python can be set to refuse int() of a longer string
_KINDS: dict[type, str] = {dict: "an object", list: "a list", int: "an integer", str: "a string, never a float"}

_Kind = TypeVar("_Kind")


def decode(text: str) -> Any:
    """Rule F1: the JSON value in the text. Of a key that stood twice, two checkers might keep different values."""

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        found = dict(pairs)
        if len(found) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise CertificateError(f"duplicate key {key[:60]!r}")
        return found

    require(len(text) <= MAX_BYTES, f"the certificate exceeds the limit of {MAX_BYTES:,} bytes")
    try:
        return json.loads(text, object_pairs_hook=unique, parse_constant=lambda c: require(False, f"{c} is not JSON"))
    except RecursionError:
        raise CertificateError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise CertificateError(f"not valid JSON: {error}") from error


def _field(holder: object, key: str, kind: type[_Kind]) -> _Kind:
    """Rule F7: the value of a required key."""
    if type(holder) is not dict or key not in holder:
        raise CertificateError(f"the key {key!r} is missing")
    if type(holder[key]) is not kind:
        raise CertificateError(f"{key!r} must be {_KINDS[kind]}")
    return holder[key]


def _optional(holder: object, key: str, kind: type[_Kind]) -> _Kind:
    """Rule F7: the value of an optional key, which counts as empty, or as 0, if it is absent."""
    return kind() if type(holder) is dict and key not in holder else _field(holder, key, kind)


def parse_rational(text: object) -> Fraction:
    """Rule F2."""
    match = _RATIONAL(text) if type(text) is str else None
    if not match:
        found = repr(text)[:40] if type(text) in (str, float) else f"a value of type {type(text).__name__}"
        raise CertificateError(f'{found} is not a rational string such as "-7/4"')
    top, bottom = match.groups("1")
    if match.end() < _LONGEST_FOR_INT:
        return Fraction(int(top), int(bottom))
    require(max(len(top), len(bottom)) <= MAX_DIGITS, f"a number exceeds the limit of {MAX_DIGITS:,} digits")
    return Fraction(int(Decimal(top)), int(Decimal(bottom)))


def _index(value: object, count: float, what: str) -> int:
    """Rule F3: an index into a list of `count` entries."""
    if type(value) is not int or not 0 <= value < count:
        raise CertificateError(f"{what} index is out of range")
    return value


def _indexed(holder: object, count: int, what: str) -> list[tuple[int, object]]:
    """Rule F3: the entries of an object whose keys are indices. Each has one spelling, so none stands twice."""
    if type(holder) is not dict:
        raise CertificateError(f"an object with {what} index for each key is missing")
    numbers = (int(key) if re.fullmatch(r"0|[1-9][0-9]{0,8}", key) else None for key in map(str, holder))
    return [(_index(number, count, what), value) for number, value in zip(numbers, holder.values(), strict=True)]


def _variable_indices(names: list[object]) -> dict[str, int]:
    """Rule F4. An identifier holds no `*` or `^` and is not `1`, so a monomial can be read in only one way."""
    identifiers = [name for name in names if type(name) is str and name.isidentifier()]
    require(len(identifiers) == len(names), "every variable must be an identifier")
    require(len(set(identifiers)) == len(names), "a variable stands twice")
    return {name: i for i, name in enumerate(identifiers)}


def _parse_monomial(text: str, indices: dict[str, int]) -> Monomial:
    """Rule F5. Only one spelling is read, so no monomial can stand twice in a polynomial."""
    require(type(text) is str, "a monomial must be a string")
    if text == "1":
        return ()
    if text in indices:
        return (indices[text],)
    where = f"monomial {text[:60]!r}"
    result: list[int] = []
    for factor in text.split("*"):
        name, caret, power = factor.partition("^")
        require(name in indices, f"{where}: {name[:60]!r} is not a variable")
        require(not result or result[-1] < indices[name], f"{where}: each variable once, in the order of 'variables'")
        require(not caret or re.fullmatch(r"[2-9]|[1-9][0-9]+", power), f"{where}: an exponent is an integer >= 2")
        exponent = int(power[:9] or 1)  # nine digits are far over the limit already
        require(len(result) + exponent <= MAX_DEGREE, f"{where} exceeds the limit of degree {MAX_DEGREE}")
        result += [indices[name]] * exponent
    return tuple(result)


def _pair(entry: object) -> list[object]:
    if type(entry) is not list or len(entry) != 2:
        raise CertificateError("an interval must be a list of its two ends")
    return entry


class _Reader:
    """Reads the parts of one certificate. It starts with those that the others refer to."""

    def __init__(self, data: object) -> None:
        require(_field(data, "format", str) == "polycert-certificate", "'format' is not 'polycert-certificate'")
        self.version = _field(data, "version", int)
        names = _field(data, "variables", list)
        require(self.version in (1, 2, 3), "this verifier reads only versions 1 to 3")
        self.indices = _variable_indices(names)
        self.budget = Budget()
        self.monomial = cache(self._monomial)
        self._known_rational = cache(self._rational)
        self.inequalities = self.polynomials(_field(data, "inequalities", list))
        self.equalities = self.polynomials(_field(data, "equalities", list))
        self.ball = self.polynomials(_optional(data, "ball", list)) if self.version > 1 else []

    def _rational(self, text: str) -> Fraction:
        if len(text) > _SHORT_NUMBER:
            self.budget.spend(len(text) ** 2 / 2_500)
        return parse_rational(text)

    def rational(self, text: object) -> Fraction:
        return self._known_rational(text) if type(text) is str else parse_rational(text)

    def _monomial(self, text: str) -> Monomial:
        monomial = _parse_monomial(text, self.indices)
        self.budget.spend(0, len(monomial))
        return monomial

    def polynomial(self, entry: object) -> Polynomial:
        """Rule F6. Terms with the coefficient 0 are dropped here, so no later rule sees them."""
        if type(entry) is not dict:
            raise CertificateError("a polynomial must be an object from monomials to rational strings")
        number = self._known_rational if set(map(type, entry.values())) == {str} else self.rational
        terms = zip(map(self.monomial, entry), map(number, entry.values()), strict=True)
        return {m: c for m, c in terms if c}

    def polynomials(self, entries: list[object]) -> list[Polynomial]:
        return list(map(self.polynomial, entries))

    def _end(self, entry: object) -> Fraction | None:
        return None if entry is None else self.rational(entry)

    def estimate(self, entry: dict[str, object]) -> Estimate:
        """The keys of rule E2, of which only `over` may be left out."""
        is_upper = "upper" in entry
        side = "upper" if is_upper else "lower"
        require(entry.keys() - {"over"} == {"function", "of", "range", "at", side}, "an estimate has the wrong keys")
        low, high = map(self._end, _pair(entry["range"]))
        function, variables = _field(entry, "function", str), self.monomial(_field(entry, "of", str))
        coefficients = tuple(map(self.rational, _field(entry, side, list)))
        over = self.monomial(_field(entry, "over", str)) if "over" in entry else ()
        return Estimate(function, variables, is_upper, (low, high), self._end(entry["at"]), coefficients, over)

    def factor(self, entry: object) -> int | Side | Estimate:
        """An entry of a block's `constraints`, as rules P2 and T4 have it."""
        if self.version == 1:
            return _index(entry, len(self.inequalities), "a constraint")
        if type(entry) is dict and self.version == 3:
            return self.estimate(entry)
        if type(entry) is str and entry[:1] in ("<", ">"):
            return Side(self.monomial(entry[1:]), is_upper=entry[0] == "<")
        return _index(entry, math.inf, "a constraint")  # how many there are depends on the case

    def square(self, entry: object) -> tuple[Fraction, Polynomial]:
        return self.rational(_field(entry, "weight", str)), self.polynomial(_field(entry, "polynomial", dict))

    def block(self, entry: object) -> Block:
        """The object of rule P2, or the short list of rule T4."""
        if self.version > 1 and type(entry) is list and entry:
            return Block(tuple(map(self.factor, entry[1:])), [(self.rational(entry[0]), UNIT)])
        factors = _field(entry, "constraints", list)
        squares = list(map(self.square, _field(entry, "squares", list)))
        return Block(tuple(map(self.factor, factors)), squares)

    def perturbation(self, entry: object) -> Polynomial:
        """With a ball, it is kept as a linear form whose variable i stands for the ball's polynomial i."""
        if not self.ball:
            return self.polynomial(entry)
        return {(i,): q for i, text in _indexed(entry, len(self.ball), "a ball") if (q := self.rational(text))}

    def case(self, entry: object) -> Split | Leaf:
        """An entry of `proof`: a split with the one key of rule T2, or a leaf with only the keys of rule T5."""
        if type(entry) is not dict:
            raise CertificateError("each entry of 'proof' must be an object")
        if entry.keys() in ({"split"}, {"whole_split"}):
            return Split(self.polynomial(*entry.values()), is_whole="whole_split" in entry)
        allowed = {"sos", "ideal", "empty"} if "empty" in entry else {"sos", "ideal", "denominator", "perturbation"}
        require(entry.keys() <= allowed, "an entry of 'proof' is neither a split nor a leaf")
        perturbation = self.perturbation(_optional(entry, "perturbation", dict))
        multipliers = _indexed(_optional(entry, "ideal", dict), len(self.equalities), "an equality")
        sos = list(map(self.block, _optional(entry, "sos", list)))
        denominator = list(map(self.block, _optional(entry, "denominator", list)))
        strict = tuple(_index(i, math.inf, "a constraint") for i in _optional(entry, "empty", list))
        ideal = {j: self.polynomial(t) for j, t in multipliers}
        return Leaf(sos, ideal, denominator, perturbation, strict if "empty" in entry else None)

    def by_variable(self, holder: object, key: str) -> list[object]:
        """The values of an object that has exactly the variables as keys, in the order of the variables."""
        given = _field(holder, key, dict)
        require(given.keys() == self.indices.keys(), "a witness must give every variable and no other")
        return [given[name] for name in self.indices]

    def witness(self, entry: object) -> Witness:
        point = tuple(map(self.rational, self.by_variable(entry, "point")))
        return Witness(point, self.rational(_field(entry, "upper_bound", str)))

    def box_witness(self, entry: object) -> BoxWitness:
        intervals = map(_pair, self.by_variable(entry, "box"))
        box = [(self.rational(low), self.rational(high)) for low, high in intervals]
        system = self.polynomials(_field(entry, "system", list))
        inverse = []
        for row in _field(entry, "inverse", list):
            inverse.append({j: self.rational(c) for j, c in _indexed(row, len(system), "a system")})
        multiples = {}
        count = len(self.inequalities) + len(self.equalities)
        for k, row in _indexed(_optional(entry, "multiples", dict), count, "a constraint"):
            multiples[k] = {j: self.polynomial(t) for j, t in _indexed(row, len(system), "a system")}
        return BoxWitness(box, system, inverse, multiples, self.rational(_field(entry, "upper_bound", str)))

    def definition(self, entry: dict[str, object], name: str) -> Definition:
        """The keys of rule L1. A `root` of 0 is refused here, since a Definition has 0 for an absent one."""
        require(_field(entry, "variable", str) == name, "'lifting' must define the last variables, in their order")
        require(
            self.version == 3 or entry.get("function") not in TRANSCENDENTAL, f"{name} is defined by no known function"
        )
        lower, upper = map(self._end, _pair(_field(entry, "bounds", list)))
        arguments = tuple(self.polynomials(_field(entry, "arguments", list)))
        require(entry.get("root") != 0, f"{name} has a wrong 'root'")
        return Definition(_field(entry, "function", str), arguments, _optional(entry, "root", int), (lower, upper))

    def with_identity(self, certificate: UnverifiedCertificate, data: object) -> UnverifiedCertificate:
        """Add the own keys of version 1."""
        return certificate._replace(
            sos=list(map(self.block, _field(data, "sos", list))),
            denominator=list(map(self.block, _field(data, "denominator", list))),
            perturbation=self.polynomial(_field(data, "perturbation", dict)),
            ideal=self.polynomials(_field(data, "ideal", list)),
        )

    def with_tree(self, certificate: UnverifiedCertificate, data: object) -> UnverifiedCertificate:
        """Add the own keys of version 2."""
        integers = _optional(data, "integers", list)
        proof = _field(data, "proof", list)
        require(all(type(name) is str and name in self.indices for name in integers), "'integers' must list variables")
        require(0 < len(proof) <= MAX_CASES, f"'proof' must have between 1 and the limit of {MAX_CASES:,} entries")
        strict = _optional(data, "strict", list)
        return certificate._replace(
            integers=frozenset(self.indices[name] for name in integers),
            strict=frozenset(_index(i, len(self.inequalities), "a constraint") for i in strict),
            ball=tuple(self.ball),
            cases=tuple(map(self.case, proof)),
        )


def read(data: Mapping[str, object]) -> UnverifiedCertificate:
    """What a decoded certificate holds. Raises CertificateError for any value that breaks rules F2 to F7.

    Every index in the result is in range, but for those of a case's inequalities, which `proof.Branch` checks.
    """
    reader = _Reader(data)
    variables = tuple(reader.indices)
    lifting = _optional(data, "lifting", list)
    require(len(lifting) <= len(variables), "'lifting' defines more variables than there are")
    certificate = UnverifiedCertificate(
        variables=variables,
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
        lifting=tuple(map(reader.definition, lifting, variables[len(variables) - len(lifting) :])),
    )
    return reader.with_identity(certificate, data) if reader.version == 1 else reader.with_tree(certificate, data)
