"""Losses beyond the temperatures of their data, and by how much that could move a junction."""

from collections.abc import Mapping

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.limits.boundary import Limit
from spicetherm.studies.device_summary import DataRange, DeviceState, outside_tables

MATERIAL = 0.05  # the share by which a figure must move to be worth a warning
# The share per K by which a loss may grow unseen. An IGBT's switching energies do, and a MOSFET's hardly change.
_USUAL_GROWTH = 4e-3
_MOSFET_ENERGY_GROWTH = 1e-3
_TREND_ERROR = 0.5  # of what a table's own trend adds beyond its end
_AT_MODEL_LIMIT = 5.0  # K; a search that ends this near the end of a circuit's models was stopped by it
_ENERGIES = ("turn_on", "turn_off")


def extrapolation_warnings(
    system: ElectrothermalSystem, name: str, claim: str, low: float, high: float, device: DeviceState | None = None
) -> list[Diagnostic]:
    """A diagnostic if `claim` needs a device's losses from `low` to `high` °C, and its tables don't cover that.

    Losses fall on the way down, so only what lies above a table can matter. The `device`'s state tells how much.
    """
    tables = outside_tables(system, name, low, high)
    if not tables:
        return []
    share = sum(_unseen_share(system, name, x, high, device) for x in tables if high > x.span[1])
    matters = share > MATERIAL
    if device and device.tj is not None and device.tj_max is not None:
        matters |= share * (device.tj - system.ambient) > abs(device.tj_max - device.tj)
    size = f" That could add about {share:.0%} to its loss." if matters and share < 1 else ""
    text = f"{claim} rests on extrapolation beyond the data of {', '.join(x.label for x in tables)}.{size}"
    return [Diagnostic("loss_extrapolated", text, place=system.groups.name(name)).graded(matters=matters)]


def _unseen_share(
    system: ElectrothermalSystem, name: str, table: DataRange, tj: float, device: DeviceState | None
) -> float:
    """By what share of its whole loss a device may lose more at `tj` than a table's extension says."""
    use = system.design.device[name].use
    is_mosfet = bool(use and use.part.kind == "mosfet")
    growth = {x: _MOSFET_ENERGY_GROWTH if is_mosfet and x in _ENERGIES else _USUAL_GROWTH for x in table.kinds}
    beyond = tj - table.span[1]
    if not (device and device.losses and device.power):
        return max(growth.values(), default=_USUAL_GROWTH) * beyond
    own = {kind: x for kind, x in device.losses.items() if kind in table.kinds}
    usual = sum(growth[kind] * x.power for kind, x in own.items())
    has_trend = table.span[0] < table.span[1]
    slope = _TREND_ERROR * max(sum(abs(x.slope) for x in own.values()), usual) if has_trend else usual
    return slope * beyond / device.power


def margin_notes(system: ElectrothermalSystem, limits: Mapping[str, Limit]) -> list[Diagnostic]:
    """Only the hottest junction's temperature is known at a margin, so every device's tables must cover it."""
    hottest = [x.tj_overheats or np.inf for x in limits.values() if x.overheats]
    hottest += [x.tj_runaway or np.inf for x in limits.values() if x.runaway]
    if not hottest:
        return []
    if system.design.circuit and any((x.tj_runaway or 0) > MODEL_T_MAX - _AT_MODEL_LIMIT for x in limits.values()):
        text = (
            f"A margin for runaway is where a surge would end above {MODEL_T_MAX:g} °C, "
            "not where the last operating point disappears."
        )
        return [Diagnostic("margin_at_model_limit", text)]
    return [
        Diagnostic("margin_extrapolated", "Some margins rest on extrapolation beyond the tables.", "note", group)
        for group, members in system.groups.members.items()
        if outside_tables(system, members[0], min(hottest), max(hottest))
    ]
