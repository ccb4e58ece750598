"""Bytes to text, however the file was saved."""

import warnings
from pathlib import Path

import charset_normalizer

from ..errors import InputError, InputWarning
from . import limits

# Those in which files about railways are likely to be saved. With more, short files are often misread.
_ENCODINGS = [
    "ascii",
    "utf_8",
    "utf_16",
    "utf_16_le",
    "utf_16_be",
    "utf_32",
    "cp1252",
    "gbk",
    "cp932",
    "cp949",
    "cp950",
]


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
    found = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0).best()
    if found is None:
        raise InputError(f"{name}: not a text file or an xlsx workbook. Save it as UTF-8.")
    if not found.encoding.startswith(("utf", "ascii")):
        warnings.warn(f"{name}: not valid UTF-8, so names were read as {found.encoding}.", InputWarning, stacklevel=2)
    text = str(found)
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    if "\0" in text:
        raise InputError(f"{name}: not a text file or an xlsx workbook. Save it as JSON, YAML, TOML, CSV or xlsx.")
    if not text.strip():
        raise InputError(f"{name}: the file is empty.")
    return text
