"""Reading text in whatever encoding it was saved."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError, quoted

PathLike = str | os.PathLike[str]

_PROBE = 400  # bytes in which the zeros are counted
# The mark of UTF-32-LE starts with that of UTF-16-LE, so it comes first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextmanager
def file_errors(path: PathLike, verb: str = "read") -> Iterator[None]:
    """Turn what the operating system refuses into an InputError that names the path."""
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
    # Mostly-ASCII text in UTF-16 has a zero in one byte of each pair, and on the same side.
    start = head[:_PROBE]
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(start) / 6:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def checked_encoding(name: object) -> str:
    """`name`, if Python can decode text with it."""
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
