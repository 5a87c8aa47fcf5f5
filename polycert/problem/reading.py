"""Problem files, as the arguments of `Problem`."""

import os
import re
import tomllib
from collections.abc import Collection
from typing import Any

from ..errors import InputError, located, quoted, suggestion
from ..exact.rationals import exact
from ..files.reading import PathLike, read_text
from ..limits import MAX_PROBLEM_BYTES
from .poema import read_poema

_KEYS = (
    "variables",
    "minimize",
    "maximize",
    "subject_to",
    "integers",
    "binaries",
    "define",
    "random",
    "samples",
    "averages",
)
_SAMPLE_KEYS = ("file", "size", "seed", "columns", "sheet", "encoding", "decimal", "weights", "missing")


def _check_keys(table: dict[str, Any], known: Collection[str], place: str) -> None:
    for key in table:
        if key not in known:
            hint = suggestion(key, known) or f"; the keys are: {', '.join(known)}"
            if key in _KEYS[:6]:
                hint = ": it belongs above the first [table]"
            raise InputError(f"unknown key {quoted(key)}{place}{hint}")


def _read_toml(text: str, folder: str) -> dict[str, Any]:
    try:
        data = tomllib.loads(text, parse_float=lambda written: exact(written.replace("_", "")))
    except RecursionError:
        raise InputError("the TOML is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("an integer is too long for TOML: put it in quotes") from None
    _check_keys(data, _KEYS, "")
    if "variables" not in data:
        raise InputError('the key variables is missing: list the decision variables, as in variables = ["x", "y"]')
    for name in ("define", "random", "samples", "averages"):
        if not isinstance(data.get(name, {}), dict):
            raise InputError(f"{name} must be a table: write [{name}] on a line of its own")
        for key in ("subject_to",) if name in ("random", "averages") else _KEYS[:6]:
            if key in data.get(name, {}):
                raise InputError(f"{key} stands under [{name}]: it belongs above the first [table]")
    samples = data.pop("samples", {})
    _check_keys(samples, _SAMPLE_KEYS, " under [samples]")
    if "file" in samples:
        files = samples.pop("file")
        paths = files if isinstance(files, list) else [files]
        if not paths or not all(isinstance(path, str) for path in paths):
            raise InputError("file under [samples] must be a path or a list of paths")
        samples["samples"] = [os.path.join(folder, path) for path in paths]
    return data | samples


def read_problem(path: PathLike, encoding: str | None = None) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{quoted(path)} is not a path")
    text = read_text(path, MAX_PROBLEM_BYTES, encoding)
    with located(os.fspath(path)):
        if text.lstrip().startswith("{") or os.fspath(path).lower().endswith(".json"):
            return read_poema(text)
        # Text copied from a web page has no-break spaces, which TOML allows only inside strings.
        spaced = re.sub(r'^[^"\'\n]+', lambda start: start[0].replace("\xa0", " "), text, flags=re.MULTILINE)
        return _read_toml(spaced, os.path.dirname(path))
