"""Bytes in and out: limits, encodings, checksums, and writing whole or not at all."""

import codecs
import hashlib
import os
import re
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from spicetherm.core.errors import InputError
from spicetherm.networks.model import Source

FileName = str | os.PathLike[str]
MAX_TABLE_BYTES = 2_000_000_000
MAX_DOCUMENT_BYTES = 20_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "gbk", "cp949", "cp850", "mac_roman")
# A header has too few letters for a statistical detector, so the code page is the one that spells these.
_TELLTALES = (
    "°c", "°f", "µs", "µv", "μs", "μv", "℃", "température", "время", "температура", "напряжение", "мс", "мв",
    "时间", "時間", "温度", "电压", "電圧", "시간", "온도", "전압",
)  # fmt: skip


def read_bytes(name: FileName, limit: int = MAX_DOCUMENT_BYTES) -> tuple[bytes, Source]:
    """A file's content, and its name and checksum."""
    path = Path(name)
    try:
        if path.is_dir():
            raise InputError(f"{path}: This is a folder. Name a file in it.")
        if path.stat().st_size > limit:
            raise InputError(f"{path}: It is larger than the limit for such a file, {limit / 1e6:g} MB.")
        with path.open("rb") as stream:
            data = stream.read() if path.is_file() else stream.read(MAX_DOCUMENT_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: There is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: It can't be read ({getattr(error, 'strerror', error)}).") from None
    if not path.is_file() and len(data) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{path}: A stream may hold {MAX_DOCUMENT_BYTES / 1e6:g} MB. Save it as a file first.")
    if not data or data.isspace():
        raise InputError(f"{path}: The file is empty. Export or save it again.")
    return data, Source(path.name, hashlib.sha256(data).hexdigest(), path)


def decode(data: bytes) -> str:
    """Text in any common encoding, with every kind of line end made a line feed."""
    text = _decoded(data).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("It is a binary file, not text. Export it as CSV, text or .xlsx.")
    return _with_line_feeds(text)


def decode_library(data: bytes) -> str:
    """As `decode`, for a SPICE library, which may be binary in parts."""
    return _with_line_feeds(_decoded(data).lstrip("\ufeff").rstrip("\0\x1a"))


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.3 * len(head) and head[1 - offset :: 2].count(0) < 0.05 * len(head):
            return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        mostly = data[:100_000].decode("utf-8", "replace")
        if len(re.findall("[^\0-\x7f\ufffd]", mostly)) > mostly.count("\ufffd") and not re.search("\ufffd{2}", mostly):
            return data.decode("utf-8", "replace")  # a stray byte in UTF-8
        heads = {page: data[:20_000].decode(page, "replace").lower() for page in _CODE_PAGES}
        page = max(heads, key=lambda page: sum(word in heads[page] for word in _TELLTALES))
        return data.removeprefix(codecs.BOM_UTF8).decode(page, "replace")


def read_text(name: FileName) -> tuple[str, Source]:
    """A model, a design or a netlist as text, and its name and checksum."""
    data, source = read_bytes(name)
    try:
        return decode(data), source
    except InputError:
        raise InputError(f"{name}: It is a binary file, not text. Check its name.") from None


def read_library(path: Path) -> tuple[str, Source]:
    """A file that a netlist includes as text, and its name and checksum."""
    with suppress(OSError):  # read_bytes says what is wrong
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Include a netlist.")
    data, source = read_bytes(path)
    return decode_library(data), source


def require_writable(name: FileName, inputs: Iterable[Source] = ()) -> Path:
    """The path, unless it is one of `inputs` or has no folder to go in."""
    path = Path(name)
    if path.is_dir():
        raise InputError(f"{path}: This is a folder. Name a file in it.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: The folder {path.parent} does not exist. Make it, or choose another.")
    if path.exists() and any(x.path and x.path.exists() and path.samefile(x.path) for x in inputs):
        raise InputError(f"{path}: This is one of the inputs, so it is not overwritten. Choose another name.")
    return path


def write_file(name: FileName, content: str | bytes, inputs: Iterable[Source] = ()) -> None:
    """Write whole or not at all, and never over one of `inputs`."""
    path = require_writable(name, inputs).resolve()
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    partial = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a device must not be replaced by a file
        else:
            partial.write_bytes(data)
            if path.exists():
                shutil.copymode(path, partial)
            partial.replace(path)
    except OSError as error:
        raise InputError(f"{name}: It can't be written ({error.strerror}). Choose another place.") from None
    finally:
        partial.unlink(missing_ok=True)


def unfenced(text: str) -> str:
    """Text without the fence that it had when it was copied from Markdown; line numbers stay."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if text.lstrip().startswith("```") else text
