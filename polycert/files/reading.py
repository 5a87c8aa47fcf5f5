"""Reading text in whatever encoding it was saved."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError, quoted

PathLike = str | os.PathLike[str]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextmanager
def file_errors(path: PathLike, verb: str = "read") -> Iterator[None]:
    if "\0" in os.fspath(path):
        raise InputError(f"cannot {verb} {quoted(path)}: a path cannot hold a NUL character")
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {verb} {os.fspath(path)}: {error.strerror or error}") from None


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if 6 * abs(even - odd) > len(head[:400]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def checked_encoding(name: object) -> str:
    try:
        b"a".decode(str(name), "ignore")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quoted(name)}") from None
    return str(name)


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def read_text(path: PathLike, limit: int, encoding: str | None = None) -> str:
    """The text of a file, with \\n for every line end. Unmarked lines that are not UTF-8 are read as cp1252."""
    with file_errors(path), open(path, "rb") as file:
        raw = file.read(limit + 1)
    if len(raw) > limit:
        raise InputError(f"{os.fspath(path)} exceeds the limit of {limit:,} bytes")
    if known := marked_encoding(raw) or encoding:
        text = raw.decode(checked_encoding(known), "replace")
    else:
        text = "".join(map(_decoded, raw.splitlines(keepends=True)))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
