"""From a path or a stream to bytes, and from bytes to text."""

import codecs
import os
import re
import sys
from pathlib import Path
from typing import IO, Any, TypeAlias

from peelfit._errors import InputError
from peelfit._tables.cells import limits

Source: TypeAlias = str | os.PathLike[str] | bytes | IO[Any]

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029")
_HEAD_BYTES = 16_384
_INVISIBLE = "\ufeff\u200b\u200e\u200f\f"


def read_bytes(source: Source, name: str | None = None) -> tuple[bytes, str]:
    """The content of a file, and what to call it in messages. "-" is standard input."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        source, name = getattr(sys.stdin, "buffer", sys.stdin), name or "standard input"
    if isinstance(source, bytes | bytearray):
        data, name = bytes(source), name or "the data"
    elif isinstance(source, str | os.PathLike):
        name = name or os.fspath(source)
        data = _read_path(Path(source), name)
    elif hasattr(source, "read"):
        name = name or str(getattr(source, "name", "the stream"))
        data = _read_stream(source, name)
    else:
        raise InputError(f"give a path, an open file or bytes, not {type(source).__name__}")
    _check_size(len(data), name)
    return data, name


def _read_path(path: Path, name: str) -> bytes:
    try:
        _check_size(size := path.stat().st_size, name)
        with path.open("rb") as stream:
            return _read_stream(stream, name, size)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from error


def _read_stream(stream: IO[Any], name: str, expected: int = 0) -> bytes:
    """A file of known size comes in one piece, which need not be copied."""
    pieces, size = [], 0
    try:
        while piece := stream.read(max(expected - size, 1 << 22)):
            pieces.append(piece.encode(errors="replace") if isinstance(piece, str) else piece)
            size += len(pieces[-1])
            _check_size(size, name)
    except UnicodeError as error:
        raise InputError(f"cannot decode {name}: open it in binary mode") from error
    return b"".join(pieces)


def _check_size(size: int, name: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {limits.MAX_FILE_BYTES // limits.MEGABYTE} MB"
        )


def decode_text(data: bytes, *, name: str = "the file", encoding: str | None = None) -> str:
    """Text in any common encoding, with every line end made a newline."""
    return decode(data, name, encoding)[0]


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """The text, and the encoding that it was in."""
    if data.startswith(_ARCHIVES):
        raise InputError(f"{name} is compressed: unpack it first")
    encoding = encoding or _detect_encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not a known text encoding") from None
    except ValueError as error:
        place = f" (byte {error.start + 1})" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(
            f"{name} is not text in {encoding}{place}: name its encoding with --encoding"
        ) from None
    text = _tidy(text)
    sample = text[:: 1 + len(text) // 10_000]
    if len(re.findall(r"[\x00-\x08\x0e-\x1a\x1c-\x1e]+", sample)) > 1 + len(sample) // 100:
        raise InputError(f"{name} is a binary file, not text: export its data as a table")
    _check_lines(text, name)
    return text, encoding


def decode_head(data: bytes) -> str:
    """The start of a file as text, whatever it holds: enough to tell its format by."""
    head = data[:_HEAD_BYTES]
    return _tidy(head.decode(_unicode_form(head) or "utf-8", errors="replace"))


def is_guess(encoding: str) -> bool:
    """Whether bytes alone cannot prove this encoding."""
    return not encoding.startswith("utf")


def _detect_encoding(data: bytes) -> str:
    if encoding := _unicode_form(data):
        return encoding
    return "utf-8" if data.isascii() or _decodes(data, "utf-8") else _guess_code_page(data)


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, wide encodings show in the zero bytes that pad digits and separators.
    head = data[:4096]
    padded = tuple(head[offset::4].count(0) > len(head) / 8 for offset in range(4))
    wide: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return wide.get(padded)


def _guess_code_page(data: bytes) -> str:
    """Western text has its accents and signs one or two at a time; other scripts come in runs."""
    head = data[:100_000]
    western = _decodes(data, "cp1252")
    if western and not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){2}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join([line for line in head.splitlines() if not line.isascii()][:200])
    for match in from_bytes(words, cp_isolation=_CODE_PAGES):
        if _decodes(data, match.encoding):
            return match.encoding
    return "cp1252" if western else "latin-1"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _tidy(text: str) -> str:
    for end in _LINE_ENDS:
        if end[0] in text:
            text = text.replace(end, "\n")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text.rstrip("\0\x1a")  # padding, and the end mark of DOS


def _check_lines(text: str, name: str) -> None:
    start = 0
    while start + limits.MAX_LINE_LENGTH < len(text):
        end = text.rfind("\n", start, start + limits.MAX_LINE_LENGTH + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"line {line} of {name} is longer than the limit of "
                f"{limits.MAX_LINE_LENGTH:,} characters"
            )
        start = end + 1
    if len(text) > limits.MAX_LINES and text.count("\n") > limits.MAX_LINES:
        raise InputError(f"{name} has more lines than the limit of {limits.MAX_LINES:,}")
