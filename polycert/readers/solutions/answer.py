"""What a solver's file says."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...errors import InputError, quoted
from ..rows import double

NO_POINT = "the solver has written no point into this file"


class FileLine(NamedTuple):
    number: int
    text: str  # without blanks at its ends, and never empty

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.number}: {message}")

    def double(self, text: str) -> float:
        try:
            return double(text)
        except InputError as error:
            raise self.error(str(error)) from None


class SolverAnswer(NamedTuple):
    solver: str  # whose format it is, or '' for a table
    values: Mapping[str, object] | Sequence[float]  # by name, or in the order of an .nl file
    omits_zeros: bool = False
    objective: float | None = None  # as the file states it
    warnings: tuple[str, ...] = ()


def by_name(entries: Iterable[tuple[FileLine, str, object]]) -> dict[str, object]:
    values: dict[str, object] = {}
    for line, name, value in entries:
        if not name:
            raise line.error("the value has no variable's name beside it")
        if name in values:
            raise line.error(f"{quoted(name)} stands twice")
        values[name] = value
    return values


def last_number(text: str) -> float | None:
    """The one with which a line ends, if it does."""
    with suppress(InputError, IndexError):
        return double(text.split()[-1])
    return None
