"""What there is to say about a result, in no particular medium."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Literal

from spicetherm.core.diagnostics import as_diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.terms import PYTHON, Vocabulary, worded
from spicetherm.networks.model import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each result's module is loaded only when such a result is shown.
_TOPICS = {
    "checks": "CheckResult",
    "examples": "Examples",
    "fits": "FitResult",
    "inspection": "Inspection",
    "limits": "LimitResult",
    "lots": "LotResult",
    "models": "Cauer Conversion Foster Model",
    "pulses": "PulseResult ZthFamily",
    "rates": "RateResult",
    "rthjc": "RthjcResult",
    "simulations": "SimulationResult",
    "sinks": "SinkEstimate",
    "structures": "StructureResult",
}


@dataclass(frozen=True)
class TextTable:
    """A table of text. One that is `detail` is left out of the terminal."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    detail: bool = False


@dataclass(frozen=True)
class View:
    """`data` is the JSON document, `draw` fills a figure, `table` makes a CSV, and `status` is the exit status."""

    title: str
    headline: str
    data: Mapping[str, Any]
    facts: Sequence[tuple[str, str]] = ()
    grids: Sequence[TextTable] = ()
    warnings: Sequence[str] = ()
    sources: Sequence[Source] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    draw: Callable[[Figure], None] | None = None
    diagram: Callable[[Figure], None] | None = None
    listing: Callable[[], tuple[str, str]] | None = None
    table: Callable[[], str] | None = None
    status: Literal[0, 2, 3, 4] = 0


def view_of(result: object) -> View:
    """The view of any result."""
    topic = next((topic for topic, kinds in _TOPICS.items() if type(result).__name__ in kinds.split()), None)
    if topic is None:
        raise InputError(f"A {type(result).__name__} is not a result of spicetherm, so it can't be shown.")
    view: View = importlib.import_module(f"spicetherm.report.{topic}").view(result)
    return view


def plain_data(value: Any) -> Any:
    """Strict JSON values: dataclasses as objects, arrays as lists, and null for what is not finite."""
    if is_dataclass(value):
        value = {x.name: getattr(value, x.name) for x in fields(value)}
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def document(view: View, vocabulary: Vocabulary = PYTHON) -> dict[str, Any]:
    """The JSON document of a view."""
    diagnostics = [
        {"code": x.code, "message": worded(x.template, vocabulary)} for x in map(as_diagnostic, view.warnings)
    ]
    warnings = [x["message"] for x in diagnostics]
    return dict(plain_data({**view.data, "warnings": warnings, "diagnostics": diagnostics}))


def to_json(result: object) -> dict[str, Any]:
    """Any result as the dictionary that its command prints with --json."""
    return document(view_of(result))


def celsius(value: float | None, absent: str = "none") -> str:
    """A temperature for people."""
    return absent if value is None else f"{value:.2f} °C" if abs(value) < 1e6 else f"{value:.3g} °C"
