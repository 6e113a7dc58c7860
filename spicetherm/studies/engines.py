"""One way to judge each kind of design, behind the same few questions."""

from typing import Protocol

from spicetherm.analysis.devices import DeviceState, device_states, loop_gain
from spicetherm.analysis.steady import State, steady_state
from spicetherm.analysis.system import System
from spicetherm.spice.ngspice import Ngspice
from spicetherm.spice.verify import Verification, ceiling, steady_netlist, verify


class Engine(Protocol):
    """`tolerance` is how closely limits are found, and `sides` how far from them they are confirmed; both relative."""

    tolerance: float
    sides: float

    def state(self, system: System, below: State | None = None) -> State | None:
        """The state reached from ambient, or None for runaway."""

    def devices(self, system: System, state: State | None) -> dict[str, DeviceState]:
        """What that means for each device."""

    def loop_gain(self, system: System, state: State) -> float:
        """The gain of the feedback around that state."""

    def netlist(self, system: System, state: State | None) -> str:
        """A netlist that puts the same question to ngspice."""

    def verify(self, system: System, state: State | None, ngspice: Ngspice) -> Verification:
        """ngspice's answer."""

    def warnings(self) -> list[str]:
        """What the engine has to say of its own work."""


class Constant:
    """For a design in which nothing varies with time."""

    tolerance, sides = 1e-12, 1e-3
    state = staticmethod(steady_state)
    devices = staticmethod(device_states)
    loop_gain = staticmethod(loop_gain)

    def netlist(self, system: System, state: State | None) -> str:
        return steady_netlist(system, ceiling(state))

    def verify(self, system: System, state: State | None, ngspice: Ngspice) -> Verification:
        return verify(system, state, self.netlist(system, state), ngspice)

    def warnings(self) -> list[str]:
        return []


def engine_for(system: System, ngspice: Ngspice) -> Engine:
    """The engine that suits a design."""
    return Constant()
