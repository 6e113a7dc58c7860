"""Does it settle, and how hot?"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from spicetherm.core.arguments import with_units
from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, merged
from spicetherm.core.errors import error_context, require_type
from spicetherm.core.result import Result
from spicetherm.design.schema import Design
from spicetherm.solvers.limits.boundary import Limit
from spicetherm.solvers.steady.state import Verdict
from spicetherm.solvers.transient.run import Start
from spicetherm.spice.cross_check import Verification
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.backends.base import Detail
from spicetherm.studies.backends.outcome import Coupling, CrossCheck, Outcome
from spicetherm.studies.board_summary import BoardState, board_faces, board_states
from spicetherm.studies.case.case import Case
from spicetherm.studies.case.extrapolation import margin_notes
from spicetherm.studies.case.governing import governing
from spicetherm.studies.case.hot_side import verdict_warnings
from spicetherm.studies.converter_summary import ConverterState, converter_states
from spicetherm.studies.device_summary import DeviceState, grouped_devices
from spicetherm.studies.plot_data import Curves
from spicetherm.studies.soa import SoaCheck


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
            Empty if they were not asked for.
        ngspice: ngspice's `verdict` and `tj` in °C, and whether it `agrees`. None if it gave no answer.
        coupling: The number of circuit `runs` and the estimated `error` in K. None without a circuit.
        warnings: What the answer rests on that may be unexpected.
        converters: The semiconductors' loss, the output power and the efficiency of each converter, by name.
        duration: The length in s of the run that was judged; None for a steady state. `nodes` then has peaks.
        means_over: The first s of that run, in which its single events fall, and over which the means are taken.
        boards: For each board by name, the `rth` of each pad in K/W, its `grid_error` as a share, and its `cells`.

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
    warnings: tuple[Diagnostic, ...]
    _netlist: Callable[[], str] = field(repr=False)
    _curves: Callable[[], Curves] = field(repr=False)
    converters: Mapping[str, ConverterState] = field(default_factory=dict)
    duration: float | None = None
    means_over: float | None = None
    boards: Mapping[str, BoardState] = field(default_factory=dict)
    _faces: Callable[[], Mapping[str, Array]] = field(default=dict, repr=False)
    _waveforms: Callable[[], Mapping[str, Array]] = field(default=dict, repr=False)
    _with_detail: Callable[[Detail], CheckResult] | None = field(default=None, repr=False)
    _soa: Mapping[str, SoaCheck] = field(default_factory=dict, repr=False)

    @property
    def netlist(self) -> str:
        """A netlist that runs by itself in `ngspice -b` and prints each Tj."""
        return self._netlist()

    @property
    def waveforms(self) -> Mapping[str, Array]:
        """The time, and the volts, the amperes and the watts of a circuit's heated elements, by name and unit."""
        return self._waveforms()

    def with_margins(self) -> CheckResult:
        """The same answer with its margins, which are sought now if it has none."""
        return self if self.margins or self._with_detail is None else self._with_detail("margins")


@with_units(duration="s", start="°C", may_be_word=["start"])
def check(
    design: Design,
    *,
    spice: bool = True,
    ngspice: Ngspice | None = None,
    margins: bool = True,
    duration: float | None = None,
    start: Start | None = None,
) -> CheckResult:
    """Find the state that a design reaches from ambient, and confirm it in ngspice.

    With a single pulse, a profile or a `duration`, the peaks of a run over time are judged, and not a steady state.

    Args:
        design: From `read_design`.
        spice: Whether to run ngspice. If it isn't installed, the built-in answer comes with a warning.
        ngspice: The program and its time limit, if not the usual ones.
        margins: Whether to seek the margins, which take most of the time.
        duration: Judge only so many seconds. By default a run lasts until the design has settled after its last event.
        start: The state at time zero of that run, as for `simulate`; by default ambient.

    Returns:
        The verdict, with temperatures in °C, losses in W, and the margins to overheating and to runaway.

    Raises:
        InputError: A `start` has no run to begin, or a loss is undefined at a temperature that the design reaches.
        SpiceError: ngspice failed, or the design has a circuit and ngspice is missing.

    Example:
        >>> print(st.check(st.read_design("netlists/mosfet_stable.toml")).verdict)
        stable
    """
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        case = Case.of(design, ngspice, duration, start)
        with case.showing_runs():
            return check_case(governing(case), "margins" if margins else "figures", spice=spice)


def check_case(case: Case, detail: Detail, *, spice: bool) -> CheckResult:
    """All that `check` says of a case."""
    with case.showing_runs():
        outcome = case.judge()
        confirmed = case.confirm(outcome) if spice else CrossCheck(None)
        return _result(case, outcome, confirmed, verdict_warnings(case, outcome), detail)


def _result(
    case: Case, outcome: Outcome, confirmed: CrossCheck, open_questions: Sequence[Diagnostic], detail: Detail
) -> CheckResult:
    system = case.system
    summary = case.summary(outcome, detail)
    nodes = case.nodes(outcome)
    warnings = [
        *case.warnings(outcome, summary),
        *open_questions,
        *margin_notes(system, summary.margins),
        *confirmed.diagnostics,
    ]
    return CheckResult(
        design=case.design,
        verdict=outcome.verdict,
        loop_gain=summary.loop_gain,
        devices=grouped_devices(system, summary.devices),
        nodes=nodes,
        boards=board_states(system),
        _faces=partial(board_faces, system, nodes, None if outcome.run else outcome.state),
        margins=summary.margins,
        ngspice=confirmed.verification,
        coupling=case.coupling(outcome),
        warnings=merged(warnings),
        _netlist=partial(case.netlist, outcome),
        _curves=partial(case.curves, outcome, summary.devices),
        converters=converter_states(system, summary.devices),
        duration=outcome.run.duration if outcome.run else None,
        means_over=case.loaded(outcome.run.duration) if outcome.run else None,
        _waveforms=partial(case.waveforms, outcome),
        _soa=outcome.soa,
        _with_detail=partial(_result, case, outcome, confirmed, open_questions),
    )
