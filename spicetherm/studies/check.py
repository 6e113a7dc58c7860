"""Does it settle, and how hot?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from spicetherm.core.errors import error_context, require_type
from spicetherm.core.progress import counting
from spicetherm.core.result import Result
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.boundary import Limit
from spicetherm.solvers.steady_state import Verdict, node_temperatures, verdict_of
from spicetherm.spice.cross_check import Verification
from spicetherm.spice.runner import MISSING, Ngspice
from spicetherm.studies.device_summary import DeviceState, device_warnings, outside_tables
from spicetherm.studies.engines import engine_for
from spicetherm.studies.engines.base import RUNNING, Coupling, Engine
from spicetherm.studies.plot_data import Curves
from spicetherm.studies.validity import fitted_times


@dataclass(frozen=True, eq=False)
class CheckResult(Result):
    """The verdict on a design, with temperatures in °C. `ngspice` is None if it was not run.

    `margins` holds the limits of "ambient" and of "cooling", a factor on every resistance at once.
    `coupling` is None unless the design has a circuit.
    """

    design: Design
    verdict: Verdict
    loop_gain: float | None
    devices: Mapping[str, DeviceState]
    nodes: Mapping[str, float | None]
    margins: Mapping[str, Limit]
    ngspice: Verification | None
    coupling: Coupling | None
    warnings: tuple[str, ...]
    _netlist: Callable[[], str] = field(repr=False)
    _curves: Callable[[], Curves] = field(repr=False)

    @property
    def netlist(self) -> str:
        """A netlist that runs by itself in `ngspice -b` and prints each Tj."""
        return self._netlist()


def check(design: Design, *, spice: bool = True, ngspice: Ngspice | None = None) -> CheckResult:
    """Find the state that a design reaches from ambient, and confirm it in ngspice.

    Args:
        design: From `read_design`.
        spice: Whether to run ngspice. If it isn't installed, the built-in answer comes with a warning.
        ngspice: The program and its time limit, if not the usual ones.
    """
    ngspice = ngspice or Ngspice()
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        system = ElectrothermalSystem.of(design)
        engine = engine_for(system, ngspice)
        with counting(RUNNING, engine.expected_runs):
            return _check(system, engine, spice=spice)


def _check(system: ElectrothermalSystem, engine: Engine, *, spice: bool) -> CheckResult:
    state = engine.state(system)
    limits = engine.margins(system)
    devices = engine.devices(system, state)
    settled = None if any(x.tj_is_lower_bound for x in devices.values()) else state
    warnings = [
        *system.design.warnings,
        *fitted_times(system),
        *device_warnings(system, devices, settled),
        *_margin_warnings(system, limits),
        *engine.state_warnings(system),
    ]
    verification = None
    if spice and engine.ngspice.program is None:
        warnings.append(f"Not verified: {MISSING}")
    elif spice:
        cross_check = engine.verify(system, state)
        verification = cross_check.verification
        warnings += cross_check.warnings
        if verification and not verification.agrees:
            warnings.append("ngspice disagrees with the built-in engine, so trust neither. Look at the --netlist.")
    return CheckResult(
        design=system.design,
        verdict=verdict_of(state),
        loop_gain=None if settled is None else engine.loop_gain(system, settled),
        devices=devices,
        nodes=node_temperatures(system, settled),
        margins=limits,
        ngspice=verification,
        coupling=engine.coupling(),
        warnings=(*warnings, *engine.warnings()),
        _netlist=partial(engine.netlist, system, state),
        _curves=partial(engine.curves, system, state, devices),
    )


def _margin_warnings(system: ElectrothermalSystem, limits: Mapping[str, Limit]) -> list[str]:
    """Only the hottest junction's temperature is kept at a margin, so every device's tables are held to it."""
    hottest = [
        tj or np.inf
        for x in limits.values()
        for at, tj in ((x.overheats, x.tj_overheats), (x.runaway, x.tj_runaway))
        if at
    ]
    if not hottest:
        return []
    if system.design.circuit and any((x.tj_runaway or 0) > MODEL_T_MAX - 5 for x in limits.values()):
        return [
            f"A margin for runaway is where a surge would end above {MODEL_T_MAX:g} °C, "
            "not where the last balance goes."
        ]
    beyond = [name for name in system.design.device if outside_tables(system, name, min(hottest), max(hottest))]
    return [f"Some margins rest on extrapolation beyond the tables of {', '.join(beyond[:8])}."] if beyond else []
