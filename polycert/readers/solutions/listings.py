"""The solution files of SCIP, CBC and HiGHS, which have a line for each variable."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

from ...errors import InputError
from .answer import NO_POINT, FileLine, SolverAnswer, by_name, last_number

_SCIP_HEADS = ("objective value:", "solution status:", "no solution available", "=obj=")  # the last is MIPLIB's
_SCIP_LINE = re.compile(r"(?P<name>.+?)\s+(?P<value>\S+)\s+\(obj:[^()]*\)")
_PLAIN_LINE = re.compile(r"(?P<name>.+?)\s+(?P<value>\S+)")
_CBC_HEAD = re.compile(r"[A-Z].* - objective value\s+\S+")
_CBC_LINE = re.compile(r"(?:\*\*\s*)?(?P<index>[0-9]{1,9})\s+(?P<name>.+?)\s+(?P<value>\S+)\s+\S+")
_HIGHS_COLUMNS = re.compile(r"# Columns\s+(-?[0-9]{1,9})(?: sparse)?")
_HIGHS_SPARSE_LINE = re.compile(r"(?P<name>.+?)\s+(?P<value>\S+)\s+[0-9]+")
_HIGHS_TABLE_LINE = re.compile(r"[0-9]+\s+(?:[A-Z]{2}\s+)?\S+\s+\S+\s+(?P<value>\S+)\s(?:.*\s)?(?P<name>\S+)")
_FEW_DIGITS = "HiGHS's table has only 6 digits, which may be all that is wrong: have it write its plain style."


def _matched(lines: Iterable[FileLine], pattern: re.Pattern) -> Iterator[tuple[FileLine, re.Match]]:
    for line in lines:
        if not (match := pattern.fullmatch(line.text)):
            raise line.error("this is not a variable with its value: is the file cut short?")
        yield line, match


def _values(lines: Iterable[FileLine], pattern: re.Pattern) -> dict[str, object]:
    return by_name((line, match["name"], line.double(match["value"])) for line, match in _matched(lines, pattern))


def _stated(lines: Iterable[FileLine], start: str) -> float | None:
    return next((last_number(line.text) for line in lines if line.text.startswith(start)), None)


def read_scip(lines: Sequence[FileLine]) -> SolverAnswer | None:
    heads = list(takewhile(lambda line: line.text.startswith(_SCIP_HEADS), lines))
    if not heads:
        return None
    if (objective := last_number(heads[-1].text)) is None:
        raise InputError(NO_POINT)
    body = lines[len(heads) :]
    pattern = _SCIP_LINE if any("(obj:" in line.text for line in body[:1]) else _PLAIN_LINE
    return SolverAnswer("SCIP", _values(body, pattern), omits_zeros=True, objective=objective)


def read_cbc(lines: Sequence[FileLine]) -> SolverAnswer | None:
    """The rows may come first, and the count then starts again for the columns."""
    if not _CBC_HEAD.fullmatch(lines[0].text):
        return None
    indices = [int(match["index"]) for _, match in _matched(lines[1:], _CBC_LINE)]
    first = max((k for k in range(1, len(indices)) if indices[k] <= indices[k - 1]), default=0)
    values = _values(lines[1 + first :], _CBC_LINE)
    objective = lines[0].double(lines[0].text.split()[-1])
    return SolverAnswer("CBC", values, omits_zeros=True, objective=objective)


def read_highs(lines: Sequence[FileLine]) -> SolverAnswer | None:
    """The plain style, or with a negative count the sparse one. The duals and the basis have columns too."""
    if lines[0].text != "Model status":
        return None
    primal = list(takewhile(lambda line: not line.text.startswith(("# Rows", "# Dual", "# Basis")), lines))
    for k, line in enumerate(primal):
        if match := _HIGHS_COLUMNS.fullmatch(line.text):
            count = int(match[1])
            values = _values(primal[k + 1 :], _PLAIN_LINE if count > 0 else _HIGHS_SPARSE_LINE)
            if len(values) != abs(count):
                raise line.error(f"{len(values):,} values follow, so the file is damaged or cut short")
            return SolverAnswer("HiGHS", values, omits_zeros=count <= 0, objective=_stated(primal, "Objective "))
    raise InputError(NO_POINT)


def read_highs_table(lines: Sequence[FileLine]) -> SolverAnswer | None:
    """Its cells for the status and the dual may be blank."""
    if lines[0].text != "Columns" or len(lines) < 2 or "Primal" not in lines[1].text:
        return None
    columns = list(takewhile(lambda line: line.text != "Rows", lines[2:]))
    if len(columns) == len(lines) - 2:
        raise InputError("the table has no rows, so the file is cut short")
    objective = _stated(lines, "Objective value:")
    return SolverAnswer("HiGHS", _values(columns, _HIGHS_TABLE_LINE), objective=objective, warnings=(_FEW_DIGITS,))
