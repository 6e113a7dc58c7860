"""A matrix of thermal impedances, for several dies that heat each other."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from spicetherm.core.arrays import Array, Frozen, freeze
from spicetherm.core.errors import InputError
from spicetherm.core.result import Result
from spicetherm.networks.model import FitRecord, Source
from spicetherm.networks.rc import step_basis


@dataclass(frozen=True, eq=False)
class ZthMatrix(Frozen, Result):
    """The rise of each sensor per watt in each source, as Foster terms with shared time constants.

    Attributes:
        sources: The names of the heat sources.
        sensors: The names of the sensors. Where there are as many as sources, sensor k is taken to be at source k.
        tau: The time constants in s.
        r: The terms in K/W, as `r[sensor][source][stage]`. Those between two places may be negative.
        origin: Where it came from, in words.
        fit: How it was fitted, or None.
        warnings: What to know before relying on it.
        files: The files that it was read from, with their checksums.

    Raises:
        InputError: The shapes don't agree, or a value is not finite.

    Example:
        >>> matrix = st.ZthMatrix(("Q1",), ("Q1", "NTC"), [0.1, 1.0], [[[0.5, 1.0]], [[-0.1, 0.7]]])
        >>> matrix.rth.round(3).tolist()
        [[1.5], [0.6]]
    """

    sources: tuple[str, ...]
    sensors: tuple[str, ...]
    tau: Array
    r: Array
    _: KW_ONLY
    origin: str = ""
    fit: FitRecord | None = None
    warnings: tuple[str, ...] = ()
    files: tuple[Source, ...] = ()

    def __post_init__(self) -> None:
        freeze(self, "tau", "r")
        if self.tau.ndim != 1 or not self.r.size or self.r.shape != (*self._shape, len(self.tau)):
            raise InputError("A matrix needs one r for each sensor, source and time constant, in that order.")
        if not (np.isfinite(self.r).all() and np.isfinite(self.tau).all() and self.tau.min() > 0):
            raise InputError("A matrix's values must be finite, and its time constants above zero.")

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.sensors), len(self.sources)

    @property
    def rth(self) -> Array:
        """The steady-state resistances in K/W, as `rth[sensor][source]`."""
        return np.asarray(self.r.sum(axis=2))

    def zth(self, time: ArrayLike) -> Array:
        """The step responses in K/W at `time` in s, with the sensor and the source as the last two axes."""
        basis = step_basis(np.maximum(np.asarray(time, dtype=float), 0), self.tau)
        return np.asarray(np.einsum("...k,ijk->...ij", basis, self.r))
