"""Reading text in whatever encoding it was saved, and whether or not it is compressed with gzip."""

import codecs
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from ..errors import InputError, quoted

PathLike = str | os.PathLike[str]

_GZIP = b"\x1f\x8b"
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


@contextmanager
def _opened(path: PathLike) -> Iterator[BinaryIO]:
    """The bytes of a file, which are unpacked if it is compressed."""
    with file_errors(path), open(path, "rb") as file:
        if not file.peek(len(_GZIP)).startswith(_GZIP):
            yield file
            return
        import gzip

        try:
            yield cast(BinaryIO, gzip.GzipFile(fileobj=file))
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"cannot unpack {os.fspath(path)}: it is damaged or cut short") from None


def _check_size(path: PathLike, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{os.fspath(path)} exceeds the limit of {limit:,} bytes")


def read_bytes(path: PathLike, limit: int) -> bytes:
    with _opened(path) as file:
        raw = file.read(limit + 1)
    _check_size(path, len(raw), limit)
    return raw


def text_in(raw: bytes, encoding: str | None = None) -> str:
    """With \\n for every line end. Unmarked lines that are not UTF-8 are read as cp1252."""
    if known := marked_encoding(raw) or encoding:
        text = raw.decode(checked_encoding(known), "replace")
    else:
        text = "".join(map(_decoded, raw.splitlines(keepends=True)))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, limit: int, encoding: str | None = None) -> str:
    return text_in(read_bytes(path, limit), encoding)


def read_lines(path: PathLike, limit: int, encoding: str | None = None) -> Iterator[str]:
    """The lines of `read_text` with their ends, of which only one is in memory at a time."""
    with _opened(path) as file:
        known = marked_encoding(cast(io.BufferedReader, file).peek(_PROBE)) or encoding
        text = io.TextIOWrapper(file, checked_encoding(known or "latin-1"), "replace")
        size = 0
        while line := text.readline(limit + 1):
            size += len(line)
            _check_size(path, size, limit)
            yield (line if known or line.isascii() else _decoded(line.encode("latin-1"))).strip("\ufeff\x1a")
