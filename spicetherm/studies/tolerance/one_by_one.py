"""Solving each sample as a design of its own, by the engine that suits it."""

from collections.abc import Sequence

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import SpicethermError
from spicetherm.design.bridges import turning_bridges
from spicetherm.design.groups import Groups
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.design.tolerances import Spread, with_values
from spicetherm.solvers.steady_state import by_device
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.engines import engine_for
from spicetherm.studies.engines.base import Engine
from spicetherm.studies.engines.constant import ConstantEngine
from spicetherm.studies.engines.transient import TransientEngine
from spicetherm.studies.tolerance.outcomes import Outcomes


def reported_devices(design: Design) -> tuple[str, ...]:
    """The names of a design's devices, with a converter's as their groups."""
    return tuple(Groups(design.assembled()).members)


def judging_engine(system: ElectrothermalSystem, ngspice: Ngspice) -> Engine:
    """The engine that gives a design's verdict: by its steady state, or by a run from ambient if it has none."""
    engine = engine_for(system, ngspice)
    driven = any(x.waveforms for bridge in turning_bridges(system) for x in bridge.values.values())
    return TransientEngine(engine) if driven or not all(x.period for x in system.waveforms) else engine


def one_by_one(design: Design, spreads: Sequence[Spread], values: Array, ngspice: Ngspice) -> Outcomes:
    """The outcome for each row of `values`."""
    errors: dict[int, str] = {}
    found = Outcomes.blank(reported_devices(design), len(values))
    for row, sample in enumerate(values):
        try:
            system = ElectrothermalSystem.of(with_values(design, spreads, sample))
            engine = judging_engine(system, ngspice)
            state = engine.state(system)
            if state is None:
                found.excess[row] = np.inf
                continue
            if isinstance(engine, ConstantEngine):  # any other engine's gain costs as much as its state
                found.loop_gain[row] = engine.loop_gain(system, state)
            found.tj[row], found.excess[row] = list(by_device(system, state.peak).values()), state.excess
        except SpicethermError as error:
            errors[row] = error.template
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            errors[row] = f"The arithmetic failed at these values: {error}."
    return Outcomes(found.devices, found.tj, found.excess, found.loop_gain, errors)
