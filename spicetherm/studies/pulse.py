"""The junction temperature under a given power."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.core.progress import report_progress
from spicetherm.core.result import Result
from spicetherm.core.units import ABSOLUTE_ZERO, show
from spicetherm.losses.pulse_shapes import Shape, Train
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.model import Model, Network
from spicetherm.networks.rc import Foster
from spicetherm.networks.state_space import Discretization, Segments, log_spaced_substeps, periodic_start

_CHUNK = 60_000  # modes times steps; small enough to stay in the cache
DUTIES = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True, eq=False)
class PulseResult(Result):
    """Temperatures in °C and times in s. `mean` and `min` are those of a periodic steady state, else None.

    With a `tj_max`, `max_power` is the highest crest in W that keeps to it, and `max_width` the longest pulse,
    which is infinite if any will do. `tj` is the trace at `time`, and `power` what drove it.
    """

    peak: float
    peak_time: float
    mean: float | None
    min: float | None
    reference: float
    time: Array
    tj: Array
    power: Waveform
    model: Model
    tj_max: float | None = None
    max_power: float | None = None
    max_width: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ZthFamily(Result):
    """The data sheet's curves: `zth` in K/W has a row for each of `duties` and a column for each of `widths` (s)."""

    widths: Array
    duties: tuple[float, ...]
    zth: Array
    model: Model
    warnings: tuple[str, ...]


def _stretches(power: Waveform, network: Foster) -> Iterator[tuple[Array, Array, Array]]:
    """The times of a stretch of steps, and the power at the start and at the end of each step."""
    size, end = max(_CHUNK // len(network), 50), float(power.time[-1])
    if len(power.time) < 300:  # few rows are cut finer, for the trace
        edges = np.unique([*power.time, power.time[0] + (power.period or 2 * (end - power.time[0]))])
        spans = zip(edges, np.diff(edges), strict=False)
        grid = np.concatenate([*(a + dt * log_spaced_substeps(dt, network.tau[0], 150) for a, dt in spans), edges[-1:]])
        yield grid, *power.over(grid)
        return
    for first in range(0, len(power.time) - 1, size):
        time, values = power.time[first : first + size + 1], power.values[first : first + size + 1]
        start = values[:-1]
        yield time, start, values[1:] if power.interpolate else start
    if (last := power.time[0] + (power.period or 1.2 * (end - power.time[0]))) > end:
        grid = np.append(end + (last - end) * log_spaced_substeps(last - end, network.tau[0], 150), last)
        yield grid, *power.over(grid)


def _sweep(network: Foster, power: Waveform, first: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Each stretch, with every stage's state in W: its rise over its resistance."""
    steps, lengths = None, np.zeros(0)
    for time, start, end in _stretches(power, network):
        dt = np.diff(time)
        if steps is None or len(dt) != len(lengths) or np.abs(dt - lengths).max() > 1e-9 * dt[0]:
            steps, lengths = Discretization(network.tau, dt), dt
        states = steps.run(first, steps.forced(start, end))
        first = states[:, -1]
        report_progress("Pulse", min((time[-1] - power.time[0]) / (power.time[-1] - power.time[0]), 1.0))
        yield time, start, end, states


class _Extreme:
    """The highest value of `sign` times the rise. Steps that may hold it are put by, and searched together."""

    def __init__(self, network: Foster, sign: int, first: Array, moment: float) -> None:
        self._tau, self._weights, self._sign = network.tau, sign * network.r, sign
        self._best = float(self._weights @ first), moment
        self._seen = self._best[0]
        self._hopeful: list[tuple[float, Segments]] = []

    def add(self, stretch: tuple[Array, Array, Array, Array], rise: Array, reach: float) -> None:
        """Take in a stretch, within whose steps the rise strays by `reach` at most from its samples."""
        (time, start, end, states), signed = stretch, self._sign * rise
        top = float(signed.max())
        if top + reach < self._seen:
            return
        self._seen = max(self._seen, top)
        high = signed >= self._seen - reach
        near = np.flatnonzero(high[:-1] | high[1:])
        if end is start:  # under a held power each stage is monotonic, which bounds the sum more closely
            further = (np.maximum if self._sign > 0 else np.minimum)(states[:, near], states[:, near + 1])
            near = near[self._weights @ further >= self._seen - 1e-12 * abs(self._seen)]
        if not near.size:
            return
        inputs = (np.broadcast_to(x[near], (len(self._tau), len(near))) for x in (start, end))
        pieces = Segments(self._tau, time[near], time[near + 1] - time[near], states[:, near], *inputs)
        self._hopeful = [x for x in (*self._hopeful, (top + reach, pieces)) if x[0] >= self._seen]
        if sum(len(x.dt) for _, x in self._hopeful) > _CHUNK:
            self.found()

    def found(self) -> tuple[float, float]:
        """The value and its time."""
        if self._hopeful:
            self._best = Segments.joined([x for _, x in self._hopeful]).highest(self._weights, self._best)
            self._hopeful = []
        return self._best


def _respond(network: Foster, power: Waveform) -> tuple[tuple[float, float], float, Array, Array]:
    """The peak rise and its time, the lowest rise, and the trace."""
    first = np.zeros(len(network))
    if power.period is not None:
        for *_, states in _sweep(network, power, first):
            first = states[:, -1]
        first = periodic_start(first, network.tau, power.period)
    extremes = [_Extreme(network, sign, first, float(power.time[0])) for sign in (1, -1)[: 1 + bool(power.period)]]
    swing = max(power.values.max(), 0) - min(power.values.min(), 0)
    times, rises = [power.time[:1]], [np.array([network.r @ first])]
    for stretch in _sweep(network, power, first):
        time, start, end, states = stretch
        rise, ratio = network.r @ states, np.diff(time).max() / network.tau
        # No stage bends further from its chord within a step, so most steps are ruled out at a glance.
        reach = swing * float(network.r @ np.minimum(ratio * (ratio + (end is not start)) / 8, 1))
        for extreme in extremes:
            extreme.add(stretch, rise, reach)
        times.append(time[1:])
        rises.append(rise[1:])
    return extremes[0].found(), -extremes[-1].found()[0], np.concatenate(times), np.concatenate(rises)


def pulse(
    network: Network,
    power: float | Waveform | None = None,
    width: float | None = None,
    *,
    period: float | None = None,
    duty: float | None = None,
    shape: Shape = "rectangle",
    edge: float | None = None,
    reference: float = 25.0,
    tj_max: float | None = None,
) -> PulseResult:
    """The junction temperature under one pulse, or in the periodic steady state of repeated ones.

    Args:
        network: From the junction to the reference.
        power: The pulse's crest in W, or a whole waveform. With `tj_max` it may be left out, and is then found.
        width: The pulse's length at its base, in s. With `tj_max` it may be left out instead.
        period: Repeat it after this many seconds.
        duty: Width over period, instead of `period`.
        shape: "rectangle", "triangle", "trapezoid" or "half-sine".
        edge: The seconds that a trapezoid takes to rise, and to fall.
        reference: The temperature of the case or the ambient, °C.
        tj_max: A limit in °C, for which to find the most power and the longest pulse.
    """
    model = Model.of(network)
    if not ABSOLUTE_ZERO < reference < (np.inf if tj_max is None else tj_max):
        raise InputError("The reference must lie above absolute zero, and below --tj-max.")
    room, longest = None if tj_max is None else tj_max - reference, None
    if isinstance(power, Waveform):
        if width is not None or duty is not None or edge is not None or shape != "rectangle":
            raise InputError("A profile has its own shape. Leave out --width, --duty, --shape and --edge.")
        waveform = power if period is None else replace(power, period=period)
    else:
        waveform, longest = _named(model.foster, Train(shape, period, duty, edge), power, width, room)
    (peak, moment), lowest, time, rise = _respond(model.foster, waveform)
    repeats = waveform.period is not None
    rise += reference
    crest = float((waveform.values if waveform.interpolate else waveform.values[:-1]).max())
    return PulseResult(
        reference + peak, moment,
        reference + waveform.mean * model.rth if repeats else None, reference + lowest if repeats else None,
        reference, time, rise, waveform, model, tj_max,
        crest * room / peak if room and peak > 0 else None, longest,
        (*model.warnings, *waveform.warnings, *too_short(model, waveform.shortest), *_negative(waveform)),
    )  # fmt: skip


def _named(
    network: Foster, train: Train, power: float | None, width: float | None, room: float | None
) -> tuple[Waveform, float | None]:
    """A pulse of a named shape, with what was left out found from the `room` in K; and its longest width."""

    def rise(watts: float, seconds: float) -> float:
        return _respond(network, train.waveform(watts, seconds))[0][0]

    if power is None and width is not None and room is not None:
        power = room / rise(1.0, width) * (1 - 1e-12)
        return train.waveform(power, width), width
    if power is None or (width is None and room is None):
        raise InputError("Give --power and --width, or one of them and --tj-max, or a --profile.")
    if room is None:
        return train.waveform(power, width or 0.0), None
    from scipy.optimize import brentq

    low, high = train.widths(network)
    if rise(power, high) <= room:
        longest = np.inf
    elif rise(power, low) > room:
        longest = 0.0
    else:
        root = brentq(lambda x: rise(power, float(np.exp(x))) - room, np.log(low), np.log(high), xtol=1e-13)
        longest = float(np.exp(root)) * (1 - 1e-11)
    # Where any width or none will do, one beyond the network's time constants shows why.
    shown = {0.0: max(low, network.tau[0] / 100), np.inf: max(low, 20 * network.tau[-1])}.get(longest, longest)
    return train.waveform(power, min(shown, high) if width is None else width), longest


def _negative(power: Waveform) -> list[str]:
    least, most = float(power.values.min()), float(power.values.max())
    return [f"The power goes down to {least:.4g} W, which cools. Check its sign."] * (least < -0.05 * max(most, 0))


def too_short(model: Model, shortest: float) -> list[str]:
    """A warning if power changes faster than the model was fitted for."""
    if model.fit is None or shortest >= model.fit.valid_from * (1 - 1e-9):
        return []
    return [
        f"A pulse of {show(shortest, 's', 3)} is shorter than the times that the model was fitted for, from "
        f"{show(model.fit.valid_from, 's', 3)} on. Its peak rests on extrapolation, and may be too low."
    ]


def zth_family(network: Network, duties: Sequence[float] = DUTIES) -> ZthFamily:
    """Zth against the width of rectangular pulses, for each duty; zero stands for a single pulse."""
    model = Model.of(network)
    if not len(duties) or not all(0 <= duty <= 1 for duty in duties):
        raise InputError("A duty is a share from 0 to 1, such as 0.05 or 5%.")
    foster = model.foster
    first, last = np.floor(np.log10(foster.tau[0] / 3)), np.ceil(np.log10(foster.tau[-1] * 5))
    if model.fit and model.fit.valid_from > 0:
        first = min(max(first, np.floor(np.log10(model.fit.valid_from) + 1e-9)), last - 1)
    widths = np.logspace(first, last, int(last - first) * 10 + 1)
    filled = -np.expm1(-widths[:, None] / foster.tau)
    zth = [(filled / -np.expm1(-widths[:, None] / foster.tau / x) if x else filled) @ foster.r for x in duties]
    return ZthFamily(
        widths, tuple(map(float, duties)), np.array(zth), model, (*model.warnings, *too_short(model, widths[0]))
    )
