"""A design at every combination of some values."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from spicetherm.core.arguments import with_units
from spicetherm.core.diagnostics import Diagnostic, merged
from spicetherm.core.errors import InputError, SpicethermError, error_context, require_type
from spicetherm.core.executors import as_finished
from spicetherm.core.progress import report_progress, watching
from spicetherm.core.result import Result
from spicetherm.core.units import NUMBER, looks_like_quantity, quantity, unit_of
from spicetherm.design.parameters import find_parameter
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.steady.state import Verdict
from spicetherm.solvers.transient.run import Start
from spicetherm.spice.cross_check import Verification
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.backends.outcome import CrossCheck
from spicetherm.studies.case.case import Case
from spicetherm.studies.case.governing import governing
from spicetherm.studies.case.hot_side import verdict_warnings
from spicetherm.studies.converter_summary import ConverterState, converter_states
from spicetherm.studies.device_summary import DeviceState, grouped_devices

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_POINTS = 10_000
SOLVING = "Solving the points"  # the name of that task in a display of progress
_CHUNKS = 64  # enough for any number of workers to share, and for progress to show
_LARGEST_CHUNK = 8


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One combination of a sweep's values.

    Attributes:
        values: Each key's value: a number in base units, or a name.
        verdict: As `check` gives it; None if the point has no answer.
        devices: The state of each device, with its `tj` in °C and its `power` in W.
        converters: The loss, the output power and the efficiency of each converter.
        losses: The W of each kind of loss in all the devices together.
        error: Why it has no answer, or None.
        theta_ja: In a design with a board, each device's mean rise over the ambient for each watt of its own, in K/W.

    Example:
        >>> st.sweep(st.read_design("netlists/rectifier.toml"), {"ambient": ["40 °C"]}, spice=False).points[0].values
        {'ambient': 40.0}
    """

    values: Mapping[str, float | str]
    verdict: Verdict | None
    devices: Mapping[str, DeviceState] = field(default_factory=dict)
    converters: Mapping[str, ConverterState] = field(default_factory=dict)
    losses: Mapping[str, float] = field(default_factory=dict)
    error: str | None = None
    theta_ja: Mapping[str, float] = field(default_factory=dict)

    @property
    def tj(self) -> float | None:
        """The Tj of its hottest device in °C; None in runaway and without an answer."""
        return max((x.tj for x in self.devices.values() if x.tj is not None), default=None)

    @property
    def excess(self) -> float | None:
        """The most that a device lies above its `tj_max`, in K; None if none has both."""
        rated = (x.tj - x.tj_max for x in self.devices.values() if x.tj is not None and x.tj_max is not None)
        return max(rated, default=None)


@dataclass(frozen=True, eq=False)
class SweepResult(Result):
    """A design's verdict, temperatures and losses at every combination of some values.

    Attributes:
        design: The design that was varied.
        units: The base unit of each key that was varied; empty for a name or a pure number.
        points: Every combination, with the last key varying fastest.
        ngspice: ngspice's answer at the hottest point that passes; None if it gave none.
        warnings: Each fact once, with the points that it concerns.

    Example:
        >>> result = st.sweep(st.read_design("netlists/rectifier.toml"), {"ambient": [25, 125]}, spice=False)
        >>> [str(x.verdict) for x in result.points]
        ['stable', 'runaway']
    """

    design: Design
    units: Mapping[str, str]
    points: tuple[SweepPoint, ...]
    ngspice: Verification | None
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class _Solved:
    point: SweepPoint
    warnings: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class _Question:
    """What is asked at every point."""

    design: Design
    ngspice: Ngspice | None
    duration: float | None
    start: Start | None

    def case(self, settings: Mapping[str, Any]) -> Case:
        return governing(Case.of(self.design.varied(settings), self.ngspice, self.duration, self.start))

    def solve(self, chunk: Sequence[Mapping[str, Any]]) -> list[_Solved]:
        with watching(None):  # the progress of one point's run would hide that of the whole
            return [self._solve_one(x) for x in chunk]

    def _solve_one(self, settings: Mapping[str, Any]) -> _Solved:
        try:
            case = self.case(settings)
            outcome = case.judge()
            summary = case.summary(outcome, "answer")
            warnings = merged([*case.warnings(outcome, summary), *verdict_warnings(case, outcome)])
        except SpicethermError as error:
            return _unsolved(settings, error.template)
        system = case.system
        devices = grouped_devices(system, summary.devices)
        heated = devices.items() if system.design.board and not outcome.run else ()
        point = SweepPoint(
            {key: _as_read(case.design, key, value) for key, value in settings.items()},
            outcome.verdict,
            devices,
            converter_states(system, summary.devices),
            _losses_by_kind(system, summary.devices),
            theta_ja={
                name: (x.tj_mean - system.ambient) / x.power for name, x in heated if x.power and x.tj_mean is not None
            },
        )
        return _Solved(point, warnings)


@with_units(duration="s", start="°C", may_be_word=["start"])
def sweep(
    design: Design,
    vary: Mapping[str, Iterable[Any]],
    *,
    executor: Executor | None = None,
    spice: bool = True,
    ngspice: Ngspice | None = None,
    duration: float | None = None,
    start: Start | None = None,
) -> SweepResult:
    """Judge a design as `check` does, without margins, at every combination of some values.

    Args:
        design: From `read_design`.
        vary: The values of each dotted key, as the design's file would have them: numbers, quantities or files.
        executor: Any `concurrent.futures.Executor`. By default, none.
        spice: Whether ngspice is to confirm the hottest point that passes.
        ngspice: The program and its time limit, if not the usual ones.
        duration: Judge a run of so many seconds, as for `check`.
        start: The state at time zero of a run, as for `check`.

    Returns:
        The points, with temperatures in °C and losses in W. One that is impossible has no verdict, and says why.

    Raises:
        InputError: A key or a file is unknown, no point has an answer, or there are more than 10,000 points.

    Example:
        >>> design = st.read_design("netlists/sic_buck.toml")
        >>> slow, fast = st.sweep(design, {"converter.buck.frequency": ["50 kHz", "100 kHz"]}, spice=False).points
        >>> slow.converters["buck"].efficiency > fast.converters["buck"].efficiency
        True
    """
    require_type(design, Design, "Read a file with read_design.")
    axes = _axes(vary)
    _require_named_files(design, axes)
    question = _Question(design, ngspice, duration, start)
    settings = [dict(zip(axes, x, strict=True)) for x in product(*axes.values())]
    solved = _solve_all(question, settings, executor)
    points = tuple(x.point for x in solved)
    answered = [k for k, x in enumerate(points) if x.verdict]
    if not answered:
        question.case(settings[0]).judge()  # this raises the error in full, unless a worker was at fault
        raise InputError(f"No point has an answer. {points[0].error}", kind="no_answer")
    with error_context(design.name):
        shown = max(answered, key=lambda k: (points[k].verdict is Verdict.STABLE, points[k].tj or -math.inf))
        case = question.case(settings[shown])
        confirmed = case.confirm(case.judge()) if spice else CrossCheck(None)
    warnings = merged([*_unsolved_warnings(points), *_once_each(solved), *confirmed.diagnostics])
    units = {key: _unit(case.design, key, points[shown].values[key]) for key in axes}
    return SweepResult(design, units, points, confirmed.verification, warnings)


def _axes(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("Name a key and its values, such as ambient with 25, 50 and 75.", parameter="vary")
    axes = {}
    for key, values in vary.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        axes[key] = [x.item() if isinstance(x, np.generic) else x for x in values] if is_list else []
        if not axes[key]:
            raise InputError("Give a list of values.", place=key, parameter="vary")
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        message = f"That is {count:,} points, and a sweep takes at most {MAX_POINTS:,}. Give fewer values."
        raise InputError(message, kind="too_large", parameter="vary")
    return axes


def _is_number(value: object) -> bool:
    return looks_like_quantity(value) if isinstance(value, str) else isinstance(value, int | float)


def _require_named_files(design: Design, axes: Mapping[str, Sequence[Any]]) -> None:
    """A misspelt key or name is a slip in the question, so it is refused before any work."""
    first = {key: values[0] for key, values in axes.items()}
    named = [{key: x} for key, values in axes.items() for x in values[1:] if not _is_number(x)]
    for change in [{}, *named]:
        try:
            design.varied(first | change)
        except InputError as error:
            if error.kind in ("missing", "unreadable"):
                raise


def _solve_all(question: _Question, settings: Sequence[Mapping[str, Any]], executor: Executor | None) -> list[_Solved]:
    def failed(chunk: Sequence[Mapping[str, Any]], cause: str) -> list[_Solved]:
        return [_unsolved(x, cause) for x in chunk]

    size = min(len(settings) // _CHUNKS + 1, _LARGEST_CHUNK)
    chunks = [settings[k : k + size] for k in range(0, len(settings), size)]
    parts: dict[int, list[_Solved]] = {}
    report_progress(SOLVING, 0)
    with closing(as_finished(question.solve, chunks, executor, failed)) as finished:
        for index, part in finished:
            parts[index] = part
            report_progress(SOLVING, len(parts) / len(chunks))
    return [x for index in sorted(parts) for x in parts[index]]


def _unsolved(settings: Mapping[str, Any], cause: str) -> _Solved:
    return _Solved(SweepPoint({key: _as_given(x) for key, x in settings.items()}, None, error=cause))


def _as_given(value: object) -> float | str:
    if _is_number(value):
        with suppress(InputError):
            return quantity(value, unit_of(value) or "")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(getattr(value, "name", value))


def _as_read(design: Design, key: str, value: object) -> float | str:
    """The design knows a number's unit, which may be SPICE's."""
    if isinstance(value, str) and re.match(NUMBER, value) and (unit_of(value) or key.startswith("circuit.param.")):
        with suppress(InputError):
            return find_parameter(design, key).value
    return _as_given(value)


def _unit(design: Design, key: str, value: float | str) -> str:
    with suppress(InputError):
        return "" if isinstance(value, str) else find_parameter(design, key).unit
    return ""


def _losses_by_kind(system: ElectrothermalSystem, devices: Mapping[str, DeviceState]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for name, device in devices.items():
        if device.power is None:
            return {}
        kinds = {kind: x.power for kind, x in device.losses.items()} if device.losses else {"mean": device.power}
        for kind, watts in kinds.items():
            totals[kind] = totals.get(kind, 0.0) + watts * system.design.device[name].count
    return {kind: x for kind, x in totals.items() if x}


def _place(point: SweepPoint) -> str:
    return ", ".join(f"{key} = {x if isinstance(x, str) else format(x, 'g')}" for key, x in point.values.items())


def _unsolved_warnings(points: Sequence[SweepPoint]) -> Iterator[Diagnostic]:
    if unsolved := [x for x in points if x.verdict is None]:
        first = unsolved[0]
        text = f"{len(unsolved)} of {len(points)} points have no answer. At {_place(first)}: {first.error}"
        yield Diagnostic("points_unsolved", text)


def _once_each(solved: Sequence[_Solved]) -> Iterator[Diagnostic]:
    """Each fact in the words of the first point that has it. One that passes is preferred."""
    facts: dict[tuple[str, str], list[tuple[SweepPoint, Diagnostic]]] = {}
    for one in solved:
        for warning in one.warnings:
            subject = warning.place or re.sub(r"-?\d[\d.,e+-]*", "", warning.template)
            facts.setdefault((warning.code, subject), []).append((one.point, warning))
    for found in facts.values():
        point, warning = min(found, key=lambda x: (x[1].level == "note", x[0].verdict is not Verdict.STABLE))
        if len(found) == len(solved) and len({x for _, x in found}) == 1:
            yield warning
        else:
            others = sum(x.level == warning.level for _, x in found) - 1
            more = f", and much the same at {others} more" if others else ""
            text = f"{warning.fact} (At {_place(point)}{more}.)"
            yield Diagnostic(warning.code, text, warning.level, warning.place)
