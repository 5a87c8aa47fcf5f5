"""The formats of problem files. A reader gives the arguments of `Problem`, with expressions as text or as nodes."""

import os
from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError, located, quoted
from ..files.reading import PathLike, read_text
from ..limits import MAX_PROBLEM_BYTES
from .poema import is_poema, read_poema
from .toml import read_toml


class Format(NamedTuple):
    """Both take a file's text and its path."""

    recognizes: Callable[[str, str], bool]
    read: Callable[[str, str], dict]


FORMATS = [Format(is_poema, read_poema), Format(lambda text, path: True, read_toml)]  # the first that fits is taken


def read_problem(path: PathLike, encoding: str | None = None) -> dict:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{quoted(path)} is not a path")
    text, name = read_text(path, MAX_PROBLEM_BYTES, encoding), os.fspath(path)
    with located(name):
        return next(kind for kind in FORMATS if kind.recognizes(text, name)).read(text, name)
