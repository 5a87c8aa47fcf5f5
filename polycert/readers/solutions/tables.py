"""Names and values as JSON, as CSV, or separated by blanks, which is Gurobi's format."""

import csv
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

from ...errors import InputError, quoted
from ...exact.rationals import exact
from ..poema import unique_keys
from .answer import NO_POINT, FileLine, SolverAnswer, by_name, last_number

_SEPARATORS = "\t;|,"  # by preference, since names often hold commas
_NAME_HEADERS = ("name", "variable", "var", "varname")
_VALUE_HEADERS = ("value", "x", "primal", "level", "solution")
_GUROBIS = ("# Solution for model", "# Objective value")
_DECIMAL_COMMA = re.compile(r"[-+−]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?").fullmatch
_MAY_BE_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}").fullmatch

_Row = tuple[FileLine, list[str]]


def read_json(lines: Sequence[FileLine]) -> SolverAnswer | None:
    """An object of names and values. Also Gurobi's JSON, and what `polycert solve --json` prints."""
    if not lines[0].text.startswith("{"):
        return None
    try:
        data = json.loads("\n".join(line.text for line in lines), object_pairs_hook=unique_keys, parse_int=Decimal)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"not valid JSON: {getattr(error, 'msg', error)}") from None
    try:
        if "SolutionInfo" in data:
            values = unique_keys([(str(entry["VarName"]), entry["X"]) for entry in data["Vars"]])
            return SolverAnswer("Gurobi", values, omits_zeros=True)
        if {"status", "variables", "best_point"} <= data.keys():
            return SolverAnswer("", dict(zip(map(str, data["variables"]), data["best_point"], strict=True)))
    except (KeyError, TypeError, ValueError):
        raise InputError(NO_POINT) from None
    return SolverAnswer("", data)


def _number(text: str) -> object:
    """A double, as solvers write them, or a fraction; None for anything else. A comma may be the decimal mark."""
    text = text.replace(",", ".") if _DECIMAL_COMMA(text) and not _MAY_BE_THOUSANDS(text) else text
    with suppress(InputError):
        return exact(text) if "/" in text else FileLine(0, text).double(text.replace("−", "-"))
    return None


def _cells(lines: Sequence[FileLine], separator: str) -> list[_Row]:
    """Without the rows and the columns that are empty."""
    try:
        rows = [[cell.strip() for cell in next(csv.reader([line.text], delimiter=separator))] for line in lines]
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}") from None
    used = {k for row in rows for k, cell in enumerate(row) if cell}
    kept = ([cell for k, cell in enumerate(row) if k in used] for row in rows)
    return [(line, row) for line, row in zip(lines, kept, strict=True) if any(row)]


def _ends_in_a_row_of_values(rows: list[_Row]) -> bool:
    if len(rows) < 2:
        return False
    (_, names), (_, values) = rows[-2:]
    return len(names) == len(values) and all(_number(cell) is not None for cell in values)


def _pairs(rows: list[_Row], separator: str) -> list[tuple[FileLine, str, str]]:
    """From a row of names above a row of values, or from the columns that a header names, or else from the last one."""
    if _ends_in_a_row_of_values(rows):
        return [(rows[-1][0], *pair) for pair in zip(rows[-2][1], rows[-1][1], strict=True)]
    for k, (_, cells) in enumerate(rows):
        headers = [cell.lower() for cell in cells]
        places = [next((headers.index(h) for h in own if h in headers), -1) for own in (_NAME_HEADERS, _VALUE_HEADERS)]
        if -1 not in places and all(len(row) == len(cells) for _, row in rows[k:]):
            return [(line, row[places[0]], row[places[1]]) for line, row in rows[k + 1 :]]
    first = next((k for k, (_, row) in enumerate(rows) if len(row) > 1 and _number(row[-1]) is not None), len(rows))
    return [(line, separator.join(row[:-1]), row[-1]) for line, row in rows[first:]]


def _separator(lines: Sequence[FileLine]) -> str | None:
    """The first that stands in the last line outside the brackets of a name."""
    outside = re.sub(r'"[^"]*"|\[.*\]|\(.*\)', "", lines[-1].text)
    return next((separator for separator in _SEPARATORS if separator in outside), None)


def _name_and_value(text: str) -> list[str]:
    """Apart at the last blanks, or at the = of a line such as x = 1."""
    found = re.fullmatch(r"([^=]*[^=\s])\s*=\s*([^\s=]+)", text)
    return list(found.groups()) if found else text.rsplit(None, 1)


def _value(line: FileLine, text: str) -> object:
    if (number := _number(text)) is None:
        hint = ": its comma may mark thousands or decimals" if _MAY_BE_THOUSANDS(text) else ""
        raise line.error(f"{quoted(text)} is not a number{hint}")
    return number


def read_table(lines: Sequence[FileLine]) -> SolverAnswer:
    """Names with their values, in Gurobi's format, as CSV, or as a person types them.

    It is the last format to be tried, and so it never returns None, but says what is wrong.
    """
    comments = [line.text for line in lines if line.text.startswith("#")]
    is_gurobis = any(comment.startswith(_GUROBIS) for comment in comments)
    body = [line for line in lines if not line.text.startswith("#")]
    if body and not is_gurobis and (separator := _separator(body)):
        pairs = _pairs(_cells(body, separator), separator)
    else:
        pairs = _pairs([(line, _name_and_value(line.text)) for line in body], " ")
    if not pairs:
        raise InputError(
            NO_POINT if is_gurobis else "this is no solution of AMPL, SCIP, Gurobi, HiGHS or CBC, nor names and values"
        )
    objective = next((last_number(comment) for comment in comments if comment.startswith(_GUROBIS[1])), None)
    values = by_name((line, name, _value(line, text)) for line, name, text in pairs)
    return SolverAnswer("Gurobi" if is_gurobis else "", values, objective=objective)
