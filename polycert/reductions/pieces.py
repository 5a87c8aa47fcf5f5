"""A constraint that is to hold for all values, split into requirements without `abs`, `min`, `max` and steps.

Each of these equals one polynomial on each of a few closed regions that cover everything. This reduction defines what a
certificate is about: it is trusted, and `verify --problem` runs it again.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from ..errors import InputError
from ..exact.polynomials import ONE, Poly, combine, degree, multiply, scaled, variables_of
from ..expansion.templates import TemplateExpander
from ..expressions.functions.base import Function
from ..expressions.functions.inverse import INVERSE
from ..expressions.functions.root import Root
from ..expressions.functions.step import STEP
from ..limits import MAX_PIECES
from ..model.conditions import Comparison
from ..model.unknowns import KNOWN, Requirement

Region = tuple[Comparison[Poly], ...]


class _Piece(NamedTuple):
    """What is left of a constraint. `arguments` are those of the operations that it may still hold."""

    gap: Poly
    region: Region
    arguments: dict[int, tuple[Poly, ...]]
    partial: frozenset[int] = frozenset()  # the operations that must be defined, whether or not they are still held

    def held(self) -> set[int]:
        found = variables_of(self.gap).union(self.partial, *(variables_of(condition.left) for condition in self.region))
        for i in sorted(self.arguments, reverse=True):
            found = found.union(*map(variables_of, self.arguments[i])) if i in found else found
        return found

    def where(self, i: int, value: Poly, conditions: Sequence[Comparison[Poly]]) -> "_Piece":
        def put(p: Poly) -> Poly:
            return combine(
                (c, multiply({tuple(j for j in m if j != i): fmpq(1)}, *[value] * m.count(i))) for m, c in p.items()
            )

        arguments = {j: tuple(map(put, own)) for j, own in self.arguments.items()}
        return _Piece(put(self.gap), (*(c.mapped(put) for c in self.region), *conditions), arguments, self.partial)

    @property
    def is_plainly_empty(self) -> bool:
        sides = [condition.left for condition in self.region]
        for condition in self.region:
            if not degree(condition.left) and not condition.holds_for(condition.left.get((), 0)):
                return True
            if condition.operator == ">" and scaled(condition.left, -1) in sides:
                return True
        return False


class Pieces:
    """With `may_choose`, an unknown may stand in a min that is to be large, or in a max that is to be small."""

    def __init__(self, expander: TemplateExpander, partial: frozenset[int], may_choose: bool = False) -> None:
        self.expander, self.partial, self.may_choose = expander, partial, may_choose
        self.labels = expander.algebra.labels

    def _function(self, i: int) -> Function:
        function = self.expander.algebra.operations[i - len(self.labels)].function
        if isinstance(function, Function):
            return function
        raise InputError("E(...) and P(...) cannot stand inside one another, or inside a function")

    def _holds_unknown(self, piece: _Piece, polynomials: Sequence[Poly]) -> bool:
        whole = _Piece({}, tuple(Comparison(p, ">=") for p in polynomials), piece.arguments)
        return any(map(self.expander.is_unknown, whole.held()))

    def _branches(self, piece: _Piece, i: int) -> Iterator[_Piece]:
        function, arguments = self._function(i), piece.arguments[i]
        values = function.pieces(*arguments)
        if self._holds_unknown(piece, arguments):
            self._check_choice(piece, i)
            yield from (piece.where(i, value, []) for value in values)
        elif function is STEP:
            yield piece.where(i, ONE, [Comparison(arguments[0], ">=")])
            yield piece.where(i, {}, [Comparison(scaled(arguments[0], -1), ">")])
        else:
            for k, value in enumerate(values):
                gaps = (combine([(1, value), (-1, other)]) for j, other in enumerate(values) if j != k)
                yield piece.where(i, value, [Comparison(scaled(gap, function.curvature), ">=") for gap in gaps])

    def _check_choice(self, piece: _Piece, i: int) -> None:
        """c * min(a, b) + rest >= 0 with a number c > 0 says that this holds for a, and for b."""
        function = self._function(i)
        name = "a comparison" if function is STEP else "a quotient" if function is INVERSE else function.name
        if not (self.may_choose and function.pieces(*piece.arguments[i])):
            raise InputError(f"an unknown stands inside {name}, but everything must be linear in the unknowns")
        others = piece._replace(gap={m: c for m, c in piece.gap.items() if m != (i,)})
        if i in others.held() or piece.gap[i,] * function.curvature > 0:
            raise InputError(
                f"a variable stands inside {name} in a way that is not convex: a min can be added to a gain, and a max "
                "or an abs to a cost, each times a positive number"
            )

    def _split(self, piece: _Piece) -> Iterator[_Piece]:
        """The outermost function first, since an unknown may stand in that."""
        for i in sorted(piece.held() & piece.arguments.keys(), reverse=True):
            function = self._function(i)
            if function is INVERSE or isinstance(function, Root):
                if self._holds_unknown(piece, piece.arguments[i]):
                    self._check_choice(piece, i)
            elif function is STEP or function.pieces(*piece.arguments[i]):
                for part in self._branches(piece, i):
                    yield from () if part.is_plainly_empty else self._split(part)
                return
            else:
                raise InputError(f"{function.name} cannot stand here: only quotients, roots, abs, min and max can")
        yield piece

    def _requirement(self, piece: _Piece, numbers: dict[int, int], is_equation: bool, source: str) -> Requirement:
        """The piece as a linear form in the unknowns, whose coefficients are polynomials in its own variables.

        A term with the unknown k goes into column k, and a term with none into the column KNOWN.
        """
        held = sorted(piece.held() - numbers.keys())
        kept = [i for i in held if i in piece.arguments]
        names = list(self.expander.for_all) if len(kept) < len(held) else []
        place = {i: k for k, i in enumerate((*names, *kept))}

        def local(p: Poly) -> Poly:
            return {tuple(place[i] for i in m): c for m, c in p.items()}

        columns: dict[int, Poly] = {}
        for m, c in piece.gap.items():
            unknowns = [numbers[i] for i in m if i in numbers]
            if len(unknowns) > 1:
                raise InputError(self._product_message([i for i in m if i in numbers]))
            columns.setdefault(min(unknowns, default=KNOWN), {})[tuple(place[i] for i in m if i in place)] = c
        functions = tuple((self._function(i), local(piece.arguments[i][0])) for i in kept)
        region = tuple(condition.mapped(local) for condition in piece.region if degree(condition.left))
        return Requirement(tuple(self.labels[i] for i in names), functions, columns, is_equation, region, source)

    def _product_message(self, factors: list[int]) -> str:
        first, second = (self.labels[i].partition("[")[0] if i >= 0 else "lambda" for i in factors[:2])
        return f"it multiplies the unknowns {first} and {second}, but must be linear in them: fix one of the two"

    def requirements(
        self, gap: Comparison[Poly], region: Region, numbers: dict[int, int], source: str
    ) -> list[Requirement]:
        """`numbers` says which variables are unknowns, and which unknown each is."""
        operations = enumerate(self.expander.algebra.operations, len(self.labels))
        arguments = {i: tuple(map(self.expander.exact, own.arguments)) for i, own in operations}
        whole = _Piece(gap.left, region, arguments, self.partial)
        if self._holds_unknown(whole, [condition.left for condition in region]):
            raise InputError("the condition after where, or the support, cannot hold an unknown")
        found = []
        for piece in () if whole.is_plainly_empty else self._split(whole):
            found.append(self._requirement(piece, numbers, gap.operator == "==", source))
            if len(found) > MAX_PIECES:
                raise InputError(f"its abs, min, max and conditions exceed the limit of {MAX_PIECES} cases")
        return found
