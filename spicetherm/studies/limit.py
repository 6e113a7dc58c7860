"""How far can one number of a design go?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spicetherm.core.errors import InputError, SpiceError, error_context, require_type
from spicetherm.core.progress import counting, report_progress
from spicetherm.core.result import Result
from spicetherm.design.parameters import ParameterRef, find_parameter
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.boundary import Limit, OutOfReachError, Range, find_limit
from spicetherm.solvers.steady_state import Verdict, node_temperatures, verdict_of
from spicetherm.spice.cross_check import Verification
from spicetherm.spice.runner import MISSING, Ngspice
from spicetherm.studies.device_summary import outside_tables
from spicetherm.studies.engines import engine_for
from spicetherm.studies.engines.base import RUNNING, CrossCheck, Engine
from spicetherm.studies.validity import fitted_times

MAX_POINTS = 1000
_CHECKS_WORTH = 4  # a limit of a circuit's own number takes about the runs of so many checks


@dataclass(frozen=True, eq=False)
class Derating:
    """The limits at each of `values` of the number `key`, which is now `value` in `unit`."""

    key: str
    unit: str
    value: float
    values: tuple[float, ...]
    limits: tuple[Limit, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class LimitResult(Limit, Result):
    """The limits of the number `key`, which is now `value` in `unit` and gives `verdict`.

    `sides` holds ngspice's answers just inside and just outside each limit; it is empty if ngspice was not run.
    """

    design: Design
    key: str
    unit: str
    value: float
    verdict: Verdict
    sides: tuple[Verification, ...]
    curve: Derating | None
    warnings: tuple[str, ...]
    _nodes: Mapping[str, float | None] = field(repr=False)

    @property
    def ngspice(self) -> Verification | None:
        """The first of `sides` that disagrees, or else the first; None if ngspice was not run."""
        return min(self.sides, key=lambda x: x.agrees, default=None)


def limit(
    design: Design,
    key: str,
    *,
    against: str | None = None,
    values: Sequence[float] | None = None,
    rated: float | None = None,
    spice: bool = True,
    ngspice: Ngspice | None = None,
) -> LimitResult:
    """Find the values of one number at which a design overheats and runs away, on whichever side they lie.

    Args:
        design: From `read_design`.
        key: The number's dotted key, such as "device.Q1.loss.conduction.current".
        against: The key of a second number; the limits are then also found as a curve against it.
        values: The values of that second number; by default a range around its own.
        rated: A rating that caps the curve's limit for overheating.
        spice: Whether ngspice is to confirm each limit from both sides.
        ngspice: The program and its time limit, if not the usual ones.
    """
    ngspice = ngspice or Ngspice()
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        if against is None and (values is not None or rated is not None):
            raise InputError("A range or a rating belongs to a curve. Name its other number with --against.")
        number, system = find_parameter(design, key), ElectrothermalSystem.of(design)
        engine = engine_for(system, ngspice)
        with counting(RUNNING, engine.expected_runs * (_CHECKS_WORTH if number.steps[0] == "circuit" else 1)):
            verdict, found = verdict_of(state := engine.state(system)), _limit(engine, design, number)
            if found.stopped and found.danger is None:
                raise SpiceError(f"The search for a limit of {key} stopped short. {found.stopped}")
            warnings = [*design.warnings, *fitted_times(system), *_warnings(engine, system, number, found, verdict)]
            cross_checks = _both_sides(engine, design, number, found) if spice and ngspice.program else ()
        curve = None if against is None else _curve(engine, design, number, against, values, rated)
    if stopped := next((x.stopped for x in (found, *(curve.limits if curve else ())) if x.stopped), None):
        warnings.append(f"The search for a limit stopped short, so one may lie further out. {stopped}")
    if spice and ngspice.program is None:
        warnings.append(f"Not verified: {MISSING}")
    checks = tuple(x.verification for x in cross_checks if x.verification)
    warnings += dict.fromkeys(warning for x in cross_checks for warning in x.warnings)
    if not all(x.agrees for x in checks):
        warnings.append("ngspice disagrees with the built-in engine next to a limit, so trust neither.")
    return LimitResult(
        **vars(found), design=design, key=key, unit=number.unit, value=number.value, verdict=verdict,
        sides=checks, curve=curve, warnings=(*warnings, *engine.warnings()), _nodes=node_temperatures(system, state),
    )  # fmt: skip


def _limit(engine: Engine, design: Design, number: ParameterRef) -> Limit:
    (low, high), tolerance = number.bounds, engine.tolerance
    # Zero is a value for a current or an emitter resistor, but not for a resistance that heat flows through.
    low = 1e-9 * number.value if number.unit in ("K/W", "m") else low
    if number.steps[0] == "circuit" and number.value and number.unit != "°C":
        ends = sorted([number.value / engine.reach, number.value * engine.reach])
        low, high = max(low, ends[0]), min(high, ends[1])
        tolerance = engine.circuit_tolerance
    span = Range(number.value, low, high, is_temperature=number.unit == "°C")
    # Feedback may be absent as the design stands, as it is at zero current.
    livelier = ElectrothermalSystem.of(number.set(design, number.value or 1e-9))
    return find_limit(
        livelier, lambda x, _: engine.trial_state(ElectrothermalSystem.of(number.set(design, x))), span, tolerance
    )


def _curve(
    engine: Engine, design: Design, number: ParameterRef, key: str, values: Sequence[float] | None, rated: float | None
) -> Derating:
    other = find_parameter(design, key)
    if other.steps == number.steps:
        raise InputError("--against needs another key than the one whose limit is sought.")
    points = _default_values(design, other) if values is None else [float(x) for x in values]
    if not 2 <= len(points) <= MAX_POINTS or not all(other.bounds[0] <= x <= other.bounds[1] for x in points):
        raise InputError(f"{key} needs 2 to {MAX_POINTS} values from {other.bounds[0]:g} to {other.bounds[1]:g}.")
    if other.unit in ("K/W", "m") and min(points) == 0:
        raise InputError(f"{key} must stay above zero. Start its range higher.")
    limits = []
    for value in points:
        found = _limit(engine, other.set(design, value), number)
        if rated is not None and found.overheats is not None and (found.overheats > rated) == (found.danger == "above"):
            found = replace(found, overheats=rated, tj_overheats=None)
        limits.append(found)
        report_progress("Limits", len(limits) / len(points))
    return Derating(key, other.unit, other.value, tuple(points), tuple(limits))


def _default_values(design: Design, number: ParameterRef) -> list[float]:
    if number.unit == "°C":
        top = min((x.tj_max for x in design.device.values() if x.tj_max is not None), default=175.0)
        low = min(0.0, 5 * np.floor(min(number.value, top - 25) / 5))
        return [*np.arange(low, top, 5 * np.ceil((top - low) / 200)).tolist(), top]
    if number.value == 0:
        raise InputError("The number after --against is zero, which suggests no range. Give --range FROM:TO.")
    return list(np.linspace(number.value / 4, min(2 * number.value, number.bounds[1]), 22).tolist())


def _warnings(
    engine: Engine, system: ElectrothermalSystem, number: ParameterRef, found: Limit, verdict: Verdict
) -> list[str]:
    warnings = []
    always_hot = found.overheats is None and found.overheats_searched is None
    always_lost = found.runaway is None and found.runaway_searched is None
    if verdict is not Verdict.STABLE and (always_hot if verdict is Verdict.OVERHEATS else always_lost):
        fate = "overheats" if verdict is Verdict.OVERHEATS else "runs away"
        warnings.append(f"The design {fate} at every value of this number. Change another.")
    elif verdict is Verdict.RUNAWAY and always_hot and np.isfinite(system.tj_max).any():
        warnings.append("The design exceeds tj_max at every value of this number. Change another.")
    if found.other_side:
        safe, unsafe = found.other_side
        warnings.append(
            f"The design also fails on the other side, between {safe:g} and {unsafe:g}. "
            f"To find that limit, start from {(safe + unsafe) / 2:g} with --set."
        )
    for label, value in (("tj_max", found.overheats), ("runaway", found.runaway)):
        try:
            state = (
                None if value is None else engine.trial_state(ElectrothermalSystem.of(number.set(system.design, value)))
            )
        except OutOfReachError:
            continue
        for name, tj in zip(system.design.device, [] if state is None else state.peak, strict=False):
            if tables := outside_tables(system, name, tj, tj):
                warnings.append(f"{name}: The limit for {label} rests on extrapolation beyond {', '.join(tables)}.")
    return warnings


def _both_sides(engine: Engine, design: Design, number: ParameterRef, found: Limit) -> tuple[CrossCheck, ...]:
    checks = []
    for value in dict.fromkeys(x for x in (found.overheats, found.runaway) if x is not None):
        step = (
            engine.verify_offset * (50 if number.unit == "°C" else abs(value)) * (1 if found.danger == "above" else -1)
        )
        for side in (value - step, value + step):
            try:
                system = ElectrothermalSystem.of(number.set(design, min(max(side, number.bounds[0]), number.bounds[1])))
            except InputError:
                continue  # the limit lies on the edge of what makes sense
            checks.append(engine.verify_side(system))
    return tuple(checks)
