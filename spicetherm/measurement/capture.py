"""One recorded channel."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from spicetherm.core.arrays import Array, Frozen, freeze, read_only
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.measurement.calibration import Calibration
from spicetherm.networks.model import Source

UNITS = ("V", "°C", "K/W")


@dataclass(frozen=True, eq=False)
class Drawing:
    """The graph that a Zth curve was read from.

    Attributes:
        source: Which graph it is, in words.
        scale: How the curve came to be in K/W, in words.
        error: The share of Zth within which it is drawn.
        total: The Rth in K/W that a fit is to have; None if that is not known.
        to: What the curve leads to, such as "case" or "ambient"; None if the sheet does not say.
        picture: The graph, as rows of red, green and blue.
        time_span: The s at the picture's left and right edges.
        zth_span: The K/W at its lower and upper edges.
        is_log: Whether Zth is on a logarithmic axis.
    """

    source: str
    scale: str
    error: float
    total: float | None
    to: str | None
    picture: Array
    time_span: tuple[float, float]
    zth_span: tuple[float, float]
    is_log: bool


@dataclass(frozen=True, eq=False)
class Capture(Frozen):
    """Readings against time in s, with any origin.

    Attributes:
        time: The time of each sample in s, never falling.
        values: The readings, in `unit`.
        unit: "V" for a diode's voltage, "°C" or "K/W"; None if the file didn't say.
        name: What messages and plots call it.
        power: The heating power in W, if the file stated it.
        sensitivity: The diode's V/K, if the file stated it.
        calibration: The diode's table, if the file held one.
        normalised: Whether it is a Zth curve that ends at one, which the `rth` of a fit scales.
        channel: The name of its column, if it has one.
        logged_power: The watts of each heat source by name, one value for each time. Each holds until the next.
        power_named: Whether the logged power was asked for, and so goes before a power given to the fit. One that
            was merely found in the file yields to it.
        reference: A temperature in °C for each time, whose changes are subtracted once a voltage has been scaled.
        warnings: What was assumed or left out when it was read.
        sources: The files that it was read from.
        drawing: The data sheet's graph that it was read from, or None.

    Raises:
        InputError: The unit is unknown, the arrays differ in length or are not finite, or the time falls.

    Example:
        >>> time = np.geomspace(1e-4, 10, 60)
        >>> curve = st.Capture(time, st.Foster([0.5, 1.5], [0.01, 1.0]).zth(time), unit="K/W")
        >>> round(st.fit(curve).rth, 2)
        2.0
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
    channel: str | None = None
    logged_power: Mapping[str, Array] = field(default_factory=dict)
    power_named: bool = False
    reference: Array | None = None
    warnings: tuple[Diagnostic, ...] = ()
    sources: tuple[Source, ...] = ()
    drawing: Drawing | None = None

    def __post_init__(self) -> None:
        freeze(self, "time", "values")
        if self.unit not in (*UNITS, None):
            raise InputError(f"A capture is in V, °C or K/W, not in {self.unit}. Choose another {option('column')}.")
        if self.time.ndim != 1 or self.time.shape != self.values.shape:
            raise InputError("A capture needs one value for each time.")
        if self.reference is not None:
            freeze(self, "reference")
            if self.reference.shape != self.time.shape or not np.isfinite(self.reference).all():
                raise InputError("A reference needs one finite temperature for each time.")
        if not (np.isfinite(self.time).all() and np.isfinite(self.values).all()):
            raise InputError("A capture's times and values must be finite. Leave out the rows that aren't.")
        if np.any(self.time[1:] < self.time[:-1]):
            raise InputError("A capture's times must not fall. Sort its rows by time.")
        object.__setattr__(self, "logged_power", {name: read_only(x) for name, x in self.logged_power.items()})
        if not all(x.shape == self.time.shape and np.isfinite(x).all() for x in self.logged_power.values()):
            raise InputError("A logged power needs one finite value for each time.")
