"""Does it settle, and how hot?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spicetherm.analysis.devices import DeviceState, device_states, device_warnings, leading_port, loop_gain
from spicetherm.analysis.points import Balance
from spicetherm.analysis.settle import DESTROYED
from spicetherm.analysis.steady import Verdict, steady_state, unpowered, verdict_of
from spicetherm.analysis.system import System
from spicetherm.arrays import Array
from spicetherm.design.design import Design
from spicetherm.errors import located
from spicetherm.shown import Shown
from spicetherm.spice.ngspice import MISSING, Ngspice
from spicetherm.spice.verify import Verification, ceiling, steady_netlist, verify


@dataclass(frozen=True, eq=False)
class CheckResult(Shown):
    """The verdict on a design, with temperatures in °C. `ngspice` is None if it was not run."""

    design: Design
    verdict: Verdict
    loop_gain: float | None
    devices: Mapping[str, DeviceState]
    nodes: Mapping[str, float | None]
    ngspice: Verification | None
    netlist: str
    warnings: tuple[str, ...]


def check(design: Design, *, spice: bool = True, ngspice: Ngspice | None = None) -> CheckResult:
    """Find the state that a design reaches from ambient, and confirm it in ngspice.

    Args:
        design: From `read_design`.
        spice: Whether to run ngspice. If it isn't installed, the built-in answer comes with a warning.
        ngspice: The program and its time limit, if not the usual ones.
    """
    ngspice = ngspice or Ngspice()
    with located(design.name):
        system = System.of(design)
        state = steady_state(system)
        devices = device_states(system, state)
    warnings = [*design.warnings, *device_warnings(system, devices, state)]
    netlist, verification = steady_netlist(system, ceiling(state)), None
    if spice and ngspice.program is None:
        warnings.append(f"Not verified: {MISSING}")
    elif spice:
        verification = verify(system, state, netlist, ngspice)
        if not verification.agrees:
            warnings.append("ngspice disagrees with the built-in engine, so trust neither. Look at the --netlist.")
    nodes = dict.fromkeys(design.nodes) if state is None else system.nodes(state.watts, system.held_at({}))
    gain = None if state is None else loop_gain(system, state)
    return CheckResult(design, verdict_of(state), gain, devices, nodes, verification, netlist, tuple(warnings))


def balance_curves(result: CheckResult) -> tuple[str, Array, Array, Array]:
    """The leading device, and its loss and the cooling in W against its temperature, while the rest settles."""
    system = System.of(result.design)
    balance = Balance(system, leading_port(system, steady_state(system)))
    name, cold = system.wiring.ports[balance.port], float(unpowered(system)[balance.port])
    device = result.devices[name]
    marks = [device.tj, device.tj_max, cold + 2.5 * ((device.losses_at or cold) - cold), cold + 20]
    marks += [
        x for x in (device.tj_unstable, *(point.tj for point in device.points)) if x is not None and x < DESTROYED
    ]
    tj = np.linspace(cold, cold + 1.15 * (max(x for x in marks if x is not None) - cold), 400 if balance.linear else 80)
    loss, cooling = balance.curves(tj)
    known = ~np.isnan(cooling) | (tj <= tj[1])
    return name, tj[known], np.nan_to_num(loss[known]), np.nan_to_num(cooling[known])
