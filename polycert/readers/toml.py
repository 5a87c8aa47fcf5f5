"""polycert's own problem files."""

import os
import re
import tomllib
from collections.abc import Collection

from ..errors import InputError, quoted, suggestion
from ..exact.rationals import exact

_TOP_KEYS = ("variables", "minimize", "maximize", "subject_to", "integers", "binaries", "recourse", "for_all")
_TABLES = ("define", "random", "samples", "averages", "polynomials", "ambiguity")
_SAMPLE_KEYS = ("file", "size", "seed", "columns", "sheet", "encoding", "decimal", "weights", "missing")


def _check_keys(table: Collection[str], known: Collection[str], place: str) -> None:
    for key in table:
        if key not in known:
            hint = suggestion(key, known) or f"; the keys are: {', '.join(known)}"
            if key in _TOP_KEYS:
                hint = ": it belongs above the first [table]"
            raise InputError(f"unknown key {quoted(key)}{place}{hint}")


def _decoded(text: str) -> dict:
    # Text copied from a web page has no-break spaces, which TOML allows only inside strings.
    text = re.sub(r'^[^"\'\n]+', lambda start: start[0].replace("\xa0", " "), text, flags=re.MULTILINE)
    try:
        return tomllib.loads(text, parse_float=lambda written: exact(written.replace("_", "")))
    except RecursionError:
        raise InputError("the TOML is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("an integer is too long for TOML: put it in quotes") from None


def _check_layout(data: dict) -> None:
    _check_keys(data, _TOP_KEYS + _TABLES, "")
    if data.keys() & {"for_all", "polynomials", "ambiguity"}:
        data.setdefault("variables", [])
    if "variables" not in data:
        raise InputError('the key variables is missing: list the decision variables, as in variables = ["x", "y"]')
    for name in _TABLES:
        if not isinstance(data.get(name, {}), dict):
            raise InputError(f"{name} must be a table: write [{name}] on a line of its own")
        for key in ("subject_to",) if name in ("random", "averages") else _TOP_KEYS:
            is_definition = name == "define" and key in ("recourse", "for_all")  # a file may be older than those keys
            if key in data.get(name, {}) and not is_definition:
                raise InputError(f"{key} stands under [{name}]: it belongs above the first [table]")


def read_toml(text: str, path: str) -> dict:
    """The arguments of `Problem`. A file of samples is looked for beside the problem's."""
    data = _decoded(text)
    _check_layout(data)
    samples = data.pop("samples", {})
    _check_keys(samples, _SAMPLE_KEYS, " under [samples]")
    if "file" in samples:
        files = samples.pop("file")
        paths = files if isinstance(files, list) else [files]
        if not paths or not all(isinstance(own, str) for own in paths):
            raise InputError("file under [samples] must be a path or a list of paths")
        samples["samples"] = [os.path.join(os.path.dirname(path), own) for own in paths]
    return data | samples
