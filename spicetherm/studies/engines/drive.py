"""The engine for a design with bridges, which over time follows their phase angles itself."""

from dataclasses import replace

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.core.terms import command
from spicetherm.design.bridges import Bridge, turning_bridges
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.converters.converter import Converter
from spicetherm.solvers.drive import drive_history, with_every_cycle
from spicetherm.solvers.steady_state import SteadyState
from spicetherm.solvers.transient import History
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.engines.periodic import PeriodicEngine

_RUN_TOLERANCE = 5e-4  # of a limit that only runs can tell; their peaks are no closer than this share of the rise


def require_one_frequency(system: ElectrothermalSystem) -> None:
    """Raise an InputError if a bridge's output frequency varies, for an engine that can't follow the angle."""
    for bridge in turning_bridges(system):
        if bridge.frequency.waveforms:
            raise InputError(
                "Its output frequency varies, which can't be followed beside a circuit. Give one frequency.",
                kind="unsupported",
                place=f"converter.{bridge.name}",
            )


def _before(bridge: Bridge) -> Converter:
    """The converter at the values that held before time zero. Pulses that repeat go on, but for the frequency's."""
    held = {
        key: float(value.evaluate(0.0, {x: x.before for x in value.waveforms})[0])
        for key, value in bridge.values.items()
        if key == "output_frequency" or not any(x.period for x in value.waveforms)
    }
    return bridge.converter.model_copy(update=held)


class DriveEngine(PeriodicEngine):
    """Averages the output cycles where they are quick, and follows them one by one where they are slow."""

    def __init__(self, system: ElectrothermalSystem, ngspice: Ngspice) -> None:
        super().__init__(ngspice)
        if any(not x.period for bridge in turning_bridges(system) for x in bridge.waveforms):
            self.tolerance = _RUN_TOLERANCE

    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        for bridge in turning_bridges(system):
            if varying := [f"`{key}`" for key, x in bridge.values.items() if x.waveforms]:
                raise InputError(
                    f"A pulse or a profile sets {', '.join(varying)}, so it is judged over time and not in a steady "
                    f"state. Use {command('simulate')}, or {command('limit')} with a duration.",
                    kind="unsupported",
                    place=f"converter.{bridge.name}",
                )
        return super().state(system, below)

    def steady_start(self, system: ElectrothermalSystem) -> Array:
        converters = system.given.converter | {x.name: _before(x) for x in turning_bridges(system)}
        resting = ElectrothermalSystem.of(system.given.model_copy(update={"converter": converters}))
        return super().steady_start(replace(system, parts=resting.parts, heat=resting.heat))

    def netlist_over_time(self, system: ElectrothermalSystem, initial: Array, duration: float) -> str:
        return super().netlist_over_time(with_every_cycle(system, duration), initial, duration)

    def history(self, system: ElectrothermalSystem, initial: Array, duration: float, *, in_spice: bool) -> History:
        if in_spice:
            return super().history(with_every_cycle(system, duration), initial, duration, in_spice=True)
        return drive_history(system, initial, duration)
