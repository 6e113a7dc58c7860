"""Solving many samples of a constant design at once.

The design is assembled a single time, with a signal in place of each number that varies. Where a run over time gives a
signal one value for each instant, here it has one for each sample.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.design.groups import shown
from spicetherm.design.parameters import ParameterRef
from spicetherm.design.parts import CURVES
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem, Sources
from spicetherm.design.tolerances import Spread
from spicetherm.losses.expression import Signal, Signals
from spicetherm.losses.folding import folded
from spicetherm.losses.waveform import Waveform
from spicetherm.solvers.steady.batched_newton import Rows, closed_loops, first_stable_points
from spicetherm.studies.backends.samples.batched_network import BatchedNetwork, batched_network, shapes_network
from spicetherm.studies.backends.samples.batched_sinks import sinks_in
from spicetherm.studies.backends.samples.outcomes import Outcomes

FEWEST = 8  # samples; fewer are quicker one by one
_MOST = 2048  # samples in a batch; more are hardly quicker, and leave other workers idle
_MOST_ENTRIES = 4_000_000  # of a batch's nodal matrices, which is 32 MB
_COOLING = 1e-9  # of the largest Rth; a mutual Rth further below zero may be one that a design is refused for


def batch_size(system: ElectrothermalSystem, spreads: Sequence[Spread]) -> int:
    """How many samples to solve at once; zero if they must go one by one."""
    design = system.given
    if system.waveforms or design.board or any(x.is_bridge for x in design.converter.values()):
        return 0
    if not all(shapes_network(ref) or _can_be_signal(design, ref) for x in spreads for ref in x.refs):
        return 0
    return int(np.clip(_MOST_ENTRIES / len(system.network.graph.index) ** 2, FEWEST, _MOST))


def _can_be_signal(design: Design, ref: ParameterRef) -> bool:
    """Whether a number only ever enters expressions. Others shape a curve, as the length of a fin does."""
    match ref.steps:
        case ("device", _, "loss", *inner):
            return inner not in (["bjt", "bandgap"], ["bjt", "reference", "temperature"])
        case ("converter", _, "interface" | "imbalance", *_):
            return False
        case ("part", name, "variables", _):
            return design.part[name].file is None
        case ("part", _, key, *_):
            return key in CURVES
    return ref.steps[0] in ("ambient", "node", "converter")


@dataclass(frozen=True, eq=False)
class _Samples:
    """A `system` whose `signals` hold a column of values, one for each sample, and its heat sinks' correction."""

    system: ElectrothermalSystem
    sinks: Sources | None
    signals: Signals

    @classmethod
    def of(cls, design: Design, numbers: Mapping[ParameterRef, Array]) -> _Samples:
        """Raises InputError if a converter can't work at the values of any one sample."""
        signals: dict[Waveform, Array] = {}
        for ref, values in numbers.items():
            # As a profile, the samples pass the checks that a converter makes of every operating point.
            profile = Waveform(np.arange(len(values) + 1.0), np.append(values, values[-1]), rest=None)
            design = ref.set_expression(design, Signal(profile))
            signals[profile] = values[:, None]

        def signal_of(values: Array) -> Signal:
            key = Waveform.rectangle(0.0, 1.0)
            signals[key] = values
            return Signal(key)

        system = ElectrothermalSystem.of(design)
        with np.errstate(all="ignore"):
            heat = Sources([folded(x, signals, signal_of) for x in system.heat.expressions])
        sinks = system.heatsink_correction
        ambient = system.boundary[0]
        if sinks and ambient.waveforms:
            sinks = sinks_in(system, ambient.evaluate(0.0, signals)[0], signal_of)
        return cls(replace(system, heat=heat), sinks, signals)

    def at(self, rows: Rows) -> Signals:
        return {waveform: values[rows] for waveform, values in self.signals.items()}

    def power_and_slope(self, temperature: Array, rows: Rows) -> tuple[Array, Array]:
        watts, slope = np.sum([x(temperature, self.at(rows)) for x in (self.system.heat, self.sinks) if x], axis=0)
        return watts, slope

    def power_bounds(self, low: Array, high: Array, rows: Rows) -> Array:
        return np.asarray(sum(x.bounds(low, high, self.at(rows)) for x in (self.system.heat, self.sinks) if x))


def all_at_once(design: Design, spreads: Sequence[Spread], values: Array) -> Outcomes:
    """The outcome for each row of `values`. Those that it leaves unsolved have no error, and must go one by one."""
    devices = tuple(shown(design).device)
    count = len(values)
    if count < FEWEST:
        return Outcomes.blank(devices, count)
    try:
        return _solve(design, spreads, values)
    except (InputError, np.linalg.LinAlgError):  # one impossible sample must not slow all the others
        halves = range(count // 2), range(count // 2, count)
        parts = [(rows, all_at_once(design, spreads, values[list(rows)])) for rows in halves]
        return Outcomes.gathered(devices, count, parts)


def _solve(design: Design, spreads: Sequence[Spread], values: Array) -> Outcomes:
    numbers = {
        ref: own
        for spread, column in zip(spreads, values.T, strict=True)
        for ref, own in zip(spread.refs, spread.numbers(column), strict=True)
    }
    samples = _Samples.of(design, {ref: x for ref, x in numbers.items() if not shapes_network(ref)})
    system = samples.system
    count = len(values)
    with np.errstate(all="ignore"):
        shaping = {ref: x for ref, x in numbers.items() if shapes_network(ref)}
        network = batched_network(design, shaping, system.network.ports, count)
    held = np.broadcast_to(system.boundary_temperatures(samples.signals), (count, len(system.boundary)))
    unpowered = np.einsum("sph,sh->sp", network.per_degree, held)
    # A heat sink's curve may put the unpowered state below the linear network's.
    start = np.minimum(unpowered, held.min(axis=1, keepdims=True)) if samples.sinks else unpowered
    z = network.resistance
    passive = z.min(axis=(1, 2)) >= -_COOLING * z.max(axis=(1, 2))
    temperature, runaway = first_stable_points(z, unpowered, np.where(passive[:, None], start, np.nan), samples)

    excess = np.where(runaway, np.inf, (temperature[:, : len(system.parts)] - network.tj_max).max(axis=1))
    groups = system.groups
    return Outcomes(
        tuple(groups.members), groups.highest(temperature), excess, _loop_gains(samples, network, temperature)
    )


def _loop_gains(samples: _Samples, network: BatchedNetwork, temperature: Array) -> Array:
    """The largest eigenvalue of Z dP/dT, where the heat sinks' curves count as part of Z."""
    system = samples.system
    gains = np.full(len(temperature), np.nan)
    rows = np.flatnonzero(np.isfinite(temperature).all(axis=1))
    slope = np.nan_to_num(system.heat(temperature[rows], samples.at(rows))[1])
    z = network.resistance[rows]
    if samples.sinks:
        z = closed_loops(z, samples.sinks(temperature[rows], samples.at(rows))[1], z)
    ports = np.flatnonzero((np.arange(z.shape[1]) < len(system.parts)) | system.has_feedback)
    gains[rows] = np.linalg.eigvals((z * slope[:, None, :])[:, ports][:, :, ports]).real.max(axis=1)
    return gains
