"""The automatic choices of a fit that a user has overridden."""

from dataclasses import dataclass
from typing import Literal

from spicetherm.core.errors import InputError
from spicetherm.core.units import positive
from spicetherm.measurement.step_response import Direction


@dataclass(frozen=True)
class Overrides:
    """Choices that `fit` makes by itself unless they are given here. Times are in s.

    `step` is on the capture's own clock; `start` and `sqrt_window` count from the step.
    `sqrt_window=False` turns the extrapolation off. `jump` says what an instant change at the step is.
    """

    direction: Direction | None = None
    step: float | None = None
    start: float | None = None
    sqrt_window: tuple[float, float] | Literal[False] | None = None
    jump: Literal["electrical", "thermal"] | None = None

    def __post_init__(self) -> None:
        if self.direction not in (None, "heating", "cooling"):
            raise InputError(f"The direction is heating or cooling, not {self.direction}.")
        if self.jump not in (None, "electrical", "thermal"):
            raise InputError(f"A jump is electrical or thermal, not {self.jump}.")
        if self.start is not None and self.start != 0:
            positive("--start", self.start)
        if self.sqrt_window and not 0 < self.sqrt_window[0] < self.sqrt_window[1]:
            raise InputError("The square-root window needs a start above zero and a later end, such as 100us:400us.")
