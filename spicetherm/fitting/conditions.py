"""Captures, with what the user said about them, as responses that are ready to fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.errors import InputError, error_context, require_type
from spicetherm.core.units import positive
from spicetherm.fitting.least_squares import step_shape
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.preprocess import prepare
from spicetherm.fitting.result import CaptureFit
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import Capture
from spicetherm.measurement.step_response import step_responses, temperatures
from spicetherm.networks.rc import Foster

PerCapture = float | Sequence[float] | None


@dataclass(frozen=True, eq=False)
class Measured:
    """A prepared response, with the watts and the V/K that scaled it."""

    prepared: ZthData
    power: float | None
    slope: float | None

    def against(self, network: Foster, level: float) -> CaptureFit:
        """How `network` follows this response, whose reading at time zero is `level`."""
        prepared, response = self.prepared, self.prepared.response
        zth = response.rise - level
        fitted = step_shape(response.time, network.tau, response.heating_time) @ network.r
        used = response.time >= prepared.start
        error = (zth - fitted)[used]
        squares = np.average(error**2, weights=response.count[used]) + response.scatter
        jump = None
        if prepared.jump is not None:
            jump = prepared.jump * (self.power or 1) * (1 if response.direction == "heating" else -1)
        return CaptureFit(
            name=response.name,
            power=self.power,
            direction=response.direction,
            step=response.step,
            start=prepared.start,
            sqrt_window=(prepared.law.start, prepared.law.end) if prepared.law else None,
            heating_time=response.heating_time if np.isfinite(response.heating_time) else None,
            jump=jump,
            jump_voltage=jump * self.slope if jump and self.slope else None,
            hum=prepared.hum,
            spikes=response.spikes,
            noise=prepared.bins.noise,
            residual_rms=float(np.sqrt(squares)),
            relative_rms=float(np.sqrt(np.mean((error / zth[used]) ** 2))) if prepared.bins.relative else None,
            time=response.time,
            zth=zth,
            fitted=fitted,
        )


def per_capture(name: str, values: PerCapture, count: int) -> list[float | None]:
    """One value for each capture, from one for all of them or a list."""
    given: list[float | None] = [None] if values is None else [float(x) for x in np.atleast_1d(values)]
    if len(given) not in (1, count):
        raise InputError(f"There are {count} captures but {len(given)} values of {name}. Give one, or one for each.")
    return given * count if len(given) == 1 else given


def listed(captures: Capture | Iterable[Capture]) -> list[Capture]:
    """One capture or several, as a list."""
    given = captures if isinstance(captures, Iterable) and not isinstance(captures, str) else [captures]
    records = [require_type(x, Capture, "Read a file with read_capture.") for x in given]
    if not records:
        raise InputError("There is no capture to fit. Give at least one.")
    return records


def heating_power(capture: Capture, power: float | None, optical: float | None) -> float | None:
    """The watts that became heat; None for a curve that is already per watt."""
    if require_type(capture, Capture, "Read a file with read_capture.").unit == "K/W":
        return None
    power = capture.power if power is None else power
    if power is None:
        raise InputError(
            "The heating power is not known. Give --power (such as 2.5W); "
            "if the chip was heated from outside, give --external."
            + " If it is a Zth curve, give --unit K/W."
            * (capture.unit is None)
        )
    if optical is not None and not 0 <= optical < power:
        raise InputError(f"The optical power, {optical:g} W, must lie between zero and the power, {power:g} W.")
    return positive("The power", power) - (optical or 0)


def prepare_captures(
    capture: Capture,
    power: float | None,
    sensitivity: float | None,
    calibration: Calibration | None,
    heating_time: float | None,
    overrides: Overrides,
) -> tuple[list[Measured], list[str]]:
    """The responses in one capture, and the warnings about them."""
    if calibration is not None:
        require_type(calibration, Calibration, "Read a file with read_calibration.")
    if sensitivity is not None and calibration is not None:
        raise InputError("Give a sensitivity or a calibration, not both.")
    with error_context(capture.name):
        kelvin, warnings = temperatures(capture, sensitivity, calibration)
        heated = np.inf if heating_time is None else positive("--heating-time", heating_time)
        responses = step_responses(capture, kelvin, power or 1.0, overrides.step, heated)
        if overrides.direction and responses[0].direction != overrides.direction:
            warnings.append(
                f"The sign looks wrong: the readings show {responses[0].direction}, "
                f"not {overrides.direction}. Check the sensitivity's sign and the probe's polarity; "
                "Rth is the same either way."
            )
            responses[0] = replace(responses[0], direction=overrides.direction)
        if heating_time is not None and responses[-1].direction == "heating":
            raise InputError("--heating-time is for a cooling curve, and this one heats. Check the sensitivity's sign.")
        prepared = [prepare(response, overrides) for response in responses]
    table = calibration or (capture.calibration if sensitivity is None else None)
    slope = None if capture.unit in ("°C", "K/W") else table.slope if table else sensitivity or capture.sensitivity
    warnings += [warning for part in prepared for warning in part.warnings]
    named = [f"{capture.name}: {warning}" for warning in warnings]
    return [Measured(part, power, slope) for part in prepared], [*capture.warnings, *named]
