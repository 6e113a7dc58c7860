"""What a fit returns."""

from dataclasses import dataclass

from spicetherm.core.arrays import Array
from spicetherm.core.result import Result
from spicetherm.fitting.uncertainty import Band
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.step_response import Direction
from spicetherm.networks.model import Model
from spicetherm.networks.rc import Cauer, Foster


@dataclass(frozen=True, eq=False)
class CaptureFit:
    """One step response, the choices made about it, and how well the network follows it.

    `time` (s) counts from the step and includes the discarded start; `zth` and `fitted` are in K/W.
    `jump` is the electrical change at the step as a temperature, in K.
    """

    name: str
    power: float | None
    direction: Direction
    step: float
    start: float
    sqrt_window: tuple[float, float] | None
    heating_time: float | None
    jump: float | None
    jump_voltage: float | None
    hum: float | None
    spikes: int
    noise: float
    residual_rms: float
    relative_rms: float | None
    time: Array
    zth: Array
    fitted: Array


@dataclass(frozen=True, eq=False)
class FitResult(Result):
    """A network and the evidence for it. `rth_interval` may be None; `no_interval` then says why."""

    model: Model
    captures: tuple[CaptureFit, ...]
    residual_rms: float
    rth_interval: tuple[float, float] | None = None
    no_interval: str | None = None
    zth_band: Band | None = None
    loose_stages: tuple[int, ...] = ()
    calibration: Calibration | None = None
    warnings: tuple[str, ...] = ()

    @property
    def foster(self) -> Foster:
        """The network as it was fitted."""
        return self.model.foster

    @property
    def cauer(self) -> Cauer:
        """The same network as a ladder."""
        return self.model.cauer

    @property
    def rth(self) -> float:
        """Steady-state resistance, K/W."""
        return self.model.rth
