"""Bytes to text, however the file was saved."""

import warnings
from pathlib import Path

from ..errors import InputError, InputWarning
from . import limits

# Those in which files about railways are likely to be saved. With more, short files are often misread.
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949")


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
    text = data.decode(encoding_of(data, name), errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    if "\0" in text:
        raise InputError(f"{name}: not a text file or an xlsx workbook. Save it as JSON, YAML, TOML, CSV or xlsx.")
    if not text.strip():
        raise InputError(f"{name}: the file is empty.")
    return text


def encoding_of(data: bytes, name: str) -> str:
    if data.isascii() and b"\0" not in data:  # as most files are, which need not wait for the library to load
        return "utf-8"
    import chardet

    found = chardet.detect(data, include_encodings=(*_UNICODE, *_CODE_PAGES), max_bytes=len(data))["encoding"]
    if found is None:
        raise InputError(f"{name}: not a text file or an xlsx workbook. Save it as JSON, YAML, TOML, CSV or xlsx.")
    if not found.lower().startswith("utf"):
        warnings.warn(f"{name}: not valid UTF-8, so names were read as {found}.", InputWarning, stacklevel=2)
    return found
