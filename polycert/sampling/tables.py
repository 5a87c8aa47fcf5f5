"""Observations in a table of cells: finding the header, and reading each needed cell exactly."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError, MissingColumn, quoted, suggestion
from .columns import BATCH, GAPS, Batch, column_of, plain_ratios, ratio_of

Line = tuple[int, Sequence[str]]  # a row's number as an editor shows it, and its cells

HEADER_ROWS = 200  # how far down the header may stand
UNSAVED = "=\0"  # in place of a formula that was never computed
GAP_HINT = ' (missing = "drop" leaves out such rows)'
_CAUSES = {
    "": "the cell is empty",
    UNSAVED: "the formula has no saved value: open the workbook in a spreadsheet program and save it",
}
_FOOT_ROWS = 3  # how far from the end a row of totals is looked for
_LABEL_ROWS = 100  # kept from each of the last batches, to see whether other rows have the same label
_COMMENT = re.compile(r"\s*#(?!N/A|NUM!|DIV/0!|VALUE!|REF!|NAME\?|NULL!|##)").match  # those are a spreadsheet's errors
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|mittelwert|moyenne):?", re.IGNORECASE)


@lru_cache(maxsize=100_000)
def _folded(name: str) -> str:
    """Without what differs between spellings of one header: case, spaces, underscores and stray marks."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold()).strip("\ufeff#\"'")


def columns_in(cells: Sequence[str], names: Collection[str]) -> dict[str, list[int]]:
    """The columns that each name could mean. An exact spelling beats one that differs in case or spaces."""
    exact, folded = defaultdict(list), defaultdict(list)
    for i, cell in enumerate(cells):
        if cell.strip() in names:
            exact[cell.strip()].append(i)
        else:
            folded[_folded(cell)].append(i)
    return {name: places for name in sorted(names) if (places := exact.get(name) or folded.get(_folded(name)))}


def positions(cells: Sequence[str], names: Collection[str]) -> dict[str, int]:
    """The one column of each name in a header, or an InputError."""
    found = columns_in(cells, names)
    for name in sorted(names):
        if name not in found:
            listed = ", ".join(quoted(cell.strip()) for cell in cells[:8]) or "none"
            hint = suggestion(name, (cell.strip() for cell in cells))
            if any("\ufffd" in cell for cell in cells):
                hint += " (name the file's encoding)"
            raise MissingColumn(f"no column is named {quoted(name)}{hint}; the columns are: {listed}")
        if len(found[name]) > 1:
            first, second = found[name][:2]
            raise InputError(f"columns {first + 1} and {second + 1} are both named {quoted(name)}")
    if len({places[0] for places in found.values()}) < len(found):
        raise InputError("one column matches two names that differ only in case or underscores: spell it exactly")
    return {name: places[0] for name, places in found.items()}


def _filled(cells: Sequence[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


def _cell(cells: Sequence[str], place: int) -> str:
    return cells[place].strip() if place < len(cells) else ""


def left_out_rows(kinds: Mapping[int, str]) -> list[tuple[int, str]]:
    """A batch's `left_out`, from the index and the kind of each row that is no sample."""
    return [(index - count, kinds[index]) for count, index in enumerate(sorted(kinds))]


@dataclass
class Table:
    """Rows of cells, of which one near the top is the header. `number` turns a cell into a ratio of integers."""

    rows: Iterator[Line]
    number: Callable[[str], tuple[int, int]] = ratio_of
    has_points: Callable[[], bool] = lambda: True  # whether the decimal mark is known to be a point
    ragged: bool = False  # whether rows may differ in length; in a text file that betrays a stray separator
    drops_gaps: bool = False

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        """The samples below the header.

        Blank rows are passed over. Comments, and with `drops_gaps` rows that lack a needed cell, are left out and
        counted. Every other row is a sample or an error, so that no row is lost without a word.
        """
        header = self._header(names)
        places = positions(header[1], names)
        filled_rows = (row for row in self.rows if not self._is_blank(row[1], header[1]))
        foot: list[Line] = []
        has_comments = None
        while chunk := list(itertools.islice(filled_rows, BATCH)):
            comments = [k for k, (_, cells) in enumerate(chunk) if _COMMENT(cells[0])]
            if has_comments is None:  # unless a column of labels such as #17 has the mark in every row
                has_comments = len(comments) < len(chunk) or 0 in places.values()
            kinds = dict.fromkeys(self._gaps(chunk, places.values(), header), "rows_dropped")
            if has_comments:
                kinds |= dict.fromkeys(comments, "rows_commented_out")
            samples = [row for k, row in enumerate(chunk) if k not in kinds]
            self._check_lengths(samples, header)
            columns = {name: column_of(self._ratios(samples, name, place)) for name, place in places.items()}
            yield Batch(columns, len(samples), left_out_rows(kinds))
            foot = foot[-_LABEL_ROWS:] + samples[-_LABEL_ROWS:]
        _check_foot(foot)

    def _header(self, names: Collection[str]) -> Line:
        """The first row that holds all names. Failing that the likeliest, for the message about what it lacks."""
        best: Line = (0, [])
        for row in itertools.islice(self.rows, HEADER_ROWS):
            found = len(columns_in(row[1], names))
            if found == len(names):
                return row
            if (found, _filled(row[1])) > (len(columns_in(best[1], names)), _filled(best[1])):
                best = row
        return best

    def _is_blank(self, cells: Sequence[str], headings: Sequence[str]) -> bool:
        """In a text file of one column, a cell that is written as "" is a gap. An empty line is not."""
        return not "".join(cells).strip() and (self.ragged or not len(cells) == len(headings) == 1)

    def _gaps(self, chunk: list[Line], places: Iterable[int], header: Line) -> set[int]:
        """The rows to drop. One that is too short has no gap in a text file, and is refused."""
        if not self.drops_gaps:
            return set()
        shortest = 0 if self.ragged else _filled(header[1])
        rows = [(k, cells) for k, (_, cells) in enumerate(chunk) if len(cells) >= shortest]
        return {k for place in places for k, cells in rows if _cell(cells, place).casefold() in GAPS}

    def _check_lengths(self, rows: list[Line], header: Line) -> None:
        if self.ragged:
            return
        width = _filled(header[1])
        for number, cells in rows:
            if len(cells) != width and (len(cells) < width or _filled(cells) > width):
                raise InputError(
                    f"row {number} has {len(cells)} cells, but the header in row {header[0]} has {width}: "
                    "is a cell missing, or a decimal comma not in quotes?"
                )

    def _ratios(self, rows: list[Line], name: str, place: int) -> list[tuple[int, int]]:
        """One column. Plain decimals are read all at once, and the other cells one by one."""
        texts = [cells[place].strip() if place < len(cells) else "" for _, cells in rows]  # _cell, without the calls
        plain = plain_ratios(texts) if self.has_points() else [None] * len(texts)
        return [ratio or self._ratio(texts[k], rows[k][0], name) for k, ratio in enumerate(plain)]

    def _ratio(self, text: str, row: int, name: str) -> tuple[int, int]:
        try:
            return self.number(text)
        except InputError as error:
            cause = _CAUSES.get(text, str(error)) + (GAP_HINT if text.casefold() in GAPS else "")
            raise InputError(f"row {row}, column {quoted(name)}: {cause}") from None


def _check_foot(rows: list[Line]) -> None:
    """A row of totals at the foot would pass for one more sample. A label that other rows share is only data."""
    if not rows:
        raise InputError("there are no samples below the header")
    for number, cells in rows[-_FOOT_ROWS:]:
        for i, cell in enumerate(cells):
            if _TOTAL.fullmatch(cell.strip()) and sum(cell in other[i : i + 1] for _, other in rows) == 1:
                raise InputError(f"row {number} is labelled {quoted(cell)}: remove it, or if it is a sample relabel it")
