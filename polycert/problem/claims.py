"""A claim under its hypotheses, and the program whose certificate proves it.

For `a >= b` that certificate bounds a - b. For any other claim, it shows that the hypotheses exclude its denial.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

from ..certificate.contents import CertificateError, PolycertError, UnverifiedCertificate
from ..errors import InputError, located, quoted, suggestion
from ..exact.polynomials import fraction, rational
from ..export.coq_claims import Restated
from ..export.theorem import Constant, Theorem
from ..export.written import text_of
from ..limits import MAX_DEGREE
from ..sampling.averages import Data
from .averaging import averaged
from .expansion import Expander
from .instance import Instance
from .matching import matched
from .parser import Tree, difference, parse
from .restating import restated
from .scope import Scope
from .stating import Parts
from .trees import Converter, Parsed, flattened
from .values import Undecided, Undefined, enclosed, holds

DIGITS = (3, 10, 30)  # to which a constant such as pi is enclosed, in turn

_OPPOSITE = {"<=": ">", "<": ">=", ">=": "<", ">": "<=", "==": "!=", "!=": "=="}
_WEAKER = {">": (">", ">=", "!="), "<": ("<", "!=")}
_EXACT, _ENCLOSED = {"sqrt": 1, "abs": 1, "min": 0, "max": 0, "if": 3}, ("exp", "log", "sin", "cos")
_NAME, _SIGN = r"[^\W\d]\w*", r"[<>!=]=|[<>≤≥⩽⩾≠]"
_LEAD, _TAIL = (
    re.compile(rf"(.*(?:{_SIGN}))\s*({_NAME})").fullmatch,
    re.compile(rf"({_NAME})\s*((?:{_SIGN}).*)").fullmatch,
)
_DENIAL = "the claim"  # as the source of the constraints that deny it


def _at_commas(text: str) -> list[str]:
    parts, depth = [""], 0
    for c in text:
        depth += (c in "([") - (c in ")]")
        parts[-1:] = [parts[-1], ""] if c == "," and not depth else [parts[-1] + c]
    return [part.strip() for part in parts]


def _joins(lead: re.Match, tail: re.Match) -> bool:
    """Whether `low < a, b < high` is about both names. Raises InputError if it could as well be two hypotheses."""
    signs = [re.findall(_SIGN, side) for side in (lead[1], tail[2])]
    if len({sign in "<=≤⩽" for own in signs for sign in own}) > 1 or {"==", "!=", "≠"} & {*signs[0], *signs[1]}:
        return False
    low, high = (set(_names(parse(text))) - {"pi"} for text in (f"{lead[1]} 0", f"0 {tail[2]}"))
    if (low | high) & {lead[2], tail[1]} or re.fullmatch(rf"{_NAME}\s*(?:{_SIGN})", lead[1]) and low:
        return False
    if low | high:
        raise InputError("it could be one range for both names, or two hypotheses: give each by itself")
    return True


def hypotheses_in(text: str) -> Iterator[str]:
    """Several, from `a > 0, b > 1`, from `a, b, c > 0` and from `0 < a, b < 1`."""
    parts = _at_commas(" ".join(text.split()))
    while parts:
        lead, names, tail = _LEAD(parts[0]), list[str](), None
        taken = int(bool(lead))
        while taken < len(parts) and parts[taken].isidentifier():
            names, taken = [*names, parts[taken]], taken + 1
        if (names or lead) and taken < len(parts) and (tail := _TAIL(parts[taken])) and lead:
            if names and len({bool(re.search("[<≤⩽]", side)) for side in (lead[1], tail[2])}) > 1:
                raise InputError("it could be read in two ways: give each hypothesis by itself")
            tail = tail if names or _joins(lead, tail) else None
        if not (tail or (lead and names)):
            yield parts.pop(0)
            continue
        for name in [*([lead[2]] if lead else []), *names, *([tail[1]] if tail else [])]:
            text = " ".join(filter(None, [lead and lead[1], name, tail and tail[2]]))
            yield " ".join(re.sub(f"({_SIGN})", r" \1 ", text).split())
        del parts[: taken + bool(tail)]


def denial_of(relation: Tree) -> Tree:
    if relation[0] == "compare":
        return ("compare", _OPPOSITE[relation[1]], *relation[2:])
    return ("or" if relation[0] == "and" else "and", tuple(map(denial_of, relation[1])))


def _names(tree: Any) -> Iterator[str]:
    if tree[:1] == ("name",):
        yield tree[1]
    else:
        yield from (name for part in tree if isinstance(part, tuple) for name in _names(part))


def _checked(tree: Tree, is_relation: bool, is_typed: bool) -> Tree:
    """With pi as the constant in text. Raises InputError for what has no place in a claim."""
    kind = tree[0]
    if is_relation != (kind in ("compare", "and", "or")):
        raise InputError(
            "it needs <=, >=, ==, <, > or !=" if is_relation else "a relation stands where a value is needed"
        )
    if kind in ("number", "name", "pi"):
        return ("pi",) if is_typed and tree == ("name", "pi") else tree
    if kind in ("and", "or", "sum", "product"):
        return (kind, tuple(_checked(part, is_relation, is_typed) for part in tree[1]))
    if kind in ("compare", "power"):
        return (*tree[:-2], *(_checked(part, False, is_typed) for part in tree[-2:]))
    if kind != "call":
        raise InputError("a claim has no lists, indices or loops: give each variable a name of its own, such as x1")
    function, parts, known = tree[1], tree[2], [*_EXACT, *_ENCLOSED]
    if function not in known:
        hint = suggestion(function, known) or " (write products with *)"
        raise InputError(f"unknown function {quoted(function)}{hint}; there are: {' '.join(known)}")
    if (count := _EXACT.get(function, 1)) not in (0, len(parts)):
        raise InputError(f"{function} takes {count} argument{'' if count == 1 else 's'}")
    return (kind, function, tuple(_checked(p, (function, k) == ("if", 0), is_typed) for k, p in enumerate(parts)))


def _is_certain(relation: Tree) -> bool:
    try:
        return holds(relation, {})
    except (Undefined, Undecided, OverflowError):
        return False


class Claim:
    """It is asserted wherever the hypotheses hold and everything in them and in the claim is defined."""

    def __init__(self, claim: Any, given: Any = (), integers: Any = (), digits: int = DIGITS[0]) -> None:
        self._converter, self.digits = Converter(), digits
        with located("the claim"):
            self.text, self.written = self._read(claim)
        self.given: list[tuple[str, Tree]] = []
        for item in flattened(given):
            with located(f"the hypothesis {quoted(item)}"):
                self.given += map(self._read, hypotheses_in(item) if isinstance(item, str) else [item])
        trees = (self.written, *(tree for _, tree in self.given))
        self.names = sorted(set(_names(trees)), key=lambda name: (len(name), name))
        self.integers = list(dict.fromkeys(part for item in flattened(integers) for part in _at_commas(str(item))))
        for name in (name for name in self.integers if name not in self.names):
            raise InputError(f"the integer {quoted(name)} is no variable of the claim{suggestion(name, self.names)}")
        self.constants: dict[Tree, str] = {}  # each is a variable between two bounds
        self.claim, *self.hypotheses = map(self._with_variables, trees)
        self.is_bound = self.claim[0] == "compare" and self.claim[1] in ("<=", ">=")
        if "pi" in self.names and ("pi",) in self.constants:
            raise InputError("pi is both the constant and a symbol: rename the symbol")
        self.bound, self.instance = self._stated()
        for tree in (tree for tree in self.theorem.domain if not any(_names(tree))):
            raise InputError(f"a constant is undefined, or too nearly so: it needs {quoted(text_of(tree))}")

    def _read(self, given: Any) -> tuple[str, Tree]:
        tree = _checked(self._converter.relation(given), True, isinstance(given, str))
        return " ".join(given.split()) if isinstance(given, str) else text_of(tree), tree

    def _is_enclosed(self, tree: Tree) -> bool:
        if tree[0] == "power" and not any(_names(tree)):
            try:
                return Expander(Scope(self._converter)).number(tree[2]).denominator > MAX_DEGREE
            except InputError:
                return True
        return tree == ("pi",) or (tree[0] == "call" and tree[1] in _ENCLOSED and not any(_names(tree)))

    def _with_variables(self, tree: Any) -> Tree:
        if tree and isinstance(tree[0], str) and self._is_enclosed(tree):
            name = "pi" if tree == ("pi",) else f"k{len(self.constants) + 1}"
            while name in self.names:
                name += "_"
            return ("name", self.constants.setdefault(tree, name))
        if tree[:1] == ("power",) and not any(_names(tree[2])) and self._with_variables(tree[2]) != tree[2]:
            raise InputError(f"the exponent {quoted(text_of(tree[2]))} of a variable is not rational")
        return tuple(self._with_variables(part) if isinstance(part, tuple) else part for part in tree)

    @cached_property
    def enclosures(self) -> dict[str, tuple[Fraction, Fraction]]:
        found = {}
        for tree, name in self.constants.items():
            try:
                found[name] = enclosed(tree, self.digits)
            except (Undefined, Undecided, OverflowError):
                raise InputError(f"{quoted(text_of(tree))} has no real value, or one that is too large") from None
        return found

    @cached_property
    def ranges(self) -> list[Tree]:
        """What is known of the constants."""
        return [
            (
                "and",
                (
                    ("compare", "<=", ("number", low), ("name", name)),
                    ("compare", "<=", ("name", name), ("number", high)),
                ),
            )
            for name, (low, high) in self.enclosures.items()
        ]

    def _stated(self) -> tuple[Any, Instance]:
        assumed, objective, bound = tuple(self._converter.assumed), ("number", Fraction(0)), Fraction(0)
        constraints = [
            (tree, f"the hypothesis {quoted(text)}")
            for tree, (text, _) in zip(self.hypotheses, self.given, strict=True)
        ]
        constraints += [(tree, "the range of a constant") for tree in self.ranges]
        if self.is_bound:
            greater, smaller = self.claim[2:] if self.claim[1] == ">=" else self.claim[:1:-1]
            try:
                objective, bound = greater, Expander(Scope(self._converter)).number(smaller)
            except InputError:
                objective = difference(greater, smaller)
        else:
            constraints.append((denial_of(self.claim), _DENIAL))
        parts = Parts(
            [*self.names, *self.constants.values()] or ["x"], "the claim", Parsed(objective, assumed), (), None
        )
        parts.constraints, parts.integers = constraints, set(parts.members(self.integers, "integers"))
        self._scope, expander = parts.scope, Expander(parts.scope, has_pi=False)
        expander.keeps_roots = True
        formula = parts.formula(expander)
        if formula.rounds:
            raise InputError("the claim holds a constant that is neither exact nor enclosed: write it as a number")
        return rational(bound), averaged(formula, Data({}, {}, {}), {})

    @cached_property
    def denied(self) -> list[int]:
        """The program's constraints that deny the claim."""
        return [k for k, source in enumerate(self.instance.sources) if source == _DENIAL]

    @cached_property
    def assumed(self) -> list[tuple[str, Tree]]:
        """What SymPy's symbols bring with them."""
        trees = [
            ("compare", a.relation, a.symbol, ("number", Fraction(0))) for a in self._converter.assumed if a.relation
        ]
        return [(text_of(tree), tree) for tree in sorted(trees, key=lambda tree: (len(tree[2][1]), tree[2][1]))]

    @property
    def whole(self) -> list[str]:
        return [self.names[i] for i in sorted(self.instance.own.integers)]

    def _domain(self, tree: Tree) -> Iterator[Tree | None]:
        """None for a quotient or root in a branch."""
        kind, zero = tree[0], ("number", Fraction(0))
        parts = tree[-2:] if kind in ("compare", "power") else () if kind in ("number", "name", "pi") else tree[-1]
        for k, part in enumerate(() if tree in self.constants else parts):
            yield from (None if tree[:2] == ("call", "if") and k else found for found in self._domain(part))
        if (kind == "power" and tree not in self.constants) or tree[:2] == ("call", "sqrt"):
            power = self.exponent(parts[1]) if kind == "power" else Fraction(1, 2)
            condition = ("compare", "!=" if power.denominator == 1 else ">" if power < 0 else ">=", parts[0], zero)
            if (power < 0 or power.denominator > 1) and (any(_names(parts[0])) or not _is_certain(condition)):
                yield condition

    def exponent(self, tree: Tree) -> Fraction:
        return Expander(self._scope).number(tree)

    @cached_property
    def theorem(self) -> Theorem:
        given = self.given + self.assumed
        trees = [tree for _, tree in given]
        domain = dict.fromkeys(found for tree in (*trees, self.written) for found in self._domain(tree))
        known = {
            ("compare", weaker, *t[2:]) for t in trees if t[0] == "compare" for weaker in _WEAKER.get(t[1], t[1:2])
        }
        greater, smaller = (
            self.written[2:] if self.written[1] == ">=" else self.written[:1:-1] if self.is_bound else ((), ())
        )
        return Theorem(
            text=self.text,
            claim=self.written,
            given=given,
            names=self.names,
            integers=self.whole,
            domain=[tree for tree in domain if tree and tree not in known],
            has_branches=None in domain,
            constants=[Constant(tree, name, *self.enclosures[name]) for tree, name in self.constants.items()],
            excess=(greater if smaller == ("number", 0) else difference(greater, smaller)) if self.is_bound else None,
            denied=self.denied,
        )

    def restated(self) -> Restated | None:
        given = [*self.hypotheses, *(tree for _, tree in self.assumed), *self.ranges]
        return restated(self.instance.program, given, self.claim, self.exponent)

    def admits(self, point: dict[str, Fraction], claim: Tree) -> bool:
        """Whether it is certain that the hypotheses and this relation hold at the point, as they are written."""
        relations = ("and", (claim, *(tree for _, tree in self.given + self.assumed)))
        try:
            return all(point[name].denominator == 1 for name in self.whole) and holds(relations, point)
        except (Undefined, Undecided, OverflowError):
            return False

    def to_data(self) -> dict[str, Any]:
        given = [text for text, _ in self.given + self.assumed]
        return {"text": self.text, "given": given, "integers": self.whole, "digits": self.digits}

    def is_proved_by(self, claim: UnverifiedCertificate) -> bool:
        try:
            matched(claim, self.instance)
        except CertificateError:
            return False
        return claim.states_empty or (self.is_bound and not claim.epsilon and claim.bound == fraction(self.bound))


def conjecture_in(data: Any, claim: UnverifiedCertificate) -> Claim | None:
    """What a certificate's notes say that it proves, if it does."""
    try:
        texts = [data["text"], *data["given"], *data["integers"]]
        if not all(type(text) is str and text.isprintable() for text in texts) or data["digits"] not in DIGITS:
            return None
        conjecture = Claim(data["text"], data["given"], data["integers"], int(data["digits"]))
    except (PolycertError, KeyError, TypeError, RecursionError):
        return None
    return conjecture if conjecture.is_proved_by(claim) else None
