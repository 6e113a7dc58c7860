"""One engine for each kind of design: constant, periodic, or heated by a circuit."""

from spicetherm.design.bridges import turning_bridges
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.engines.base import Engine
from spicetherm.studies.engines.constant import ConstantEngine
from spicetherm.studies.engines.drive import DriveEngine, require_one_frequency
from spicetherm.studies.engines.periodic import PeriodicEngine


def engine_for(system: ElectrothermalSystem, ngspice: Ngspice) -> Engine:
    """The engine that suits a design."""
    if system.design.circuit:
        # Imported late for speed alone: a design without a circuit needs none of the co-simulation.
        from spicetherm.studies.engines.circuit import CircuitEngine

        require_one_frequency(system)
        return CircuitEngine(system, ngspice)
    if turning_bridges(system):
        return DriveEngine(system, ngspice)
    return PeriodicEngine(ngspice) if system.waveforms else ConstantEngine(ngspice)


def suited_engine(engine: Engine, system: ElectrothermalSystem) -> Engine:
    """The engine for a varied design. A bridge's losses are constant at standstill, and periodic at any other speed."""
    unsuited = isinstance(engine, ConstantEngine if system.waveforms else PeriodicEngine)
    return engine_for(system, engine.ngspice) if unsuited else engine
