"""One run of a switching circuit, reduced to what happened in each of its cycles."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.cosim.circuit.meters import Deck
from spicetherm.cosim.dc.losses import dissipation
from spicetherm.cosim.surrogate.ripple import PowerCycle
from spicetherm.cosim.switching.restart import ITERATOR_NODE, EnergyStorage, State
from spicetherm.cosim.switching.settling import interpolated, means, noise_of, size_of
from spicetherm.spice.runner import Vectors

AFFORDABLE_STEPS = 80_000  # of ngspice, some seconds' work
_LEAST_VOLTS, _LEAST_AMPERES = 0.1, 1e-3  # a quantity that stays below this is judged against it
_SMALL_CURRENT = 3e-3  # A, RMS
_LONG_STEP = 0.5  # of the longest that is allowed
_FLIP = 0.25  # of the power at a step's ends: a resolved edge does not go so far beyond them in between
_LEAST_WATTS = 1e-30
_ALIKE, _LEAST_DRIFT, _RETURNS = 3e-4, 1e-7, 1e-2  # of each quantity's size
_UNEVEN = 0.2  # cycles whose losses differ by this share have a peak that one cycle does not show
_BEATS = 0.02  # the same, for a mean that a short run does not show
_FOLLOWS = 0.5  # a quantity is a slow one if its value at the cycles' ends moves with its mean to within this share
_FLAT = 1e-3  # of its size: a quantity with less ripple may be a temperature
_STEADY_DRIFT = 0.2  # steps that differ by less than this share of their mean are a drift, and no noise


@dataclass(frozen=True, eq=False)
class CycleRows:
    """A row for each cycle: the mean `watts` of each element, and the `mean`, the `ripple` (RMS about the mean) and
    the `final` value of each quantity in `names`.

    `size` is each quantity's peak. `profile` has the watts within the last cycle, and `currents` each
    element's mean and RMS current. `state` is the circuit's at the end, and `netlist` the text that was run.
    ngspice took so many `steps` over them.
    """

    watts: Array
    names: tuple[str, ...]
    mean: Array
    ripple: Array
    final: Array
    size: Array
    profile: PowerCycle
    currents: tuple[Array, Array]
    state: State
    netlist: str
    steps: int

    @classmethod
    def of(
        cls, vectors: Vectors, watts: Array, bounds: Array, deck: Deck, storage: EnergyStorage, netlist: str
    ) -> CycleRows:
        """The cycles between `bounds`, from the watts in each time step."""
        time = vectors["time"]
        quantities = _quantities(vectors, deck, storage)
        values = np.array(list(quantities.values())).T
        # About its last value, so that a small ripple on a large voltage is not lost to rounding.
        middles = (values[1:] + values[:-1]) / 2 - values[-1]
        mean = means(time, middles, bounds)
        ripple = np.sqrt(np.maximum(means(time, middles**2, bounds) - mean**2, 0))
        inner = {x[x.index("@") :].rstrip(")"): vector for x, vector in vectors.items() if "@" in x}
        edges = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])
        weights = np.diff(np.maximum(edges, bounds[(len(bounds) - 1) // 2]))
        least = [_LEAST_AMPERES if name.startswith("i(") else _LEAST_VOLTS for name in quantities]
        return cls(
            watts=means(time, watts, bounds),
            names=tuple(quantities),
            mean=mean + values[-1],
            ripple=ripple,
            final=interpolated(time, values, bounds[1:]),
            size=np.maximum(np.abs(values).max(axis=0), least),
            profile=PowerCycle.of(time, watts, bounds[-2], bounds[-1]),
            currents=deck.currents(vectors, weights),
            state={name: float(x[-1]) for name, x in (quantities | inner).items()},
            netlist=netlist,
            steps=len(time),
        )

    @property
    def uneven(self) -> bool:
        """Whether the losses of the later cycles differ widely from one another."""
        return self._late_spread > _UNEVEN

    @property
    def beats(self) -> bool:
        """Whether they differ so much that only many cycles give their mean."""
        return self._late_spread > _BEATS

    @property
    def is_costly(self) -> bool:
        """Whether they took so long that more of them are hardly worth what they would gain on their noise."""
        return self.steps > AFFORDABLE_STEPS

    @property
    def has_small_currents(self) -> bool:
        """Whether every heated element carries only a signal's current."""
        return bool(self.currents[1].max() < _SMALL_CURRENT)

    @property
    def raggedness(self) -> float:
        """The share by which a loss changes from one cycle to the next, beside any trend."""
        return float(np.max(noise_of(self.watts) / size_of(self.watts.mean(axis=0))))

    @property
    def _late_spread(self) -> float:
        late = self.watts[len(self.watts) // 2 :]
        return float(np.max(np.ptp(late, axis=0) / size_of(late.mean(axis=0))))

    @property
    def steady(self) -> State:
        """The voltages and currents that have next to no ripple."""
        flat = self.ripple[-1] < _FLAT * self.size
        return {name: float(x) for name, x, is_flat in zip(self.names, self.mean[-1], flat, strict=True) if is_flat}

    @property
    def sizes(self) -> Array:
        """The unit of each column of the `tables`."""
        return np.concatenate([size_of(self.watts.mean(axis=0)), self.size, self.size])

    def tables(self, ignored: Collection[str]) -> tuple[Array, Array, Array]:
        """The losses, the means and the ripples, each in units of its size."""
        weight = np.array([name not in ignored for name in self.names]) / self.size
        return self.watts / size_of(self.watts.mean(axis=0)), self.mean * weight, self.ripple * weight

    def are_alike(self, ignored: Collection[str], within: float = _ALIKE, first: int = 0) -> bool:
        """Whether the cycles from the `first` on are the same, and none of four or more drift, however slowly."""
        table = np.hstack(self.tables(ignored))
        steps = np.diff(table, axis=0)
        pace = np.abs(steps.mean(axis=0))
        drifts = (pace > _LEAST_DRIFT) & (np.ptp(steps, axis=0) < _STEADY_DRIFT * pace)
        return bool(np.ptp(table[first:], axis=0).max() < within and not drifts.any())

    def gap(self, other: CycleRows, ignored: Collection[str]) -> float:
        """The largest share by which a loss or a mean in its last cycle differs from that in another run's."""
        if self.names != other.names:
            return np.inf
        watts = np.abs(self.watts[-1] - other.watts[-1]) / size_of(self.watts[-1])
        means = np.abs(self.mean[-1] - other.mean[-1]) / self.size * [x not in ignored for x in self.names]
        return float(max(watts.max(), means.max()))

    def returns_to(self, start: State, ignored: Collection[str]) -> bool:
        """Whether every capacitor and inductor ends as it started."""
        return all(
            abs(self.state[name] - start.get(name, np.inf)) < _RETURNS * size
            for name, size in zip(self.names, self.size, strict=True)
            if not name.startswith("v(") and name not in ignored
        )

    @cached_property
    def slow(self) -> Mask:
        """The quantities that a jump moves. A gate voltage's mean moves with the duty, but not its value at an edge."""
        return np.asarray(np.ptp(self.final - self.mean, axis=0) < _FOLLOWS * np.ptp(self.mean, axis=0))

    def moved(self, change: Array) -> State:
        """The final state after a change in each quantity, in units of its size."""
        pairs = zip(self.names, change * self.size, strict=True)
        return {**self.state, **{name: self.state[name] + float(shift) for name, shift in pairs}}


def step_watts(deck: Deck, vectors: Vectors, longest_step: float, netlist: str) -> Array:
    """Each element's mean power in each time step.

    Where ngspice has shortened its steps to follow a charge, the product of the mean voltage and the mean current makes
    a capacitor's energy exact. But an ideal switch or diode flips within one step of any length, to which that product
    would give a quarter of the switched power. So such steps, and long ones, take the mean of the products.
    """
    at_points = dissipation(deck, vectors, netlist)
    ends = np.array([at_points[:-1], at_points[1:]])
    product_of_means = dissipation(deck, {name: (x[1:] + x[:-1]) / 2 for name, x in vectors.items()}, netlist)
    beyond_ends = np.abs(product_of_means - np.clip(product_of_means, ends.min(axis=0), ends.max(axis=0)))
    flips = beyond_ends / (_FLIP * np.abs(ends).max(axis=0) + _LEAST_WATTS)
    is_long = np.diff(vectors["time"])[:, None] / (_LONG_STEP * longest_step)
    weight = np.minimum(np.maximum(is_long, flips), 1) ** 2
    return np.asarray(weight * ends.mean(axis=0) + (1 - weight) * product_of_means)


def _quantities(vectors: Vectors, deck: Deck, storage: EnergyStorage) -> dict[str, Array]:
    """Every node's voltage, every inductor's current and every capacitor's voltage."""
    found = {name: x for name, x in vectors.items() if name.startswith(("v(", "i(l")) and not set(name) & set("@#")}
    # These are not in every run, as the kind of meter changes with the aid to convergence.
    for name in (ITERATOR_NODE, *(current for leads in deck.terminals for _, current in leads)):
        found.pop(name, None)
    nodes = {**found, "v(0)": np.zeros_like(vectors["time"])}
    return found | {name: nodes[a] - nodes[b] for name, (a, b) in storage.capacitors.items() if {a, b} <= nodes.keys()}
