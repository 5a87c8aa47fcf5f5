"""What every reader of a problem gives."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple


class Origin(NamedTuple):
    """Where a problem came from, which decides how a solver's answer to it is read."""

    format: str = ""  # the suffix of its file, or the name of the library whose object it was
    has_names: bool = True  # False if we numbered its variables
    values_left: Callable[[], Mapping[str, object]] | None = None  # what a solver has left in that object, by name


class Loaded(NamedTuple):
    arguments: dict  # of `Problem`, with expressions as text or as nodes
    origin: Origin = Origin()
    warnings: Sequence[str] = ()
    files: Sequence[str] = ()  # others that were read with it
