"""One recorded channel."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from spicetherm.core.arrays import Array, Frozen, freeze
from spicetherm.core.errors import InputError
from spicetherm.measurement.calibration import Calibration
from spicetherm.networks.model import Source

UNITS = ("V", "°C", "K/W")


@dataclass(frozen=True, eq=False)
class Capture(Frozen):
    """Readings against time in s, with any origin.

    `unit` is "V" for a diode's voltage, "°C" or "K/W"; None means that the file didn't say.
    `power` (W), `sensitivity` (V/K) and `calibration` are what the file itself stated.
    A `normalised` Zth curve ends at one, and the `rth` of a fit scales it.
    """

    time: Array
    values: Array
    unit: str | None = "V"
    name: str = "capture"
    power: float | None = None
    sensitivity: float | None = None
    calibration: Calibration | None = None
    normalised: bool = False
    _: KW_ONLY
    warnings: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()

    def __post_init__(self) -> None:
        freeze(self, "time", "values")
        if self.unit not in (*UNITS, None):
            raise InputError(f"A capture is in V, °C or K/W, not in {self.unit}. Choose another --column.")
        if self.time.ndim != 1 or self.time.shape != self.values.shape:
            raise InputError("A capture needs one value for each time.")
        if not (np.isfinite(self.time).all() and np.isfinite(self.values).all()):
            raise InputError("A capture's times and values must be finite. Leave out the rows that aren't.")
        if np.any(self.time[1:] < self.time[:-1]):
            raise InputError("A capture's times must not fall. Sort its rows by time.")
