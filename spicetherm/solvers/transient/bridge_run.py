"""A run of a design with bridges, whose operating values may change as in a drive cycle."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.design.bridges import Bridge, turning_bridges, with_losses
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.converters.leg import Losses
from spicetherm.losses.expression import Constant, Expression, Signal
from spicetherm.losses.folding import folded
from spicetherm.losses.waveform import Waveform
from spicetherm.solvers.steady.monotone_newton import RUNAWAY_CUTOFF
from spicetherm.solvers.transient.bridge_cycle import BridgeCycle
from spicetherm.solvers.transient.bridge_source import BridgeRun, BridgeSource
from spicetherm.solvers.transient.rotation import Rotation, rotation
from spicetherm.solvers.transient.run import History, Recorder, Span, Watch, follow_spans

_MOST_SPELT_CYCLES = 50  # for three phases, each takes some 5,000 lines of a netlist


def drive_history(
    system: ElectrothermalSystem,
    initial: Array,
    duration: float,
    *,
    watch: Watch | None = None,
    runs: Sequence[BridgeRun] = (),
) -> History:
    """The junctions from the free nodes' `initial` temperatures on.

    The bridges' `runs` keep their tables of losses, so one who follows the same span again can hand them in.
    """
    runs = runs or [BridgeRun(x, duration) for x in turning_bridges(system)]
    record = Recorder(system, system.modes.of(initial), duration, RUNAWAY_CUTOFF, watch)
    return follow_spans(record, _spans(system, runs, duration), exact_end=False)


def _spans(system: ElectrothermalSystem, runs: Sequence[BridgeRun], duration: float) -> Iterator[Span]:
    """The spans between the moments at which the averaging of any bridge begins or ends."""

    def ripple(run: BridgeRun, segment: int, end: int, mean: Array) -> Array:
        return run.offset(segment, end, system.modes.ports @ mean)

    source = BridgeSource(system, runs, duration)
    moments = np.unique(np.concatenate([[0.0, duration], *(x.rotation.changes for x in runs)])).tolist()
    for begin, end in pairwise(moments):
        source.averaged = [x for x in runs if x.rotation.averaged[x.segment_at(end)]]
        begins = []
        ends = []
        for run in source.averaged:
            before = int(run.segment_at(begin))
            last = int(run.segment_at(end))
            if not run.rotation.averaged[before]:
                begins.append(partial(ripple, run, before + 1, 0))
            if end == duration or (end == run.rotation.line.time[last + 1] and not run.rotation.averaged[last + 1]):
                ends.append(partial(ripple, run, last, 1))
        yield Span(source, begin, end, begins, ends, detail=1 / (len(moments) - 1))


def with_every_cycle(system: ElectrothermalSystem, duration: float) -> ElectrothermalSystem:
    """The system for `duration` s, with the losses of each bridge whose values vary spelt out as ordinary waveforms."""
    for bridge in turning_bridges(system):
        if not bridge.waveforms:
            continue
        plan = partial(rotation, bridge.waveforms, bridge.frequency, duration, BridgeCycle(bridge).rests)
        if (cycles := plan(every=False).line.turns[-1]) > _MOST_SPELT_CYCLES:
            raise InputError(
                f"ngspice would have to follow each of its {cycles:.0f} output cycles, and the limit is "
                f"{_MOST_SPELT_CYCLES}. Give a shorter {option('duration')}, or use the built-in engine without a "
                "netlist.",
                kind="too_large",
                place=f"converter.{bridge.name}",
            )
        system = with_losses(system, bridge, partial(_spelt_out, bridge, plan(every=True)))
    return system


def _spelt_out(bridge: Bridge, turning: Rotation, role: str, delay: float) -> Losses:
    """One device's losses, with all that does not depend on its temperature worked out at the ends of each segment."""
    time = np.repeat(turning.line.time, 2)[1:-1]
    radians = 2 * np.pi * (turning.angle.T.ravel() - delay)
    known: dict[bytes, Expression] = {}

    def signal_of(values: Array) -> Expression:
        values = np.broadcast_to(values, time.shape)
        if not np.ptp(values):
            return Constant(float(values[0]))
        kept = np.append(True, (np.diff(time) > 0) | (np.diff(values) != 0))  # a time has two rows only at a jump
        return known.setdefault(values.tobytes(), Signal(Waveform(time[kept], values[kept], True, rest=None)))

    sine, cosine = (Signal(Waveform(time, x(radians), interpolate=True, rest=None)) for x in (np.sin, np.cos))
    samples = {x: v.T.ravel() for x, v in turning.line.values.items()}
    samples |= {x.waveform: x.waveform.values for x in (sine, cosine)}
    with np.errstate(all="ignore"):
        return {kind: folded(x, samples, signal_of) for kind, x in bridge.losses(sine, cosine)[role].items()}
