"""The engine for a design whose losses come from a circuit."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import isclose

import numpy as np

from spicetherm.analysis.curves import BalanceCurves, Curves, warm_up
from spicetherm.analysis.devices import DATA_SHEET_TEMPERATURE, DeviceState, loss_parts, shares
from spicetherm.analysis.settle import DESTROYED
from spicetherm.analysis.steady import State, unpowered
from spicetherm.analysis.system import System
from spicetherm.analysis.transient import History, initial_temperatures
from spicetherm.arrays import Array
from spicetherm.cosim.circuit_losses import CircuitLosses
from spicetherm.cosim.circuit_setup import CircuitSetup
from spicetherm.cosim.continuation import leading, oscillates
from spicetherm.cosim.heat_source import MODEL_T_MAX, MODEL_T_MIN, SurrogateHeatSource
from spicetherm.cosim.monolithic import direct_netlist, run_direct
from spicetherm.cosim.relaxation import RelaxationSolver, surges
from spicetherm.cosim.sampling import AdaptiveSampler
from spicetherm.errors import InputError, SpiceError
from spicetherm.spice.runner import Ngspice
from spicetherm.spice.transient import history_of
from spicetherm.spice.verify import Verification, compare
from spicetherm.studies.engines import Coupling, Engine

# Each run of a switching circuit is dear, and the most would go on temperatures that no device lives through.
_SOUGHT = 300.0


class Cosimulation(Engine):
    """ngspice gives the losses at held temperatures, and the thermal engine carries the slow part."""

    def __init__(self, system: System, ngspice: Ngspice) -> None:
        super().__init__(ngspice)
        self._circuits: dict[Hashable, tuple[CircuitLosses, AdaptiveSampler]] = {}
        self._held = self._circuit(system)[0]
        self._error: float | None = None
        self._jumps, self._ceiling = False, 1e12
        self._period = self._held.bench.timing.period
        self.tolerance, self.sides = (3e-4, 2e-2) if self._period else (1e-4, 1e-2)
        if self._period:
            self.circuit_tolerance, self.reach = 3e-3, 15.0
        for doubt in self._held.bench.doubts(system.ambient):
            self.say(doubt)

    def _circuit(self, system: System) -> tuple[CircuitLosses, AdaptiveSampler]:
        circuit = system.design.circuit
        assert circuit
        if (key := (*circuit.param.values(), circuit.period, circuit.temperature)) not in self._circuits:
            held = CircuitLosses(CircuitSetup.of(system.design, self.ngspice), self.ngspice)
            self._circuits[key] = held, AdaptiveSampler(held, held.bench.ports, held.bench.timing.period)
        return self._circuits[key]

    def _solver(self, system: System, *, steady: bool = True) -> RelaxationSolver:
        if steady and system.waveforms:
            raise InputError("With a circuit, a pulse or a profile in the design has no steady state. Use `simulate`.")
        return RelaxationSolver(system, self._circuit(system)[1], *((0.02, 1e-3) if self._period else (0.003, 3e-5)))

    def warnings(self) -> list[str]:
        return [*super().warnings(), *self._held.warnings]

    def coupling(self) -> Coupling | None:
        runs = sum(len(sampler.samples) for _, sampler in self._circuits.values())
        return None if self._error is None else Coupling(runs, self._error)

    def probe(self, system: System, below: State | None = None) -> State | None:
        try:
            course = self._solver(system).course(rough=True, ceiling=self._ceiling)[0]
        except SpiceError as error:
            if self.failed:
                error.forget()
            else:
                self.say(f"The search for a limit stopped short, so one given as none may lie further out. {error}")
                self.failed = error
            raise
        if course.state is None and not course.surged:
            raise InputError(f"It passes {self._ceiling:g} °C, beyond which no limit is sought.")
        return course.state

    def state(self, system: System, below: State | None = None) -> State | None:
        course, drive = self._solver(system).course()
        if course.state and len(drive.ports) > 1 and oscillates(drive, course.state):
            raise InputError("Its junctions swing against each other, and never settle. Use `simulate`.")
        if self._error is None:
            if self._period:
                self._ceiling = max(_SOUGHT, float(course.state.mean.max()) + 50 if course.state else 0)
            self._judge(system, drive, course.temperature[-1:], course.rise, course.room if course.state else 1)
        if course.state and self._jumps:  # the spline's overshoot beside the jump is no surge
            return replace(course.state, settled=replace(course.state.settled, surged=False))
        return course.state

    def _judge(self, system: System, drive: SurrogateHeatSource, temperature: Array, rise: float, room: float) -> None:
        """Estimate the error of the first answer, which is that for the design as it stands, and note its doubts."""
        solver = self._solver(system, steady=False)
        self._error, self._jumps = solver.error(drive, temperature) / room, solver.jumps(drive, temperature[-1])
        if self._jumps:
            self._error = 4 * solver.sampler.closest
            self.say(
                "The losses jump at the temperature reached, as a shutdown's do, so the circuit will switch itself on "
                "and off there. Runs at held temperatures can't show that; `simulate --engine ngspice` may."
            )
        elif temperature.max() < MODEL_T_MAX and self._error > max(0.5, 0.01 * rise):
            self.say(f"The result may be off by {self._error:.2g} K: the ripple is wide, or the circuit's runs noisy.")
        for doubt in _element_doubts(system, *self._circuit(system)):
            self.say(doubt)

    def _note_range(self, temperature: Array) -> None:
        if temperature.max() > MODEL_T_MAX or temperature.min() < MODEL_T_MIN:
            self.say(
                f"Outside {MODEL_T_MIN:g} to {MODEL_T_MAX:g} °C the circuit is not run, "
                "and its losses are extrapolated."
            )

    def loop_gain(self, system: System, state: State) -> float | None:
        if self._jumps:
            return None
        slopes = self._circuit(system)[1].drive(system).slopes(state.mean)[1]
        own = np.nan_to_num(system.heat(state.mean, {})[1])
        cooling = system.net(state.mean, {})[1] - own
        z = np.linalg.solve(np.eye(len(own)) - system.resistance * cooling, system.resistance)
        felt = np.ix_(*[np.flatnonzero(system.feels)] * 2)
        return leading(z[felt] @ (slopes + np.diag(own))[felt])[0]

    def devices(self, system: System, state: State | None) -> dict[str, DeviceState]:
        devices = {name: DeviceState(None, None, x.tj_max) for name, x in system.design.device.items()}
        if state is None:
            return devices
        solver = self._solver(system)
        drive, tipping = solver.sampler.drive(system), None
        watts, slopes = drive.slopes(state.mean)
        cold = system.net(np.full(len(watts), DATA_SHEET_TEMPERATURE), {})[0]
        cold[drive.ports] += solver.sampler.take([np.full(len(drive.ports), DATA_SHEET_TEMPERATURE)])[0].watts
        shortcut = unpowered(system) + system.resistance @ cold + state.peak - state.mean
        self._note_range(state.mean[drive.ports])
        try:
            tipping = None if self._jumps else solver.tipping(state)
        except SpiceError as error:
            self.say(f"The search for the unstable point stopped short. {error}")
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

    def curves(self, system: System, state: State | None, devices: Mapping[str, DeviceState]) -> Curves:
        solver, cold = self._solver(system), unpowered(system)
        marks = [x for device in devices.values() for x in (device.tj, device.tj_max, device.tj_unstable) if x]
        top = cold.min() + 1.15 * (max([*marks, cold.max() + (20 if state else 120)]) - cold.min())
        rows, surplus, drive = solver.balance(port := solver.leading_port(), cold, float(top))
        if len(rows) < 40 or (len(drive.ports) > 1 and (state is None or state.settled.surged)):
            # Where devices tip each other, no one curve of loss tells the story.
            duration = 20 * (system.wiring.graph.slowest or 1.0)
            return warm_up(solver.history(initial_temperatures(system, "ambient"), duration)[0])
        loss = (drive.watts(rows) + system.heat(rows, {})[0])[:, port]
        return BalanceCurves(system.wiring.ports[port], rows[:, port], loss, loss - surplus)

    def verify(self, system: System, state: State | None) -> Verification | None:
        """One more run at the answer's very temperatures; in runaway, where the cooling came nearest to the losses."""
        solver = self._solver(system)
        course, drive = solver.course()
        if state and solver.jumps(drive, state.mean):
            return None
        within = course.temperature.max(axis=1) <= MODEL_T_MAX
        temperature = state.mean if state else course.temperature[np.where(within, course.gap, np.inf).argmin()]
        sample, (watts, slopes) = solver.sampler.take([drive.held(temperature)])[0], drive.linearised(temperature)
        watts[drive.ports] += sample.watts - drive.surrogate(sample.temperature)[: len(drive.ports)]
        gap, version = unpowered(system) + system.resistance @ watts - temperature, self.ngspice.version
        if state is None:
            return replace(compare(system, None, None, version, 0), agrees=bool(gap.max() > -5 * solver.least))
        peak = state.peak + np.linalg.solve(np.eye(len(gap)) - system.resistance @ slopes, gap)
        tolerance = max(0.05, 10 * solver.share * course.rise) / course.room
        return compare(system, state, peak[: len(system.parts)], version, tolerance)

    def netlist(self, system: System, state: State | None) -> str:
        duration = (system.wiring.graph.slowest or 1.0) * (10 if self._period else 1000)
        return self.netlist_over_time(system, initial_temperatures(system, "ambient"), duration)

    def netlist_over_time(self, system: System, initial: Array, duration: float) -> str:
        return direct_netlist(system, self._held, initial, duration, MODEL_T_MAX, self.ngspice)

    def steady_start(self, system: System) -> Array:
        before = {x: x.before if x.period is None else x.mean for x in system.waveforms}
        if (state := self.state(replace(system, fixed=before))) is None:
            raise InputError("It runs away, so there is no steady state to start from. Start from ambient.")
        return np.asarray(system.wiring.per_degree @ system.held_at(before) + system.wiring.per_watt @ state.watts)

    def history(self, system: System, initial: Array, duration: float, *, in_spice: bool) -> History:
        if in_spice:
            return self._direct(system, initial, duration)
        history, points, drive = self._solver(system, steady=False).history(initial, duration)
        if history.runaway_time is None:
            self._note_range(points[:, drive.ports])
            if surges(drive, points[-1:]):
                self.say("At the end the loop gain is above one, so any disturbance will grow. Use `check`.")
        else:  # the error is of interest only up to about the ratings
            points = points[points.max(axis=1) <= max(points[0].max(), 200)]
        self._judge(system, drive, points, float(np.ptp(points, axis=0).max()), 1)
        if self._period and duration < 1000 * self._period:
            self.say("The circuit is taken as settled from the start, which so short a run may not allow.")
        return replace(history, envelope_from=0.0 if self._period else None)

    def _direct(self, system: System, initial: Array, duration: float) -> History:
        """One netlist knows no loop gain, so held runs say whether its passing a temperature is a runaway."""

        def run(stop: float) -> History:
            time, tj = run_direct(system, self._held, initial, duration, stop, self.ngspice)
            return history_of(system, time, tj, stop, self._period or 0.0)

        try:
            history = run(MODEL_T_MAX)
        except SpiceError as error:
            # ngspice's self-heating diode stops converging once its saturation current nears an ampere.
            if error.kind != "timestep" or system.waveforms or self.probe(system):
                raise
            stop = float(np.max(system.tj_max, where=np.isfinite(system.tj_max), initial=175) + 25)
            self.say(f"Runs at held temperatures show a runaway. One netlist was run only up to {stop:g} °C. {error}")
            return run(stop)
        merely_hot = history.runaway_time is not None and not system.waveforms and self.probe(system)
        return run(DESTROYED) if merely_hot else history


def _element_doubts(system: System, held: CircuitLosses, sampler: AdaptiveSampler) -> Iterator[str]:
    """The sampler's first runs are at ambient, and then with each element warmer by itself."""
    first, stored = sampler.samples[0], {x.a for x in system.wiring.graph.capacitors}
    for k, (tap, port) in enumerate(zip(held.bench.taps, held.bench.ports, strict=True)):
        name, watts = system.wiring.ports[port], first.watts[k]
        hot = np.where(np.arange(len(first.watts)) == k, 220.0, first.temperature)  # past any shutdown
        same = partial(isclose, watts, rel_tol=1e-6, abs_tol=1e-18)
        if same(sampler.samples[k + 1].watts[k]) and same(sampler.take([hot])[0].watts[k]):
            yield (
                f"{name}: The dissipation of {tap.name}, {watts:.4g} W, ignores its temperature, so no runaway of it "
                "can show. Give its model temperature coefficients, or name its `pins` or its `parameter`."
            )
        if watts < -1e-6:
            yield f"{name}: {tap.name} gives {-watts:.3g} W to the circuit, and so cools. Check `element`."
        if first.cycle is not None and name not in stored:
            yield f"{name} has no heat capacity, so its peak leaves out the ripple within a cycle. Give it a model."
