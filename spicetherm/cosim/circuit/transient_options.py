"""The time steps and tolerances with which ngspice runs a circuit over time."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from spicetherm.core.errors import InputError, SpiceError
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.sources import edge_guards
from spicetherm.cosim.circuit.user_netlist import UserNetlist

# By level, the least steps in a cycle of the fastest source. With a whole number, one may end just short of its end.
STEPS = (20.7, 60.7, 160.7, 450.7, 1300.7, 3900.7, 11700.7)
USUAL_LEVELS = 5  # the finer ones are only for cycles that are ragged without them, as far as the user's own steps
_MAX_STEPS_FOR_PULSES = 20_000.7  # in a period; a pulse narrower than that allows for is left to its breakpoints
Result = TypeVar("Result")
_STEPS_PER_PULSE = 3.07  # enough that a step falls within the narrowest pulse; no whole number, as in STEPS
_GENTLE = 1e-4  # of a step
EVENT_RELTOL = 1e-4
_EVENT_STEPS = 1000, 5000  # the fewest in a circuit's own transient, and the most of those that its .tran asks for
_MOST_LATE_STEPS = 50_000  # in a warm-up that follows an event
_CORNER_GAP = 2.5  # steps; ngspice begins again with short ones at each corner of a source
_FIRST_STEP = 1e-6  # of an event; it also stands in for an edge of no length
_LOG = logging.getLogger(__name__)


class ConvergenceAid(NamedTuple):
    """A way to convergence. With `own`, the options and the steps are those of the user's netlist.

    A `gentle` restart has a first step so short that a fast macromodel's inner loop can follow it.
    """

    abstol: float = 0.0
    options: str = ""
    shunts: bool = False
    own: bool = False
    gentle: bool = False


# To try in turn. No meter gives ngspice's usual picoampere with ease.
AIDS = (
    ConvergenceAid(1e-6, "trtol=1", shunts=True),
    ConvergenceAid(1e-6, "trtol=1 method=gear", shunts=True, gentle=True),  # the trapezoidal rule can ring
    ConvergenceAid(1e-9, "trtol=1", gentle=True),
    ConvergenceAid(1e-6, "method=gear", shunts=True),
    ConvergenceAid(1e-4, "itl4=100"),
    ConvergenceAid(1e-4, "itl4=100 method=gear vntol=1e-4 chgtol=1e-12", shunts=True),
    ConvergenceAid(own=True),
    ConvergenceAid(1e-6, "method=gear rshunt=1e8", shunts=True),  # for nodes that float while a switch is open
)
FOR_SMALL_CURRENTS = AIDS.index(ConvergenceAid(1e-9, "trtol=1", gentle=True))


@dataclass(frozen=True)
class TransientOptions:
    """How fine a run's steps are, and which aid to convergence it has, by their places in STEPS and AIDS.

    Finer steps come with a finer tolerance, unless they are `loose`.
    """

    level: int = 1
    aid: int = 0
    loose: bool = False

    @property
    def shunts(self) -> bool:
        """Whether the currents are measured across shunts."""
        return AIDS[self.aid].shunts

    @property
    def is_strict(self) -> bool:
        """Whether ngspice shortens its steps to follow every edge."""
        return "trtol=1" in AIDS[self.aid].options

    @property
    def leaks(self) -> bool:
        """Whether a resistor joins each node to ground."""
        return "rshunt" in AIDS[self.aid].options

    def steps(self, setup: CircuitSetup) -> float:
        """At least so many in a period. ngspice can lose track of a pulse's corners, so none may fit between two."""
        timing = setup.timing
        steps = max(STEPS[self.level] * timing.repeats, min(_STEPS_PER_PULSE / timing.narrowest, _MAX_STEPS_FOR_PULSES))
        return max(steps, own_steps(setup)) if AIDS[self.aid].own else steps

    def cards(
        self, setup: CircuitSetup, end: float, start: float, *, uic: bool = False, guard_all: bool = False
    ) -> list[str]:
        """The options, and an analysis that saves its results from `start` to `end`. See `edge_guards` for the rest."""
        netlist = setup.netlist
        aid = AIDS[self.aid]
        step = (setup.timing.period or 0.0) / self.steps(setup)
        # The first number also stands in for a pulse's rise or fall time of zero.
        first = step if aid.own else step / 10
        analysis = f".tran {first:.9g} {end!r} {start!r} {step:.9g}" + (" uic" if uic or netlist.uic else "")
        reltol = netlist.option("reltol", 1e-3) / 4 ** (
            min(max(self.level, 1), 2 if self.loose else USUAL_LEVELS - 1) - 1
        )
        guards = edge_guards(setup.timing.sources, every=guard_all)
        if uic and aid.gentle:
            guards.append(f"igentle_th 0 0 pwl(0 0 {_GENTLE * step:.3g} 0)")
        if aid.own:  # a finer level must still be finer, or it would confirm the coarse one by repeating it
            return [*guards, f".options reltol={reltol:.3g}", analysis]
        abstol = max(aid.abstol, netlist.option("abstol", 0))
        return [*guards, f".options reltol={reltol:.3g} abstol={abstol:g} {aid.options}", analysis]

    def cards_without_period(self, setup: CircuitSetup, end: float, steps: int) -> list[str]:
        """The options and the analysis for a single event, in at least so many `steps`.

        A long step can pass over what trips a latch, so its own transient has short ones however long the run is.
        """
        netlist = setup.netlist
        aid = AIDS[self.aid]
        own = min(end, setup.timing.start_up or end)
        fewest, most = _EVENT_STEPS
        short = min(max(_own_step(netlist) or own, own / most), own / fewest)
        # ngspice's shortest step is a fixed share of its longest, and the event's edges need it short.
        longest = short if own == end else min(end / steps, max(own, end / _MOST_LATE_STEPS))
        cards = [f".tran {_FIRST_STEP * own:.6g} {float(end)!r} 0 {longest:.6g}" + " uic" * netlist.uic]
        if short < longest:
            gap = _CORNER_GAP * short
            cards.append(f"ipace_th 0 0 pulse(0 0 0 {gap:.6g} {gap:.6g} {gap:.6g} {4 * gap:.6g} {own / gap / 4:.0f})")
        reltol = min(netlist.option("reltol", 1e-3), EVENT_RELTOL)
        tolerances = f".options reltol={reltol:g} abstol={max(aid.abstol, netlist.option('abstol', 0)):g} {aid.options}"
        return cards if aid.own else [tolerances, *cards]


# With the trapezoidal rule, a vendor's MOSFET may stall as it turns on.
WITHOUT_PERIOD = TransientOptions(aid=AIDS.index(ConvergenceAid(1e-6, "method=gear", shunts=True)))


def own_steps(setup: CircuitSetup) -> float:
    """The number of steps in a period that the user's own .tran asks for; zero without one."""
    step = _own_step(setup.netlist)
    return (setup.timing.period or 0.0) / step if step else 0.0


def _own_step(netlist: UserNetlist) -> float | None:
    words = [x for x in netlist.tran.words[1:5] if x[0] in "0123456789.{'+"] if netlist.tran else []
    with suppress(InputError):
        numbers = [netlist.scope.value(x) for x in words]
        # The longest step is the fourth number if there is one, or else the first. A lone number is the stop time.
        if len(numbers) > 1 and (step := sum(numbers[3:]) or numbers[0]) > 0:
            return step
    return None


def finer_levels(setup: CircuitSetup) -> list[int]:
    """The levels that may cure ragged cycles: the next two, and any more up to the user's own steps."""
    own = own_steps(setup) / setup.timing.repeats
    return [x for x in range(2, len(STEPS)) if x <= 3 or STEPS[x - 1] < own]


def with_aids(
    attempt: Callable[[TransientOptions], Result],
    options: TransientOptions,
    *,
    may_loosen: bool = False,
    may_use_own: bool = True,
) -> tuple[Result, TransientOptions]:
    """Try each aid to convergence in turn, beginning with that of `options`; if all fail, raise the first failure."""
    failures: list[SpiceError] = []
    try:
        eased = replace(options, loose=True) if may_loosen and options.level > 2 else options
        others = [replace(eased, aid=k) for k, x in enumerate(AIDS) if may_use_own or not x.own]
        for aided in dict.fromkeys([options, eased, *others]):
            try:
                return attempt(aided), aided
            except SpiceError as error:
                if error.kind not in ("timestep", "hung"):
                    raise
                _LOG.debug("The run failed (%s) with %s", error.kind, AIDS[aided.aid])
                failures.append(error)
        raise failures.pop(0)
    finally:
        for passed in failures:
            passed.delete_netlist()
