"""How far can one number of a design go?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spicetherm.core.arguments import with_units
from spicetherm.core.diagnostics import Diagnostic, as_diagnostic, merged
from spicetherm.core.errors import InputError, SpiceError, error_context, require_type
from spicetherm.core.progress import report_progress
from spicetherm.core.result import Result
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.design.parameters import ParameterRef, find_parameter
from spicetherm.design.schema import Design
from spicetherm.solvers.limits.boundary import BorderSearch, Limit, Range
from spicetherm.solvers.limits.continuation import Guess
from spicetherm.solvers.limits.guesses import limit_guesses
from spicetherm.solvers.steady.state import SteadyState, Verdict
from spicetherm.solvers.transient.run import Start
from spicetherm.spice.cross_check import Verification
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.backends.outcome import CrossCheck
from spicetherm.studies.case.case import Case
from spicetherm.studies.case.extrapolation import MATERIAL
from spicetherm.studies.case.governing import governing
from spicetherm.studies.case.hot_side import hot_side_warnings
from spicetherm.studies.derating import Derating
from spicetherm.studies.limit_warnings import border_warnings, curve_range_warnings, stop_warnings, table_warnings

MAX_POINTS = 1000
_CHECKS_WORTH = 4  # a limit of a circuit's own number takes about the runs of so many checks
# Along the curve of a load that varies. Its steps in time leave no more digits of overheating, and runaway lies far
# beyond the data.
_CURVE_TOLERANCES = (1e-4, 1e-3)
_BOARD_TOLERANCE = 2e-3  # each value of a board's number has a grid of its own, whose errors differ by about so much
_NEVER_ZERO = ("K/W", "m")  # zero is a value for a current, but not for a thermal resistance or a dimension
_TINY = 1e-9  # stands in for zero where a number must not vanish
_TEMPERATURE_SCALE = 50.0  # K; turns a relative offset into one for a temperature, whose zero is arbitrary
_USUAL_TJ_MAX = 175.0  # °C; where a curve against temperature ends if no device has a rating


@dataclass(frozen=True, eq=False, kw_only=True)
class LimitResult(Limit, Result):
    """The limits of one number of a design. It has the attributes of a `Limit`, and these.

    Attributes:
        design: The design that was varied.
        key: The number's dotted key.
        unit: Its base unit, which is that of `value` and of the limits.
        value: Its value in the design.
        verdict: The verdict at that value.
        sides: ngspice's answers just inside and just outside each limit; empty if ngspice was not run.
        curve: The `limits` at each of the `values` of a second number; None unless that was asked for.
        warnings: What the answer rests on that may be unexpected.
        start: The state at time zero, if a run over time was judged; None if a steady state was.
        duration: The length of that run in s; None if it lasted until the design had settled.

    Example:
        >>> result = st.limit(st.read_design("netlists/rectifier.toml"), "device.D1.thermal", spice=False)
        >>> result.unit, result.curve
        ('K/W', None)
    """

    design: Design
    key: str
    unit: str
    value: float
    verdict: Verdict
    sides: tuple[Verification, ...]
    curve: Derating | None
    warnings: tuple[Diagnostic, ...]
    _nodes: Mapping[str, float | None] = field(repr=False)
    start: Start | None = None
    duration: float | None = None

    @property
    def ngspice(self) -> Verification | None:
        """The first of `sides` that disagrees, or else the first; None if ngspice was not run."""
        return min(self.sides, key=lambda x: x.agrees, default=None)


@with_units(
    duration="s",
    start="°C",
    rated=lambda given: find_parameter(given["design"], given["key"]).unit,
    values=lambda given: find_parameter(given["design"], given.get("against") or given["key"]).unit,
    may_be_word=["start"],
)
def limit(
    design: Design,
    key: str,
    *,
    against: str | None = None,
    values: Sequence[float] | None = None,
    rated: float | None = None,
    duration: float | None = None,
    start: Start | None = None,
    spice: bool = True,
    ngspice: Ngspice | None = None,
) -> LimitResult:
    """Find the values of one number at which a design overheats and runs away, on whichever side they lie.

    With a single pulse, a profile or a `duration`, the peaks of a run over time are judged, and not a steady state.

    Args:
        design: From `read_design`.
        key: The number's dotted key, such as "device.Q1.loss.conduction.current".
        against: The key of a second number; the limits are then also found as a curve against it.
        values: The values of that second number; by default a range around its own.
        rated: A rating that caps the curve's limit for overheating.
        duration: Judge only so many seconds. By default a run lasts until the design has settled after its last event.
        start: The state at time zero of that run, as for `simulate`; by default ambient.
        spice: Whether ngspice is to confirm each limit from both sides.
        ngspice: The program and its time limit, if not the usual ones.

    Returns:
        The last safe values, in the number's base unit, and the curve if one was asked for.

    Raises:
        InputError: A key is not a number of the design, an argument is out of range, or a `start` has no run to begin.
        SpiceError: ngspice failed, so that the search or its confirmation could not be finished.

    Example:
        >>> result = st.limit(st.read_design("netlists/rectifier.toml"), "ambient", spice=False)
        >>> result.danger, result.runaway > result.value
        ('above', True)
    """
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        if against is None and (values is not None or rated is not None):
            text = f"A range or a rating belongs to a curve. Name its other number with {option('against')}."
            raise InputError(text, kind="missing")
        number = find_parameter(design, key)
        case = governing(Case.of(design, ngspice, duration, start), to_vary=True)
        design = case.design
        with case.showing_runs(_CHECKS_WORTH if number.steps[0] == "circuit" else 1):
            outcome = case.judge()
            search = case.branch()
            found = _limit(search, number)
            if found.stopped and found.danger is None:
                cause = as_diagnostic(found.stopped).template
                raise SpiceError(f"The search for a limit of {key} stopped short. {cause}")
            warnings = [
                *border_warnings(case.system, found, outcome.verdict),
                *table_warnings(search, number, found),
                *_hot_side_warnings(search, number, found),
            ]
            checks = _both_sides(search, number, found) if spice else ()
        curve = None if against is None else _curve(search, number, against, values, rated)
        warnings += curve_range_warnings(design, number, curve) if curve else []
    warnings += stop_warnings([found] if curve is None else [found, *curve.limits])
    warnings += [warning for x in checks for warning in x.diagnostics]
    return LimitResult(
        **vars(found),
        design=design,
        key=key,
        unit=number.unit,
        value=number.value,
        verdict=outcome.verdict,
        sides=tuple(x.verification for x in checks if x.verification),
        curve=curve,
        warnings=merged([*case.input_warnings([key, against or key]), *warnings, *outcome.diagnostics]),
        start=case.start,
        duration=duration,
        _nodes=case.nodes(outcome),
    )


def _search(case: Case, number: ParameterRef, roughly: float) -> BorderSearch:
    """The search for one number's limits, to no closer than `roughly`."""
    precision = case.precision
    low, high = number.bounds
    tolerance = max(precision.tolerance, roughly)
    if number.unit in _NEVER_ZERO:
        low = _TINY * number.value
    if number.steps[0] == "circuit" and number.value and number.unit != "°C":
        ends = sorted([number.value / precision.circuit_reach, number.value * precision.circuit_reach])
        low, high = max(low, ends[0]), min(high, ends[1])
        tolerance = precision.circuit_tolerance

    if number.steps[0] == "board":
        tolerance = max(tolerance, _BOARD_TOLERANCE)

    def state_at(value: float, _below: SteadyState | None) -> SteadyState | None:
        return (case if value == number.value else case.varied(number.set(case.design, value))).trial()

    # Feedback may be absent as the design stands, as it is at zero current.
    with_feedback = case if number.value else case.varied(number.set(case.design, _TINY))
    span = Range(number.value, low, high, is_temperature=number.unit == "°C")
    return BorderSearch(with_feedback.system, state_at, span, tolerance)


def _limit(
    case: Case,
    number: ParameterRef,
    guesses: Sequence[Guess | None] = (None, None),
    roughly: tuple[float, float] = (0.0, 0.0),
) -> Limit:
    """The `guesses`, and the relative tolerances in `roughly`, are for overheating and for runaway."""
    search = _search(case, number, roughly[0])
    # Each trial of a circuit over time takes dozens of runs, and most of all where it runs away.
    is_cheap = not (case.horizon and case.backend.expected_runs) and not (
        number.steps[0] == "board" and case.design.board[number.steps[1]].file
    )
    return search.limit(search.overheating(guesses[0]), guesses[1], roughly[1], past_tj_max=is_cheap)


def _hot_side_warnings(case: Case, number: ParameterRef, found: Limit) -> list[Diagnostic]:
    """A warning for each open question that would move the limit for `tj_max` materially."""
    own = found.overheats
    if own is None:
        return []
    scale = abs((found.tj_overheats or 0.0) - own) if number.unit == "°C" else abs(own)
    towards_safety = -1 if found.danger == "above" else 1
    nearer = float(np.clip(own + towards_safety * MATERIAL * scale, *number.bounds))

    def effect(other: Case) -> str | None:
        state = other.varied(number.set(other.design, nearer)).trial()
        if state and state.excess <= 0:
            return None
        theirs = _search(other, number, _CURVE_TOLERANCES[1]).overheating().value
        instead = "no value is safe" if theirs is None else f"the limit for tj_max is {show(theirs, number.unit, 3)}"
        return f"{instead}, and not {show(own, number.unit, 3)}"

    return hot_side_warnings(case, MATERIAL, effect)


def _curve(case: Case, number: ParameterRef, key: str, values: Sequence[float] | None, rated: float | None) -> Derating:
    design = case.design
    other = find_parameter(design, key)
    if other.steps == number.steps:
        raise InputError(f"{option('against')} needs another key than the one whose limit is sought.")
    points = _default_values(design, other) if values is None else [float(x) for x in values]
    if not 2 <= len(points) <= MAX_POINTS or not all(other.bounds[0] <= x <= other.bounds[1] for x in points):
        raise InputError(
            f"{key} needs 2 to {MAX_POINTS} values from {other.bounds[0]:g} to {other.bounds[1]:g}.", parameter="values"
        )
    if other.unit in _NEVER_ZERO and min(points) == 0:
        raise InputError(f"{key} must stay above zero. Start its range higher.", parameter="values")
    limits = []
    known = dict[float, Limit]()
    for value in points:
        varied = case.varied(other.set(design, value))
        roughly = _CURVE_TOLERANCES if varied.system.waveforms else (0.0, 0.0)
        found = known[value] = _limit(varied, number, limit_guesses(known, value), roughly)
        if rated is not None and found.overheats is not None and (found.overheats > rated) == (found.danger == "above"):
            found = replace(found, overheats=rated, tj_overheats=None)
        limits.append(found)
        report_progress("Limits", len(limits) / len(points))
    return Derating(key, other.unit, other.value, tuple(points), tuple(limits))


def _default_values(design: Design, number: ParameterRef) -> list[float]:
    if number.unit == "°C":
        top = min((x.tj_max for x in design.assembled().device.values() if x.tj_max is not None), default=_USUAL_TJ_MAX)
        low = min(0.0, 5 * np.floor(min(number.value, top - 25) / 5))
        return [*np.arange(low, top, 5 * np.ceil((top - low) / 200)).tolist(), top]
    if number.value == 0:
        raise InputError(
            f"{'.'.join(number.steps)} is zero, which suggests no range for the curve. Give {option('values')}.",
            kind="missing",
        )
    return list(np.linspace(number.value / 4, min(2 * number.value, number.bounds[1]), 22).tolist())


def _both_sides(case: Case, number: ParameterRef, found: Limit) -> tuple[CrossCheck, ...]:
    """ngspice's answers on the safe and then on the unsafe side of each limit."""
    checks = []
    lowest, highest = number.bounds
    towards_danger = 1 if found.danger == "above" else -1
    for value in dict.fromkeys(x for x in (found.overheats, found.runaway) if x is not None):
        scale = _TEMPERATURE_SCALE if number.unit == "°C" else abs(value)
        offset = max(case.precision.confirm_offset, 10 * _BOARD_TOLERANCE * (number.steps[0] == "board"))
        step = offset * scale * towards_danger
        for side in (value - step, value + step):
            try:
                beside = case.varied(number.set(case.design, min(max(side, lowest), highest)))
            except InputError:
                continue  # the limit lies on the edge of what makes sense
            checks.append(beside.confirm())
    return tuple(checks)
