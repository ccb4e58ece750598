"""Bytes to text, however the file was saved."""

import codecs
import re
import warnings
from pathlib import Path

from ..errors import InputError, InputWarning
from . import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Name a file.") from None
    if len(data) > most:
        raise InputError(f"{path}: larger than the limit of {most // 10**6} MB. Split it.")
    return data


def decode(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name}: marked as {encoding}, but damaged. Save it again as UTF-8.") from None
        encoding = _code_page(data)
        text = data.decode(encoding, errors="replace")
        warnings.warn(f"{name}: not valid UTF-8, so names were read as {encoding}.", InputWarning, stacklevel=2)
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    if "\0" in text:
        raise InputError(f"{name}: not a text file or an xlsx workbook. Save it as JSON, YAML, TOML, CSV or xlsx.")
    if not text.strip():
        raise InputError(f"{name}: the file is empty.")
    return text


def _code_page(data: bytes) -> str:
    """Digits are the same in every code page, so only names and the sign ‰ can come out wrong. The sign tells."""
    for encoding in ("utf-8", "cp1252", "gbk", "cp932", "cp949", "cp950"):
        if re.search(r"[\[( ]‰", data.decode(encoding, errors="replace")):
            return encoding
    return "cp1252"
