"""The errors that spicetherm raises on purpose. Each message names the place, the cause and the way out."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, TypeVar

Kind = TypeVar("Kind")
# "timestep" is a transient that did not converge, and "dialect" a card that ngspice can't read in its mode.
SpiceFailure = Literal["failed", "missing", "hung", "timestep", "dialect", "mismatch"]
_TURNS = threading.RLock()


class SpicethermError(Exception):
    """Base of every error that spicetherm raises on purpose."""


class InputError(SpicethermError, ValueError):
    """A file, an option or a value can't be used."""


class SpiceError(SpicethermError):
    """ngspice is missing, failed or hung. `kept` is the netlist that it failed on."""

    def __init__(self, message: str, kept: Path | None = None, kind: SpiceFailure = "failed") -> None:
        super().__init__(message)
        self.kept = kept
        self.kind = kind

    def forget(self) -> None:
        """Delete that netlist, once the failure has been got around."""
        if self.kept:
            self.kept.unlink(missing_ok=True)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError from inside, so that inner code needn't know where it is."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}:"):
            raise
        raise InputError(f"{place}: {error}") from None


@contextmanager
def quietly() -> Iterator[None]:
    """Without a library's warnings. Their filters are global, so threads take turns."""
    with _TURNS, warnings.catch_warnings(action="ignore"):
        yield


def expected(value: object, kind: type[Kind], remedy: str) -> Kind:
    """An argument from Python, if it is of its kind."""
    if not isinstance(value, kind):
        raise InputError(f"Expected a {kind.__name__}, not a {type(value).__name__}. {remedy}")
    return value


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them."""
    known = list(choices)
    near = get_close_matches(word, known, n=1, cutoff=0.75)
    if near:
        return f"Did you mean {near[0]}?"
    return f"Choose from {', '.join(known[:30])}{', ...' if len(known) > 30 else ''}."
