"""The arguments `for_all`, `polynomials` and `ambiguity` of a problem."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ..certificate.spelling import rational_text
from ..errors import InputError, located, quoted, suggestion
from ..expressions.nodes import Expression
from ..expressions.printing import text_of
from ..model.model import Closure, Indexed, Model, Stated, Value
from ..model.unknowns import Ambiguity, Quantified
from .objects import ObjectReader, declared, flattened

_AMBIGUITY_KEYS = ("names", "support", "moments")


def _names(reader: ObjectReader, given: object, key: str) -> tuple[Stated, ...]:
    if isinstance(given, str):
        raise InputError(f'{key} must be a list of names, such as ["x", "y"]')
    return reader.names(declared(given), key)


def _relations(reader: ObjectReader, given: object, key: str) -> tuple[Stated, ...]:
    found = []
    for item in flattened(given):
        with located(source := f"{key} {quoted(item)}"):
            found.append(Stated(reader.relation(item), source))
    return tuple(found)


def _ambiguity(reader: ObjectReader, given: object) -> Ambiguity:
    if not isinstance(given, Mapping):
        raise InputError("ambiguity must be a table with names, moments and perhaps a support")
    for key in given.keys() - _AMBIGUITY_KEYS:
        hint = suggestion(str(key), _AMBIGUITY_KEYS) or f"; the keys are: {', '.join(_AMBIGUITY_KEYS)}"
        raise InputError(f"unknown key {quoted(key)} under [ambiguity]{hint}")
    if not (names := _names(reader, given.get("names", ()), "names")):
        raise InputError('[ambiguity] needs the names of what is random, as in names = ["demand"]')
    return Ambiguity(names, *(_relations(reader, given.get(key, ()), key) for key in ("support", "moments")))


def _polynomial(reader: ObjectReader, head: object, terms: object) -> tuple[Stated, object]:
    with located(source := f"polynomials {quoted(head)}"):
        if isinstance(terms, list | tuple):
            terms = tuple(map(reader.expression, terms))
        return Stated(reader.expression(str(head)), source), terms


def read_quantified(model: Model, for_all: object, polynomials: object, ambiguity: object) -> Quantified:
    reader = ObjectReader()
    if not isinstance(polynomials, Mapping | None):
        raise InputError("polynomials must be a table, such as {'V(x, y)': 4}")
    names = _names(reader, for_all, "for_all")
    if ambiguity is not None and (names or polynomials):
        raise InputError("[ambiguity] goes without for_all and [polynomials]")
    if model.integers or model.binaries or model.recourse:
        raise InputError("for_all, [polynomials] and [ambiguity] go without integers, binaries and recourse")
    heads = tuple(_polynomial(reader, *item) for item in (polynomials or {}).items())
    known = None if ambiguity is None else _ambiguity(reader, ambiguity)
    if any(own.relation or own.is_integer or own.unsupported for own in (*model.assumptions, *reader.assumptions)):
        raise InputError("SymPy's assumptions are not read here: state them as constraints, or after where")
    return Quantified(replace(model, warnings=(*model.warnings, *reader.warnings)), names, heads, known)


def _as_data(value: Value) -> object:
    if isinstance(value, Indexed):
        entries = {str(key): _as_data(entry) for key, entry in value.entries.items()}
        return list(entries.values()) if value.is_list else entries
    node = value.expression if isinstance(value, Closure) else value
    number = getattr(node, "value", None)
    if isinstance(number, Fraction):
        return int(number) if number.denominator == 1 else rational_text(number)
    return text_of(node) if isinstance(node, Expression) else node


def as_arguments(written: Quantified) -> dict[str, object]:
    """Those of `Problem` that say the same, in text, so that a certificate's notes can hold them."""

    def texts(items: tuple[Stated, ...]) -> list[str]:
        return [text_of(stated.expression) for stated in items]

    model, ambiguity = written.model, written.ambiguity
    polynomials = {
        text_of(head.expression): list(map(text_of, terms)) if isinstance(terms, tuple) else str(terms)
        for head, terms in written.polynomials
    }
    found = {
        "for_all": texts(written.for_all),
        "polynomials": polynomials,
        "ambiguity": ambiguity and dict(zip(_AMBIGUITY_KEYS, map(texts, ambiguity), strict=True)),
        "maximize" if model.maximizes else "minimize": model.objective and text_of(model.objective.expression),
        "subject_to": texts(model.constraints),
        "define": {name: _as_data(value) for name, value in model.definitions.items()},
    }
    return {"variables": texts(model.variables)} | {key: value for key, value in found.items() if value}
