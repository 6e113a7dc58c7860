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


def circuit_ways(
    design: Design, spreads: Sequence[Spread], ngspice: Ngspice
) -> Iterator[tuple[Callable[[Array], Outcomes], int]]:
    """Each way to solve samples and the size of its chunks. What the first leaves in doubt is solved singly."""
    if not _varies_circuit(spreads):
        yield partial(_together, settle_on_shared_runs, design, spreads, ngspice=ngspice), _SHARING
    elif not solved_singly(design, spreads, ngspice):
        yield partial(_together, settle_together, design, spreads, ngspice=ngspice), _SIDE_BY_SIDE
    yield partial(one_by_one, design, spreads, ngspice=ngspice), 1


def _varies_circuit(spreads: Sequence[Spread]) -> bool:
    return any(ref.steps[0] == "circuit" for spread in spreads for ref in spread.refs)


def _together(settle: Settler, design: Design, spreads: Sequence[Spread], values: Array, ngspice: Ngspice) -> Outcomes:
    """The outcome for each row of `values`. One that `settle` leaves in doubt stays unsolved."""
    devices, systems = reported_devices(design), dict(_systems(design, spreads, values))
    ends, found = _ends(settle, systems, ngspice), Outcomes.blank(devices, len(values))
    for row, end in ends.items():
        if end.runaway:
            found.excess[row] = np.inf
        else:
            found.tj[row] = list(by_device(systems[row], end.temperature).values())
            found.excess[row], found.loop_gain[row] = excess(systems[row], end.temperature), end.loop_gain
    return found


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
