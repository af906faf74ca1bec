"""Reading a text file of unknown encoding."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from haulage.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1254",
    "cp1257",
    "gb18030",
    "cp950",
    "cp932",
    "cp949",
)
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

# What another script looks like when it is read as Western text: a run of accented letters, or a
# symbol stuck to a letter. The last two are UTF-8 and Japanese kana.
GARBLED = re.compile(
    r"[\xc0-\xff]{3}|[\xa1-\xa9\xab-\xaf\xb1-\xb9\xbb-\xbf\xd7\xf7][\xa1-\xff]"
    r"|[\xc2\xc3][\xa1-\xbf]|\u0192"
)


def read_text(path: Path, max_bytes: int, expected: Collection[str] = ()) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or a Windows code page.

    A file does not state its code page, so the one in which the `expected` names appear is used.
    Without such names, the file must decode as plausible Western text.
    """
    return decoded(read_bytes(path, max_bytes), path, expected)


def read_bytes(path: Path, max_bytes: int, data: bytes | None = None) -> bytes:
    """Return a file's contents, which may be given as `data`, if they are within the limit."""
    try:
        if data is None:
            with path.open("rb") as file:
                data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MB")
    return data


def decoded(data: bytes, path: Path, expected: Collection[str] = ()) -> str:
    if data.startswith(WORKBOOKS):
        raise InputError(
            f"{path}: a workbook or an archive, not text; save a table as .xlsx or CSV"
        )
    try:
        text = _decode(data, path, expected)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not valid {error.encoding} text") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path, expected: Collection[str]) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return "\0" if b"\0" in data else _from_code_page(data, path, expected)


def _from_code_page(data: bytes, path: Path, expected: Collection[str]) -> str:
    non_ascii = [name.casefold() for name in expected if not name.isascii()][:200]

    def names_found(page: str) -> int:
        try:
            text = data.decode(page).casefold()
        except UnicodeDecodeError:
            return 0
        return sum(name in text for name in non_ascii)

    if non_ascii and names_found(page := max(CODE_PAGES, key=names_found)):
        return data.decode(page)
    text = data.decode("cp1252", errors="replace")
    if suspect := GARBLED.search(text) or re.search("\ufffd", text):
        line = text.count("\n", 0, suspect.start()) + 1
        raise InputError(f"{path}, line {line}: cannot tell its code page; save it as UTF-8")
    return text
