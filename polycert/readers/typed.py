"""A claim as people type it, rewritten in our language. What could be read in two ways is refused."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

from ..errors import InputError, located, quoted
from ..expressions import nodes
from ..expressions.nodes import Call, Expression, Name, Power, names_in
from ..expressions.parser import parse
from ..expressions.printing import text_of
from .hypotheses import hypotheses_in
from .typed_latex import from_latex

_NAME = r"[^\W\d]\w*"
_FULL_WIDTH = {k: k - 0xFEE0 for k in range(0xFF01, 0xFF5F) if not chr(k).isalpha()} | {0x3000: 32, 0x3002: 46}
_SUBSCRIPTS, _SUPERSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789"), str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_WORDS = {"∈": " in ", "⇒": " => ", "⟹": " => ", "∀": " for all ", "∧": " and ", "∨": " or ", "≧": ">=", "≦": "<="}
_MEMBERSHIP = re.compile(rf"((?:{_NAME}\s*,\s*)*{_NAME})\s+in\s*([\[(])([^,\[\]]+),((?:[^,()\[\]]|\([^()]*\))+)([\])])")
_OF_A_SET = re.compile(rf"((?:{_NAME}\s*,\s*)*{_NAME})\s+in\s+([RℝZℤNℕ])\b")
_POSITIVE_REALS = re.compile(r"(?:\\in|∈|\bin\b)\s*(?:\\mathbb\s*\{?R\}?|[Rℝ])\s*(?:[_^]\s*(\{[^{}]*\}|[+*])|([+⁺₊]))")
_INFINITY = re.compile(r"[-+]?\s*(inf|infinity|oo|∞)").fullmatch
_BEFORE = re.compile(
    r"(?:(?:if\s+(?=.*\bthen\b))?(.+?),?\s*(?:=>|\bimplies\b|\bthen\b)|for\s+all\s+(.+?):)\s*(.+)"
).fullmatch
_AFTER = re.compile(
    r"(.+?),?\s+(?:for(?:\s+(?:all|every|any))?|whenever|when|where|given|if(?!\s*\())\s+(.+)"
).fullmatch
_ONLY_NAMES = re.compile(rf"(?:real\s+)?(?:{_NAME}\s*,\s*)*{_NAME}").fullmatch
_SUMS = {"sum_cyc": True, "cyc": True, "sum_sym": False, "sym": False}  # whether it is cyclic
_MOST_SUMMED = 6  # variables


def _with_roots(text: str) -> str:
    """√ takes a number, a name or a bracket."""
    while (start := text.rfind("√")) >= 0:
        rest = text[start + 1 :].lstrip()
        operand = re.match(rf"\d+(?:\.\d+)?|{_NAME}", rest)
        if (
            operand
            and re.match(r"\s*(\^|\*\*|\(|\w)", rest[operand.end() :])
            and not re.match(r"\s+(and|or|for|if|when|where)", rest[operand.end() :])
        ):
            raise InputError("it is not clear how far √ reaches: write sqrt(...)")
        inner = f"({operand[0]}){rest[operand.end() :]}" if operand else rest
        text = re.sub(r"(?<=[\w)])$", "*", text[:start]) + f"sqrt{inner}"
    return text


def _with_abs(text: str) -> str:
    """A bar closes after a value, if one is open, and else it opens."""
    written, depth = "", 0
    for character in text:
        is_after_value = re.search(r"[\w)]\s*$", written) and not re.search(
            r"\b(and|or|for|if|then|when|where)\s+$", written
        )
        if character != "|":
            written += character
        elif is_after_value and depth:
            written, depth = written + ")", depth - 1
        else:
            written, depth = written + "*" * bool(is_after_value) + "abs(", depth + 1
    if depth:
        raise InputError("the bars | do not pair up: write abs(...), and `or` for a choice")
    return written


def _range(found: re.Match) -> str:
    names, opening, low, high, closing = (part.strip() for part in found.groups())
    above = "" if _INFINITY(low) else f"{low} {'<=' if opening == '[' else '<'} "
    below = "" if _INFINITY(high) else f" {'<=' if closing == ']' else '<'} {high}"
    ranges = [f"{above}{name.strip()}{below}" for name in names.split(",")]
    return " and ".join(ranges) if above or below else names


def _of_a_set(found: re.Match) -> str:
    if found[2] not in "Rℝ":
        raise InputError(f"name integers by --integer {found[1].replace(' ', '')}, or in Python by integers=")
    return found[1]


def _of_the_positive(found: re.Match) -> str:
    """Authors differ on whether R+ holds 0."""
    mark = re.sub(r"[{}\s]", "", found[1] or found[2])
    if mark in (">0", "++"):
        return "> 0"
    if mark in (r"\ge0", r"\geq0", "≥0"):
        return ">= 0"
    raise InputError("it is not clear whether this set of reals holds 0: write x > 0 or x >= 0")


def _in_our_signs(text: str) -> str:
    text = _POSITIVE_REALS.sub(_of_the_positive, text)
    text = from_latex(text) if re.search(r"[\\{$]", text) else text
    text = text.translate(_FULL_WIDTH).translate(_SUBSCRIPTS)
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda found: f"^{found[0].translate(_SUPERSCRIPTS)}", text)
    text = " ".join(text.translate(str.maketrans(_WORDS)).split()).removesuffix(".")
    text = _OF_A_SET.sub(_of_a_set, _MEMBERSHIP.sub(_range, _with_roots(_with_abs(text))))
    if re.search(r"<=>|⇔|\biff\b", text):
        raise InputError("prove an equivalence as two claims, one for each direction")
    return text


def _is_ours(text: str) -> bool:
    try:
        return not isinstance(parse(text), nodes.For)
    except InputError:
        return False


def _apart(text: str) -> tuple[str, list[str]]:
    """The claim itself, and the hypotheses that stand before or after it."""
    given = []
    while found := _BEFORE(text):
        given.append(found[1] or found[2])
        text = found[3]
    if found := _AFTER(text):
        text = found[1]
        given.append(found[2])
    parts = (re.sub(r"^(real|reals)\s+", "", part.strip()) for own in given for part in re.split(r"\bwith\b|;", own))
    return text, [part for part in parts if not _ONLY_NAMES(part)]


def _renamed(node: Expression, names: Mapping[str, str]) -> Expression:
    return (
        Name(names.get(node.name, node.name))
        if isinstance(node, Name)
        else nodes.mapped(node, lambda part: _renamed(part, names))
    )


def _summed_over(call: Call, every: set[str]) -> list[str]:
    """The names after the term, or else all variables if they are a run such as a, b, c or x1, x2, x3."""
    names = [part.name for part in call.parts[1:] if isinstance(part, Name)]
    if len(call.parts) == 1:
        names = sorted(every - {"pi"})
        is_run = all(a[:-1] == b[:-1] and ord(b[-1]) == ord(a[-1]) + 1 for a, b in itertools.pairwise(names))
        names = names if is_run and len(names) > 2 else []
    if not 1 < len(set(names)) == len(names) <= _MOST_SUMMED or len(call.parts) not in (1, len(names) + 1):
        raise InputError(
            f"name the variables of the sum, at most {_MOST_SUMMED}, as in {call.function}(a^2*b, a, b, c)"
        )
    return names


def _written_out(node: Expression, every: set[str], has_e: bool) -> Expression:
    """With cyclic and symmetric sums term by term, and with `has_e` each power of e as exp."""
    node = nodes.mapped(node, lambda part: _written_out(part, every, has_e))
    if has_e and _is_power_of_e(node):
        return Call("exp", nodes.children(node)[1:])
    if not (isinstance(node, Call) and node.function in _SUMS):
        return node
    names = _summed_over(node, every)
    shifts = (names[k:] + names[:k] for k in range(len(names)))
    orders: Iterator[Sequence[str]] = shifts if _SUMS[node.function] else itertools.permutations(names)
    return nodes.Sum(tuple(_renamed(node.parts[0], dict(zip(names, order, strict=True))) for order in orders))


def _is_power_of_e(node: Expression) -> bool:
    return isinstance(node, Power) and node.base == Name("e") and bool(names_in(node.exponent) - {"pi"})


def _has_eulers_number(trees: Sequence[Expression]) -> bool:
    """Whether e stands only under exponents with variables. A hypothesis on e alone makes it a variable."""
    parts = [part for tree in trees for part in nodes.descendants(tree)]
    powers = sum(map(_is_power_of_e, parts))
    if not powers or any(names_in(tree) == {"e"} for tree in trees[1:]):
        return False
    if powers < parts.count(Name("e")):
        raise InputError(f"{quoted('e')} could be Euler's number or a variable: write exp(x) and exp(1), or rename it")
    return True


def _hypothesis(text: str) -> str:
    """In our language. Raises InputError, which names it, if it cannot be read."""
    with located(f"the hypothesis {quoted(text)}"):
        ours = text if _is_ours(text) else _in_our_signs(text)
        for part in hypotheses_in(ours):
            parse(part)
    return ours


def understood(claim: str, given: Sequence[str]) -> tuple[str, list[str]]:
    """The claim and its hypotheses in our language. What is in it already stays as it is."""
    hypotheses = list(map(_hypothesis, given))
    with located("the claim"):
        claim, inside = (claim, []) if _is_ours(claim) else _apart(_in_our_signs(claim))
    hypotheses = [*map(_hypothesis, inside), *hypotheses]
    with located("the claim"):
        return _with_sums_and_e(claim, hypotheses)


def _with_sums_and_e(claim: str, hypotheses: list[str]) -> tuple[str, list[str]]:
    texts = [claim, *(text for own in hypotheses for text in hypotheses_in(own))]
    trees = list(map(parse, texts))
    has_e = _has_eulers_number(trees)
    every = set().union(*map(names_in, trees)) - ({"e"} if has_e else set())
    written = [_written_out(tree, every, has_e) for tree in trees]
    if written == trees:
        return claim, hypotheses
    claim, *hypotheses = (
        text if new == old else text_of(new) for text, old, new in zip(texts, trees, written, strict=True)
    )
    return claim, hypotheses
