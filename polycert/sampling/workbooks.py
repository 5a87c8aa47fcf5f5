"""Samples in an .xlsx workbook."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..certificate.contents import PolycertError
from ..errors import InputError, located, quoted, suggestion
from ..files.reading import file_errors
from .columns import Batch
from .tables import HEADER_ROWS, UNSAVED, Table, columns_in

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


@dataclass(frozen=True)
class Workbook:
    """A sheet of samples. If `sheet` is None, it is the one that has the columns."""

    path: str
    sheet: str | None
    drops_gaps: bool = False

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        import openpyxl

        with file_errors(self.path), open(self.path, "rb") as file, open(self.path, "rb") as again, located(self.path):
            try:
                with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
                    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                    formulas = openpyxl.load_workbook(again, read_only=True)
                sheet = self._choose({sheet.title: sheet for sheet in book.worksheets}, names)
                rows = enumerate(_with_formulas(formulas[sheet.title], sheet), 1)
                yield from Table(rows, ragged=True, drops_gaps=self.drops_gaps).batches(names)
            except PolycertError:
                raise
            except Exception as error:  # zipfile, XML parsers and openpyxl each have their own
                raise InputError(f"not a readable .xlsx workbook ({error})") from None

    def _choose(self, sheets: dict[str, "Worksheet"], names: Collection[str]) -> "Worksheet":
        if self.sheet is not None:
            if self.sheet not in sheets:
                raise InputError(f"no sheet is named {quoted(self.sheet)}{suggestion(self.sheet, sheets)}")
            return sheets[self.sheet]
        fitting = [title for title, sheet in sheets.items() if _has_header(sheet, names)]
        if len(fitting) > 1:
            raise InputError(f"the sheets {', '.join(map(quoted, fitting))} all fit: choose one with `sheet`")
        return sheets[(fitting or list(sheets))[0]]


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else str(value)


def _rows(sheet: "Worksheet", most: int | None = None) -> Iterator[tuple]:
    sheet.reset_dimensions()  # some programs record a wrong size, and rows beyond it would be lost
    return sheet.iter_rows(max_row=most)


def _has_header(sheet: "Worksheet", names: Collection[str]) -> bool:
    rows = ([_text(cell.value) for cell in row] for row in _rows(sheet, HEADER_ROWS))
    return any(len(columns_in(cells, names)) == len(names) for cells in rows)


def _with_formulas(written: "Worksheet", saved: "Worksheet") -> Iterator[list[str]]:
    """The rows, with each formula as its saved value.

    openpyxl gives a sheet either with its formulas (type "f") or with their saved values. In the second view a formula
    without a value is an empty cell (type "n"), so both are needed. The second is read only as far as formulas go.
    """
    saved_rows = enumerate(_rows(saved))
    for number, row in enumerate(_rows(written)):
        if all(cell.data_type != "f" for cell in row):
            yield [_text(cell.value) for cell in row]
            continue
        twins = next(cells for k, cells in saved_rows if k == number)
        yield [
            UNSAVED if cell.data_type == "f" and twin.value is None and twin.data_type == "n" else _text(twin.value)
            for cell, twin in zip(row, twins, strict=True)
        ]
