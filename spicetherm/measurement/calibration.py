"""A sensing diode's voltage against temperature."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from spicetherm.core.arrays import Array, Frozen, freeze
from spicetherm.core.errors import InputError
from spicetherm.networks.model import Source


@dataclass(frozen=True, eq=False)
class Calibration(Frozen):
    """A table of `temperature` (°C) and `voltage` (V), fitted by a line, or a parabola if it bends."""

    temperature: Array
    voltage: Array
    _: KW_ONLY
    warnings: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()

    def __post_init__(self) -> None:
        freeze(self, "temperature", "voltage")
        if self.temperature.shape != self.voltage.shape or len(np.unique(self.temperature)) < 2:
            raise InputError("A calibration needs a voltage at each of two or more temperatures.")
        if not np.isfinite([self.temperature, self.voltage]).all():
            raise InputError("A calibration's values must be finite. Leave out the rows that aren't.")
        slopes = self._curve.deriv()(self.temperature)
        if np.ptp(self.voltage) == 0 or slopes.min() * slopes.max() <= 0:
            raise InputError("The voltage does not move steadily one way with temperature. Check the table.")

    def _scatter(self, curve: Polynomial) -> float:
        return float(np.sum((curve(self.temperature) - self.voltage) ** 2))

    @cached_property
    def _curve(self) -> Polynomial:
        from scipy.special import fdtri

        line = Polynomial.fit(self.temperature, self.voltage, 1)
        if len(np.unique(self.temperature)) < 4:
            return line
        parabola = Polynomial.fit(self.temperature, self.voltage, 2)
        spare = len(self.temperature) - 3
        scatter = max(self._scatter(parabola) / spare, (1e-6 * float(np.ptp(self.voltage))) ** 2)
        # Curvature that scatter could explain would only spoil extrapolation. The F test is at 90%,
        # as a stricter one misses a bend worth 4% of Rth in a table of five rows.
        curved = self._scatter(line) - self._scatter(parabola) > fdtri(1, spare, 0.9) * scatter
        return parabola if curved else line

    @property
    def slope(self) -> float:
        """V/K at the middle of the table."""
        return float(self._curve.deriv()(self._curve.domain.mean()))

    @property
    def curvature(self) -> float:
        """The coefficient of T² in V/K²; zero for a straight table."""
        return float(self._curve.deriv(2)(0.0)) / 2

    @property
    def residual(self) -> float:
        """RMS distance of the table from the fitted curve, V."""
        return float(np.sqrt(self._scatter(self._curve) / len(self.voltage)))

    def to_temperature(self, voltage: Array) -> Array:
        """°C for each voltage. Far outside the table the parabola gives way to its tangent."""
        middle = float(self._curve.domain.mean())
        straight = (voltage - float(self._curve(middle))) / self.slope
        bend = self.curvature / self.slope
        if bend == 0:
            return middle + straight
        reach = min(2 * float(np.ptp(self.temperature)), 0.2 / abs(bend))
        inside = np.clip(straight, -reach, reach)
        root = np.sqrt(1 + 4 * bend * inside)
        return np.asarray(middle + 2 * inside / (1 + root) + (straight - inside) / root)
