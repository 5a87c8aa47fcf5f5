"""CSV and TSV files as people save them: any usual encoding, separator and decimal mark."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import TextIO

from ..errors import InputError, located, quoted
from ..files.reading import checked_encoding, file_errors, marked_encoding
from ..limits import MAX_LINE
from .columns import Batch, ratio_of
from .tables import HEADER_ROWS, Line, Table, columns_in

_SEPARATORS = "\t;,| "
# Tried in turn on a file without a byte-order mark. Digits are the same in all, so only the header can tell.
_ENCODINGS = "utf-8 cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 gbk cp949 big5 mac-roman cp850 cp866"
_HEAD = 1 << 18  # bytes from which the encoding and the separator are found
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # a number whose mark could group thousands


def _lines(file: TextIO) -> Iterator[str]:
    """Without the byte-order marks and DOS end-of-file marks that joining files leaves inside."""
    while line := file.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise InputError(f"a row exceeds the limit of {MAX_LINE:,} characters")
        yield line.lstrip("\ufeff").rstrip("\x1a")


def _rows(lines: Iterable[str], separator: str) -> Iterator[Line]:
    """The rows of cells. With a space for the separator, any run of spaces and tabs counts as one."""
    if separator == " ":
        lines = (re.sub(r"^#[# ]*", "#", line.strip().replace("\t", " ")) for line in lines)
    lines = ("" if line.isspace() else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0  # the line on which the row before ended
    try:
        for cells in reader:
            # An unclosed quote would swallow the rows below it, and they would go uncounted.
            if reader.line_num > last + 1 and any(_holds_a_row(cell, separator, len(cells)) for cell in cells):
                raise InputError(f"row {last + 1}: a quoted cell runs over further rows; is a quote not closed?")
            yield last + 1, cells
            last = reader.line_num
    except csv.Error as error:
        raise InputError(f"row {last + 1}: {error}; is a quote not closed?") from None


def _holds_a_row(cell: str, separator: str, width: int) -> bool:
    """Whether a later line of a quoted cell looks like a row of samples: it is wide enough, and has a number."""
    lines = (line.split(separator) for line in cell.splitlines()[1:])
    return any(len(parts) >= width and any(re.fullmatch(r"[-+ ]*[\d.,]+ *", p) for p in parts) for parts in lines)


def _dialect(head: bytes, names: Collection[str], encoding: str | None) -> tuple[str, str]:
    """The encoding and separator under which one row holds the most names.

    Among equals, any separator beats the space, and then more cells beat fewer.
    """
    known = marked_encoding(head) or encoding
    best = (known or "utf-8", ",")
    best_merit = (-1, False, 0)
    for candidate in [known] if known else _ENCODINGS.split():
        text = io.StringIO(head.decode(candidate, "replace"), newline=None)
        lines = list(itertools.islice(_lines(text), HEADER_ROWS))
        for separator, line in itertools.product(_SEPARATORS, lines):
            try:
                [(_, cells)] = _rows([line], separator)
            except InputError:
                continue
            found = len(columns_in(cells, names))
            merit = (found, separator != " ", len(cells) if found or line is lines[0] else 0)
            if merit > best_merit:
                best = (candidate, separator)
                best_merit = merit
        if best_merit[0] == len(names):
            break
    return best


class _Numbers:
    """Reads cells with one decimal mark for the whole file, and refuses to guess what 1,234 means."""

    def __init__(self, mark: str | None, separator: str) -> None:
        self.mark = mark  # None until a cell shows it
        self.separator = separator
        self.ambiguous = ""  # the first cell such as 1,234

    def __call__(self, cell: str) -> tuple[int, int]:
        if "," in cell and "." in cell:
            raise InputError(f"{quoted(cell)} has both a comma and a point: save it without thousands separators")
        with_point = cell.replace(",", ".")
        try:
            ratio = ratio_of(with_point)
        except InputError as error:
            raise InputError(str(error).replace(quoted(with_point), quoted(cell))) from None
        if "." in with_point:
            self._note_mark("," if "," in cell else ".", cell)
        return ratio

    def _note_mark(self, mark: str, cell: str) -> None:
        if mark == self.mark:
            return
        if self.mark or (self.ambiguous and mark == "."):
            raise InputError(f"{quoted(cell)} has another decimal mark than other cells have")
        if mark == "," and self.separator != ";" and _GROUPED.fullmatch(cell):
            self.ambiguous = self.ambiguous or cell
        else:
            self.mark = mark


def _ambiguity(rows: Iterable[Line], cell: str) -> InputError:
    row, cells = next((row, cells) for row, cells in rows if cell in map(str.strip, cells))
    column = list(map(str.strip, cells)).index(cell) + 1
    return InputError(
        f"row {row}, column {column}: the comma in {quoted(cell)} may mark decimals or "
        'thousands; set decimal = "," under [samples], or remove the thousands separators'
    )


@dataclass(frozen=True)
class Delimited:
    """A text file of samples. The encoding and the decimal mark are found by themselves where they are None."""

    path: str
    encoding: str | None = None
    decimal: str | None = None
    drops_gaps: bool = False

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        with file_errors(self.path), open(self.path, "rb", buffering=_HEAD) as raw, located(self.path):
            head = raw.peek(_HEAD)  # type: ignore[attr-defined]
            encoding, separator = _dialect(head, names, self.encoding and checked_encoding(self.encoding))
            numbers = _Numbers(self.decimal, separator)
            with io.TextIOWrapper(raw, encoding, "replace") as text:
                rows = _rows(_lines(text), separator)
                yield from Table(rows, numbers, lambda: numbers.mark == ".", drops_gaps=self.drops_gaps).batches(names)
                if numbers.ambiguous and not numbers.mark:  # no cell of the whole file has settled it
                    text.seek(0)
                    raise _ambiguity(_rows(_lines(text), separator), numbers.ambiguous)
