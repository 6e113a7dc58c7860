"""The engine for a design in which nothing varies with time."""

from collections.abc import Mapping

from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.stability import loop_gain, slopes
from spicetherm.solvers.steady_state import SteadyState, steady_state
from spicetherm.spice.cross_check import ceiling, steady_netlist, verify
from spicetherm.studies.device_summary import DeviceState, constant_devices
from spicetherm.studies.engines.base import CrossCheck, Engine
from spicetherm.studies.plot_data import Curves, balance_curves


class ConstantEngine(Engine):
    """Solves T = T0 + Z P(T) directly."""

    tolerance = 1e-12
    verify_offset = 1e-3

    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        return steady_state(system, below)

    def devices(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
        return constant_devices(system, state)

    def loop_gain(self, system: ElectrothermalSystem, state: SteadyState) -> float:
        return loop_gain(system, *slopes(system, state.mean, {}))

    def curves(
        self, system: ElectrothermalSystem, state: SteadyState | None, devices: Mapping[str, DeviceState]
    ) -> Curves:
        return balance_curves(system, state, devices)

    def netlist(self, system: ElectrothermalSystem, state: SteadyState | None) -> str:
        return steady_netlist(system, ceiling(state))

    def verify(self, system: ElectrothermalSystem, state: SteadyState | None) -> CrossCheck:
        return CrossCheck(verify(system, state, self.netlist(system, state), self.ngspice))
