"""Solving the samples of a design whose losses come from a circuit, on far fewer runs than each would take alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, SpiceError
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.variants.shared_runs import settle_on_shared_runs
from spicetherm.cosim.variants.side_by_side import settle_together
from spicetherm.cosim.variants.warm_up import End
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.design.tolerances import Spread, with_values
from spicetherm.solvers.steady_state import by_device, excess
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.tolerance.one_by_one import one_by_one, reported_devices
from spicetherm.studies.tolerance.outcomes import Outcomes

# Samples in a chunk. One of a DC circuit starts ngspice some fifty times, whatever its size. One that shares its runs
# makes them anew, which for a switching circuit takes far longer than its samples do.
_SIDE_BY_SIDE, _SHARING = 128, 1024

Settler = Callable[[Mapping[int, ElectrothermalSystem], Ngspice], Mapping[int, End]]


def solved_singly(design: Design, spreads: Sequence[Spread], ngspice: Ngspice) -> bool:
    """Whether every sample needs runs of a switching circuit of its own, which takes seconds."""
    return bool(design.circuit and _varies_circuit(spreads) and CircuitSetup.of(design, ngspice).timing.period)


def circuit_solver(
    design: Design, spreads: Sequence[Spread], ngspice: Ngspice
) -> tuple[Callable[[Array], Outcomes], int]:
    """What solves a chunk of samples, and the size of a chunk."""
    if solved_singly(design, spreads, ngspice):
        return partial(one_by_one, design, tuple(spreads), ngspice=ngspice), 1
    settle, size = (settle_together, _SIDE_BY_SIDE) if _varies_circuit(spreads) else (settle_on_shared_runs, _SHARING)
    return partial(_together, settle, design, tuple(spreads), ngspice=ngspice), size


def _varies_circuit(spreads: Sequence[Spread]) -> bool:
    return any(ref.steps[0] == "circuit" for spread in spreads for ref in spread.refs)


def _together(settle: Settler, design: Design, spreads: Sequence[Spread], values: Array, ngspice: Ngspice) -> Outcomes:
    """Whatever `settle` leaves in doubt is solved as a design of its own, or is unsolved for the cause that gives."""
    devices, systems = reported_devices(design), dict(_systems(design, spreads, values))
    ends, found = _ends(settle, systems, ngspice), Outcomes.blank(devices, len(values))
    for row, end in ends.items():
        if end.runaway:
            found.excess[row] = np.inf
        else:
            found.tj[row] = list(by_device(systems[row], end.temperature).values())
            found.excess[row], found.loop_gain[row] = excess(systems[row], end.temperature), end.loop_gain
    rest = [row for row in range(len(values)) if row not in ends]
    parts = [(range(len(values)), found), (rest, one_by_one(design, spreads, values[rest], ngspice))]
    return Outcomes.gathered(devices, len(values), parts)


def _ends(settle: Settler, systems: Mapping[int, ElectrothermalSystem], ngspice: Ngspice) -> Mapping[int, End]:
    """None at all if a check that they share fails. Solved singly, each then says what is wrong with it."""
    try:
        return settle(systems, ngspice) if systems else {}
    except (InputError, SpiceError) as error:
        if isinstance(error, SpiceError):
            error.delete_netlist()
        return {}


def _systems(design: Design, spreads: Sequence[Spread], values: Array) -> Iterator[tuple[int, ElectrothermalSystem]]:
    """The samples that can be assembled and have constant conditions, by their rows."""
    for row, sample in enumerate(values):
        with suppress(InputError, ArithmeticError, np.linalg.LinAlgError):
            if not (system := ElectrothermalSystem.of(with_values(design, spreads, sample))).waveforms:
                yield row, system
