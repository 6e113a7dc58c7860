"""Diagnostics of a design's inputs that become notes where the outcome shows that they hardly move a junction."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.networks.model import Model
from spicetherm.studies.case.extrapolation import MATERIAL
from spicetherm.studies.device_summary import DeviceState

_MAXIMUM_OVER_TYPICAL = 0.5  # data sheets put the maximum Rth up to about this share above the typical
_BODY_DIODE_DROP = 6.0  # V; that of SiC and GaN under a negative gate voltage, and far more than silicon's


def _typical_rth(system: ElectrothermalSystem, name: str, device: DeviceState) -> float:
    thermal = system.design.device[name].thermal
    if not isinstance(thermal, Model):
        return 0.0
    return _MAXIMUM_OVER_TYPICAL * ((device.power or 0.0) * thermal.rth + (device.tj or 0.0) - (device.tj_mean or 0.0))


def _lighter_ladder(system: ElectrothermalSystem, name: str, device: DeviceState) -> float:
    """More heat capacity only takes away ripple, and the ladder can store no more than the energy of one period."""
    thermal = system.design.device[name].thermal
    ripple = (device.tj or 0.0) - (device.tj_mean or 0.0)
    if not (isinstance(thermal, Model) and thermal.lighter and system.waveforms):
        return (
            ripple
            if any(isinstance(x.thermal, Model) and x.thermal.lighter for x in system.design.path.values())
            else 0.0
        )
    energy = (device.power or 0.0) * max(x.period or np.inf for x in system.waveforms)
    return min(ripple, energy / (2 * thermal.lighter.capacity))


def _dead_time(system: ElectrothermalSystem, name: str, device: DeviceState) -> float:
    """Where no device has that loss, the switch was not taken for a MOSFET, which can't be bounded."""
    watts = np.zeros(len(system.resistance))
    for port, other in enumerate(system.design.device.values()):
        if other.converter and other.use and "dead_time" in other.use.losses:
            points = system.given.converter[other.converter].operating_points()
            share = (
                2 * float(np.max(points["dead_time"] * points["frequency"])) if "dead_time" in points.values else 0.0
            )
            amperes = float(other.use.curves[0].current.evaluate(0.0, {})[0])
            watts[port] = share * amperes * _BODY_DIODE_DROP * other.count
    return float(system.resistance[system.network.ports.index(name)] @ watts) if watts.any() else np.inf


# By its code, the most K by which the matter of a diagnostic can move a device.
_EFFECTS: dict[str, Callable[[ElectrothermalSystem, str, DeviceState], float]] = {
    "typical_or_maximum": _typical_rth,
    "capacity_reduced": _lighter_ladder,
    "dead_time_unused": _dead_time,
}


def graded_by_outcome(
    warnings: Iterable[Diagnostic], system: ElectrothermalSystem, devices: Mapping[str, DeviceState], *, is_run: bool
) -> list[Diagnostic]:
    """The same diagnostics, with those as notes that can neither change the verdict nor move a rise materially."""

    def matters(code: str) -> bool:
        if is_run and code == "capacity_reduced":  # a warm-up rests on the whole capacity
            return True
        return any(
            _EFFECTS[code](system, name, x) > min(MATERIAL * (x.tj - system.ambient), abs((x.tj_max or np.inf) - x.tj))
            for name, x in devices.items()
            if x.tj is not None
        )

    return [x.graded(matters=False) if x.code in _EFFECTS and not matters(x.code) else x for x in warnings]
