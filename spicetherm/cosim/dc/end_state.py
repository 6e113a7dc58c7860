"""The state in which a circuit's own transient ends. With a latch, that need not be its operating point."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.cosim.circuit.meters import Deck
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.transient_options import WITHOUT_PERIOD, TransientOptions, with_aids
from spicetherm.spice.runner import QUIT, Ngspice, Vectors, failure, require_complete

_LONGER = 100  # times its own transient, so that timers run out and capacitors fill
_LEAST_STEPS, _MOST_STEPS = 2000, 40_000  # one that needs more keeps switching, as a controller that retries does
_LEAST_BREAK = 1e-13  # of its own transient; by default, such long steps would drop the corners of its edges
_AT_REST = 1e-3  # of a loss or a voltage: how far it may move in the last two thirds of the run
_LEAST_WATTS, _LEAST_VOLTS = 1e-3, 1e-2  # a smaller one is judged against these
_TIME_LIMIT = 5.0  # s for up to a thousand cards


@dataclass(frozen=True, eq=False)
class EndState:
    """Each vector's last value, and the netlist that was run. `drifting` names a voltage that has not come to rest."""

    vectors: Vectors
    netlist: str
    drifting: str | None


def end_state(setup: CircuitSetup, deck: Deck, ngspice: Ngspice, *, must_rest: bool = True) -> EndState:
    """The circuit long after its transient.

    Raises:
        SpiceError: ngspice fails, or the losses have not come to rest although they `must_rest`.
    """
    (vectors, netlist), options = with_aids(partial(_run, setup, deck, ngspice), WITHOUT_PERIOD)
    if options.leaks:  # in so long a run, that drains every node which holds a charge
        raise failure("ngspice failed to converge after its own .tran.", netlist, "timestep")
    late = {name: x[vectors["time"] > vectors["time"][-1] / 3] for name, x in vectors.items() if name != "time"}
    if must_rest and all(x in late for x in deck.vectors) and _moves(deck.watts(late), _LEAST_WATTS):
        raise failure("Its losses did not come to rest after its own .tran.", netlist)
    nodes = (name for name in late if name.startswith("v(") and "#" not in name and "probe_th" not in name)
    drifting = next((name for name in nodes if _moves(late[name], _LEAST_VOLTS)), None)
    return EndState({name: x[-1:] for name, x in late.items()}, netlist, drifting)


def _moves(values: Array, least: float) -> bool:
    return bool(np.any(np.ptp(values, axis=0) > _AT_REST * (np.abs(values[-1]) + least)))


def _run(setup: CircuitSetup, deck: Deck, ngspice: Ngspice, options: TransientOptions) -> tuple[Vectors, str]:
    own = setup.timing.start_up
    end = _LONGER * own
    cards = [f".options minbreak={_LEAST_BREAK * own:.3g}", *options.cards_without_period(setup, end, _LEAST_STEPS)]
    control = [".control", f"stop after {_MOST_STEPS}", "run", QUIT, ".endc", ".end", ""]
    netlist = "\n".join(["spicetherm: a circuit until it is at rest", *setup.notes, *deck.lines, *cards, *control])
    limit = _TIME_LIMIT * max(len(setup.flat) / 1000, 1)
    vectors = ngspice.run(netlist, default_timeout=limit, flags=deck.flags)
    require_complete(vectors, end, netlist)
    return vectors, netlist
