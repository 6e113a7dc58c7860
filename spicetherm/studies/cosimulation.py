"""The engine for a design whose losses come from a circuit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from math import isclose

import numpy as np

from spicetherm.analysis.coupled import HOTTEST, Coupled
from spicetherm.analysis.curves import BalanceCurves, Curves
from spicetherm.analysis.devices import DATA_SHEET_TEMPERATURE, DeviceState, loss_parts, shares
from spicetherm.analysis.relax import Course, held_balance, leading, oscillates, relax
from spicetherm.analysis.sampling import Sampler
from spicetherm.analysis.settle import DESTROYED
from spicetherm.analysis.steady import State, cold_start, unpowered
from spicetherm.analysis.system import System
from spicetherm.analysis.transient import History, transient
from spicetherm.arrays import Array
from spicetherm.errors import InputError, SpiceError
from spicetherm.spice.circuit.bench import Bench
from spicetherm.spice.circuit.direct import direct_netlist, mismatch, run_direct
from spicetherm.spice.circuit.held import Held
from spicetherm.spice.ngspice import Ngspice
from spicetherm.spice.transient import history_of
from spicetherm.spice.verify import Verification, compare
from spicetherm.studies.engines import Coupling, Engine

_AROUND = 5.0  # K to each side of a state, over which its slopes must hold


class Cosimulation(Engine):
    """ngspice gives the losses at held temperatures, and the thermal engine carries the slow part."""

    def __init__(self, system: System, ngspice: Ngspice) -> None:
        super().__init__(ngspice)
        self._circuits: dict[Hashable, tuple[Held, Sampler]] = {}
        self._error, self._held = 0.0, self._circuit(system)[0]
        switching = self._held.bench.timing.period is not None
        self.tolerance, self.sides, self.reach = (3e-4, 2e-2, 15.0) if switching else (1e-5, 1e-2, 1e4)
        # The error aimed at: so many K, or this share of the rise.
        self._least, self._share = (0.02, 1e-3) if switching else (0.003, 3e-5)
        for doubt in self._held.bench.doubts(system.ambient):
            self.say(doubt)

    def _circuit(self, system: System) -> tuple[Held, Sampler]:
        circuit = system.design.circuit
        assert circuit
        if (key := (*circuit.param.values(), circuit.period, circuit.temperature)) not in self._circuits:
            held = Held(Bench.of(system.design), self.ngspice)
            self._circuits[key] = held, Sampler(held, held.bench.ports, held.bench.timing.period)
        return self._circuits[key]

    def warnings(self) -> list[str]:
        return [*super().warnings(), *self._held.warnings]

    def coupling(self) -> Coupling | None:
        runs = sum(len(sampler.samples) for _, sampler in self._circuits.values())
        return Coupling(runs, self._error) if self._error else None

    def _course(self, system: System, *, rough: bool = False) -> tuple[Course, Coupled]:
        """The way from ambient. A `rough` one is only exact enough to say on which side of each border it ends."""
        if system.waveforms:
            raise InputError(
                "Beside a circuit, only `simulate` from ambient or given temperatures takes a pulse or a profile."
            )

        def attempt(drive: Coupled) -> tuple[Course, Array, Array]:
            course, state = (found := relax(drive)), found.state
            end = course.temperature[-1]
            allowed = max(self._least, self._share * float((end - course.temperature[0]).max()) * bool(state))
            if state is None:
                return course, course.temperature, allowed + 0.15 * course.gap
            if rough:
                allowed = max(allowed, min(0.1 * abs(state.excess), 5) * (1 - max(course.gain, 0)))
            around = end + _AROUND * np.vstack([np.eye(len(end))[drive.ports], -np.eye(len(end))[drive.ports]])
            slopes = np.full(len(around), max(allowed, _AROUND * max(0.01, 0.2 * rough * abs(1 - course.gain))))
            on_the_way = allowed + 0.15 * course.gap
            on_the_way[-1] *= 1 if rough else 1e-6  # the answer itself always gets a run
            return course, np.vstack([course.temperature, around]), np.append(on_the_way, slopes)

        return self._circuit(system)[1].answer(system, attempt)

    def probe(self, system: System, below: State | None = None) -> State | None:
        try:
            return self._course(system, rough=True)[0].state
        except SpiceError as error:
            if not self.failed:
                self.say(f"The search for a limit stopped short, so one given as none may lie further out. {error}")
            else:
                error.forget()
            self.failed = self.failed or error
            raise

    def state(self, system: System, below: State | None = None) -> State | None:
        course, drive = self._course(system)
        if course.state and len(drive.ports) > 1 and oscillates(drive, course.state):
            raise InputError("Its junctions swing against each other, and never settle. Use `simulate`.")
        return course.state

    def loop_gain(self, system: System, state: State) -> float:
        drive = self._circuit(system)[1].drive(system)
        slopes, own = drive.slopes(state.mean)[1], np.nan_to_num(system.heat(state.mean, {})[1])
        cooling = system.net(state.mean, {})[1] - own
        z = np.linalg.solve(np.eye(len(own)) - system.resistance * cooling, system.resistance)
        felt = np.ix_(*[np.flatnonzero(system.feels)] * 2)
        return leading(z[felt] @ (slopes + np.diag(own))[felt])[0]

    def _balance(
        self, system: System, start: Array, top: float, *, to_tipping: bool
    ) -> tuple[int, Array, Array, Coupled]:
        """The leading device held at ever higher temperatures, up to `top` or just past where it tips."""
        course, drive = self._course(system)
        count, end = len(system.parts), course.temperature[-1]
        mode = leading(system.resistance @ np.nan_to_num(drive.linearised(end)[1]))[1]
        port = int((np.abs(mode) * (end - course.temperature[0] + 1e-9) * system.feels)[:count].argmax())
        grid = start[port] + np.linspace(0, 1, 80) ** 1.5 * max(top - start[port], 1)

        def attempt(drive: Coupled) -> tuple[tuple[Array, Array], Array, Array]:
            rows, surplus = held_balance(drive, port, start, grid)
            past = np.flatnonzero(surplus[1:] > 1e-6 / system.resistance[port, port])
            if to_tipping and past.size:
                finer = np.linspace(rows[past[0], port], rows[past[0] + 1, port], 20)[1:]
                more, extra = held_balance(drive, port, rows[past[0]], finer)
                rows, surplus = np.vstack([rows[: past[0] + 1], more]), np.append(surplus[: past[0] + 1], extra)
            gap = np.abs(surplus) * system.resistance[port, port]
            return (
                (rows, surplus),
                np.vstack([start, rows]),
                10 * self._least + np.append(0, gap) * (0.3 if to_tipping else 0.05),
            )

        (rows, surplus), drive = self._circuit(system)[1].answer(system, attempt)
        return port, rows, surplus, drive

    def _tipping(self, system: System, state: State) -> Array | None:
        try:
            _, rows, surplus, _ = self._balance(system, state.mean, HOTTEST, to_tipping=True)
        except SpiceError as error:
            self.say(f"The search for the unstable point stopped short. {error}")
            return None
        turns = np.flatnonzero((surplus[1:-1] < 0) & (surplus[2:] > 0)) + 1
        if not turns.size or state.mean.max() > HOTTEST:
            return None
        k = turns[0]
        return np.asarray(rows[k] + (rows[k + 1] - rows[k]) * surplus[k] / (surplus[k] - surplus[k + 1]))

    def devices(self, system: System, state: State | None) -> dict[str, DeviceState]:
        devices = {name: DeviceState(None, None, x.tj_max) for name, x in system.design.device.items()}
        (course, drive), sampler = self._course(system), self._circuit(system)[1]
        self._judge(system, drive, course.temperature[-1:], course.temperature[-1] - course.temperature[0])
        if state is None:
            return devices
        self._error /= max(1 - max(course.gain, 0), 0.02)
        watts, slopes = drive.slopes(state.mean)
        cold = system.net(np.full(len(watts), DATA_SHEET_TEMPERATURE), {})[0]
        cold[drive.ports] += sampler.take([np.full(len(drive.ports), DATA_SHEET_TEMPERATURE)])[0].watts
        shortcut = unpowered(system) + system.resistance @ cold + state.peak - state.mean
        tipping = self._tipping(system, state)
        for k, (name, device) in enumerate(devices.items()):
            own = {"circuit": (float(watts[k]), float(slopes[k, k]))} if k in drive.ports else {}
            losses = shares(own | loss_parts(system, k, float(state.mean[k])))
            devices[name] = replace(
                device,
                tj=float(state.peak[k]),
                power=sum(x.power for x in losses.values()),
                tj_unstable=None if tipping is None else float(tipping[k]),
                tj_mean=float(state.mean[k]),
                tj_cold_value=float(shortcut[k]) if system.relief is None and np.isfinite(shortcut[k]) else None,
                losses=losses,
                losses_at=float(state.mean[k]),
            )
        return devices

    def _judge(self, system: System, drive: Coupled, temperature: Array, rise: Array) -> None:
        """Estimate the error of an answer that rests on `temperature`, and warn of what is doubtful in it."""
        held, sampler = self._circuit(system)
        points = np.minimum(drive.held(temperature), HOTTEST)
        nearest = drive.surrogate.distances(points).argmin(axis=1)
        error = drive.kelvins(drive.surrogate.doubt(points)) + drive.kelvins(
            np.array([sampler.samples[k].noise for k in nearest])
        )
        # The losses are those of one temperature, although the junction moves within a cycle.
        watts, slope = drive.net(temperature, {x: x.mean for x in system.waveforms})
        ripple = drive.peak(temperature) - temperature
        error += np.max(ripple**2 * np.abs(slope) / (np.abs(watts) + 1e-12), axis=1) / 2
        self._error = float(error.max()) + 1e-6
        if self._error > max(0.5, 0.01 * rise.max()) and temperature.max() < HOTTEST:
            self.say(
                f"The result may be off by {self._error:.2g} K: the ripple is wide, or the circuit's runs are noisy."
            )
        self._question_elements(system, held, sampler)

    def _question_elements(self, system: System, held: Held, sampler: Sampler) -> None:
        first, stored = sampler.samples[0], {x.a for x in system.wiring.graph.capacitors}
        for k, (tap, port) in enumerate(zip(held.bench.taps, held.bench.ports, strict=True)):
            name, watts = system.wiring.ports[port], first.watts[k]
            hot = np.where(np.arange(len(first.watts)) == k, first.temperature + 130, first.temperature)
            same = partial(isclose, watts, rel_tol=1e-6, abs_tol=1e-18)
            if same(sampler.samples[k + 1].watts[k]) and same(sampler.take([hot])[0].watts[k]):
                self.say(
                    f"{name}: The dissipation of {tap.name}, {watts:.4g} W, ignores its temperature, so no runaway "
                    "of it can show. Give its model temperature coefficients, or name its `pins` or its `parameter`."
                )
            if watts < -1e-6:
                self.say(f"{name}: {tap.name} gives {-watts:.3g} W to the circuit, and so cools. Check `element`.")
            if first.cycle is not None and name not in stored:
                self.say(
                    f"{name} has no heat capacity, so its peak leaves out the ripple within a cycle. Give it a model."
                )

    def curves(self, system: System, state: State | None, devices: Mapping[str, DeviceState]) -> Curves:
        cold = unpowered(system)
        marks = [x for device in devices.values() for x in (device.tj, device.tj_max, device.tj_unstable) if x]
        top = min(cold.min() + 1.15 * (max([*marks, cold.max() + (20 if state else 120)]) - cold.min()), HOTTEST)
        port, rows, surplus, drive = self._balance(system, cold, top, to_tipping=False)
        loss = (drive.watts(rows) + system.heat(rows, {})[0])[:, port]
        return BalanceCurves(system.wiring.ports[port], rows[:, port], loss, loss - surplus)

    def verify(self, system: System, state: State | None) -> Verification | None:
        """One more run, at the very temperatures of the answer: its losses must hold them there, or drive them on."""
        (course, drive), sampler = self._course(system), self._circuit(system)[1]
        lost = course.temperature[np.argmin(course.gap + 1e9 * (course.temperature.max(axis=1) > HOTTEST))]
        temperature = state.mean if state else lost
        sample, (watts, slopes) = sampler.take([drive.held(temperature)])[0], drive.linearised(temperature)
        watts[drive.ports] += sample.watts - drive.surrogate(sample.temperature)[: len(drive.ports)]
        gap = unpowered(system) + system.resistance @ watts - temperature
        if state is None:
            return replace(
                compare(system, None, None, self.ngspice.version, 0), agrees=bool(gap.max() > -5 * self._least)
            )
        step = np.linalg.solve(np.eye(len(gap)) - system.resistance @ slopes, gap)
        tolerance = max(0.05, 10 * self._share * float((state.peak - course.temperature[0]).max()))
        return compare(
            system,
            state,
            (state.peak + step)[: len(system.parts)],
            self.ngspice.version,
            tolerance / (1 - max(course.gain, 0)),
        )

    def netlist(self, system: System, state: State | None) -> str:
        duration = 50 * (system.wiring.graph.slowest or 1.0) * (1 if self._held.bench.timing.period else 100)
        return self.netlist_over_time(system, np.array(list(cold_start(system).values())), duration / 5)

    def netlist_over_time(self, system: System, initial: Array, duration: float) -> str:
        held = self._circuit(system)[0]
        complaint = mismatch(held, self.ngspice, np.full(len(held.bench.ports), np.clip(system.ambient + 50, 75, 150)))
        if complaint:
            raise SpiceError(complaint)
        start = dict(zip(system.wiring.graph.index, initial.tolist(), strict=True))
        return direct_netlist(system, held, start, duration, HOTTEST)

    def steady_start(self, system: System) -> Array:
        before = {x: x.before if x.period is None else x.mean for x in system.waveforms}
        if (state := self.state(replace(system, fixed=before))) is None:
            raise InputError("It runs away, so there is no steady state to start from. Start from ambient.")
        return np.asarray(system.wiring.per_degree @ system.held_at(before) + system.wiring.per_watt @ state.watts)

    def history(self, system: System, initial: Array, duration: float, *, in_spice: bool) -> History:
        held, sampler = self._circuit(system)
        period = held.bench.timing.period
        if in_spice:
            netlist = self.netlist_over_time(system, initial, duration)
            time, tj = run_direct(system, held, netlist, duration, HOTTEST, self.ngspice)
            return history_of(system, time, tj, HOTTEST, period or 0.0)

        def attempt(drive: Coupled) -> tuple[tuple[History, Array], Array, Array]:
            history = transient(system, initial, duration, drive, HOTTEST)
            if history.runaway_time is not None and not _surges(drive, _spread(history.ports)):
                history = transient(system, initial, duration, drive, DESTROYED)
            points = _spread(history.ports)
            # In a runaway the watts are far more than the network sheds, and only their share matters.
            return (
                (history, points),
                points,
                self._least + max(self._share, 3e-4) * drive.kelvins(drive.watts(points)[:, drive.ports]),
            )

        (history, points), drive = sampler.answer(system, attempt)
        rated = points[points.max(axis=1) <= max(points[0].max(), 200 if history.runaway_time else np.inf)]
        self._judge(system, drive, rated, np.ptp(points, axis=0))
        if period and duration < 10 * held.effort.cycles * period:
            self.say(
                "The circuit is taken as settled from the start, which this run is short for. Try --engine ngspice."
            )
        return replace(history, envelope_from=0.0 if period else None)


def _surges(drive: Coupled, points: Array) -> bool:
    means = {x: x.mean for x in drive.waveforms}
    slopes = drive.slopes(points)[1] + drive.system.net(points, means)[1][..., None] * np.eye(points.shape[1])
    return bool(np.linalg.eigvals(drive.system.resistance @ np.nan_to_num(slopes)).real.max() >= 1)


def _spread(rows: Array) -> Array:
    """Of a long trace, the first row in each cell of a grid of temperatures, and the last row."""
    cell = max(float(np.ptp(np.minimum(rows, HOTTEST), axis=0).max()) / 150, 0.05)
    cells = np.floor(rows / cell)
    moved = np.flatnonzero(np.append(True, (cells[1:] != cells[:-1]).any(axis=1)))
    first = np.sort(moved[np.unique(cells[moved], axis=0, return_index=True)[1]])
    return rows[np.append(first[:: len(first) // 3000 + 1], [*rows.argmax(axis=0), len(rows) - 1])]
