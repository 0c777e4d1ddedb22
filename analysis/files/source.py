"""Getting at a file's bytes and text, within limits."""

import codecs
import locale
import sys
from pathlib import Path

from hotbed.core.errors import InputError

MAX_FILE_BYTES = 100_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNATURES = (
    (b"PK\x03\x04", "workbook"),
    (b"\xd0\xcf\x11\xe0", "old workbook"),
    (b"CDF\x01", "netcdf"),
    (b"CDF\x02", "netcdf"),
    (b"\x89HDF", "netcdf"),
)


def read_bytes(path: Path, count: int = -1, *, most: float = 0) -> bytes:
    """The file's first ``count`` bytes, or all. Refuses what is missing, empty or too large.

    ``most`` replaces the usual limit on the file's size, in bytes.
    """
    most = most or MAX_FILE_BYTES
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a pipe or a device; save its content as a file")
        with path.open("rb") as file:
            size = path.stat().st_size
            if size > most:
                raise InputError(f"{path}: larger than the {most // 10**6} MB allowed")
            raw = file.read(size if count < 0 else count)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not raw:
        raise InputError(f"{path}: the file is empty")
    return raw


def file_format(path: Path, *, most: float = 0) -> str:
    """One of "workbook", "netcdf", "xml" and "text", by content, since files get renamed."""
    head = read_bytes(path, count=512, most=most)
    found = next((name for mark, name in _SIGNATURES if head.startswith(mark)), None)
    if found == "old workbook":
        raise InputError(
            f"{path}: an .xls workbook, or one with a password; save it as a plain .xlsx"
        )
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    is_xml = start.startswith((b"<?xml", b"<!DOCTYPE", b"<ExperimentBatch"))
    return found or ("xml" if is_xml or path.suffix.lower() == ".hotb" else "text")


def read_text(path: Path) -> tuple[str, str]:
    """The file's text, and the code page that had to be guessed ("" for Unicode)."""
    raw = read_bytes(path)
    for encoding in likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8-sig":
                line = error.object.count(b"\n", 0, error.start) + 1
                raise InputError(f"{path}, line {line}: marked as UTF-8, but is not") from None
            continue
        # DOS programs end a file with Ctrl-Z; joined files have byte-order marks inside.
        text = text.rstrip("\x1a\0").replace("\ufeff", "")
        if "\0" not in text:
            return text, "" if encoding.startswith("utf") else encoding
    raise InputError(f"{path}: not a text file, or a damaged one; save it as UTF-8 CSV or .xlsx")


def likely_encodings(raw: bytes) -> list[str]:
    """The encodings to try, in order, on a file that begins with these bytes."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), _unmarked_utf16(raw))
    code_page = locale.getencoding() if sys.platform == "win32" else "cp1252"
    return [marked] if marked else ["utf-8", code_page, "latin-1"]


def _unmarked_utf16(raw: bytes) -> str:
    even, odd = raw[0:400:2], raw[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else ""
