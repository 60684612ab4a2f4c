"""This module reads a file within a size limit, and detects its text encoding."""

import codecs
import re
import sys
from pathlib import Path

from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import AmbiguousError, FileError, FileTooLargeError, quote

MEGABYTE = 2**20
MAX_FILE_BYTES = 128 * MEGABYTE

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY_SIGNATURES = {
    "a PDF document": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF.{4}WEBP|BM.{4}\0{4}"
    rb"|\0.{3}ftyp(?:hei|avif|mif)",
    "a compressed archive": rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|\x28\xb5\x2f\xfd",
    "a Parquet file": rb"PAR1\x15",
}
_WORD = re.compile(r"[^\W\d_]+")


def read_file(path: str | Path, *, max_bytes: int = MAX_FILE_BYTES) -> tuple[bytes, str]:
    """Return a file's bytes, and its name for messages. The path `-` is standard input."""
    if str(path) == "-":
        name, data = "standard input", sys.stdin.buffer.read(max_bytes + 1)
    else:
        name = str(path)
        try:
            check_size(Path(path).stat().st_size, name, max_bytes)
            with Path(path).open("rb") as file:
                data = file.read(max_bytes + 1)
        except OSError as error:
            raise FileError.of(name, f"cannot be read: {error.strerror}") from None
    check_size(len(data), name, max_bytes)
    return data, name


def check_size(size: int, name: str, max_bytes: int = MAX_FILE_BYTES) -> None:
    if size > max_bytes:
        raise FileTooLargeError.of(
            name, f"the file is larger than the limit of {max_bytes / MEGABYTE:g} MB"
        )


def find_encoding(data: bytes, name: str, chosen: str | None) -> str | None:
    """Return the encoding that decodes all of `data`, or None if the code page is unknown.

    Text in an unknown code page is read as Latin-1, which keeps its bytes. Only the values that are
    used go through `from_code_page`, so a title or a comment in any language does no harm.
    """
    for kind, signature in _BINARY_SIGNATURES.items():
        if re.match(signature, data, re.DOTALL):
            raise FileError.of(name, f"this is {kind}, which cannot be read; use CSV or XLSX")
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), "")
    encoding = marked or chosen or _detect_utf16(data)
    try:
        data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is None:
            return None
        line = data[: getattr(error, "start", 0)].decode("latin-1").count("\n") + 1
        cause = f"line {line} is not valid in the encoding {encoding.removesuffix('-sig')}"
        if marked:
            raise FileError.of(name, f"{cause}; save the file again") from None
        message = f"{cause}; change {mention('encoding')}"
        raise FileError.of(name, message, option="encoding") from None
    return encoding or "utf-8"


def _detect_utf16(data: bytes) -> str | None:
    """Detect UTF-16 without a byte order mark: every other byte of Latin text is zero."""
    start = data[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def from_code_page(text: str) -> str:
    """Decode text that was read as Latin-1 as Windows-1252, or raise if that is ambiguous."""
    if text.isascii():
        return text
    raw = text.encode("latin-1", "replace")
    western = raw.decode("cp1252", "replace")
    if _is_surely_western(raw, western):
        return western
    raise AmbiguousError(
        f"the file is not UTF-8, and {quote(western.strip())} reads differently in each code "
        f"page; set {mention('encoding')}, such as cp1252 for Western Europe, "
        "or save the file as UTF-8",
        "encoding",
    )


def _is_surely_western(raw: bytes, western: str) -> bool:
    """Tell whether the bytes are accents within Latin words, or the signs around an amount.

    Other scripts put whole words beyond ASCII, and Central European letters differ only for some
    bytes. Bytes that are also valid UTF-8 suggest a file in two encodings.
    """
    if "\ufffd" not in raw.decode("utf-8", "replace"):
        return False
    if re.fullmatch(r"[\d\s.,%€£’+-]*\d[\d\s.,%€£’+-]*", western):
        return True
    same_further_east = western == raw.decode("cp1250", "replace")
    only_letters = all(byte < 0x80 or byte >= 0xC0 or byte == 0xA0 for byte in raw)
    return (
        same_further_east
        and only_letters
        and "\ufffd" not in western
        and all(3 * sum(not c.isascii() for c in w) <= len(w) for w in _WORD.findall(western))
    )
