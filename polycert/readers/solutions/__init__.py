"""The files in which solvers write their answers. All end in .sol, so they are told apart by their content."""

import os

from ...errors import InputError, located
from ...files.reading import PathLike, read_bytes, text_in
from ...limits import MAX_PROBLEM_BYTES
from . import ampl, listings, tables
from .answer import FileLine, SolverAnswer

# Each takes the lines of a file, and gives None if they are not of its format.
_READERS = [
    tables.read_json,
    ampl.read_text,
    listings.read_scip,
    listings.read_cbc,
    listings.read_highs,
    listings.read_highs_table,
    tables.read_table,
]


def read_solution(path: PathLike, encoding: str | None = None) -> SolverAnswer:
    """The point in the file. Neither the solver's status nor its objective value is believed."""
    raw = read_bytes(path, MAX_PROBLEM_BYTES)
    with located(os.fspath(path)):
        if ampl.is_binary(raw):
            return ampl.read_binary(raw)
        numbered = enumerate(text_in(raw, encoding).split("\n"), 1)
        lines = [FileLine(number, text.strip()) for number, text in numbered if text.strip()]
        if not lines:
            raise InputError("the file is empty")
        return next(answer for reader in _READERS if (answer := reader(lines)))
