"""From a path to text: gzip, encodings, line ends and the limits on size."""

import codecs
import gzip
import hashlib
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from itertools import chain
from pathlib import Path

from airslot.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_LINE_BYTES = 8 * 2**20
MAX_LINES = 10_000_000
MAX_NESTING = 100

_CHUNK_BYTES = 2**18
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a spreadsheet or a zip archive. Save or unpack it as text",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}\x4d\x3c": (
        "a packet capture. Export it from Wireshark as CSV, or with `tshark -r CAPTURE -T ek`"
    ),
    rb"SQLite format 3\0|PAR1": "a database or a Parquet file. Export its table as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "an archive. Unpack it first",
}
_XML_ENCODING = re.compile(rb"<\?xml[^>]{0,80}encoding=[\"'](?!utf)([\w-]{1,40})", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Byte-order marks in joined files, zero-width and direction marks, and a terminal's colour codes.
_INVISIBLE = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060]|\x1b\[[\d;]{0,20}m")
# Python keeps each byte that is not UTF-8 as a lone surrogate.
_NOT_UTF_8 = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's whole text, decoded as by `read_pieces`. A file past the limits is refused."""
    check_limits(path, MAX_LINE_BYTES)
    return "".join(read_pieces(path, encoding))


def read_pieces(path: Path, encoding: str | None) -> Iterator[str]:
    """The file's text, unpacked if it is gzip, with every line end turned into a line feed.

    A piece ends with a line, unless that line is very long. A byte-order mark decides the
    encoding, then `encoding`, then the content: UTF-16, or else UTF-8 with any other byte taken
    as Windows-1252.
    """
    rest = ""
    for index, text in enumerate(_decoded(path, encoding)):
        start = "" if index else text[:4096].rstrip("\0")
        if len(_CONTROL.findall(start)) > 2 + len(start) // 20:
            raise InputError(f"{path}: this is binary data, not text. Export it as a text file.")
        text = rest + text
        end = text.rfind("\n") + 1 or len(text) * (len(text) > _CHUNK_BYTES)
        rest = text[end:]
        if end:
            yield _tidy(text[:end])
    yield _tidy(rest.removesuffix("\x1a"))  # DOS ends a file with Ctrl-Z.


def digest(path: Path) -> str:
    """The SHA-256 of the file's bytes, in hexadecimal."""
    with _opened(path) as file:
        hasher = hashlib.sha256()
        while chunk := file.read(_CHUNK_BYTES):
            hasher.update(chunk)
        return hasher.hexdigest()


@contextmanager
def _opened(path: Path) -> Iterator[BufferedIOBase]:
    try:
        if "\0" in str(path):
            raise FileNotFoundError
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: this is {kind}. Name a file.")
        if status.st_size > MAX_BYTES:
            raise _too_large(path, f"holds more than {MAX_BYTES >> 20} MiB")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged or cut short. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None


def _chunks(path: Path) -> Iterator[bytes]:
    with _opened(path) as file:
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        stream = gzip.GzipFile(fileobj=file) if packed else file
        while chunk := stream.read(_CHUNK_BYTES):
            yield chunk


def check_limits(path: Path, longest_line: int) -> None:
    """Refuse a file that is past a limit on its size, without holding the file in memory."""
    size = lines = line_bytes = 0
    for chunk in _chunks(path):
        size += len(chunk)
        ends = chunk.replace(b"\r", b"\n")
        head, found, _ = ends.partition(b"\n")
        line_bytes += len(head)
        if size > MAX_BYTES:
            raise _too_large(path, f"unpacks to more than {MAX_BYTES >> 20} MiB")
        if line_bytes > longest_line:
            raise _too_large(path, f"has a line (line {lines + 1}) over {longest_line >> 20} MiB")
        if found:
            line_bytes = len(ends) - ends.rfind(b"\n") - 1
        lines += max(chunk.count(b"\n"), chunk.count(b"\r"))
        if lines > MAX_LINES:
            raise _too_large(path, f"has more than {MAX_LINES:,} lines")


def _too_large(path: Path, excess: str) -> InputError:
    return InputError(f"{path}: the file {excess}, which is the limit. Use a part of it.")


def _decoded(path: Path, given: str | None) -> Iterator[str]:
    chunks = _chunks(path)
    start = next(chunks, b"")
    for magic, kind in _NOT_TEXT.items():
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"{path}: this is {kind}.")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), "")
    known = (
        None if start.startswith(codecs.BOM_UTF8) else marked or given or _evident_encoding(start)
    )
    encoding, errors = (known, "strict") if known else ("utf-8", "surrogateescape")
    line = 1
    try:
        # This refuses codecs that are not for text, and gives UTF-16 the mark that it needs.
        mark = b"" if marked else "".encode(encoding)
        for text in codecs.iterdecode(chain([mark + start], chunks), encoding, errors):
            line += text.count("\n")
            yield text if text.isascii() else _NOT_UTF_8.sub(lambda b: _WINDOWS_1252[b[0]], text)
    except UnicodeDecodeError as error:
        line += error.object.count(b"\n", 0, error.start)
        raise InputError(
            f"{path}, line {line}: the text is not valid {encoding}. Save the file as UTF-8."
        ) from None
    except InputError:
        raise
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: {encoding!r} is not a known encoding. "
            'Set `encoding` to a name such as "utf-8" or "cp1251".'
        ) from None


def _tidy(text: str) -> str:
    if not text.isascii() or "\x1b" in text:
        text = _INVISIBLE.sub("", text)
    # Fixed-width exports pad with NUL.
    return text.replace("\0", " ").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(data: bytes) -> str | None:
    if declared := _XML_ENCODING.match(data):
        return declared[1].decode()
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
