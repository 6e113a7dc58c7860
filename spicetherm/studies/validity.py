"""Warnings about what an answer rests on that the user may not expect."""

from spicetherm.design.system import ElectrothermalSystem
from spicetherm.networks.model import Model
from spicetherm.studies.pulse import too_short


def fitted_times(system: ElectrothermalSystem) -> list[str]:
    """A warning for each device whose loss changes faster than its model was fitted for."""
    devices = zip(system.design.device.items(), system.heat.expressions, strict=False)
    return [
        f"{name}: {warning}"
        for (name, device), heat in devices
        if isinstance(device.thermal, Model) and heat.waveforms
        for warning in too_short(device.thermal, min(x.shortest for x in heat.waveforms))
    ]
