"""A proof that is not told term by term: the shape of its identity, its Gram matrices, or a description."""

from collections.abc import Iterator

from ..certificate.arithmetic import Budget
from ..certificate.contents import Block, Leaf, Split, UnverifiedCertificate
from ..certificate.lifting import own_counts
from ..certificate.proof import leaves as walked
from ..exact.polynomials import fraction, gram_matrix, rational, rationals
from .argument import Displayed, Line, listed, on_the_penalty
from .layout import width
from .notation import Notation, latex_number, latex_product

_MOST_BLOCKS = 8  # of an identity whose shape is shown
_MOST_TERMS = 6  # of each constraint in it, and of a split that is shown
_MOST_COLUMNS = 10  # that amsmath allows a matrix
_MOST_SPLITS = 3
_COLUMN_GAP = 10  # points


class Outline:
    """`excess` is the difference of the two sides of the bound, without the penalty."""

    def __init__(self, certificate: UnverifiedCertificate, notation: Notation, excess: str) -> None:
        self.certificate, self.notation = certificate, notation
        self.excess = latex_number(-certificate.bound) if certificate.states_empty else excess
        self.sos, self.below = self._named(r"\sigma", certificate.sos), self._named(r"\tau", certificate.denominator)
        own = own_counts(certificate)[2]
        self.ideal = {j: notation.letter("t", j + 1) for j, t in enumerate(certificate.ideal[:own]) if t}

    def _named(self, letter: str, blocks: list[Block]) -> list[tuple[str, Block]]:
        first = 0 if blocks and not blocks[0].constraints else 1
        return [(f"{self.notation.letter(letter)}_{{{k}}}", block) for k, block in enumerate(blocks, first)]

    def _term(self, symbol: str, block: Block) -> str:
        factors = (self.certificate.inequalities[k] for k in block.constraints)
        texts = (
            self.notation.polynomial(g) if list(g.values()) == [1] else f"({self.notation.polynomial(g)})"
            for g in factors
        )
        return r" \cdot ".join([symbol, latex_product(list(texts))]) if block.constraints else symbol

    def _identity(self) -> str:
        notation = self.notation
        left = f"{self.excess} - {notation.letter('p')}" if self.certificate.perturbation else self.excess
        if self.below:
            left = f"(1 + {' + '.join(self._term(*item) for item in self.below)})({left})"
        right = [self._term(*item) for item in self.sos]
        right += [rf"{t} \cdot ({notation.polynomial(self.certificate.equalities[j])})" for j, t in self.ideal.items()]
        return Displayed(f"{left} = {' + '.join(right) or 0}")

    def _conclusion(self) -> list[Line]:
        certificate = self.certificate
        words = "The right side is not negative"
        words += " where the constraints hold" if certificate.inequalities or certificate.equalities else ""
        lines = [Line(words + (", but the left side is negative." if certificate.states_empty else "."))]
        return lines + [on_the_penalty(self.notation, certificate.epsilon)] * bool(certificate.perturbation)

    def _matrix(self, symbol: str, block: Block) -> Iterator[Line]:
        """The block as v' G v. A wide G is given by the rows of its upper triangle."""
        notation = self.notation
        basis, rows = gram_matrix([(rational(w), rationals(p)) for w, p in block.squares])
        v, g = notation.letter("v"), notation.letter("G")
        cells = [[latex_number(fraction(c)) for c in row] for row in rows]
        heads = (rf"{symbol} = {v}^\top {g} {v}", rf"{v} = ({', '.join(map(notation.monomial, basis))})^\top")
        if (
            len(cells) <= _MOST_COLUMNS
            and sum(max(map(width, row)) + _COLUMN_GAP for row in cells) < 0.8 * notation.room
        ):
            body = " \\\\\n  ".join(map(" & ".join, cells))
            yield Line(
                "We have {} with {} and {}.",
                (*heads, Displayed(f"{g} = \\begin{{pmatrix}}\n  {body}\n\\end{{pmatrix}}")),
            )
        else:
            tails = [
                Displayed(rf"({g}_{{{i + 1},j}})_{{j \ge {i + 1}}} = ({', '.join(row[i:])})")
                for i, row in enumerate(cells)
            ]
            yield Line(f"We have {{}} with {{}} and {', '.join(['{}'] * len(tails))}.", (*heads, *tails))

    def with_gram_matrices(self) -> list[Line]:
        """The whole proof of a certificate of version 1."""
        certificate, notation = self.certificate, self.notation
        lines = [Line("Expanding shows that {}, with these multipliers.", (self._identity(),))]
        for symbol, block in self.sos + self.below:
            lines += self._matrix(symbol, block) if block.squares else [Line("We have {}.", (f"{symbol} = 0",))]
        others = [(t, certificate.ideal[j]) for j, t in self.ideal.items()]
        others += [(notation.letter("p"), certificate.perturbation)] if certificate.perturbation else []
        lines += [Line("We have {}.", (f"{symbol} = {notation.polynomial(p)}",)) for symbol, p in others]
        return [
            *lines,
            Line("Each matrix is positive semidefinite, so it gives a sum of squares."),
            *self._conclusion(),
        ]

    def shape(self) -> list[Line] | None:
        """The identity with a letter for each multiplier, if it is one of few and short terms."""
        certificate = self.certificate
        blocks = certificate.sos + certificate.denominator
        cited = [certificate.inequalities[k] for block in blocks for k in block.constraints]
        cited += [certificate.equalities[j] for j in self.ideal]
        is_short = len(blocks) + len(self.ideal) <= _MOST_BLOCKS and all(len(g) <= _MOST_TERMS for g in cited)
        if certificate.version != 1 or certificate.lifting or not (blocks and is_short and self.excess):
            return None
        squares = ", ".join(symbol for symbol, _ in self.sos + self.below)
        others = [*self.ideal.values(), *[self.notation.letter("p")] * bool(certificate.perturbation)]
        words = "The certificate gives " + ("sums of squares {}" if len(blocks) > 1 else "a sum of squares {}")
        words += "" if not others else " and polynomials {}" if len(others) > 1 else " and a polynomial {}"
        formulas = (squares, *[", ".join(others)] * bool(others), self._identity())
        return [Line(f"{words} with {{}}.", formulas), *self._conclusion()]

    def _kinds_of_terms(self, leaves: list[Leaf]) -> str:
        certificate = self.certificate
        parts = "products of constraints and squares, with nonnegative rational weights"
        if any(leaf.ideal for leaf in leaves):
            parts += ", and multiples of the equalities"
        if certificate.version > 2:
            parts += ", multiples of Taylor bounds on the functions"
        if certificate.cases and any(branch.remainder(leaf) for leaf, branch in walked(certificate, Budget())):
            parts += ", and a remainder that the bounds on the variables show to be nonnegative"
        return parts

    def description(self) -> list[Line]:
        certificate = self.certificate
        leaves = [entry for entry in certificate.proof if isinstance(entry, Leaf)]
        splits = [entry.polynomial for entry in certificate.proof if isinstance(entry, Split)]
        count = sum(len(block.squares) for leaf in leaves for block in leaf.sos + leaf.denominator)
        parts = self._kinds_of_terms(leaves)
        if not splits:
            about = "" if certificate.states_empty else " for the difference of the two sides"
            return [Line(f"The certificate is one polynomial identity{about}. Its terms are {count:,} {parts}.")]
        signs = list(dict.fromkeys(map(self.notation.polynomial, splits))) if len(splits) <= _MOST_SPLITS else []
        signs = signs if all(len(s) <= _MOST_TERMS for s in splits) and not certificate.lifting else []
        on = f", by the sign{'s' * (len(signs) > 1)} of {listed(len(signs))}" if signs else ""
        closed = f"Each is closed by a polynomial identity, whose terms are {parts}."
        return [Line(f"The certificate distinguishes {len(leaves):,} cases{on}. {closed}", tuple(signs))]


def cited(digest: str) -> Line:
    """Where the numbers of a proof are that is not printed."""
    groups = " ".join(digest[k : k + 16] for k in range(0, len(digest), 16))
    file = rf"the file whose SHA-256 is \texttt{{{groups}}}" if digest else "the certificate's file"
    return Line(rf"The numbers are in {file}, and \texttt{{polycert verify}} checks them in exact arithmetic.")
