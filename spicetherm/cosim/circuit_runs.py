"""The runs of a design's circuit, and of the variants of it that a search for a limit tries."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit_losses import CircuitLosses, with_own_period
from spicetherm.cosim.surrogate.sampling import AdaptiveSampler, Neighbour
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.spice.runner import Ngspice

_PAST_SHUTDOWN = 220.0  # °C; an element that is the same here as at ambient ignores its temperature
_SURELY_RUNS = 200.0  # °C; a variant's first run is no hotter, as most models still converge there

# The circuit's own numbers. Designs that share them share their runs.
Variant = tuple[float | str | None, ...]
_NO_LOSS = 1e-15  # W, as of a part that only works in an event
_NEGLIGIBLE = 1e-6  # W; less than this, given back to the circuit, is rounding


def _variant(system: ElectrothermalSystem) -> Variant:
    circuit = system.design.circuit
    assert circuit
    return (*circuit.param.values(), circuit.period, circuit.temperature)


def _relative_distance(first: Variant, second: Variant) -> float:
    numbers = [(a, b) for a, b in zip(first, second, strict=True) if isinstance(a, float) and isinstance(b, float)]
    return sum(abs(a - b) / (abs(a) + abs(b)) for a, b in numbers if a != b)


class CircuitRuns:
    """`losses` and `sampler` are those of the design as it stands."""

    def __init__(self, system: ElectrothermalSystem, ngspice: Ngspice, *, at_rest: bool = True) -> None:
        """The steady state is that after any single event, or without `at_rest` that before it."""
        self._system = system
        self._ngspice = ngspice
        setup = with_own_period(CircuitSetup.of(system.design, ngspice), ngspice)
        setup = setup if at_rest else replace(setup, timing=replace(setup.timing, at_rest=(), start_up=0.0))
        self.losses = CircuitLosses(setup, ngspice)
        self.period = self.losses.setup.timing.period
        self.sampler = AdaptiveSampler(self.losses, self.losses.setup.ports, self.period)
        self._samplers = {_variant(system): self.sampler}
        self._losses: dict[Variant | None, CircuitLosses] = {}
        self._ends: dict[Variant, Array] = {}
        self._branches: list[CircuitRuns] = []
        self.events = 0  # the runs of its own transient

    def branch(self) -> CircuitRuns:
        """A copy that starts with the samples taken so far. What either samples later does not affect the other."""
        branch = copy(self)
        branch._samplers = {variant: x.branch() for variant, x in self._samplers.items()}
        branch.sampler = branch._samplers[_variant(self._system)]
        branch._losses = dict(self._losses)
        branch._ends = dict(self._ends)
        branch._branches = []
        branch.events = 0
        self._branches.append(branch)
        return branch

    @property
    def count(self) -> int:
        """How many runs were made, here and in every branch."""
        return self.events + sum(x.own_runs for x in self._samplers.values()) + sum(x.count for x in self._branches)

    def sampler_for(self, system: ElectrothermalSystem) -> AdaptiveSampler:
        """A new variant of a switching circuit borrows from the nearest that was solved, and starts where it ended."""
        if (variant := _variant(system)) in self._samplers:
            return self._samplers[variant]
        nearest = min(self._ends, key=lambda x: _relative_distance(x, variant), default=None) if self.period else None
        setup = with_own_period(CircuitSetup.of(system.design, self._ngspice), self._ngspice)
        losses = self._losses[variant] = CircuitLosses(setup, self._ngspice, self._losses.get(nearest, self.losses))
        neighbour = Neighbour(self._samplers[nearest].source(system), self._ends[nearest]) if nearest else None
        self._samplers[variant] = AdaptiveSampler(losses, losses.setup.ports, losses.setup.timing.period, neighbour)
        return self._samplers[variant]

    def losses_for(self, system: ElectrothermalSystem) -> CircuitLosses:
        """The circuit with the numbers that a system gives it."""
        self.sampler_for(system)
        return self._losses.get(_variant(system), self.losses)

    def note_end(self, system: ElectrothermalSystem, tj: Array) -> None:
        """Keep the elements' temperatures at which a variant came to rest."""
        self._ends[_variant(system)] = np.minimum(tj, _SURELY_RUNS)

    def element_warnings(self) -> Iterator[Diagnostic]:
        """The warnings about each element. The first runs are at ambient, and then with each warmer by itself."""
        samples = self.sampler.samples
        setup = self.losses.setup
        network = self._system.network
        first = samples[0]
        stored = network.graph.storing
        for k, (element, port) in enumerate(zip(setup.elements, setup.ports, strict=True)):
            name = network.ports[port]
            watts = first.watts[k]
            if abs(watts) > _NO_LOSS and self._ignores_temperature(k):
                yield (
                    about(
                        name,
                        Diagnostic(
                            "loss_ignores_temperature",
                            f"The dissipation of {element.name}, {watts:.4g} W, ignores its temperature, so "
                            "no runaway of it can show. Give its model temperature coefficients, "
                            "or name its `pins` or its `parameter`.",
                        ).graded(matters=element.kind not in "rc"),  # those hardly drift
                    )
                )
            if watts < -_NEGLIGIBLE:
                yield about(
                    name,
                    Diagnostic(
                        "negative_loss",
                        f"{element.name} gives {-watts:.3g} W to the circuit, and so cools. Check `element`.",
                    ),
                )
            if first.cycle is not None and name not in stored:
                yield Diagnostic(
                    "ripple_left_out",
                    f"{name} has no heat capacity, so its peak leaves out the ripple within a cycle. Give it a model.",
                )

    def _ignores_temperature(self, element: int) -> bool:
        first = self.sampler.samples[0]
        others = np.arange(len(first.watts)) != element

        def unchanged() -> bool:
            alone = [x for x in self.sampler.samples if np.all((x.temperature == first.temperature)[others])]
            return np.allclose([x.watts[element] for x in alone], first.watts[element], rtol=1e-6, atol=1e-18)

        if unchanged():
            self.sampler.take([np.where(others, first.temperature, _PAST_SHUTDOWN)])
        return unchanged()
