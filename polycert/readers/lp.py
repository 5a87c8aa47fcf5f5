"""CPLEX's LP format, and PIP, which has any polynomial in place of its square brackets.

What solvers read in different ways is refused.
"""

import math
from fractions import Fraction

from ..errors import InputError, quoted
from ..expressions.nodes import Expression, Number
from .loaded import Loaded, Origin
from .lp_tokens import Kind, Tokens
from .rows import Lines, MatrixColumn, RowModel, bound, double, number, power, term, total

_INFINITY = ("inf", "infinity")
_MIRRORED = {"<": ">", ">": "<", "=": "="}
_MAY_BE_EMPTY = ("semicontinuous variables", "SOS constraints")  # HiGHS writes the first into every MILP
_ENDS_A_SECTION = (Kind.SECTION, Kind.END_OF_FILE)

_Term = tuple[Fraction, list[Expression]]  # a coefficient and its factors


class _LpReader:
    def __init__(self, lines: Lines, is_pip: bool) -> None:
        self.model = RowModel()
        self.tokens = Tokens(lines, self.model.columns)
        self.is_pip = is_pip
        self._binaries: list[MatrixColumn] = []
        self._count = 0  # of the constraints

    def read(self) -> RowModel:
        tokens = self.tokens
        sense = tokens.expect(Kind.SECTION, "Minimize or Maximize").text
        if sense not in ("minimize", "maximize"):
            raise InputError(f"the file starts with {sense}, and not with Minimize or Maximize")
        self.model.maximizes = sense == "maximize"
        tokens.takes(Kind.LABEL)
        self.model.objective = self._polynomial(is_objective=True)
        while (section := tokens.expect(Kind.SECTION, "+, - or a heading").text) != "end":
            self._section(section)
        tokens.expect(Kind.END_OF_FILE, "nothing after End")
        self._bound_binaries()
        return self.model

    def _section(self, section: str) -> None:
        readers = {
            "constraints": self._constraint,
            "bounds": self._bound,
            "integers": self._integer,
            "binaries": lambda: self._binaries.append(self._integer()),
        }
        if section in ("minimize", "maximize"):
            raise InputError("there is a second objective")
        is_empty = self.tokens.peek().kind in _ENDS_A_SECTION
        if section not in readers and not (is_empty and section in _MAY_BE_EMPTY):
            raise InputError(f"{section} are not supported")
        while self.tokens.peek().kind not in _ENDS_A_SECTION:
            readers[section]()

    def _column(self) -> MatrixColumn:
        """A variable starts in [0, ∞)."""
        name = self.tokens.expect(Kind.NAME, "a variable").text
        return self.model.columns.get(name) or self.model.add_column(name)

    def _sign(self) -> int | None:
        """Of any number of signs in a row."""
        sign = None
        while token := self.tokens.takes(Kind.SIGN):
            sign = (sign or 1) * (-1 if token.text == "-" else 1)
        return sign

    def _is_infinity(self) -> bool:
        token = self.tokens.peek()
        return token.kind is Kind.NAME and token.text.lower() in _INFINITY

    def _signed_number(self) -> float:
        sign = self._sign() or 1
        token = self.tokens.take() if self._is_infinity() else self.tokens.expect(Kind.NUMBER, "a number")
        return sign * double(token.text)

    def _relation(self) -> str:
        """One of <, > and =. No relation is strict."""
        return self.tokens.expect(Kind.RELATION, "+, -, <=, >= or =").text.strip("=") or "="

    def _factors(self, may_multiply: bool) -> list[Expression]:
        tokens = self.tokens
        factors: list[Expression] = [self._column().node]
        while may_multiply:
            if tokens.takes(Kind.SYMBOL, "^"):
                factors[-1] = power(factors[-1], number(self._signed_number()))
            if not (tokens.takes(Kind.SYMBOL, "*") or (self.is_pip and tokens.peek().kind is Kind.NAME)):
                break
            factors.append(self._column().node)
        return factors

    def _terms(self, is_objective: bool, is_bracketed: bool = False) -> list[_Term]:
        """Each but the first starts with a sign."""
        tokens = self.tokens
        terms: list[_Term] = []
        starts = tokens.peek().kind in (Kind.NUMBER, Kind.NAME) or tokens.peek().text == "["
        while (sign := self._sign()) or starts:
            starts = False
            if not is_bracketed and tokens.takes(Kind.SYMBOL, "["):
                terms += [((sign or 1) * c, factors) for c, factors in self._bracketed(is_objective)]
                continue
            written = tokens.takes(Kind.NUMBER)
            coefficient = (sign or 1) * (number(double(written.text)).value if written else Fraction(1))
            is_constant = written and not (tokens.takes(Kind.SYMBOL, "*") or tokens.peek().kind is Kind.NAME)
            terms.append((coefficient, [] if is_constant else self._factors(self.is_pip or is_bracketed)))
        return terms

    def _bracketed(self, is_objective: bool) -> list[_Term]:
        """The objective's quadratic part is halved, and a constraint's is not."""
        tokens = self.tokens
        terms = self._terms(is_objective, is_bracketed=True)
        tokens.expect(Kind.SYMBOL, "+, - or ]", "]")
        if not is_objective:
            return terms
        tokens.expect(Kind.SYMBOL, "/ 2 after the objective's square brackets", "/")
        if self._signed_number() != 2:
            raise InputError("the objective's square brackets must be divided by 2")
        return [(c / 2, factors) for c, factors in terms]

    def _polynomial(self, is_objective: bool) -> Expression:
        terms = self._terms(is_objective)
        if self.tokens.peek().text in ("*", "^"):
            raise InputError("in an LP file, products and squares must stand in square brackets")
        has_constant = any(c and not factors for c, factors in terms)
        if has_constant and not (is_objective or self.is_pip) and self.tokens.peek().kind is not Kind.END_OF_FILE:
            raise InputError("a constant stands on the left of a constraint, which solvers read in different ways")
        return total(term(c, *factors) if factors else Number(c) for c, factors in terms)

    def _constraint(self) -> None:
        tokens = self.tokens
        self._count += 1
        label = tokens.takes(Kind.LABEL)
        body = self._polynomial(is_objective=False)
        relation, side = self._relation(), bound(self._signed_number())
        if tokens.peek().line == tokens.last_line and tokens.peek().kind is not Kind.LABEL:
            raise tokens.unexpected("the end of the line, as the right side is one number,")
        lower, upper = -math.inf if relation == "<" else side, math.inf if relation == ">" else side
        self.model.add_row(label.text if label else f"constraint {self._count}", body, lower, upper)

    def _bound(self) -> None:
        """One of x free, x <= u, l <= x and l <= x <= u, with any relation. x <= -2 leaves the lower bound at 0."""
        tokens = self.tokens
        ends = []
        if tokens.peek().kind is not Kind.NAME or self._is_infinity():
            value = self._signed_number()
            ends.append((_MIRRORED[self._relation()], value))
        column = self._column()
        if not ends and tokens.peek().text.lower() == "free":
            tokens.take()
            ends = [(">", -math.inf), ("<", math.inf)]
        elif not ends or tokens.peek().kind is Kind.RELATION:
            ends.append((self._relation(), self._signed_number()))
        for relation, value in ends:
            column.lower = column.lower if relation == "<" else bound(value)
            column.upper = column.upper if relation == ">" else bound(value)

    def _integer(self) -> MatrixColumn:
        self.tokens.refuse_a_heading()
        column = self._column()
        column.is_integer = True
        return column

    def _bound_binaries(self) -> None:
        """Bounds within [0, 1] stay, so a binary variable may be fixed."""
        for column in self._binaries:
            column.lower = 0.0 if column.lower == -math.inf else column.lower
            column.upper = 1.0 if column.upper == math.inf else column.upper
            if not all(isinstance(end, float) and 0 <= end <= 1 for end in (column.lower, column.upper)):
                raise InputError(
                    f"the binary {quoted(column.node.name)} has a bound outside [0, 1], "
                    "which solvers read in different ways"
                )


def _read(path: str, encoding: str | None, suffix: str) -> Loaded:
    lines = Lines(path, encoding)
    with lines.located():
        return _LpReader(lines, is_pip=suffix == ".pip").read().loaded(Origin(suffix))


def read_lp(path: str, encoding: str | None) -> Loaded:
    return _read(path, encoding, ".lp")


def read_pip(path: str, encoding: str | None) -> Loaded:
    return _read(path, encoding, ".pip")
