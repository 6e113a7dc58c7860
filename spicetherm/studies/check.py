"""Does it settle, and how hot?"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import error_context, require_type
from spicetherm.core.progress import counting
from spicetherm.core.result import Result
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX
from spicetherm.design.groups import Groups
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.boundary import Limit
from spicetherm.solvers.steady_state import Verdict, node_temperatures, verdict_of
from spicetherm.spice.cross_check import Verification
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.converter_summary import ConverterState, converter_states
from spicetherm.studies.device_summary import DeviceState, outside_tables
from spicetherm.studies.engines import engine_for
from spicetherm.studies.engines.base import RUNNING, Coupling, Engine
from spicetherm.studies.groups import grouped_curves, grouped_devices
from spicetherm.studies.plot_data import Curves
from spicetherm.studies.validity import NGSPICE_MISSING, fitted_time_warnings, input_warnings, steady_state_warnings

logger = logging.getLogger(__name__)

_AT_MODEL_LIMIT = MODEL_T_MAX - 5  # °C; a search that ends this hot was stopped by the range of the circuit's models
_MAX_NAMES = 8  # devices named in one warning


@dataclass(frozen=True, eq=False)
class CheckResult(Result):
    """The verdict on a design.

    Attributes:
        design: The design that was checked.
        verdict: Whether it is stable, overheats or runs away.
        loop_gain: The largest eigenvalue of Z·dP/dT, below 1 at a stable point. None without a steady state.
        devices: The state of each device, by name. A converter's appear as groups, such as `inv_switch`.
        nodes: The mean temperature of each node in °C. They are None without a steady state.
        margins: The limits of "ambient" in °C, and of "cooling", a factor on every thermal resistance at once.
        ngspice: ngspice's `verdict` and `tj` in °C, and whether it `agrees`. None if it gave no answer.
        coupling: The number of circuit `runs` and the estimated `error` in K. None without a circuit.
        warnings: What the answer rests on that may be unexpected.
        converters: The semiconductors' loss, the output power and the efficiency of each converter, by name.

    Example:
        >>> result = st.check(st.read_design("netlists/rectifier.toml"), spice=False)
        >>> result.loop_gain < 1, sorted(result.margins)
        (True, ['ambient', 'cooling'])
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
    converters: Mapping[str, ConverterState] = field(default_factory=dict)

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

    Returns:
        The verdict, with temperatures in °C, losses in W, and the margins to overheating and to runaway.

    Raises:
        InputError: The design has no steady state to judge, or a loss is undefined at a temperature that it reaches.
        SpiceError: ngspice failed, or the design has a circuit and ngspice is missing.

    Example:
        >>> print(st.check(st.read_design("netlists/mosfet_stable.toml")).verdict)
        stable
    """
    ngspice = ngspice or Ngspice()
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        system = ElectrothermalSystem.of(design)
        engine = engine_for(system, ngspice)
        with counting(RUNNING, engine.expected_runs):
            return _check(system, engine, spice=spice)


def _check(system: ElectrothermalSystem, engine: Engine, *, spice: bool) -> CheckResult:
    state = engine.state(system)
    if state is None:
        logger.info("%s found no stable operating point", type(engine).__name__)
    else:
        logger.info("%s settled with the hottest port at %.6g °C", type(engine).__name__, state.peak.max())
    limits = engine.margins(system)
    devices = engine.devices(system, state)
    settled = None if any(x.tj_is_lower_bound for x in devices.values()) else state
    warnings = [
        *input_warnings(system),
        *fitted_time_warnings(system),
        *steady_state_warnings(system, devices, settled),
        *_margin_warnings(system, limits),
        *engine.state_warnings(system),
    ]
    verification = None
    if spice and engine.ngspice.program is None:
        warnings.append(NGSPICE_MISSING)
    elif spice:
        cross_check = engine.verify(system, state)
        verification = cross_check.verification
        warnings += cross_check.warnings
        if verification and not verification.agrees:
            text = "ngspice disagrees with the built-in engine, so trust neither. Look at the netlist of the check."
            warnings.append(Diagnostic("ngspice_disagrees", text))
    return CheckResult(
        design=system.given,
        verdict=verdict_of(state),
        loop_gain=None if settled is None else engine.loop_gain(system, settled),
        devices=grouped_devices(system, devices),
        nodes=node_temperatures(system, settled),
        margins=limits,
        ngspice=verification,
        coupling=engine.coupling(),
        warnings=(*warnings, *engine.warnings()),
        _netlist=partial(engine.netlist, system, state),
        _curves=partial(grouped_curves, system, partial(engine.curves, system, state, devices)),
        converters=converter_states(system, devices),
    )


def _margin_warnings(system: ElectrothermalSystem, limits: Mapping[str, Limit]) -> list[str]:
    """Only the hottest junction's temperature is known at a margin, so every device's tables must cover it."""
    hottest = []
    for margin in limits.values():
        if margin.overheats:
            hottest.append(margin.tj_overheats or np.inf)
        if margin.runaway:
            hottest.append(margin.tj_runaway or np.inf)
    if not hottest:
        return []
    if system.design.circuit and any((x.tj_runaway or 0) > _AT_MODEL_LIMIT for x in limits.values()):
        text = (
            f"A margin for runaway is where a surge would end above {MODEL_T_MAX:g} °C, "
            "not where the last operating point disappears."
        )
        return [Diagnostic("margin_at_model_limit", text)]
    members = Groups(system.design).members
    names = [name for name, x in members.items() if outside_tables(system, x[0], min(hottest), max(hottest))]
    if not names:
        return []
    text = f"Some margins rest on extrapolation beyond the tables of {', '.join(names[:_MAX_NAMES])}."
    return [Diagnostic("margin_extrapolated", text)]
