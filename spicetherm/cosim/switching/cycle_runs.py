"""Running a switching circuit for so many cycles, from power-on or from a state."""

from __future__ import annotations

import math
import time

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.cosim.circuit.meters import DeckMaker
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.transient_options import TransientOptions
from spicetherm.cosim.dc.losses import fixed_netlist
from spicetherm.cosim.switching.cycles import CycleRows, step_watts
from spicetherm.cosim.switching.restart import EnergyStorage, State
from spicetherm.cosim.switching.settling import BLOCKS
from spicetherm.spice.runner import Ngspice, require_complete

_MAX_KEPT_CYCLES = 1_200  # of the fastest source: only the end of a long run is kept and judged
_LONG_PERIOD = 30  # a period with this many fast cycles, such as mains with PWM, is run sparingly
_LAST_TO_KEEP_CORNERS = 39  # the version of ngspice up to which an ordinary pulse needs no `edge_guards`
_END_TOLERANCE = 1e-9  # relative; even after thousands of cycles, no part of the last may be missing
_CRAWL = 0.01
_SHORT_RUN = 2  # times the cycles that are kept
_LEAD_IN = 7  # one in so many cycles after a restart is dropped


class CycleRunner:
    """`late` counts the cycles before every source repeats. A period `is_long` if it holds many faster cycles."""

    def __init__(self, setup: CircuitSetup, ngspice: Ngspice) -> None:
        self.setup = setup
        self.period = setup.timing.period or 0.0
        self.storage = EnergyStorage(setup)
        self.is_long = setup.timing.repeats >= _LONG_PERIOD
        self.late = math.ceil(setup.timing.begins / self.period)
        self._ngspice = ngspice
        self._guard_all = not (ngspice.version.isdecimal() and int(ngspice.version) <= _LAST_TO_KEEP_CORNERS)
        self._seconds_per_step: float | None = None  # seconds that a step of the longest size has cost

    def run(
        self,
        decks: DeckMaker,
        temperature: Array,
        options: TransientOptions,
        state: State | None,
        total: int,
        kept: int | None = None,
        limit: float | None = None,
    ) -> CycleRows:
        """Run `total` cycles from a state or from power-on, and keep the last ones."""
        setup = self.setup
        deck = decks(temperature, options.shunts)
        kept = kept or self._kept(total, restarts=bool(state))
        bounds: Array = self.period * np.arange(total - kept, total + 1, dtype=np.float64)
        end = float(bounds[-1])
        start = max(float(bounds[0] - self.period / 10), 0.0)
        cards, commands = self.storage.initial_conditions(state, deck) if state else ([], [])
        # ngspice shows its progress only while it saves, so a short run is saved whole.
        saved_from = 0.0 if total <= _SHORT_RUN * kept else start
        netlist = fixed_netlist(
            setup,
            self.storage.with_final_time(deck.lines) if state else deck.lines,
            [*cards, *options.cards(setup, end, saved_from, uic=bool(state), guard_all=self._guard_all)],
            [*commands, "save all", *(f"save {x}" for x in self.storage.junctions)],
        )
        steps = total * options.steps(setup)
        began = time.monotonic()
        vectors = self._ngspice.run(
            netlist,
            default_timeout=limit or self._time_limit(steps),
            flags=deck.flags,
            least_advance=self._least_advance(options),
        )
        if not limit:
            self._seconds_per_step = max(self._seconds_per_step or 0, (time.monotonic() - began) / steps)
        require_complete(vectors, end, netlist, _END_TOLERANCE)
        vectors = {name: x[np.searchsorted(vectors["time"], start) :] for name, x in vectors.items()}
        watts = step_watts(deck, vectors, self.period / options.steps(setup), netlist)
        return CycleRows.of(vectors, watts, bounds, deck, self.storage, netlist)

    def _kept(self, total: int, *, restarts: bool) -> int:
        """A restart is not quite seamless, and what follows power-on says little of the end."""
        repeating = total - self.late
        late = min(-(-repeating // 2), max(repeating // 4, 4 * BLOCKS))
        skipped = max(total // _LEAD_IN, min(total - 2, 1)) if restarts else total - late
        return min(total - skipped, max(_MAX_KEPT_CYCLES // self.setup.timing.repeats, 2 * BLOCKS))

    def _least_advance(self, options: TransientOptions) -> float:
        """The seconds that a run must gain in a second's work: a share of what the slowest so far would have."""
        usual = self.period / options.steps(self.setup) / (self._seconds_per_step or np.inf)
        return max(self.setup.timing.least_advance, _CRAWL * usual)

    def _time_limit(self, steps: float) -> float:
        """The seconds after which a run counts as hung: 10 times the slowest so far, or at first 300 steps a second."""
        if self._seconds_per_step:
            return 4 + 10 * self._seconds_per_step * steps
        return 60 + steps / 300


def with_lead_in(cycles: CycleRows) -> int:
    """The length of a restarted run that keeps as many cycles as these."""
    return len(cycles.watts) * _LEAD_IN // (_LEAD_IN - 1)
