"""What a fit returns."""

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.result import Result
from spicetherm.fitting.uncertainty import Band
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import Drawing
from spicetherm.measurement.step_response import Direction
from spicetherm.networks.model import Model
from spicetherm.networks.rc import Cauer, Foster


@dataclass(frozen=True, eq=False)
class CaptureFit:
    """One step response, the choices made about it, and how well the network follows it.

    Attributes:
        name: The capture's name.
        power: The heating power in W, less any optical power; None for a Zth curve or external heating.
        direction: "heating" or "cooling".
        step: The time of the switching on the capture's own clock, s.
        start: The first usable sample, in s after the step.
        sqrt_window: The times (s) between which the square-root law was fitted, if it was.
        heating_time: The seconds of heating before a cooling curve, if that was allowed for.
        jump: The electrical change at the step as a temperature in K, if there was one.
        jump_voltage: The same in V.
        hum: The frequency of the hum that was removed in Hz, if there was any.
        spikes: How many samples were dropped as spikes.
        noise: The RMS noise of single samples, K/W.
        residual_rms: The RMS distance of the usable samples from the network, K/W.
        relative_rms: The same as a share of Zth, for a curve whose errors grow with its value.
        time: The samples' times in s after the step, including the discarded start.
        zth: The measured Zth at each `time`, K/W.
        fitted: The network's response at each `time`, K/W.

    Example:
        >>> capture = st.read_capture("measurements/mosfet_greased.csv")
        >>> response = st.fit(capture, power=20, sensitivity=-2e-3).captures[0]
        >>> response.direction, response.residual_rms < 1.5 * response.noise
        ('cooling', True)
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


def compare(data: ZthData, network: Foster, level: float) -> CaptureFit:
    """How `network` follows a response whose reading at time zero is `level`."""
    response = data.response
    zth = response.rise - level
    fitted = data.excitation.stage_responses(response.time, network.tau)[0] @ network.r
    used = response.time >= data.start
    error = (zth - fitted)[used]
    mean_square = np.average(error**2, weights=response.count[used]) + response.scatter
    jump = None
    if data.jump is not None:
        sign = 1 if response.direction == "heating" else -1
        jump = sign * data.jump * (data.power or 1)
    return CaptureFit(
        name=response.name,
        power=data.power,
        direction=response.direction,
        step=response.step,
        start=data.start,
        sqrt_window=(data.sqrt_fit.start, data.sqrt_fit.end) if data.sqrt_fit else None,
        heating_time=response.heating_time if np.isfinite(response.heating_time) else None,
        jump=jump,
        jump_voltage=jump * data.sensitivity if jump and data.sensitivity else None,
        hum=data.hum,
        spikes=response.spikes,
        noise=data.bins.noise,
        residual_rms=float(np.sqrt(mean_square)),
        relative_rms=float(np.sqrt(np.mean((error / zth[used]) ** 2))) if data.bins.relative else None,
        time=response.time,
        zth=zth,
        fitted=fitted,
    )


@dataclass(frozen=True, eq=False)
class FitResult(Result):
    """A network and the evidence for it.

    Attributes:
        model: The network in both forms, with a record of the fit.
        captures: One entry for each step response; a record of both heating and cooling gives two.
        residual_rms: The RMS residual over all of them, K/W.
        rth_interval: The 95% interval of Rth in K/W, or None.
        no_interval: Why there is no interval, if there is none.
        zth_band: The 95% band of Zth: `low` and `high` in K/W at each `time` in s. None for a scored model.
        loose_stages: The stages, counted from 1, whose R or tau may be out by more than half.
        calibration: The table that was used, if any.
        warnings: What makes the result less certain than it looks.
        rth_known: False if the data leave Rth open, so that only the network's early Zth means anything.
        zth_shown: The times (s) between which logs fix Zth to within 2%; None if there are none, and for steps alone.
        heat_capacity: The J/K that a log shows if it is only a ramp; otherwise None.
        drawing: The data sheet's graph that was fitted, or None.

    Example:
        >>> result = st.fit(st.read_capture("measurements/mosfet_greased.csv"), power=20, sensitivity=-2e-3)
        >>> low, high = result.rth_interval
        >>> low < result.rth < high, result.warnings
        (True, ())
    """

    model: Model
    captures: tuple[CaptureFit, ...]
    residual_rms: float
    rth_interval: tuple[float, float] | None = None
    no_interval: str | None = None
    zth_band: Band | None = None
    loose_stages: tuple[int, ...] = ()
    calibration: Calibration | None = None
    warnings: tuple[Diagnostic, ...] = ()
    rth_known: bool = True
    zth_shown: tuple[float, float] | None = None
    heat_capacity: float | None = None
    drawing: Drawing | None = None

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
