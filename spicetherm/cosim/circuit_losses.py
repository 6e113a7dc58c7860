"""The losses of a circuit's elements, each at its own temperature."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from threading import Lock

import numpy as np

from spicetherm.arrays import Array
from spicetherm.cosim.circuit_setup import CircuitSetup
from spicetherm.cosim.dc_losses import DcLossRunner
from spicetherm.cosim.instrument import DeckMaker
from spicetherm.cosim.loss_surrogate import Sample
from spicetherm.cosim.switching_losses import Switching
from spicetherm.cosim.zones import REST, ZonedCircuit
from spicetherm.spice.runner import Ngspice


def loss_runner(setup: CircuitSetup, ngspice: Ngspice, decks: DeckMaker) -> DcLossRunner:
    """What runs the decks of a circuit: to its operating point, or until its cycle repeats."""
    return (Switching if setup.timing.period else DcLossRunner)(setup, ngspice, decks)


class CircuitLosses:
    """An element that only the global temperature reaches in full gets runs of its own, in which it is the host."""

    def __init__(self, setup: CircuitSetup, ngspice: Ngspice) -> None:
        self.bench, self._ngspice = setup, ngspice
        self.circuit = ZonedCircuit(setup, ngspice)
        self._runners: dict[int, DcLossRunner] = {}
        self._lock = Lock()
        self._hosts = self._first_hosts()

    def _first_hosts(self) -> list[int]:
        """For each element, the zone that hosts the run from which its loss is taken."""
        count = len(self.bench.taps)
        own = [k for k in range(count) if self.circuit.global_only(k)]
        if count == 1 and not self.circuit.global_only(REST):
            return [0]
        shared = REST if self.circuit.global_only(REST) or not own else own[0]
        return [k if k in own else shared for k in range(count)]

    @property
    def runner(self) -> DcLossRunner:
        """The runner of the first element."""
        return self._runner(self._hosts[0])

    def _runner(self, host: int) -> DcLossRunner:
        with self._lock:
            if host not in self._runners:
                self._runners[host] = loss_runner(self.bench, self._ngspice, partial(self.circuit.hosted, host))
            return self._runners[host]

    @property
    def warnings(self) -> list[str]:
        """What the runs have noted."""
        return list(dict.fromkeys(x for runner in self._runners.values() for x in runner.warnings))

    def __call__(self, temperature: Array) -> Sample:
        """The losses with the junctions at `temperature`."""
        samples = {host: self._runner(host)(temperature) for host in dict.fromkeys(self._hosts)}
        return _joined([samples[host] for host in self._hosts])


def _joined(samples: list[Sample]) -> Sample:
    """One sample that takes each element's values from that element's entry in `samples`."""
    if all(x is samples[0] for x in samples):
        return samples[0]
    columns = {
        name: np.stack([getattr(x, name)[..., k] for k, x in enumerate(samples)], axis=-1)
        for name in ("watts", "noise", "cycle", "current_mean", "current_rms")
        if getattr(samples[0], name) is not None
    }
    return replace(samples[0], uneven=any(x.uneven for x in samples), **columns)
