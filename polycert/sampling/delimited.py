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
from .tables import HEADER_ROWS, Row, Rows, columns_in

_SEPARATORS = "\t;,| "
# Tried in turn on a file without a byte-order mark. Digits are the same in all, so only the header can tell.
_ENCODINGS = "utf-8 cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 gbk cp949 big5 mac-roman cp850 cp866"
_HEAD = 1 << 18
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _lines(file: TextIO) -> Iterator[str]:
    while line := file.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise InputError(f"a row exceeds the limit of {MAX_LINE:,} characters")
        yield line.lstrip("\ufeff").rstrip("\x1a")


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (re.sub(r"^#[# ]*", "#", line.strip().replace("\t", " ")) for line in lines)
    lines = ("" if line.isspace() else line for line in lines)
    reader, last = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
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
    lines = (line.split(separator) for line in cell.splitlines()[1:])
    return any(len(parts) >= width and any(re.fullmatch(r"[-+ ]*[\d.,]+ *", p) for p in parts) for parts in lines)


def _dialect(head: bytes, names: Collection[str], encoding: str | None) -> tuple[str, str]:
    """The encoding and separator under which one row holds the most names."""
    known = marked_encoding(head) or encoding
    best, most = (known or "utf-8", ","), (-1, False, 0)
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
            if merit > most:
                best, most = (candidate, separator), merit
        if most[0] == len(names):
            break
    return best


class _Numbers:
    """Reads cells with one decimal mark for the whole file, and refuses to guess what 1,234 means."""

    def __init__(self, mark: str | None, separator: str) -> None:
        self.mark, self.separator = mark, separator
        self.doubt = ""

    def __call__(self, cell: str) -> tuple[int, int]:
        mark = "," if "," in cell else "." if "." in cell else None
        if mark == "," and "." in cell:
            raise InputError(f"{quoted(cell)} has both a comma and a point: save it without thousands separators")
        try:
            ratio = ratio_of(cell.replace(",", ".") if mark == "," else cell)
        except InputError as error:
            raise InputError(str(error).replace(quoted(cell.replace(",", ".")), quoted(cell))) from None
        if mark and mark != self.mark:
            if self.mark or (self.doubt and mark == "."):
                raise InputError(f"{quoted(cell)} has another decimal mark than other cells have")
            if mark == "," and self.separator != ";" and _GROUPED.fullmatch(cell):
                self.doubt = self.doubt or cell
            else:
                self.mark = mark
        return ratio


@dataclass(frozen=True)
class Delimited:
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
                table = Rows(
                    _rows(_lines(text), separator), numbers, lambda: numbers.mark == ".", False, self.drops_gaps
                )
                yield from table.batches(names)
                if numbers.doubt and not numbers.mark:
                    text.seek(0)
                    rows = _rows(_lines(text), separator)
                    row, cells = next((r, c) for r, c in rows if numbers.doubt in map(str.strip, c))
                    column = [cell.strip() for cell in cells].index(numbers.doubt) + 1
                    raise InputError(
                        f"row {row}, column {column}: the comma in {quoted(numbers.doubt)} may mark decimals or "
                        'thousands; set decimal = "," under [samples], or remove the thousands separators'
                    )
