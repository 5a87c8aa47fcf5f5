"""Observed samples: arrays, data frames, workbooks and files."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, MissingColumn, located, quoted
from ..files.reading import file_errors
from .columns import BATCH, GAPS, Batch, column_of, ratio_of
from .sources import Chained, Source
from .tables import GAP_HINT, left_out_rows, positions


@dataclass(frozen=True)
class Reading:
    """What a file of samples may leave open."""

    columns: Sequence[str] | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    missing: str | None = None

    @property
    def drops_gaps(self) -> bool:
        return self.missing == "drop"

    def __post_init__(self) -> None:
        if self.missing not in (None, "drop", "stop"):
            raise InputError('missing must be "drop" or "stop"')
        if self.decimal not in (None, ".", ","):
            raise InputError('decimal must be "." or ","')
        if self.columns is not None and not isinstance(self.columns, list | tuple):
            raise InputError("columns must be a list of names")
        if not isinstance(self.sheet, str | None):
            raise InputError("sheet must be the name of a sheet")


def _ratio(value: object) -> tuple[int, int]:
    return (int(value), 1) if isinstance(value, bool | np.bool_) else ratio_of(str(value).strip())


@dataclass(frozen=True)
class Arrays:
    """Named columns in memory, or mapped from a file."""

    labels: Sequence[str]
    columns: Sequence[Any]  # as the user gave them; only those that are needed are checked
    place: str = "samples"
    drops_gaps: bool = False

    def batches(self, names: Collection[str]) -> Iterator[Batch]:
        with located(self.place):
            needed = {name: self.columns[i] for name, i in positions(self.labels, names).items()}
            length = _common_length(needed)
            for start in range(0, length, BATCH):
                ratios = {name: self._ratios(name, column, start) for name, column in needed.items()}
                gaps = {k: "rows_dropped" for column in ratios.values() for k, ratio in enumerate(column) if not ratio}
                kept = {name: [r for k, r in enumerate(own) if r and k not in gaps] for name, own in ratios.items()}
                columns = {name: column_of(own) for name, own in kept.items()}
                yield Batch(columns, min(BATCH, length - start) - len(gaps), left_out_rows(gaps))

    def _ratios(self, name: str, column: Sequence | np.ndarray, start: int) -> list[tuple[int, int] | None]:
        """One batch of a column, with None for a gap that is dropped."""
        values = column[start : start + BATCH]
        if isinstance(values, np.ndarray) and values.dtype == np.float64:
            values = values.tolist()  # fast, but it would widen a float32 and so change the decimal that it prints as
        ratios: list[tuple[int, int] | None] = []
        for row, value in enumerate(values, start + 1):
            try:
                ratios.append(_ratio(value))
            except InputError as error:
                is_gap = str(value).strip().casefold() in GAPS
                if not (is_gap and self.drops_gaps):
                    raise InputError(f"row {row}, column {quoted(name)}: {error}{GAP_HINT if is_gap else ''}") from None
                ratios.append(None)
        return ratios


def _common_length(columns: Mapping[str, Sequence]) -> int:
    """The length of the columns, once each is known to hold its rows in order."""
    for name, column in columns.items():
        is_flat = hasattr(column, "__len__") and getattr(column, "ndim", 1) == 1
        if not is_flat or isinstance(column, str | bytes | Mapping | Set):
            raise InputError(f"column {quoted(name)} must be a sequence of numbers")
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns differ in length: {lengths}")
    return max(lengths.values())


def _from_columns(columns: list[tuple[object, Any]], reading: Reading) -> Arrays:
    """The items of a mapping or of a pandas frame. Rows are paired by position, where pandas would pair by label."""
    indexes = [column.index for _, column in columns if hasattr(column, "iloc")]
    if any(not index.equals(indexes[0]) and set(index) == set(indexes[0]) for index in indexes):
        raise InputError("samples: the series have their labels in different orders: put them in one data frame")
    arrays = [column.to_numpy() if hasattr(column, "to_numpy") else column for _, column in columns]
    return Arrays([str(label) for label, _ in columns], arrays, drops_gaps=reading.drops_gaps)


def _from_array(array: np.ndarray, reading: Reading, needed: Collection[str], place: str) -> Arrays:
    """Columns are named by a structured array's fields, or else by `columns`. A single one needs no name."""
    if array.dtype.names:
        return Arrays(array.dtype.names, [array[name] for name in array.dtype.names], place, reading.drops_gaps)
    if array.ndim not in (1, 2):
        raise InputError(f"{place}: an array of samples has one row for each sample, not the shape {array.shape}")
    columns = list(array.T) if array.ndim == 2 else [array]
    labels = reading.columns and [str(label) for label in reading.columns]
    if labels is None and len(columns) == 1 == len(needed):
        labels = list(needed)
    if labels is None or len(labels) != len(columns):
        raise MissingColumn(f"{place}: the array has {len(columns)} columns without names: list as many in `columns`")
    return Arrays(labels, columns, place, reading.drops_gaps)


def sample_paths(samples: object) -> list[str]:
    """The files that `samples` names; none if it holds the numbers themselves."""
    given = samples if isinstance(samples, list | tuple) else [samples]
    paths = [os.fspath(path) for path in given if isinstance(path, str | os.PathLike)]
    return paths if len(paths) == len(given) else []


def _from_file(path: str, reading: Reading, needed: Collection[str]) -> Source:
    suffix = os.path.splitext(path)[1].lower()
    if suffix in (".xlsx", ".xlsm"):
        from .workbooks import Workbook

        return Workbook(path, reading.sheet, reading.drops_gaps)
    if suffix in (".xls", ".ods", ".npz", ".gz", ".zip", ".parquet"):
        raise InputError(f"{path}: {suffix} files are not read; save the samples as .csv, .xlsx or .npy")
    if suffix != ".npy":
        from .delimited import Delimited

        return Delimited(path, reading.encoding, reading.decimal, reading.drops_gaps)
    with file_errors(path):
        try:
            array = np.lib.format.open_memmap(path, mode="r")
        except OSError:
            raise
        except Exception as error:  # a damaged header fails in NumPy's parser in many ways
            raise InputError(f"{path}: not a readable .npy array of numbers ({error})") from None
    return _from_array(array, reading, needed, path)


def observed(samples: Any, reading: Reading, needed: Collection[str]) -> Source:
    """The source for a path, a list of paths, a mapping of columns, a pandas frame or an array."""
    if paths := sample_paths(samples):
        return Chained(tuple(_from_file(path, reading, needed) for path in paths))
    if isinstance(samples, Mapping) or (hasattr(samples, "iloc") and samples.ndim == 2):
        return _from_columns(list(samples.items()), reading)
    array = np.asanyarray(samples, dtype=None if hasattr(samples, "dtype") else object)
    return _from_array(array, reading, needed, "samples")


def has_column(samples: object, reading: Reading, needed: Collection[str], name: str) -> bool:
    """Whether the samples give `name` a meaning. At most one batch is read."""
    try:
        next(observed(samples, reading, needed).batches([name]), None)
    except MissingColumn:
        return False
    return True
