"""A formula in LaTeX as plain text. Each letter is a variable, and factors may stand side by side."""

import re

from ..errors import InputError, quoted
from ..expressions.parser import parse
from ..expressions.printing import text_of
from ..limits import MAX_NESTING

_TOKEN = re.compile(r"\\text\s*\{[^{}]*\}|\\[A-Za-z]+|\\.|\d+(?:\.\d+)?|=>|[<>!=]=|\b(?:for all|for|and|or|in)\b|\S")
_IGNORED = re.compile(r"\$|\\(left|right|[Bb]igg?[lr]?|displaystyle|q?quad|[][(),;! ])").fullmatch
_SIGNS = {"=": "==", r"\ne": "!=", r"\neq": "!=", r"\lt": "<", r"\gt": ">", r"\cdot": "*", r"\times": "*", r"\in": "in"}
_SIGNS |= dict.fromkeys([r"\ge", r"\geq", r"\geqslant"], ">=") | dict.fromkeys([r"\le", r"\leq", r"\leqslant"], "<=")
_SIGNS |= {r"\implies": "=>", r"\Rightarrow": "=>", r"\forall": "for all", r"\infty": "inf"}
_SIGNS |= {r"\land": "and", r"\lor": "or", r"\lvert": "|", r"\rvert": "|"}
_FUNCTIONS = frozenset(["exp", "log", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan", "min", "max"])
_LETTERS = frozenset(
    ["alpha", "beta", "gamma", "delta", "epsilon", "theta", "lambda", "mu", "sigma", "phi", "omega", "pi"]
)
_CLOSING = {"(": ")", "{": "}"}


class _LatexReader:
    """A method for each kind of part, which reads from the current token on."""

    def __init__(self, text: str) -> None:
        self.tokens = [token for token in reversed(_TOKEN.findall(text)) if not _IGNORED(token)]
        self.depth = 0

    def _next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def _starts_factor(self) -> bool:
        token = self._next()
        is_command = token[1:] in {"frac", "dfrac", "tfrac", "sqrt", "sum", *_FUNCTIONS, *_LETTERS} and token[0] == "\\"
        return is_command or token in _CLOSING or token[:1].isdigit() or (len(token) == 1 and token.isalpha())

    def until(self, closing: str) -> str:
        """Products, and the signs and words between them. A bracket may also close an interval."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"brackets exceed the limit of {MAX_NESTING} levels of nesting")
        parts: list[str] = []
        while self.tokens and self._next() not in (closing, "]" if closing == ")" else None):
            parts.append(self._product(is_divisor=parts[-1:] == ["/"]) if self._starts_factor() else self._sign())
        if closing and not self.tokens:
            raise InputError(f"{closing!r} is missing")
        self.depth -= 1
        return " ".join(parts).replace(" ,", ",")

    def _sign(self) -> str:
        token = self.tokens.pop()
        if token.startswith(r"\text"):
            return token[token.find("{") + 1 : -1].strip()
        if token == r"\mathbb":
            return self._argument().strip("()")
        if token[0] == "\\" and token not in _SIGNS:
            raise InputError(f"the LaTeX command {quoted(token)} is not known here: write that part as plain text")
        return _SIGNS.get(token, token)

    def _product(self, is_divisor: bool = False) -> str:
        factors = [self._factor()]
        while self._starts_factor():
            factors.append(self._factor())
        if is_divisor and len(factors) > 1:
            raise InputError(r"a/bc could be read in two ways: write \frac, or brackets")
        return "*".join(factors)

    def _argument(self) -> str:
        """Of a command, a power or a subscript: a group, or one character."""
        if self._next()[:1].isdigit():
            token = self.tokens.pop()
            self.tokens += [token[1:]] if token[1:] else []
            return token[0]
        if not self._starts_factor():
            raise InputError("an argument is missing after a LaTeX command, ^ or _")
        return self._base()

    def _subscript(self) -> str:
        if self._next() != "_":
            return ""
        self.tokens.pop()
        if self.tokens[-2:-1] in ([r"\mathrm"], [r"\rm"]):
            del self.tokens[-2]
        return re.sub(r"[()*\s]", "", self._argument())

    def _exponent(self) -> str:
        if self._next() != "^":
            return ""
        self.tokens.pop()
        exponent = self._argument()
        if exponent.isdigit() and self._next()[:1].isdigit():
            raise InputError("in LaTeX, an exponent of several digits needs braces")
        return f"^{exponent}"

    def _factor(self) -> str:
        return self._base() + self._exponent()

    def _function(self, name: str) -> str:
        """Without brackets, it takes the numbers and letters that follow."""
        base, exponent = self._subscript(), self._exponent()
        if "-" in exponent or not self._starts_factor():
            raise InputError(f"write the argument of {name} in brackets, and its inverse by name")
        if self._next() == "(":
            argument = self._base()[1:-1]
        else:
            factors = [self._factor()]
            while self._starts_factor() and self._next()[1:] not in _FUNCTIONS:
                if self._next() in _CLOSING or self._next()[1:] not in {"", *_LETTERS}:
                    raise InputError(f"it is not clear how far {name} reaches: write its argument in brackets")
                factors.append(self._factor())
            argument = "*".join(factors)
        return f"{name}({argument}{f', {base}' if base else ''}){exponent}"

    def _base(self) -> str:
        token = self.tokens.pop()
        name = token.removeprefix("\\")
        if token in _CLOSING:
            inner, closing = self.until(_CLOSING[token]), self.tokens.pop()
            return inner if token == "{" and re.fullmatch(r"\w+", inner) else f"({inner}{closing.replace('}', ')')}"
        if name.endswith("frac"):
            return f"({self._argument()}/{self._argument()})"
        if name == "sqrt" and self._next() == "[":
            self.tokens.pop()
            index, _ = self.until("]"), self.tokens.pop()
            return f"({self._argument()}^(1/({index})))"
        if name == "sqrt":
            return f"sqrt({self._argument()})"
        if name == "sum":
            if (kind := self._subscript()[:3]) not in ("cyc", "sym") or not self._starts_factor():
                raise InputError(r"write a sum out, or as \sum_{cyc} or \sum_{sym} with its term")
            return f"sum_{kind}({self._product()})"
        return self._function(name) if name in _FUNCTIONS else name + self._subscript()


def from_latex(text: str) -> str:
    """Tidied, where it has no words, by reading and printing it."""
    plain = _LatexReader(text).until("")
    try:
        return text_of(parse(plain)) if not re.search(r"\b(for|in)\b", plain) else plain
    except InputError:
        return plain
