"""Observed samples: arrays, data frames, workbooks and files."""

import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, PolycertError, located, quoted, suggestion
from ..files.reading import file_errors
from .columns import BATCH, Batch, column_of, ratio_of
from .delimited import Delimited
from .sources import Chained, Source
from .tables import HEADER_ROWS, Table, columns_in, positions


def _ratio(value: Any) -> tuple[int, int]:
    return (int(value), 1) if isinstance(value, bool | np.bool_) else ratio_of(str(value).strip())


@dataclass(frozen=True)
class Arrays:
    """Named columns in memory, or mapped from a file."""

    labels: Sequence[str]
    columns: Sequence[Any]
    place: str = "samples"

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        with located(self.place):
            needed = {name: self.columns[i] for name, i in positions(self.labels, names).items()}
            for name, column in needed.items():
                if isinstance(column, str) or getattr(column, "ndim", 1) != 1 or not hasattr(column, "__len__"):
                    raise InputError(f"column {quoted(name)} must be a sequence of numbers")
            lengths = {name: len(column) for name, column in needed.items()}
            if len(set(lengths.values())) > 1:
                raise InputError(f"the columns differ in length: {lengths}")
            for start in range(0, max(lengths.values()), BATCH):
                yield {name: column_of(self._ratios(name, column, start)) for name, column in needed.items()}

    def _ratios(self, name: str, column: Any, start: int) -> list[tuple[int, int]]:
        part, ratios = column[start : start + BATCH], []
        # tolist() is fast, but would widen a float32 and so change the decimal that it is written as.
        for row, value in enumerate(part.tolist() if getattr(part, "dtype", None) == np.float64 else part):
            try:
                ratios.append(_ratio(value))
            except InputError as error:
                raise InputError(f"row {start + row + 1}, column {quoted(name)}: {error}") from None
        return ratios


def _from_array(array: np.ndarray, labels: Sequence[str] | None, needed: Collection[str], place: str) -> Arrays:
    if array.dtype.names:
        return Arrays(array.dtype.names, [array[name] for name in array.dtype.names], place)
    if array.ndim not in (1, 2):
        raise InputError(f"{place}: an array of samples has one row for each sample, not the shape {array.shape}")
    columns = list(array.T) if array.ndim == 2 else [array]
    if labels is None and len(columns) == 1 == len(needed):
        labels = list(needed)
    if labels is None or len(labels) != len(columns):
        raise InputError(f"{place}: the array has {len(columns)} columns without names: list as many in `columns`")
    return Arrays(labels, columns, place)


@dataclass(frozen=True)
class Workbook:
    path: str
    sheet: str | None

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        import openpyxl

        with file_errors(self.path), open(self.path, "rb") as file, located(self.path):
            try:
                with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
                    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                sheet = self._choose({sheet.title: sheet for sheet in book.worksheets}, names)
                yield from Table(enumerate(_cells(sheet), 1), ragged=True).batches(names)
            except PolycertError:
                raise
            except Exception as error:  # zipfile, XML parsers and openpyxl each have their own
                raise InputError(f"not a readable .xlsx workbook ({error})") from None

    def _choose(self, sheets: dict[str, Any], names: Collection[str]) -> Any:
        if self.sheet is not None:
            if self.sheet not in sheets:
                raise InputError(f"no sheet is named {quoted(self.sheet)}{suggestion(self.sheet, sheets)}")
            return sheets[self.sheet]
        fitting = [
            title
            for title, sheet in sheets.items()
            if any(len(columns_in(cells, names)) == len(names) for cells in _cells(sheet, HEADER_ROWS))
        ]
        if len(fitting) > 1:
            raise InputError(f"the sheets {', '.join(map(quoted, fitting))} all fit: choose one with `sheet`")
        return sheets[(fitting or list(sheets))[0]]


def _cells(sheet: Any, most: int | None = None) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs record a wrong size, and rows beyond it would be lost
    for row in sheet.iter_rows(max_row=most, values_only=True):
        yield ["" if cell is None else str(int(cell) if isinstance(cell, bool) else cell) for cell in row]


@dataclass(frozen=True)
class Reading:
    """What a file of samples may leave open."""

    columns: Sequence[str] | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError('decimal must be "." or ","')
        if self.columns is not None and not isinstance(self.columns, list | tuple):
            raise InputError("columns must be a list of names")
        if not isinstance(self.sheet, str | None):
            raise InputError("sheet must be the name of a sheet")


def sample_paths(samples: Any) -> list[str]:
    """The files that `samples` names; none if it holds the numbers themselves."""
    given = samples if isinstance(samples, list | tuple) else [samples]
    return [os.fspath(path) for path in given] if all(isinstance(p, str | os.PathLike) for p in given) else []


def _from_file(path: str, reading: Reading, needed: Collection[str]) -> Source:
    suffix = os.path.splitext(path)[1].lower()
    if suffix in (".xlsx", ".xlsm"):
        return Workbook(path, reading.sheet)
    if suffix in (".xls", ".ods", ".npz", ".gz", ".zip", ".parquet"):
        raise InputError(f"{path}: {suffix} files are not read; save the samples as .csv, .xlsx or .npy")
    if suffix != ".npy":
        return Delimited(path, reading.encoding, reading.decimal)
    with file_errors(path):
        try:
            array = np.lib.format.open_memmap(path, mode="r")
        except OSError:
            raise
        except Exception as error:  # a damaged header fails in NumPy's parser in many ways
            raise InputError(f"{path}: not a readable .npy array of numbers ({error})") from None
    return _from_array(array, reading.columns and [str(c) for c in reading.columns], needed, path)


def observed(samples: Any, reading: Reading, needed: Collection[str]) -> Source:
    if paths := sample_paths(samples):
        return Chained(tuple(_from_file(path, reading, needed) for path in paths))
    if isinstance(samples, Mapping) or hasattr(samples, "iloc") and samples.ndim == 2:
        items = list(samples.items())
        columns = [column.to_numpy() if hasattr(column, "to_numpy") else column for _, column in items]
        return Arrays([str(label) for label, _ in items], columns)
    array = np.asanyarray(samples, dtype=None if hasattr(samples, "dtype") else object)
    return _from_array(array, reading.columns and [str(c) for c in reading.columns], needed, "samples")
