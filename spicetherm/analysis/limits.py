"""The values of one number at which a design overheats and runs away."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Literal

import numpy as np

from spicetherm.analysis.settle import DESTROYED
from spicetherm.analysis.steady import State
from spicetherm.analysis.system import System
from spicetherm.errors import InputError, SpiceError
from spicetherm.units import ABSOLUTE_ZERO

# The state at a value, given one that is known to lie below it; None for runaway.
Probe = Callable[[float, State | None], State | None]
_FACTORS = (1.3, 2.0, 4.0, 15.0, 200.0, 1e4, 1e6)
_KELVINS = (10.0, 30.0, 70.0, 150.0, 300.0, 600.0, 1500.0)


@dataclass(frozen=True)
class Limit:
    """The last safe values, None where there is no such border, and the hottest junction at each in °C.

    `danger` is the side on which the design fails. It exceeds `tj_max` at the latest where it runs away.
    `tj_runaway` is None too where the temperature grows without bound on the way to the border.
    """

    overheats: float | None = None
    runaway: float | None = None
    tj_overheats: float | None = None
    tj_runaway: float | None = None
    danger: Literal["above", "below"] | None = None


@dataclass(frozen=True)
class Range:
    """Where to search. With `warming`, every temperature is known to rise with the number."""

    start: float
    low: float
    high: float
    is_temperature: bool = False
    warming: bool = False

    def outward(self, sign: int) -> Iterator[float]:
        """Ever further values on one side of the start, up to the bound."""
        if self.is_temperature:
            values = [self.start + sign * step for step in _KELVINS]
        elif self.start == 0:
            values = [sign * 10.0**power for power in range(-9, 10)]
        else:
            away = sign * self.start > 0
            values = [self.start * (x if away else 1 / x) for x in _FACTORS] + [0.0] * (not away)
        yield from dict.fromkeys(x for x in (min(max(x, self.low), self.high) for x in values) if x != self.start)


@dataclass(frozen=True, eq=False)
class Trial:
    """A value and its state. `valid` is False where there is no answer, as for a pulse longer than its period."""

    value: float
    state: State | None
    valid: bool = True

    def safe(self, hot: bool) -> bool:
        """Whether it settles, and with `hot` also stays within `tj_max`."""
        return self.state is not None and not (hot and self.state.excess > 0)


class Search:
    """Brackets each border by stepping outward, and then closes in on it."""

    def __init__(self, probe: Probe, span: Range, tolerance: float) -> None:
        self._probe, self._span, self._tolerance = probe, span, tolerance
        self._trials = {span.start: Trial(span.start, probe(span.start, None))}

    def _try(self, value: float) -> Trial:
        if value not in self._trials:
            cooler = [x for x in self._trials.values() if x.state and x.value < value and self._span.warming]
            try:
                state = self._probe(value, max(cooler, key=lambda x: x.value).state if cooler else None)
                self._trials[value] = Trial(value, state)
            except (InputError, SpiceError):
                self._trials[value] = Trial(value, None, valid=False)
        return self._trials[value]

    def border(self, hot: bool) -> tuple[Trial, Trial] | None:
        """The safe and the unsafe side of the border nearest to the start."""
        first = self._try(self._span.start)
        signs = [1 if first.safe(hot) else -1] if self._span.warming else [1, -1]
        last = dict.fromkeys(signs, first)
        for values in zip_longest(*(self._span.outward(sign) for sign in signs)):
            found = []
            for sign, value in zip(signs, values, strict=True):
                if value is None or not last[sign].valid:
                    continue
                trial = self._try(value)
                if trial.safe(hot) != first.safe(hot):
                    found.append(self._close_in(*sorted((last[sign], trial), key=lambda x: not x.safe(hot)), hot=hot))
                last[sign] = trial
            if found := [pair for pair in found if pair[1].valid]:
                return min(found, key=lambda pair: abs(pair[0].value - first.value))
        return None

    def _close_in(self, safe: Trial, unsafe: Trial, *, hot: bool) -> tuple[Trial, Trial]:
        for trial in sorted(self._trials.values(), key=lambda x: abs(x.value - safe.value)):
            if (trial.value - safe.value) * (unsafe.value - trial.value) > 0:
                safe, unsafe = (trial, unsafe) if trial.safe(hot) else (safe, trial)
        size = 100.0 if self._span.is_temperature else 1e-6 * abs(self._span.start)
        streak = 0
        for _ in range(150):
            width, share = unsafe.value - safe.value, 0.5
            least = self._tolerance * max(abs(safe.value), abs(unsafe.value), size)
            if abs(width) <= least * (1 if unsafe.valid else 100):
                break
            if hot and safe.state and unsafe.state and abs(streak) < 4:
                # False position, leaning further towards an end each time that it stays put.
                under, over = (
                    -safe.state.excess * 2.0 ** min(streak + 1, 0),
                    unsafe.state.excess / 2.0 ** max(streak - 1, 0),
                )
                share = float(np.clip(under / (under + over), 0.4 * least / abs(width), 1 - 0.4 * least / abs(width)))
            trial = self._try(safe.value + share * width)
            streak = max(streak, 0) + 1 if trial.safe(hot) else min(streak, 0) - 1
            safe, unsafe = (trial, unsafe) if trial.safe(hot) else (safe, trial)
        return safe, unsafe


def find_limit(system: System, probe: Probe, span: Range, tolerance: float) -> Limit:
    """Both borders of one number of `system`, each to the relative `tolerance`."""
    search, count = Search(probe, span, tolerance), len(system.parts)
    runaway = search.border(hot=False) if system.can_run_away else None
    overheats = search.border(hot=True) if np.isfinite(system.tj_max).any() else None

    def found(border: tuple[Trial, Trial] | None) -> tuple[float | None, float | None]:
        if border is None or border[0].state is None:
            return None, None
        tj = float(border[0].state.peak[:count].max())
        return border[0].value, tj if tj < 100 * DESTROYED else None

    (hot, tj_hot), (lost, tj_lost), nearest = found(overheats), found(runaway), overheats or runaway
    if nearest is None:
        return Limit()
    return Limit(hot, lost, tj_hot, tj_lost, "above" if nearest[1].value > nearest[0].value else "below")


def margins(
    system: System, solve: Callable[[System, State | None], State | None], tolerance: float
) -> dict[str, Limit]:
    """The highest ambient in °C, and the largest factor on all the resistances at once."""
    ambient = Range(system.ambient, ABSOLUTE_ZERO + 1, DESTROYED, is_temperature=True, warming=True)
    # Beside a cold plate or in a ripple, more resistance needn't warm every node at every moment.
    plain = len(system.held) == 1 and not system.waveforms
    factor = Range(1.0, 1e-6, 1e6, warming=plain)
    return {
        "ambient": find_limit(system, lambda x, below: solve(system.at_ambient(x), below), ambient, tolerance),
        "cooling": find_limit(system, lambda x, below: solve(replace(system, cooling=x), below), factor, tolerance),
    }
