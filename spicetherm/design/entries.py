"""Every value that a design holds, by its dotted key, whatever table it stands in."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.design_fields import UNITS, DesignModel
from spicetherm.losses.expression import Expression
from spicetherm.losses.parameters import VariableParameter, as_expression
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.model import Model

_MAX_CORNERS = 250  # combinations of waveform extremes that are tried; five waveforms have 243


@dataclass(frozen=True)
class Entry:
    """A number, a thermal model or a parameter that varies, with its base unit."""

    steps: tuple[str, ...]
    value: float | Model | VariableParameter
    unit: str

    @property
    def key(self) -> str:
        """Its dotted key."""
        return ".".join(self.steps)

    @cached_property
    def expression(self) -> Expression:
        """Its value; for a model, its K/W."""
        return as_expression(self.value.rth if isinstance(self.value, Model) else self.value)


def entries(table: DesignModel, steps: tuple[str, ...] = ()) -> Iterator[Entry]:
    """The values that were given in `table` and in the tables within it. Defaults are left out."""
    for name, value in table:
        if name not in table.model_fields_set:
            continue
        unit = getattr(table, "units", {}).get(name, UNITS.get(name))
        if isinstance(value, float | Model | VariableParameter):
            if unit is not None:
                yield Entry((*steps, name), value, unit)
        elif isinstance(value, DesignModel):
            yield from entries(value, (*steps, name))
        elif isinstance(value, Mapping):
            for label, inner in value.items():
                if isinstance(inner, DesignModel):
                    yield from entries(inner, (*steps, name, label))


def applied_values(waveform: Waveform) -> Array:
    """The values of the rows that take effect: a last row that only marks the end is left out."""
    return waveform.values if waveform.interpolate or waveform.rest is None else waveform.values[:-1]


def extremes(expression: Expression, temperatures: Array) -> Array:
    """The finite values that `expression` takes at `temperatures` in °C, at the extremes of its waveforms."""
    waveforms = expression.waveforms
    levels = [(applied_values(x).max(), applied_values(x).min(), x.before) for x in waveforms]
    corners = np.array(list(islice(product(*levels), _MAX_CORNERS)))
    signals = {waveform: corners[:, [k]] for k, waveform in enumerate(waveforms)}
    with np.errstate(all="ignore"):
        values = np.ravel(expression.evaluate(temperatures, signals)[0])
    return np.asarray(values[np.isfinite(values)])
