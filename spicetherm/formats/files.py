"""Bytes in and out: limits, encodings, checksums, and writing whole or not at all."""

import codecs
import hashlib
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from spicetherm.core.errors import InputError, error_context
from spicetherm.networks.model import Source

FileName = str | os.PathLike[str]
MAX_TABLE_BYTES = 2_000_000_000
MAX_DOCUMENT_BYTES = 20_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "gbk", "cp949", "cp850", "mac_roman")
# A header has too few letters for a statistical detector, so the code page is the one that spells these.
_COMMON_WORDS = (
    *("°c", "°f", "µs", "µv", "μs", "μv", "℃", "température"),
    *("время", "температура", "напряжение", "мс", "мв"),
    *("时间", "時間", "温度", "电压", "電圧", "시간", "온도", "전압"),
)
# In UTF-16 without a byte order mark, digits have one zero byte each, always on the same side. These are the least
# share of all bytes that are zeros on that side, and the largest share on the other.
_UTF16_ZEROS = 0.3
_UTF16_STRAY_ZEROS = 0.05
_before_reading: ContextVar[Callable[[Path], None] | None] = ContextVar("before_reading", default=None)
_TEXT_CONTROLS = 0.002  # text has at most this share of control characters; random bytes have forty times as many


def read_bytes(name: FileName, limit: int = MAX_DOCUMENT_BYTES) -> tuple[bytes, Source]:
    """A file's content, and its name and checksum."""
    path = Path(name)
    if guard := _before_reading.get():
        guard(path)
    with error_context(path):
        try:
            data = _content(path, limit)
        except InputError:
            raise
        except FileNotFoundError:
            raise InputError("There is no such file. Check its name and folder.", kind="missing") from None
        except (OSError, ValueError) as error:
            raise InputError(f"It can't be read ({getattr(error, 'strerror', error)}).", kind="unreadable") from None
        if not data or data.isspace():
            raise InputError("The file is empty. Export or save it again.", kind="unreadable")
    return data, Source(path.name, hashlib.sha256(data).hexdigest(), path)


def _content(path: Path, limit: int) -> bytes:
    if path.is_dir():
        raise InputError("This is a folder. Name a file in it.")
    if path.stat().st_size > limit:
        raise InputError(f"It is larger than the limit for such a file, {limit / 1e6:g} MB.", kind="too_large")
    if path.is_file():
        return path.read_bytes()
    # A pipe or a device has no size, and may never end.
    with path.open("rb") as stream:
        data = stream.read(MAX_DOCUMENT_BYTES + 1)
    if len(data) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"A stream may hold {MAX_DOCUMENT_BYTES / 1e6:g} MB. Save it as a file first.", kind="too_large"
        )
    return data


def decode(data: bytes) -> str:
    """Text in any common encoding, with every kind of line end made a line feed."""
    text = decode_library(data)
    if "\0" in text:
        raise InputError("It is a binary file, not text. Export it as CSV, text or .xlsx.", kind="unreadable")
    return text


def decode_table(data: bytes) -> str:
    """As `decode`, without the stray NULs that serial loggers leave in what is otherwise text."""
    text = decode_library(data)
    if "\0" not in text:
        return text
    head = text[:100_000]
    if "\n" not in head or len(re.findall("[\x01-\x08\x0e-\x19]", head)) > _TEXT_CONTROLS * len(head):
        return decode(data)
    # Within a number, NULs may stand for lost characters. They leave a mark, so that its halves are not joined.
    return re.sub(r"(?<=[\d.,])\0+(?=[\d.])", "\ufffd", text).replace("\0", "")


def decode_library(data: bytes) -> str:
    """As `decode`, for a SPICE library, which may be binary in parts."""
    text = _decoded(data).lstrip("\ufeff").rstrip("\0\x1a")
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if _is_damaged_utf8(data):
            return data.decode("utf-8", "replace")
        return data.removeprefix(codecs.BOM_UTF8).decode(_code_page(data), "replace")


def _wide_encoding(data: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that the data are in, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        zeros = head[offset::2].count(0)
        stray_zeros = head[1 - offset :: 2].count(0)
        if zeros > _UTF16_ZEROS * len(head) and stray_zeros < _UTF16_STRAY_ZEROS * len(head):
            return encoding
    return None


def _is_damaged_utf8(data: bytes) -> bool:
    """Whether the bytes that are not UTF-8 stand alone, and are fewer than the valid characters beyond ASCII.

    A byte order mark settles it, if the first line that goes beyond ASCII bears it out.
    """
    head = data[:100_000].decode("utf-8", "replace")
    if head.startswith("\ufeff") and "\ufffd" not in next((x for x in head[1:].splitlines() if not x.isascii()), ""):
        return True
    valid = len(re.findall("[^\0-\x7f\ufffd]", head))
    return valid > head.count("\ufffd") and "\ufffd\ufffd" not in head


def _code_page(data: bytes) -> str:
    def words_spelt(page: str) -> int:
        head = data[:20_000].decode(page, "replace").lower()
        return sum(word in head for word in _COMMON_WORDS)

    return max(_CODE_PAGES, key=words_spelt)


def read_text(name: FileName) -> tuple[str, Source]:
    """A model, a design or a netlist as text, and its name and checksum."""
    data, source = read_bytes(name)
    try:
        return decode(data), source
    except InputError:
        raise InputError("It is a binary file, not text. Check its name.", kind="unreadable", place=name) from None


def read_library(path: Path) -> tuple[str, Source]:
    """A file that a netlist includes as text, and its name and checksum."""
    with suppress(OSError):  # read_bytes says what is wrong
        if path.exists() and not path.is_file():
            raise InputError("This is not an ordinary file. Include a netlist.", place=path)
    data, source = read_bytes(path)
    return decode_library(data), source


def require_writable(name: FileName, inputs: Iterable[Source] = ()) -> Path:
    """The path, unless it is one of `inputs` or can't be written."""
    path = Path(name)
    try:
        _probe(path)
    except (OSError, RuntimeError) as error:  # before Python 3.13, a loop of links is a RuntimeError
        raise _unwritable(path, getattr(error, "strerror", "Its links form a loop")) from None
    if any(x.path and _same_file(path, x.path) for x in inputs):
        raise _over_input(path)
    return path


def _probe(path: Path) -> None:
    if path.is_dir():
        raise InputError("This is a folder. Name a file in it.", kind="unwritable", place=path)
    if not path.parent.is_dir():
        raise InputError(
            f"The folder {path.parent} does not exist. Make it, or choose another.", kind="unwritable", place=path
        )
    if path.exists() and not os.access(path, os.W_OK):
        raise _unwritable(path, "It is read-only")
    if path.is_file() or not path.exists():
        # Only a trial shows whether a folder takes a file; its permissions don't tell all.
        tempfile.TemporaryFile(dir=path.resolve().parent).close()


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def _unwritable(name: FileName, reason: str | None) -> InputError:
    return InputError(f"It can't be written ({reason}). Choose another place.", kind="unwritable", place=name)


def _over_input(path: Path) -> InputError:
    message = "This is one of the inputs, so it is not overwritten. Choose another name."
    return InputError(message, kind="unwritable", place=path)


@contextmanager
def reserved_for_output(outputs: Sequence[Path], inputs: Iterable[Path]) -> Iterator[None]:
    """Refuse an output that is one of `inputs`, or as soon as it is read, as a file that a design names is."""
    read: list[Path] = []

    def guard(path: Path) -> None:
        read.extend(x for x in outputs if _same_file(x, path))
        if read:
            raise _over_input(read[0])

    for path in inputs:
        guard(path)
    token = _before_reading.set(guard)
    try:
        yield
    finally:
        _before_reading.reset(token)
        if read:  # even if a reader has caught the refusal, or blamed its own file for it
            raise _over_input(read[0]) from None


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
        raise _unwritable(name, error.strerror) from None
    finally:
        partial.unlink(missing_ok=True)


def unfenced(text: str) -> str:
    """Text without the fence that it had when it was copied from Markdown; line numbers stay."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if text.lstrip().startswith("```") else text


def require_version(found: object, supported: int) -> None:
    """Refuse a file in a version of its format that this release does not read."""
    if found not in (supported, str(supported)):
        raise InputError(
            f"Its version is {str(found)[:20]}, and this release reads {supported}. Upgrade spicetherm.",
            kind="unsupported",
        )


def is_pdf(path: FileName) -> bool:
    """Whether a file is given as a data sheet."""
    return Path(path).suffix.lower() == ".pdf"
