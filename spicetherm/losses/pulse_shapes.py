"""Pulses by name."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from spicetherm.core.errors import InputError, suggest
from spicetherm.core.terms import option
from spicetherm.core.units import positive
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.rc import Foster

Shape = Literal["rectangle", "triangle", "trapezoid", "half-sine", "ramp"]
_CHORDS = 40_000  # they follow a half sine to 8e-10


@dataclass(frozen=True)
class Train:
    """A shape and how it repeats, whatever its height and width."""

    shape: Shape
    period: float | None
    duty: float | None
    edge: float | None

    def __post_init__(self) -> None:
        if self.shape not in get_args(Shape):
            raise InputError(
                f"There is no shape {self.shape}. {suggest(self.shape, get_args(Shape))}", parameter="shape"
            )
        if (self.edge is None) == (self.shape == "trapezoid"):
            raise InputError(
                f"A trapezoid needs {option('edge')}, the time that it takes to rise; no other shape has one.",
                kind="missing" if self.edge is None else "invalid",
            )
        if self.duty is not None and self.period is not None:
            raise InputError(f"Give {option('period')} or {option('duty')}, not both.")
        if self.duty is not None and not 0 < self.duty <= 1:
            raise InputError("A duty lies above 0 and is at most 1. Give one such as 0.05 or 5%.", parameter="duty")
        for name, value in (("edge", self.edge), ("period", self.period)):
            if value is not None:
                positive(option(name), value)

    def widths(self, network: Foster) -> tuple[float, float]:
        """The shortest and the longest width that are worth trying."""
        shortest = 2.000001 * self.edge if self.edge else 1e-7 * min(float(network.tau[0]), self.period or np.inf)
        return shortest, self.period or 1e4 * max(float(network.tau[-1]), shortest)

    def waveform(self, power: float, width: float) -> Waveform:
        """The pulse with this crest in W and this length at its base in s."""
        positive("The power", power)
        period = positive("The width", width) / self.duty if self.duty else self.period
        if self.shape == "rectangle":
            return Waveform.rectangle(power, width, period)
        if self.shape == "ramp":
            return Waveform(np.array([0, width]), np.array([power, 0.0]), True, period)
        if self.shape == "half-sine":
            share = np.linspace(0, 1, _CHORDS + 1)
            return Waveform(width * share, power * np.sin(np.pi * share), True, period)
        edge = self.edge or width / 2
        if edge > width / 2:
            raise InputError(f"The two edges are longer than the pulse. Shorten {option('edge')}, or widen the pulse.")
        return Waveform(np.array([0, edge, width - edge, width]), np.array([0, power, power, 0]), True, period)
