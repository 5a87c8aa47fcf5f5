"""The POEMA JSON format of polynomial optimization problems."""

import json
import re
from decimal import Decimal
from types import UnionType
from typing import Any

from ..certificate.spelling import rational_text
from ..errors import InputError, located, quoted
from ..exact.rationals import exact, whole
from ..limits import MAX_DEGREE, MAX_VARIABLES


def _get(holder: object, key: str, kind: type | UnionType) -> Any:
    if not isinstance(holder, dict) or key not in holder:
        raise InputError(f"the key {key!r} is missing")
    if not isinstance(holder[key], kind):
        raise InputError(f"{key!r} cannot be {quoted(holder[key])}")
    return holder[key]


def unique_keys(pairs: list[tuple[str, object]]) -> dict:
    found: dict = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"duplicate key {quoted(key)}")
        found[key] = value
    return found


def _names(data: dict) -> list[str]:
    if "variables" not in data:
        return [f"x{i + 1}" for i in range(whole(_get(data, "nvar", object), "nvar", 1, MAX_VARIABLES))]
    names = [re.sub(r"\[(\d+)\]$", r"_\1", str(name)) for name in _get(data, "variables", list)]
    if data.get("nvar", len(names)) != len(names):
        raise InputError(f"nvar is {quoted(data['nvar'])}, but there are {len(names)} variables")
    return names


def _term(term: object, names: list[str]) -> str:
    if not isinstance(term, list) or not 1 <= len(term) <= 3 or not all(isinstance(p, list) for p in term[1:]):
        raise InputError("a term is [c], [c, exponents] or [c, exponents, variable indices]")
    powers = term[1] if len(term) > 1 else []
    indices = term[2] if len(term) > 2 else range(1, len(powers) + 1)
    if len(indices) != len(powers):
        raise InputError("the exponents and the variable indices differ in number")
    factors = [
        f"{names[whole(i, 'a variable index', 1, len(names)) - 1]}^{whole(e, 'an exponent', 0, MAX_DEGREE)}"
        for i, e in zip(indices, powers, strict=True)
    ]
    return "*".join([rational_text(exact(term[0])), *factors])


def _polynomial(holder: object, names: list[str]) -> str:
    polynomial = _get(holder, "polynomial", dict)
    field = polynomial.get("coeftype")
    if isinstance(field, int) or str(field).isdigit():
        raise InputError(f"coeftype {quoted(field)} means a finite field, which has no order to minimize in")
    terms = []
    for number, term in enumerate(_get(polynomial, "terms", list), 1):
        with located(f"term {number}"):
            terms.append(_term(term, names))
    return " + ".join(terms) or "0"


def _constraint(entry: object, names: list[str]) -> str:
    polynomial, where = _polynomial(entry, names), _get(entry, "set", str | list)
    if isinstance(where, list) and len(where) == 2:
        low, high = (rational_text(exact(end)) for end in where)
        return f"{low} <= {polynomial} <= {high}"
    relation = {">=0": ">= 0", "<=0": "<= 0", "=0": "== 0"}.get(str(where).replace(" ", ""))
    if relation is None:
        raise InputError(f'the set {quoted(where)} is not ">=0", "<=0", "=0" or an interval [a, b]')
    return f"{polynomial} {relation}"


def is_poema(text: str, path: str) -> bool:
    return text.lstrip().startswith("{") or path.lower().endswith(".json")


def _decoded(text: str) -> dict:
    try:
        data = json.loads(
            text,
            object_pairs_hook=unique_keys,
            parse_float=exact,
            parse_constant=exact,
            parse_int=lambda digits: int(digits) if len(digits) < 100 else Decimal(digits),
        )
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    if isinstance(data, dict) and data.get("format") == "polycert-certificate":
        raise InputError("this is a certificate, not a problem")
    if (kind := _get(data, "type", str)) != "polynomial":
        raise InputError(f'POEMA problems of type {quoted(kind)} are not supported, only those of type "polynomial"')
    return data


def read_poema(text: str, path: str) -> dict:
    """The arguments of `Problem`.

    Each polynomial is written out as text, with its decimals exactly as they stand in the file.
    """
    data = _decoded(text)
    names = _names(data)
    for name in names:
        if not name.isidentifier():
            raise InputError(f"variables: {quoted(name)} is not a name: use letters, digits and _")
    with located("objective"):
        objective = _get(data, "objective", dict)
        sense = {"inf": "minimize", "sup": "maximize"}.get(_get(objective, "set", str))
        if sense is None:
            raise InputError('set must be "inf" or "sup"')
        arguments: dict = {"variables": names, sense: _polynomial(objective, names), "subject_to": []}
    for number, entry in enumerate(_get(data, "constraints", list) if data.get("constraints") else [], 1):
        with located(f"constraint {number}"):
            arguments["subject_to"].append(_constraint(entry, names))
    return arguments
