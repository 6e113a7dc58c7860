"""How long work tells whoever is watching how far it has come. The library itself never prints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def advance(task: str, share: float) -> None:
    """Say that `share` (0 to 1) of `task` is done."""
    if watcher := _watcher.get():
        watcher(task, share)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    """Send the progress of everything inside to `watcher`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
