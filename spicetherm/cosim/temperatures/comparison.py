"""The comparison of the coupled circuit with the user's untouched text at a global temperature.

Every zone is pinned at one temperature while the global temperature is at another. A part that pinning has missed
follows the global one, and so changes the loss.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.cosim.circuit.meters import DeckMaker
from spicetherm.cosim.dc.losses import DcLossRunner
from spicetherm.cosim.temperatures.zones import REST, ZonedCircuit

# K between the two temperatures of a coupling check. It is enough for 0.1% per K in a tenth of the loss to show.
SPREAD = 60.0
_CONCLUSIVE = 2e-3  # forms that agree so closely over a few cycles need no more


@dataclass(frozen=True)
class CouplingCheck:
    """At which `temperatures` in °C the losses matched those of the untouched text, and their largest relative gap.

    If `by_construction`, every run was of that very text at a global temperature, so nothing was left to compare.
    """

    temperatures: tuple[float, ...]
    deviation: float
    warnings: tuple[Diagnostic, ...] = ()
    by_construction: bool = False


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each element's watts in the untouched text, and in the coupled circuit."""

    untouched: Array
    coupled: Array

    @property
    def deviation(self) -> Array:
        """Relative to each loss. One that is under 1% of the largest, or 0.1 mW, needn't be exact."""
        size = np.abs(self.untouched) + 0.01 * np.abs(self.untouched).max() + 1e-4
        return np.asarray(np.abs(self.coupled - self.untouched) / size)


def compare(runner: DcLossRunner, circuit: ZonedCircuit, temperature: float, global_temperatures: Array) -> Comparison:
    """Both forms at one temperature. Each element's coupled loss is taken at its entry in `global_temperatures`."""
    count = len(global_temperatures)

    def pinned_under(global_temperature: float) -> DeckMaker:
        zones = dict.fromkeys((REST, *range(count)), temperature)
        return lambda _, shunts: circuit.pinned(zones, global_temperature, shunts, uniform=True)

    distinct, row = np.unique(global_temperatures, return_inverse=True)
    forms = [lambda _, shunts: circuit.uniform(temperature, shunts), *map(pinned_under, distinct.tolist())]
    for watts in runner.trials(forms, np.full(count, temperature)):
        found = Comparison(watts[0], watts[1 + row, np.arange(count)])
        if found.deviation.max() < _CONCLUSIVE:
            break
    return found
