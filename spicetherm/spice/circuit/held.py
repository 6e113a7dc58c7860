"""The circuit's losses at held junction temperatures: at its operating point, or once its cycle repeats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.analysis.surrogate import Sample
from spicetherm.arrays import Array
from spicetherm.errors import SpiceError
from spicetherm.spice.circuit.bench import Bench
from spicetherm.spice.circuit.deck import Deck
from spicetherm.spice.circuit.source import UserNetlist
from spicetherm.spice.ngspice import QUIT, Ngspice, Vectors, failure

BINS = 2048
MAX_CYCLES = 20_000
_REPEATS = 1e-3  # how closely the means of successive stretches must agree
_RESOLVED = 3e-3  # and the losses with those of finer time steps
_STEPS = (60.7, 160.7, 450.7, 1300.7)  # at least so many in a period; with a whole number, one may end just short of it
# Options to try in turn, and whether with shunts. A meter's current can't be had to ngspice's usual picoampere.
_AIDS = ((1e-9, "trtol=1", True), (1e-6, "method=gear", True), (1e-6, "", False), (1e-4, "vntol=1e-4 itl4=100", False))
# The ways to an operating point: reltol, and the arguments of optran. The end of ngspice's own last resort, a transient
# of microseconds, passes for one although nothing has settled. So two longer ones are run, and must agree.
_TO_REST = (
    (1e-7, ["1 1 1 0 0 0"]),
    (1e-6, ["0 0 0 100n 100u 0", "0 0 0 5u 5m 0"]),
    (1e-3, ["1 1 1 0 0 0"]),
    (1e-3, ["0 0 0 100n 100u 0", "0 0 0 5u 5m 0"]),
)


@dataclass(frozen=True)
class Effort:
    """For how many cycles a run goes, how fine its steps are, and which aid to convergence it has."""

    cycles: int = 16
    level: int = 0
    aid: int = 0

    @property
    def shunts(self) -> bool:
        """Whether the currents are measured across shunts."""
        return _AIDS[self.aid][2]

    def cards(self, netlist: UserNetlist, period: float, end: float, start: float) -> list[str]:
        """The options and the analysis."""
        step, reltol = period / _STEPS[self.level], netlist.option("reltol", 1e-3) / 4**self.level
        abstol, more, _ = _AIDS[self.aid]
        return [
            f".options reltol={reltol:.3g} abstol={max(abstol, netlist.option('abstol', 0)):g} {more}",
            f".tran {step / 10:.6g} {end!r} {start!r} {step:.6g}{' uic' * netlist.uic}",
        ]


class Held:
    """Runs one bench. The first run of a switching circuit finds the effort that the others need."""

    def __init__(self, bench: Bench, ngspice: Ngspice, deck: type[Deck] = Deck) -> None:
        self.bench, self._ngspice, self.effort = bench, ngspice, Effort()
        self._marks = [f"th_held{k}_" for k in range(len(bench.taps))]
        self._decks = [deck(bench.netlist, bench.taps, self._marks, shunts=x) for x in (False, True)]
        self._step_error: Array | None = None
        self._to_rest: Sequence[tuple[float, list[str]]] = _TO_REST
        self.warnings: dict[str, None] = {}

    def __call__(self, temperature: Array) -> Sample:
        """The losses with the junctions at `temperature`."""
        try:
            if self.bench.timing.period is None:
                return self._operating_point(temperature)
            sample, self.effort = self._repeating(temperature, self.effort)
            if self._step_error is None:
                sample, self._step_error = self._resolved(sample)
        except SpiceError as error:
            held = ", ".join(f"{tap.name} at {x:.1f} °C" for tap, x in zip(self.bench.taps, temperature, strict=True))
            raise SpiceError(f"{self.bench.netlist.name}, with {held}: {error}", error.kept) from None
        return replace(sample, noise=sample.noise + self._step_error * np.abs(sample.watts))

    def _netlist(self, deck: Deck, temperature: Array, cards: Sequence[str], control: Sequence[str]) -> str:
        text = "\n".join([*deck.lines, *self.bench.settings])
        for mark, value in zip(self._marks, temperature, strict=True):
            text = text.replace(mark, repr(float(value)))
        lines = ["spicetherm: a circuit at held junction temperatures", *self.bench.notes, text, *cards]
        return "\n".join([*lines, ".control", *control, "run", QUIT, ".endc", ".end", ""])

    def _operating_point(self, temperature: Array) -> Sample:
        failures: list[SpiceError] = []
        for reltol, ways in self._to_rest:
            try:
                watts = np.array([self._at_rest(temperature, reltol, way) for way in ways])
            except SpiceError as error:
                if error.kept is None:
                    raise
                failures.append(error)
                continue
            if np.all(np.ptp(watts, axis=0) <= 10 * reltol * _size(watts[-1])):
                for passed in failures:
                    passed.forget()
                if (reltol, ways) == _TO_REST[1]:  # as exact as the first, which would only fail again
                    self._to_rest = (_TO_REST[1], _TO_REST[0], *_TO_REST[2:])
                return Sample(temperature, watts[-1], min(10 * reltol, 1e-3) * np.abs(watts[-1]))
        for later in failures[1:]:
            later.forget()
        raise failures[0]

    def _at_rest(self, temperature: Array, reltol: float, way: str) -> Array:
        deck, cards = self._decks[0], [f".options reltol={reltol:g} itl1=1000 method=gear", ".op"]
        netlist = self._netlist(deck, temperature, cards, [f"optran {way}"])
        return np.asarray(
            _watts(deck, self._ngspice.run(netlist, flags=self.bench.flags), netlist, slice(1), slice(1))[0]
        )

    def _repeating(self, temperature: Array, effort: Effort) -> tuple[Sample, Effort]:
        while True:
            try:
                sample, netlist, moving = self._cycles(temperature, effort)
            except SpiceError as error:
                if "too small" not in str(error) or effort.aid + 1 == len(_AIDS):
                    raise
                error.forget()
                effort = replace(effort, aid=effort.aid + 1)
                continue
            if not moving:
                return sample, effort
            if 2 * effort.cycles > MAX_CYCLES:
                raise failure(
                    f"{moving} did not repeat within {effort.cycles} cycles. "
                    "Check the period, or start the circuit nearer to its steady state with .ic.",
                    netlist,
                )
            effort = replace(effort, cycles=effort.cycles * (4 if self._step_error is None else 3) // 16 * 8)

    def _resolved(self, sample: Sample) -> tuple[Sample, Array]:
        """Take finer steps until they change nothing; also give the share by which they last did."""
        change = np.zeros_like(sample.watts)
        for level in range(1, len(_STEPS)):
            try:
                finer, effort = self._repeating(sample.temperature, replace(self.effort, level=level))
            except SpiceError as error:
                error.forget()
                self.warnings["ngspice failed with finer time steps, so the error of its steps is not known."] = None
                break
            change = np.abs(finer.watts - sample.watts) / _size(finer.watts)
            if change.max() < _RESOLVED:
                break
            sample, self.effort = finer, effort
        return sample, change

    def _cycles(self, temperature: Array, effort: Effort) -> tuple[Sample, str, str | None]:
        """A run's sample and netlist, and the name of something that has not come to repeat."""
        bench, deck, period = self.bench, self._decks[effort.shunts], self.bench.timing.period or 0.0
        total = int(np.ceil(bench.timing.begins / period)) + effort.cycles
        # The second half is kept and judged.
        bounds: Array = period * np.arange(total - effort.cycles // 2, total + 1, dtype=np.float64)
        cards = effort.cards(bench.netlist, period, float(bounds[-1]), float(bounds[0] - period))
        saved = [*(x for tap in deck.terminals for pair in tap for x in pair), *bench.stores]
        netlist = self._netlist(deck, temperature, cards, [f"save {x}" for x in saved])
        vectors = self._ngspice.run(netlist, patience=120 + total / 20, flags=bench.flags)
        time = vectors["time"]
        if time[-1] < bounds[-1] * (1 - 1e-9):
            raise failure("ngspice stopped before the end of its run.", netlist)
        watts = _watts(deck, vectors, netlist, slice(-1), slice(1, None))
        cycles = _means(time, watts, bounds)
        last = cycles[len(cycles) // 2 :]
        mean, noise = last.mean(axis=0), np.ptp(_stretches(cycles)[2:], axis=0)
        moving = [f"The loss of {x.name}" for x, y in zip(bench.taps, _moving(cycles, _size(mean)), strict=True) if y]
        for name in filter(vectors.__contains__, bench.stores):
            values = (vectors[name][:-1, None] + vectors[name][1:, None]) / 2
            moving += [name] * int(_moving(_means(time, values, bounds), 3 * np.abs(values).max() + 1e-6)[0])
        if not moving and np.any(np.ptp(last, axis=0) > 0.2 * _size(mean)):
            self.warnings["The circuit's cycles differ, so the true peak is higher. Check its `period`."] = None
        cycle = _means(time, watts, np.linspace(bounds[-2], bounds[-1], BINS + 1, dtype=np.float64))
        return Sample(temperature, mean, noise, cycle), netlist, next(iter(moving), None)


def _watts(deck: Deck, vectors: Vectors, netlist: str, start: slice, end: slice) -> Array:
    """Each element's power in each step. The product of the means makes a capacitor's energy come out exact."""
    if missing := [x for tap in deck.terminals for pair in tap for x in pair if x not in vectors]:
        raise failure(f"ngspice gave no value for {missing[0]}: the element is not in the circuit.", netlist)
    idle = np.zeros_like(next(iter(vectors.values()))[start])
    means = {name: (x[start] + x[end]) / 2 for name, x in vectors.items()}
    watts = np.array([sum((means[v] * means[i] for v, i in tap), idle) for tap in deck.terminals]).T
    if not np.isfinite(watts).all():
        raise failure("ngspice gave a loss that is not a number.", netlist)
    return watts * deck.amperes


def _size(watts: Array) -> Array:
    """What each loss is judged against; one that is nothing beside the others needn't be exact."""
    return np.asarray(np.abs(watts) + 0.01 * np.abs(watts).max() + 1e-9)


def _means(time: Array, values: Array, bounds: Array) -> Array:
    """The mean of each column between `bounds`, from its value in each step of `time`."""
    sums = np.vstack([0 * values[:1], np.cumsum(values * np.diff(time)[:, None], axis=0)])
    return np.asarray(np.diff([np.interp(bounds, time, x) for x in sums.T]).T / np.diff(bounds)[:, None])


def _stretches(cycles: Array) -> Array:
    return np.asarray(cycles.reshape(4, len(cycles) // 4, -1).mean(axis=1))


def _moving(cycles: Array, size: Array | float) -> np.ndarray:
    """Which columns of means over cycles still swing, or creep on at a steady pace as a large capacitor makes them."""
    stretches = _stretches(cycles)
    steps = np.diff(stretches, axis=0)
    with np.errstate(all="ignore"):
        ratios = steps[1:] / steps[:-1]
    creeping = ((ratios > 0.8) & (ratios < 1.2)).all(axis=0) & (np.abs(steps[-1]) > _REPEATS / 200 * size)
    # The time steps fall differently in each cycle, which no longer run would mend.
    jitter = np.minimum(np.diff(cycles[len(cycles) // 2 :], 2, axis=0).std(axis=0), 4 * _REPEATS * size)
    return np.asarray(creeping | (np.ptp(stretches[1:], axis=0) > _REPEATS * size + jitter))
