"""Solved boards, kept for the rest of a study and, if they were large, for the next run."""

from __future__ import annotations

import hashlib
import os
import tempfile
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from spicetherm.cooling.board.layout import Layout
from spicetherm.cooling.board.network import Reduced

_IN_MEMORY = 16
_ON_DISK = 32
_recent: dict[str, Reduced] = {}


def solved(layout: Layout) -> Reduced:
    """The reduced network of a layout."""
    found = _recent.pop(layout.digest, None) or _stored_or_solved(layout)
    _recent[layout.digest] = found
    for digest in list(_recent)[:-_IN_MEMORY]:
        _recent.pop(digest, None)
    return found


def _stored_or_solved(layout: Layout) -> Reduced:
    file = None if layout.ruled else _file(layout)
    if file:
        # A file that is missing or damaged is made again.
        with (
            suppress(OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error),
            file.open("rb") as stream,
        ):
            return Reduced(**np.load(stream, allow_pickle=False))
    from spicetherm.cooling.board.solve import reduced  # imported late for speed alone

    found = reduced(layout)
    if file:
        with suppress(OSError):
            _store(found, file)
    return found


def _file(layout: Layout) -> Path | None:
    """Its name depends on the solver's source too, so that no release takes another's answer."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "spicetherm"
    if not (folder := os.environ.get("SPICETHERM_CACHE", usual)):
        return None
    source = b"".join(x.read_bytes() for x in sorted(Path(__file__).parent.parent.rglob("*.py")))
    return Path(folder) / f"board-{hashlib.sha256(source + layout.digest.encode()).hexdigest()[:32]}.npz"


def _store(found: Reduced, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=file.parent, prefix="board-", suffix=".npz", delete=False) as stream:
        np.savez_compressed(stream, **vars(found))
    Path(stream.name).replace(file)
    for old in sorted(file.parent.glob("board-*.npz"), key=lambda x: x.stat().st_mtime)[:-_ON_DISK]:
        old.unlink()
