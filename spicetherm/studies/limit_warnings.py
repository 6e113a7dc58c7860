"""What to know before relying on a limit."""

from collections.abc import Sequence

import numpy as np

from spicetherm.core.diagnostics import Diagnostic, as_diagnostic
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.design.groups import Groups
from spicetherm.design.parameters import ParameterRef, find_parameter
from spicetherm.design.part_usage import range_warnings
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.boundary import Limit, OutOfReachError
from spicetherm.solvers.steady_state import Verdict
from spicetherm.studies.derating import Derating
from spicetherm.studies.engines import suited_engine
from spicetherm.studies.engines.base import Engine
from spicetherm.studies.validity import extrapolation_warnings


def border_warnings(system: ElectrothermalSystem, found: Limit, verdict: Verdict) -> list[str]:
    """Warnings if no value of the number is safe, or if the safe range has a second end."""
    warnings: list[str] = []
    no_thermal_limit = found.overheats is None and found.overheats_searched is None
    no_runaway_limit = found.runaway is None and found.runaway_searched is None
    failure = None
    if verdict is Verdict.OVERHEATS and no_thermal_limit:
        failure = "overheats"
    elif verdict is Verdict.RUNAWAY and no_runaway_limit:
        failure = "runs away"
    elif verdict is Verdict.RUNAWAY and no_thermal_limit and np.isfinite(system.tj_max).any():
        failure = "exceeds tj_max"
    if failure:
        text = f"The design {failure} at every value of this number. Change another."
        warnings.append(Diagnostic("no_safe_value", text))
    if found.other_side:
        safe, unsafe = found.other_side
        text = (
            f"The design also fails on the other side, between {safe:g} and {unsafe:g}. "
            f"To find that limit, start from {(safe + unsafe) / 2:g} with {option('settings')}."
        )
        warnings.append(Diagnostic("limit_on_both_sides", text))
    return warnings


def table_warnings(engine: Engine, system: ElectrothermalSystem, number: ParameterRef, found: Limit) -> list[str]:
    """A warning for each device that is beyond its tables at a limit."""
    warnings: list[str] = []
    for label, value in (("tj_max", found.overheats), ("runaway", found.runaway)):
        if value is None:
            continue
        try:
            at_limit = ElectrothermalSystem.of(number.set(system.given, value))
            state = suited_engine(engine, at_limit).trial_state(at_limit)
        except OutOfReachError:
            continue
        warnings += range_warnings(at_limit, f"The limit for {label}")
        if state is not None:
            groups = Groups(system.design)
            worst = groups.worst(state.peak)
            for name, tj in zip(worst.values(), state.peak[groups.columns(worst)], strict=True):
                warnings += extrapolation_warnings(system, name, f"The limit for {label}", tj, tj)
    return warnings


def curve_range_warnings(design: Design, number: ParameterRef, curve: Derating) -> list[str]:
    """Warnings for the first of the curve's extremes at which a part is used beyond its data."""
    limits = (x.runaway if x.overheats is None else x.overheats for x in curve.limits)
    points = [(place, value) for place, value in zip(curve.values, limits, strict=True) if value is not None]
    if not (design.part and points):
        return []
    other = find_parameter(design, curve.key)
    for place, value in dict.fromkeys([max(points, key=lambda x: x[1]), max(points), min(points)]):
        system = ElectrothermalSystem.of(number.set(other.set(design, place), value))
        if found := list(range_warnings(system, f"The curve, at {show(place, other.unit)},")):
            return [*found]
    return []


def stop_warnings(limits: Sequence[Limit]) -> list[str]:
    """A warning with the cause of the first search that ended early."""
    causes = [as_diagnostic(x.stopped).template for x in limits if x.stopped]
    if not causes:
        return []
    text = f"The search for a limit stopped short, so one may lie further out. {causes[0]}"
    return [Diagnostic("limit_search_stopped", text)]
