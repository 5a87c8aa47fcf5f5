"""The formats of problem files."""

import os
from collections.abc import Callable

from ..errors import InputError, located, quoted
from ..files.reading import PathLike, read_text
from ..limits import MAX_PROBLEM_BYTES
from .loaded import Loaded, Origin
from .lp import read_lp, read_pip
from .mps import read_mps
from .nl import read_nl
from .poema import is_poema, read_poema
from .toml import read_toml

# Other tools' formats go by the suffix. A reader takes the path and the encoding, if one was named.
READERS: dict[str, Callable[[str, str | None], Loaded]] = {
    ".lp": read_lp,
    ".mps": read_mps,
    ".nl": read_nl,
    ".pip": read_pip,
    ".qps": read_mps,
}


def read_problem(path: PathLike, encoding: str | None = None) -> Loaded:
    """A file with any other suffix is POEMA JSON if it looks like JSON, and else TOML."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{quoted(path)} is not a path, nor a problem: state one with Problem(variables, ...)")
    name = os.fspath(path)
    if name.lower().endswith(".sol"):
        raise InputError("this is a solver's answer, and not a model: check takes the model first")
    if reader := READERS.get(os.path.splitext(name.lower().removesuffix(".gz"))[1]):
        return reader(name, encoding)
    text = read_text(path, MAX_PROBLEM_BYTES, encoding)
    with located(name):
        if is_poema(text, name):
            return Loaded(read_poema(text, name), Origin(".json"))
        return Loaded(read_toml(text, name), Origin(".toml"))
