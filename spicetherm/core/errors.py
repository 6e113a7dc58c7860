"""The errors that spicetherm raises on purpose. Each message names the place, the cause and the way out."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, TypeVar

from spicetherm.core.terms import first_option, worded

Kind = TypeVar("Kind")
InputFault = Literal[
    "invalid", "missing", "ambiguous", "unreadable", "unsupported", "too_large", "no_answer", "unwritable"
]
SpiceFailure = Literal["failed", "missing", "hung", "timestep", "dialect", "mismatch", "unsettled"]
_WARNING_FILTERS_LOCK = threading.RLock()


class SpicethermError(Exception):
    """Base of every error that spicetherm raises on purpose.

    Attributes:
        kind: A word for the cause, for programs; see `InputError` and `SpiceError`.
        place: Where the fault is, such as a file and a key within it; None if it has no place.
        parameter: The name of the argument that is at fault or would mend it; None if there is none.
        template: The message with markers for options and commands, which each front end words in its own terms.

    Example:
        >>> issubclass(st.InputError, st.SpicethermError), issubclass(st.SpiceError, st.SpicethermError)
        (True, True)
    """

    def __init__(
        self, message: str = "", *, kind: str = "failed", place: object = None, parameter: str | None = None
    ) -> None:
        self.kind = kind
        self.cause = str(message)
        self.places: tuple[str, ...] = () if place is None else (str(place),)
        self.parameter = parameter or first_option(self.cause)
        super().__init__(worded(self.template))

    @property
    def place(self) -> str | None:
        return ": ".join(self.places) or None

    @property
    def template(self) -> str:
        return ": ".join([*self.places, self.cause])

    def locate(self, place: object) -> None:
        """Put `place` in front of the message, unless it is there already."""
        if not self.template.startswith(f"{place}:"):
            self.places = (str(place), *self.places)
            self.args = (worded(self.template),)


class InputError(SpicethermError, ValueError):
    """A file, an option or a value can't be used. The command line exits with status 2.

    Its `kind` is one of these:

    | Kind | Meaning |
    |---|---|
    | `invalid` | A value is malformed or out of range, or values contradict each other |
    | `missing` | Something that is needed was not given, or does not exist |
    | `ambiguous` | The input can be read in several ways, and one must be chosen |
    | `unreadable` | A file is damaged, or in no format that is known |
    | `unsupported` | The input is sound, but this function can't do that with it |
    | `too_large` | The input is past a stated limit |
    | `no_answer` | The data don't support an answer, or a solver found none |
    | `unwritable` | An output can't be written |

    Example:
        >>> try:
        ...     st.fit(st.read_capture("measurements/mosfet_greased.csv"), sensitivity=-2e-3)
        ... except st.InputError as error:
        ...     print(error.kind, error.parameter)
        missing power
    """

    kind: InputFault

    def __init__(
        self, message: str = "", *, kind: InputFault = "invalid", place: object = None, parameter: str | None = None
    ) -> None:
        super().__init__(message, kind=kind, place=place, parameter=parameter)


class SpiceError(SpicethermError):
    """ngspice gave no answer that can be trusted. It is never a verdict, and the command line exits with status 4.

    Its `kind` is `missing`, `hung`, `timestep` (a transient did not converge), `dialect` (a card can't be read in this
    mode), `mismatch` (two forms of a circuit disagree) or `failed`.

    Attributes:
        kept: The file of the netlist that it failed on, if there is one.

    Example:
        >>> try:
        ...     st.Ngspice("no-such-program").version
        ... except st.SpiceError as error:
        ...     print(error.kind)
        missing
    """

    kind: SpiceFailure

    def __init__(
        self, message: str, kept: Path | None = None, kind: SpiceFailure = "failed", *, place: object = None
    ) -> None:
        super().__init__(message, kind=kind, place=place)
        self.kept = kept

    def delete_netlist(self) -> None:
        """Delete that netlist, once the failure has been got around."""
        if self.kept:
            self.kept.unlink(missing_ok=True)


@contextmanager
def error_context(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError from inside, so that inner code needn't know where it is."""
    try:
        yield
    except InputError as error:
        error.locate(place)
        raise


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Without a library's warnings. Their filters are global, so threads take turns."""
    with _WARNING_FILTERS_LOCK, warnings.catch_warnings(action="ignore"):
        yield


def require_type(value: object, kind: type[Kind], remedy: str) -> Kind:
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
    if not known:
        return "It has none of that kind."
    return f"Choose from {', '.join(known[:30])}{', ...' if len(known) > 30 else ''}."
