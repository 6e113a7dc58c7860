"""The options that describe a measurement, for every command that takes captures."""

from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import spicetherm
from spicetherm.cli.inputs import read_calibration
from spicetherm.cli.options import OptionGroup, measured, named
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import option
from spicetherm.core.units import quantity

_PerFile = list[float] | None


@dataclass(frozen=True)
class Measurement(OptionGroup):
    """How the captures were taken, and the user's overrides of the automatic choices."""

    power: Annotated[_PerFile, measured("W", "The step of power: once, or once for each file.")] = None
    sensitivity: Annotated[float | None, measured("V/K", "The diode's slope, such as -2mV/K.")] = None
    calibration: Annotated[Path | None, named("FILE", "A table of the diode's voltage against temperature.")] = None
    _: KW_ONLY
    heating_time: Annotated[_PerFile, measured("s", "How long it was heated, if too briefly to settle.")] = None
    optical_power: Annotated[_PerFile, measured("W", "The part of the power that left as light.")] = None
    direction: Annotated[str | None, named("heating|cooling", "Say which it is; a contradiction is warned of.")] = None
    step: Annotated[float | None, measured("s", "When the power was switched, on the file's clock.")] = None
    start: Annotated[float | None, measured("s", "Discard the samples up to this long after the step.")] = None
    sqrt_window: Annotated[
        str | None, named("FROM:TO|none", "Where to fit the square-root law, such as 100us:400us.")
    ] = None
    jump: Annotated[str | None, named("electrical|thermal", "What an instant change at the step is.")] = None
    calibration_column: Annotated[str | None, named("NAME", "The diode in that table, if it has several.")] = None
    sense_current: Annotated[float | None, measured("A", "The current in that table, if it has several.")] = None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that `fit`, `structure` and `rthjc` share."""
        calibration = None
        if self.calibration:
            calibration = read_calibration(self.calibration, self.calibration_column, self.sense_current)
        elif self.sense_current is not None:
            raise InputError(f"{option('sense_current')} chooses from a table. Give {option('calibration')} too.")
        # Overrides checks the words itself.
        words: dict[str, Any] = {"direction": self.direction, "jump": self.jump}
        window = _parse_window(self.sqrt_window)
        return {
            "power": self.power or None,
            "heating_time": self.heating_time or None,
            "optical_power": self.optical_power or None,
            "sensitivity": self.sensitivity,
            "calibration": calibration,
            "overrides": spicetherm.Overrides(step=self.step, start=self.start, sqrt_window=window, **words),
        }


def _parse_window(text: str | None) -> tuple[float, float] | Literal[False] | None:
    if text is None:
        return None
    if text.lower() == "none":
        return False
    with error_context("--sqrt-window"):
        if text.count(":") != 1:
            raise InputError("Give two times such as 100us:400us, or none.")
        start, end = (quantity(part, "s") for part in text.split(":"))
    return start, end
