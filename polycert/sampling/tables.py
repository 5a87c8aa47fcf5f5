"""Observations in a table of cells: finding the header, and reading each needed cell exactly."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..errors import InputError, MissingColumn, quoted, suggestion
from .columns import BATCH, GAPS, Batch, column_of, plain_ratios, ratio_of

Row = tuple[int, Sequence[str]]  # its number as an editor shows it, and its cells

HEADER_ROWS = 200  # how far down the header may stand
UNSAVED = "=\0"  # in place of a formula that was never computed
GAP_HINT = ' (missing = "drop" leaves out such rows)'
_COMMENT = re.compile(r"\s*#(?!N/A|NUM!|DIV/0!|VALUE!|REF!|NAME\?|NULL!|##)").match  # those are a spreadsheet's errors
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|mittelwert|moyenne):?", re.IGNORECASE)


def _folded(name: str) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold()).strip("\ufeff#\"'")


def columns_in(cells: Sequence[str], names: Collection[str]) -> dict[str, list[int]]:
    """The columns that each name could mean. An exact spelling beats one that differs in case or spaces."""
    spelt, folded = [cell.strip() for cell in cells], [_folded(cell) for cell in cells]
    found = {
        name: [i for i, cell in enumerate(spelt) if cell == name]
        or [i for i, cell in enumerate(folded) if cell == _folded(name) and spelt[i] not in names]
        for name in sorted(names)
    }
    return {name: places for name, places in found.items() if places}


def positions(cells: Sequence[str], names: Collection[str]) -> dict[str, int]:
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


@dataclass
class Rows:
    """Rows under a header. `number` turns a cell into a ratio of integers."""

    rows: Iterator[Row]
    number: Callable[[str], tuple[int, int]] = ratio_of
    has_points: Callable[[], bool] = lambda: True  # whether the decimal mark is known to be a point
    ragged: bool = False  # whether rows may differ in length; in a text file that betrays a stray separator
    drops_gaps: bool = False

    def _header(self, names: Collection[str]) -> Row:
        best: Row = (0, [])
        for row in itertools.islice(self.rows, HEADER_ROWS):
            found = len(columns_in(row[1], names))
            if found == len(names):
                return row
            if (found, _filled(row[1])) > (len(columns_in(best[1], names)), _filled(best[1])):
                best = row
        return best

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        line, header = self._header(names)
        places, width = positions(header, names), _filled(header)
        # In a file of one column, a cell that is written as "" is a gap. A blank line is not.
        data = (
            row for row in self.rows if "".join(row[1]).strip() or (len(row[1]) == 1 == len(header) and not self.ragged)
        )
        last: list[Row] = []
        has_comments = None
        while chunk := list(itertools.islice(data, BATCH)):
            marked = [bool(_COMMENT(cells[0])) for _, cells in chunk]
            if has_comments is None:  # unless a column of labels such as #17 has it in every row
                has_comments = not all(marked) or 0 in places.values()
            kinds = {k: "rows_commented_out" for k, is_marked in enumerate(marked) if is_marked and has_comments}
            if self.drops_gaps:
                kinds = dict.fromkeys(self._gaps(chunk, places.values(), width), "rows_dropped") | kinds
            left_out = [(k - count, kinds[k]) for count, k in enumerate(sorted(kinds))]
            chunk = [row for k, row in enumerate(chunk) if k not in kinds] if kinds else chunk
            for number, cells in () if self.ragged else chunk:
                if len(cells) != width and (len(cells) < width or _filled(cells) > width):
                    raise InputError(
                        f"row {number} has {len(cells)} cells, but the header in row {line} has {width}: "
                        "is a cell missing, or a decimal comma not in quotes?"
                    )
            columns = {name: column_of(self._cells(chunk, name, place)) for name, place in places.items()}
            yield Batch(columns, len(chunk), left_out)
            last = last[-100:] + chunk[-100:]
        if not last:
            raise InputError("there are no samples below the header")
        _refuse_totals(last)

    def _gaps(self, chunk: list[Row], places: Iterable[int], width: int) -> set[int]:
        """A row of the wrong length is no gap in a text file, and is refused."""
        return {
            k
            for place in places
            for k, (_, cells) in enumerate(chunk)
            if (cells[place] if place < len(cells) else "").strip().casefold() in GAPS
            and (self.ragged or len(cells) >= width)
        }

    def _cells(self, chunk: list[Row], name: str, place: int) -> list[tuple[int, int]]:
        texts = [cells[place].strip() if place < len(cells) else "" for _, cells in chunk]
        ratios: list = plain_ratios(texts) if self.has_points() else [None] * len(texts)
        for k in (k for k, ratio in enumerate(ratios) if ratio is None):
            try:
                ratios[k] = self.number(texts[k])
            except InputError as error:
                cause = str(error) if texts[k] else "the cell is empty"
                if texts[k] == UNSAVED:
                    cause = "the formula has no saved value: open the workbook in a spreadsheet program and save it"
                cause += GAP_HINT if texts[k].casefold() in GAPS else ""
                raise InputError(f"row {chunk[k][0]}, column {quoted(name)}: {cause}") from None
        return ratios


def _refuse_totals(rows: list[Row]) -> None:
    """A row of totals at the foot would pass for one more sample. A label that other rows share is only data."""
    for number, cells in rows[-3:]:
        for i, cell in enumerate(cells):
            if _TOTAL.fullmatch(cell.strip()) and sum(cell in other[i : i + 1] for _, other in rows) == 1:
                raise InputError(f"row {number} is labelled {quoted(cell)}: remove it, or if it is a sample relabel it")
